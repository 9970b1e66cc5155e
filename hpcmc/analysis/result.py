"""The result for one state at one size."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from hpcmc.analysis.braiding import Braid, Braiding, ChannelOverlaps
from hpcmc.analysis.conjugation import conjugated
from hpcmc.analysis.derived import derived
from hpcmc.analysis.sampled import Analysis
from hpcmc.analysis.spectra import Spectra, Spectrum
from hpcmc.analysis.splitting import splitting
from hpcmc.engine.statistics.estimate import Estimate, Floats
from hpcmc.engine.statistics.tables import joined
from hpcmc.engine.store.records import ChainSummary
from hpcmc.errors import InputError
from hpcmc.interactions.names import interaction_of
from hpcmc.job import Job
from hpcmc.observables.density import Quasihole
from hpcmc.observables.entanglement import Cap
from hpcmc.observables.levels import Levels
from hpcmc.observables.pairs import Pairs
from hpcmc.observables.space import GramMatrix, over_the_space
from hpcmc.protocols.observable import Curve, Dispersion, Leading
from hpcmc.protocols.state import State
from hpcmc.sphere.levels import filled_level_form
from hpcmc.states.conjugate import conjugation_problem

logger = logging.getLogger(__name__)

_ROUNDING, _ROUNDING_OF_VALUES = 1e-8, 5e-11
_MOST_QUADRATURE = 0.8  # of the target


@dataclass(frozen=True)
class Profile(Estimate[Floats]):
    r: Floats  # arc lengths


@dataclass(frozen=True, eq=False)
class Result:
    """Energies are in e²/εℓ and lengths in ℓ. Trust the errors when, and only when, `warnings` is empty.

    An `interaction` is what `hpcmc report --interaction` takes, {m: V_m}, or [V_0, V_1, …].
    """

    job: Job
    particles: int
    complete: bool
    core_seconds: float
    warnings: list[str]
    diagnostics: dict[str, Any] = field(repr=False)
    _chains: list[ChainSummary] = field(repr=False)
    _analysis: Analysis = field(repr=False)
    state: State = field(repr=False)

    @property
    def flux(self) -> int:
        return self.state.flux

    @property
    def components(self) -> list[int]:
        """The sizes of the two components. The second is 0 for a polarized state."""
        return [*self.state.components, 0][:2]

    @property
    def parameters(self) -> dict[str, float]:
        """This run's values of `state.parameters`."""
        return self.job.users_parameters.values

    @property
    def is_conjugate(self) -> bool:
        return self.state.is_conjugate

    @property
    def chains(self) -> int:
        """Of the state itself. Each point of an exchange has as many again."""
        return sum(not chain.point for chain in self._chains)

    @property
    def samples(self) -> int:
        return sum(chain.samples for chain in self._chains)

    @property
    def has_values(self) -> bool:
        """False while there are too few samples for any value, even if the job asked for no more."""
        return bool(np.isfinite(self._analysis.leading.value).all())

    @property
    def coulomb_energy(self) -> Estimate[float]:
        """Per particle, with the background, and on the sphere the density correction; None for spins."""
        return cast(Estimate[float], None) if self.state.is_of_spins else self.main_energy

    @property
    def main_energy(self) -> Estimate[float]:
        """The one that judges a run: `coulomb_energy`, or on a lattice the energy per site of j1=1."""
        return self._lead.coulomb_energy(self._analysis.leading)

    @property
    def v0_energy(self) -> Estimate[float] | None:
        """Per particle; None for fermions."""
        return self._lead.v0_energy(self._analysis.leading)

    @cached_property
    def curves(self) -> dict[str, Curve]:
        """Everything that it gives along an axis, by name. Which curves there are depends on the geometry."""
        analysis = self._analysis
        found = {
            name: curve
            for each in (self._lead, *analysis.further)
            for name, curve in each.curves(analysis.of(each)).items()
        }
        if "pair_amplitudes" in found:
            found["pair_amplitudes"] = self._exact_if_solved(found["pair_amplitudes"], lambda: 1.0)
        return found

    @property
    def structure_factor(self) -> Estimate[Floats]:
        """S(L) for L = 0 … flux, on the sphere."""
        return self._curve("structure_factor")

    @property
    def pair_correlation(self) -> Estimate[Floats]:
        """g(r), on the sphere."""
        return self._curve("pair_correlation")

    @property
    def pair_correlation_within(self) -> Estimate[Floats]:
        """g(r) of like particles, for two components. `curves` has the other results of each kind of pair."""
        return self._curve("pair_correlation_within")

    @property
    def pair_correlation_between(self) -> Estimate[Floats]:
        return self._curve("pair_correlation_between")

    @property
    def density(self) -> Estimate[Floats]:
        """2πℓ²ρ(r), on the disk."""
        return self._curve("density")

    @property
    def occupations(self) -> Estimate[Floats]:
        """The mean number of particles in the orbital z^k for k = 0 … flux, on the disk."""
        return self._curve("occupations")

    @property
    def r(self) -> Floats:
        """The arc lengths of `pair_correlation` on the sphere, and the radii of `density` on the disk."""
        return next(curve.points for curve in self.curves.values() if curve.axis == "r")

    @property
    def pair_amplitudes(self) -> Estimate[Floats]:
        """The mean number of pairs with relative angular momentum m = 0 … 7."""
        return self._curve("pair_amplitudes")

    @property
    def sites(self) -> Floats:
        """On a lattice: their positions, as rows (x, y)."""
        return self._of_a_lattice("sites")

    @property
    def triangles(self) -> list[list[int]]:
        """On a lattice: those of `chirality`, with sites counted from 1."""
        return self._of_a_lattice("triangles")

    @property
    def spin_correlation(self) -> Estimate[Floats]:
        """On a lattice: the matrix ⟨S_i·S_j⟩."""
        return self._of_a_lattice("spin_correlation")

    @property
    def neighbour_correlation(self) -> Estimate[Floats]:
        """On a lattice: the mean of ⟨S_i·S_j⟩ over first, second and third neighbours."""
        return self._of_a_lattice("neighbour_correlation")

    @property
    def chirality(self) -> Estimate[Floats]:
        """On a lattice: ⟨S_i·(S_j × S_k)⟩ for each of the `triangles`."""
        return self._of_a_lattice("chirality")

    @property
    def mean_chirality(self) -> Estimate[float]:
        return self._of_a_lattice("mean_chirality")

    @property
    def bins(self) -> list[dict[str, Floats]]:
        """Each chain's consecutive bins: their `samples`, and the sums `weight` and `weighted_energy`.

        On the sphere they also have `weighted_moments`.
        """
        stored = [joined(chain.segments) for chain in self._chains if not chain.point]
        return [
            {"samples": bins["samples"], "weight": bins["w"], **self._lead.plain_sums(bins)}
            for bins in (stored and over_the_space(stored, self.state.matrix_basis)) or stored
        ]

    @property
    def observables(self) -> dict[str, Estimate[Floats]]:
        """What `measure.observables` asked for, by name. A conjugate has none of them."""
        fitted = {} if self.is_conjugate else self._analysis.fitted
        found = (each.estimates(fitted[each.name]) for each in self._analysis.further if each.name in fitted)
        return {name: estimate for own in found for name, estimate in own.items()}

    @property
    def overlap(self) -> Estimate[float] | None:
        """The modulus, not squared, of the overlap with `measure.overlap_with`; None if there is none."""
        return self._findings.get("overlap")

    @property
    def entanglement(self) -> list[Cap]:
        """For each angle of `measure.entanglement`. A conjugate has none."""
        return [] if self.is_conjugate else self._findings.get("entanglement", [])

    @property
    def aims_at_the_overlap(self) -> bool:
        """Whether `target_error` applies to it. Between two closed forms it applies to the energy."""
        own = getattr(self.state, "original", self.state)
        other = self.job.other_state(own.particles)
        return bool(other and not (own.is_closed_form and other.is_closed_form))

    @property
    def dimension(self) -> int:
        """Of the space of quasiholes, or a torus's ground space. Other observables are means over it."""
        return self.state.functions

    @property
    def has_levels(self) -> bool:
        """Whether it is that of an excitation, and so has a `spectrum`."""
        return self._spectra is not None

    @property
    def angular_momentum(self) -> float | None:
        """L of the state, or of the level that its energy per particle and its correlations describe."""
        return self.state.angular_momentum

    @property
    def vanishing(self) -> list[float]:
        """The L of an excitation's multiplets that vanish or depend on the others, and so are left out."""
        return list(self._spectra.observable.state.multiplets.vanishing) if self._spectra else []

    @property
    def gram(self) -> GramMatrix | None:
        """⟨Ψ_a|Ψ_b⟩ with trace 1, for a state with quasiholes."""
        return self._findings.get("gram")

    @property
    def quasiholes(self) -> list[Quasihole]:
        return [self._findings[f"quasihole {hole}"] for hole in range(len(self.state.quasiholes))]

    @property
    def exchanges(self) -> list[Braid]:
        return self._braiding.exchanges

    @property
    def channel_overlaps(self) -> ChannelOverlaps | None:
        return self._braiding.channel_overlaps

    @property
    def targeted(self) -> Estimate[float]:
        """The number whose error `target_error` applies to."""
        run = self.job.run
        if spectra := self._spectra:
            return spectra.least_precise(interaction_of(run.target_of or "coulomb"))
        if not run.target_of and (wanted := [cap.renyi2 for cap in self.entanglement]):
            return wanted[np.argmax([each.error for each in wanted])]
        if not run.target_of and self.overlap and self.aims_at_the_overlap:
            return self.overlap
        if run.target_of or not self.exchanges:
            return self.energy(run.target_of) if run.target_of else self.main_energy
        values, errors, quadrature = np.hstack(
            [(each.phases.value, each.phases.error, each.quadrature_error) for each in self.exchanges]
        )
        # Samples cannot lower the quadrature's part. If that is too large, the run ends short of its target.
        counted = np.minimum(quadrature, _MOST_QUADRATURE * (run.target_error or np.inf))
        errors = np.sqrt(np.maximum(errors**2 - quadrature**2, 0) + counted**2)
        return Estimate(float(values[errors.argmax()]), float(errors.max()))

    def splitting(self, interaction: object = "coulomb") -> Estimate[float] | None:
        """Of the total energy, where quasiholes span two functions."""
        if self.dimension != 2 or not self.state.quasiholes:
            return None
        return splitting(self._analysis.channels, interaction_of(interaction).in_bulk(self.state)[0])

    def energy(self, interaction: object = "coulomb") -> Estimate[float]:
        """Per particle, like `coulomb_energy`. Pseudopotentials get no background and no correction."""
        given = interaction_of(interaction)
        found = self._lead.energy(self._analysis.leading, given)
        return self._exact_if_solved(
            found, lambda: given.in_bulk(self.state)[0] + given.in_bulk(self.state)[1] / self.state.pairs
        )

    def pair_sum(self, interaction: object) -> Estimate[float]:
        """⟨Σ_{i<j} V⟩ with no background. A sphere then has the radius √Q."""
        given = interaction_of(interaction)
        found = self._lead.pair_sum(self._analysis.leading, given)
        return self._exact_if_solved(found, lambda: given.at_flux(self.flux))

    def pair_sum_within(self, interaction: object) -> Estimate[float]:
        """The part of `pair_sum` from pairs within the components, both counted."""
        return self._lead.pair_sum_parts(self._analysis.leading, interaction_of(interaction))[0]

    def pair_sum_between(self, interaction: object) -> Estimate[float]:
        return self._lead.pair_sum_parts(self._analysis.leading, interaction_of(interaction))[1]

    def levels(self, interaction: object = "coulomb") -> Estimate[Floats] | None:
        """On the torus: the eigenvalues of `pair_sum` in the ground space, rising and with multiplicity."""
        return self._lead.levels(self._analysis.leading, self._analysis.channels, interaction_of(interaction))

    def limit(self, interaction: object = "coulomb") -> Estimate[float] | None:
        """On the torus: `energy` at N → ∞, from this size alone. Its error covers the levels' spread."""
        return self._lead.limit(self._analysis.leading, self._analysis.channels, interaction_of(interaction))

    def constants(self, interaction: object = "coulomb") -> dict[str, float]:
        """On the torus: the `madelung_energy` and the `finite_size_correction`, both per particle."""
        return self._lead.constants(interaction_of(interaction))

    def single_mode_energy(self, interaction: object = "coulomb") -> Dispersion:
        """The energy of the density wave ρ_L Ψ above that of Ψ, at those L ≥ 2 where it is resolved."""
        given = interaction_of(interaction)
        found = self._lead.single_mode_energy(self._analysis.leading, given)
        return self._exact_if_solved(found, lambda: given.in_bulk(self.state)[0])

    def spectrum(self, interaction: object = "coulomb") -> Spectrum | None:
        """`pair_sum` for each level of an excitation, with the list `L`. It is None for other states."""
        return self._spectra.pair_sums(interaction_of(interaction)) if self._spectra else None

    def level_energies(self, interaction: object = "coulomb") -> Spectrum | None:
        """Like `spectrum`, but the total energies with the background and the density correction."""
        return self._spectra.energies(interaction_of(interaction)) if self._spectra else None

    def gaps(self, interaction: object = "coulomb", beside: Iterable["Result"] = ()) -> Dispersion | None:
        """The `level_energies` of an exciton less that of the ground state, with `L` and `wave_number`.

        The neutral fermion has no ground state of its own size. It takes the mean energy of
        those at N − 1 and N + 1, which must be among the results `beside` it. Without them this is None.
        """
        return self._spectra.gaps_beside(interaction_of(interaction), beside) if self._spectra else None

    def charge_gap(self, interaction: object = "coulomb") -> Estimate[float] | None:
        """For an exciton: the gap at the largest L, without the attraction of its two charges."""
        return self._spectra.charge_gap(interaction_of(interaction)) if self._spectra else None

    def roton_gap(self, interaction: object = "coulomb") -> Estimate[float] | None:
        """The least of the `gaps`, where the basis holds the ground state."""
        return self._spectra.roton_gap(interaction_of(interaction)) if self._spectra else None

    def cautions(self, interaction: object) -> list[str]:
        """Warnings that the interaction may not be what was meant for this state."""
        return self._lead.cautions(interaction_of(interaction))

    def derived(self, function: Callable[["Result"], Any]) -> Estimate[Any]:
        """A smooth function of this run's estimates, with an error that includes their correlations.

        The function gets a result and returns a number or an array, as in
        `result.derived(lambda r: r.energy("level=1").value / r.coulomb_energy.value)`.
        """

        def at(fitted: Any) -> Any:
            return function(replace(self, _analysis=replace(self._analysis, fitted=fitted, braiding=None)))

        found = derived(at, self._analysis.fitted)
        if self.samples and not np.any(found.error):
            logger.warning(
                "derived: the function does not vary with the estimates of its argument, so its error is 0; "
                "take every estimate from that argument, and use no `bins`, diagnostics or argmax"
            )
        return found

    def filled_level_pair_correlation(self) -> Profile:
        """g(r) of all particles, with the state in the second Landau level and the lowest one full."""
        if not self.state.fermionic:
            raise InputError("bosons fill no Landau level; g(r) above a filled one needs a state of fermions")
        if (
            not (self.state.is_uniform and self.state.geometry.is_isotropic)
            or self.flux <= 2
            or self.components[1]
        ):
            raise InputError(
                "g(r) above a filled level needs a uniform state on the sphere with one component, and more "
                "than three orbitals"
            )
        lengths, forms = filled_level_form(self.state)
        moments = cast(Pairs, self._lead).moments_in(self._analysis.leading)
        return Profile(**vars(moments.curve(forms)), r=lengths)

    def conjugate(self) -> "Result":
        """That of the particle-hole conjugate state, which has its own `particles` and filling."""
        if problem := conjugation_problem(self.state):
            raise InputError(f"{self.job.name}, N = {self.particles}: {problem}")
        analysis = conjugated(self._analysis)
        state = analysis.lead.state
        diagnostics = analysis.diagnostics.as_dict() if analysis.diagnostics else {}
        return replace(
            self, particles=state.particles, diagnostics=diagnostics, _analysis=analysis, state=state
        )

    @property
    def _lead(self) -> Leading:
        return self._analysis.lead

    @property
    def _spectra(self) -> Spectra | None:
        levels = next((each for each in self._analysis.further if isinstance(each, Levels)), None)
        return Spectra(self.state, levels, self._analysis.of(levels)) if levels else None

    @cached_property
    def _findings(self) -> dict[str, Any]:
        found = (each.findings(self._analysis.of(each)) for each in (self._lead, *self._analysis.further))
        return {name: finding for own in found for name, finding in own.items()}

    @property
    def _braiding(self) -> Braiding:
        if self._analysis.braiding is None:
            raise InputError(
                "derived: exchanges come from other samples; use their `differences`, which have errors"
            )
        return self._analysis.braiding

    def _of_a_lattice(self, name: str) -> Any:
        if name not in self._findings:
            raise InputError(
                f"only a state on a lattice has {name}, and this one is on the {self.state.geometry.name}"
            )
        return self._findings[name]

    def _curve(self, name: str) -> Estimate[Floats]:
        if name not in self.curves:
            raise InputError(
                f"on the {self.state.geometry.name} this state has no {name}; it has {', '.join(self.curves)}"
            )
        return Estimate(self.curves[name].value, self.curves[name].error)

    def _exact_if_solved(self, estimate: Any, pseudopotentials: Callable[[], Floats | float]) -> Any:
        """An exact result keeps only digits that mean something, judged against the size of the interaction.

        Its error is what rounding leaves unknown of the amplitudes.
        """
        if self.job.method.is_sampled:
            return estimate
        unit = float(np.max(np.abs(pseudopotentials())))
        value = estimate.value * (abs(estimate.value) >= _ROUNDING_OF_VALUES * unit) + 0.0
        return replace(estimate, value=value, error=estimate.error * (estimate.error >= _ROUNDING * unit))
