"""The result for one state at one size."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hpcmc.analysis import holes
from hpcmc.analysis.braiding import Braid, ChannelOverlaps
from hpcmc.analysis.conjugation import conjugated, moment_shift
from hpcmc.analysis.energies import Dispersion, energy_form, single_mode_energy, without_rounding
from hpcmc.analysis.sampled import Analysis
from hpcmc.engine.statistics.estimate import Estimate, Floats
from hpcmc.engine.statistics.tables import joined
from hpcmc.engine.store.records import ChainSummary
from hpcmc.errors import InputError
from hpcmc.interactions.names import interaction_of
from hpcmc.job import Job
from hpcmc.observables.space import over_the_space
from hpcmc.sphere import observables
from hpcmc.sphere.levels import filled_level_form
from hpcmc.states import Conjugate, State, WithHoles
from hpcmc.states.conjugate import conjugate_of, conjugation_problem
from hpcmc.wavefunctions.groupings import basis_of

_LOW_AMPLITUDES = 8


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
    def is_conjugate(self) -> bool:
        return isinstance(self.state, Conjugate)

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
        return bool(np.isfinite(self._analysis.moments.value).all())

    @property
    def coulomb_energy(self) -> Estimate[float]:
        """Per particle, with background and density correction."""
        return self._analysis.moments.scalar(observables.coulomb_energy_form(self.state))

    @property
    def v0_energy(self) -> Estimate[float] | None:
        """Per particle; None for fermions."""
        if self.state.fermionic:
            return None
        return self._analysis.moments.scalar(observables.contact_form(self.flux) / self.particles)

    @property
    def structure_factor(self) -> Estimate[Floats]:
        """S(L) for L = 0 … flux."""
        return self._analysis.moments.curve(observables.structure_factor_form(self.state))

    @property
    def r(self) -> Floats:
        """The arc lengths of `pair_correlation`."""
        return observables.pair_correlation_form(self.state)[0]

    @property
    def pair_correlation(self) -> Estimate[Floats]:
        return self._analysis.moments.curve(observables.pair_correlation_form(self.state)[1])

    @property
    def pair_amplitudes(self) -> Estimate[Floats]:
        """The mean number of pairs with relative angular momentum m = 0 … 7."""
        return self._exact_if_solved(self._analysis.amplitudes.curve(np.eye(self.flux + 1)[:_LOW_AMPLITUDES]))

    @property
    def bins(self) -> list[dict[str, Floats]]:
        """Each chain's consecutive bins: their `samples`, and the sums `weight` and `weighted_moments`."""
        sampled = self.state.original if isinstance(self.state, Conjugate) else self.state
        shift = moment_shift(sampled) if self.is_conjugate else np.zeros(self.flux + 1)
        stored = [joined(chain.segments) for chain in self._chains if not chain.point]
        return [
            {
                "samples": bins["samples"],
                "weight": bins["w"],
                "weighted_moments": np.column_stack([sampled.pairs * bins["w"], bins["w_moments"]])
                + np.outer(bins["w"], shift),
            }
            for bins in (stored and over_the_space(stored)) or stored
        ]

    @property
    def observables(self) -> dict[str, Estimate[Floats]]:
        """What `measure.observables` asked for, by name. A conjugate has none of them."""
        found = {} if self.is_conjugate else self._analysis.observables
        return {name: each for name, each in found.items() if name != "overlap"}

    @property
    def overlap(self) -> Estimate[float] | None:
        """The modulus, not squared, of the overlap with `measure.overlap_with`; None if there is none."""
        if not self.job.measure.overlap_with:
            return None
        found = self._analysis.observables.get("overlap")
        return Estimate(float(found.value[0]), float(found.error[0])) if found else Estimate(np.nan, np.nan)

    @property
    def dimension(self) -> int:
        """Of the quasiholes' space. Other observables are means over it."""
        return len(basis_of(self.state)) if isinstance(self.state, WithHoles) else 1

    @property
    def gram(self) -> holes.GramMatrix | None:
        """⟨Ψ_a|Ψ_b⟩ with trace 1, for a state with quasiholes."""
        return (
            holes.gram_matrix(self.state, self._analysis.fitted)
            if isinstance(self.state, WithHoles)
            else None
        )

    @property
    def quasiholes(self) -> list[holes.Quasihole]:
        return (
            holes.quasiholes(self.state, self._analysis.fitted) if isinstance(self.state, WithHoles) else []
        )

    @property
    def exchanges(self) -> list[Braid]:
        return self._analysis.braiding.exchanges

    @property
    def channel_overlaps(self) -> ChannelOverlaps | None:
        return self._analysis.braiding.channel_overlaps

    def splitting(self, interaction: object = "coulomb") -> Estimate[float] | None:
        """Of the total energy, where quasiholes span two functions."""
        if self.dimension != 2:
            return None
        return holes.splitting(self._analysis.channels, interaction_of(interaction).in_bulk(self.state)[0])

    def energy(self, interaction: object = "coulomb") -> Estimate[float]:
        """Per particle, with background and density correction; pseudopotentials get neither."""
        form = energy_form(self.state, interaction_of(interaction))
        return self._exact_if_solved(self._analysis.amplitudes.scalar(form), form * self.particles)

    def pair_sum(self, interaction: object) -> Estimate[float]:
        """⟨Σ_{i<j} V⟩ with no background, on the sphere of radius √Q."""
        form = interaction_of(interaction).at_flux(self.flux)
        return self._exact_if_solved(self._analysis.amplitudes.scalar(form), form)

    def single_mode_energy(self, interaction: object = "coulomb") -> Dispersion:
        """The energy of the density wave ρ_L Ψ above that of Ψ, at those L ≥ 2 where it is resolved."""
        given = interaction_of(interaction)
        found = single_mode_energy(self.state, self._analysis.amplitudes, given)
        return self._exact_if_solved(found, given.in_bulk(self.state)[0])

    def filled_level_pair_correlation(self) -> Profile:
        """g(r) of all particles, with the state in the second Landau level and the lowest one full."""
        if not self.state.fermionic:
            raise InputError("bosons fill no Landau level; g(r) above a filled one needs a state of fermions")
        if not self.state.is_uniform or self.flux <= 2:
            raise InputError("g(r) above a filled level needs a uniform state, and more than three orbitals")
        lengths, forms = filled_level_form(self.state)
        return Profile(**vars(self._analysis.moments.curve(forms)), r=lengths)

    def conjugate(self) -> "Result":
        """That of the particle-hole conjugate state, which has its own `particles` and filling."""
        if problem := conjugation_problem(self.state):
            raise InputError(f"{self.job.name}, N = {self.particles}: {problem}")
        state, analysis = conjugate_of(self.state), conjugated(self.state, self._analysis)
        diagnostics = analysis.diagnostics.as_dict() if analysis.diagnostics else {}
        return replace(
            self, particles=state.particles, diagnostics=diagnostics, _analysis=analysis, state=state
        )

    def _exact_if_solved(self, estimate: Any, pseudopotentials: Floats | float = 1.0) -> Any:
        unit = float(np.max(np.abs(pseudopotentials)))
        return without_rounding(estimate, unit) if self.job.method.name == "exact" else estimate
