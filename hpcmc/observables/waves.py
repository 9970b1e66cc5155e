"""The leading observable of the torus: S(q), and from it g(r), energies, levels and limits."""

import math
from functools import cached_property, partial
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from hpcmc.engine.statistics.estimate import Correlated, Estimate, Floats
from hpcmc.engine.statistics.fit import Fit
from hpcmc.engine.statistics.matrices import eigenvalues
from hpcmc.engine.statistics.tables import Columns, Table
from hpcmc.geometries.torus import Torus
from hpcmc.interactions.interaction import Interaction
from hpcmc.interactions.names import interaction_of
from hpcmc.observables.wave_curves import wave_curves
from hpcmc.observables.wave_fit import WaveFit, fit_radial
from hpcmc.observables.wave_model import PairKind, wave_model
from hpcmc.protocols.observable import Curve, Leading, Samples
from hpcmc.states import OnTorus, State
from hpcmc.states.conjugate import conjugate_of
from hpcmc.torus.cell import points_of
from hpcmc.torus.sums import LARGEST_Q, correlation_excess, madelung_energy, spin_excess

_COULOMB, _CONTACT = interaction_of("coulomb"), interaction_of({0: 1.0})
_TRIPLE_CONTROLS = 20
_ROUNDING = 1e-10  # of an energy per particle, mostly from the sums over images
# The energy is off its limit by about these times exp(−L √e*), and times ν (g − 1)² at half a period.
_OF_QUASIPARTICLES, _OF_THE_TAIL = 0.5, 0.15  # studies/torus.md tests them


class Waves(Leading):
    """Its fitted quantities are those of `WaveFit`. They are the same for a state and for its conjugate."""

    name, needs_only_the_trace = "waves", ("w_wave_controls",)

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.sampled = cast(OnTorus, getattr(state, "original", state))
        self.cell = cast(Torus, state.geometry).cell(state)
        self.model, like = (
            wave_model(self.cell, state.flux),
            sum(size * (size - 1) for size in state.components),
        )
        self.kinds = [PairKind(like, 1 - 2 * state.fermionic), PairKind(2 * state.pairs - like, 0)][
            : len(state.components)
        ]
        self.moments = len(self.kinds) * len(self.model.combinations)
        self.size = 1 + self.moments + len(self.kinds) * self.model.kept[0]
        particles = self.sampled.particles
        self.prior_width = particles * (
            2 * math.sqrt(state.flux) * max(float(self.sampled.filling), 0.5) + particles / 8
        )
        self._forms: dict[Any, tuple[Floats, Floats]] = {}

    @property
    def width(self) -> int:
        return (
            self.size
            + len(self.kinds) * (len(self.model.combined_controls) + self.model.kept[1])
            + _TRIPLE_CONTROLS
        )

    @property
    def channels(self) -> int:
        return len(self.state.matrix_basis) - 1

    def fill(self, samples: Samples) -> Columns:
        from hpcmc.torus.triples import triple_controls
        from hpcmc.torus.waves import in_lanes, wave_sums

        model, tau, w = self.model, self.cell.tau, samples.weights
        particles, weights = in_lanes(tau, points_of(samples.spinors, tau), w, np.asarray(samples.gradients))

        def sums(members: range, expected: Floats) -> Floats:
            own = particles[:, members.start : members.stop]
            return wave_sums(self.cell, self._plan, own, weights, model.kept, expected)[: len(w), None]

        rows = sums(range(self.state.particles), self._uncorrelated.sum(axis=0))
        if len(self.kinds) > 1:
            first, second = (sums(members, self._uncorrelated[0] / 2) for members in self.state.members)
            rows = np.concatenate([first + second, rows - first - second], axis=1)
        edges = np.cumsum([len(model.combinations), len(model.combined_controls), model.kept[0]])
        radial, radial_controls, waves, wave_controls = np.split(rows, edges, axis=2)
        offset, form = self._plain_energy
        return {
            "w_energy": offset * w + np.einsum("skc,c->s", radial, form),
            "w_radial": radial,
            "w_radial_controls": radial_controls,
            "w_triple_controls": triple_controls(tau, particles, weights)[: len(w)],
            "w_waves": waves,
            "w_wave_controls": wave_controls,
        }

    def fit(self, bins: Table) -> WaveFit:
        width = self.sampled.particles * (2 + self.sampled.particles / 16)
        return WaveFit(
            self._fit_radial(bins),
            [width * self.model.prior_of_each(kind.exchange) for kind in self.kinds],
            bins,
        )

    def fit_channel(self, bins: Table, starts: NDArray[np.int64]) -> Correlated:
        return self._fit_radial(bins).estimate(starts)

    def curves(self, fitted: Correlated) -> dict[str, Curve]:
        return wave_curves(self.state, self.model, self.kinds, fitted[1 + self.moments :])

    def conjugate(self) -> "Waves":
        return Waves(self.sampled if self.state.is_conjugate else conjugate_of(self.state))

    def coulomb_energy(self, fitted: Correlated) -> Estimate[float]:
        return self.energy(fitted, _COULOMB)

    def compared(self, fitted: Correlated) -> Any:
        return Waves(self.sampled).compared(fitted) if self.state.is_conjugate else super().compared(fitted)

    def v0_energy(self, fitted: Correlated) -> Estimate[float] | None:
        return None if self.state.fermionic else self.energy(fitted, _CONTACT)

    def energy(self, fitted: Correlated, interaction: Interaction) -> Estimate[float]:
        found, madelung = self.pair_sum(fitted, interaction), self.constants(interaction)["madelung_energy"]
        return Estimate(found.value / self.state.particles + madelung, found.error / self.state.particles)

    def pair_sum(self, fitted: Correlated, interaction: Interaction) -> Estimate[float]:
        forms, unresolved = self._pair_sum_forms(interaction)
        return _widened(fitted[: 1 + self.moments].scalar(forms.sum(axis=0)), math.hypot(*unresolved))

    def pair_sum_parts(self, fitted: Correlated, interaction: Interaction) -> list[Estimate[float]]:
        parts = zip(*self._pair_sum_forms(interaction), strict=True)
        return [
            *(_widened(fitted[: 1 + self.moments].scalar(form), rest) for form, rest in parts),
            Estimate(0.0, 0.0),
        ][:2]

    def levels(
        self, fitted: Correlated, channels: list[Correlated], interaction: Interaction
    ) -> Estimate[Floats]:
        (forms, unresolved), basis = self._pair_sum_forms(interaction), self.state.matrix_basis
        form, dimension = forms.sum(axis=0)[None], self.state.functions
        if len(channels) < self.channels or not np.isfinite(fitted.value).all():
            return Correlated.unknown(dimension).entries()
        parts = [fitted[: 1 + self.moments].mapped(form), *(each.mapped(form[:, 1:]) for each in channels)]
        found = eigenvalues(Correlated.side_by_side(parts), basis)
        copies = np.arange(dimension) * basis.shape[1] // dimension
        return _widened(Estimate(found.value[copies], found.error[copies]), math.hypot(*unresolved))

    def constants(self, interaction: Interaction) -> dict[str, float]:
        if not interaction.has_background:
            return {"madelung_energy": 0.0, "finite_size_correction": 0.0}
        if (key := (interaction, "constants")) not in self._forms:
            madelung = madelung_energy(self.cell, lambda q: interaction.in_fourier(q, of_points=True))
            # Holes have the particles' correlations, apart from those of a filled level.
            quartic = (self.sampled.quartic + 1 / 8) * self.sampled.particles / self.state.particles - 1 / 8
            excess = madelung + correlation_excess(self.cell, interaction.in_fourier, quartic)
            if self._has_layers(interaction):
                of_spin = partial(_half_difference, interaction, interaction.between)
                excess += spin_excess(self.cell, of_spin, quartic, self.sampled.spin_ratio)
            self._forms[key] = np.array(madelung), np.array(excess)
        return dict(
            zip(("madelung_energy", "finite_size_correction"), map(float, self._forms[key]), strict=True)
        )

    def limit(
        self, fitted: Correlated, channels: list[Correlated], interaction: Interaction
    ) -> Estimate[float]:
        """What the power law leaves falls exponentially. The levels and the size show how far it has."""
        found, levels = self.energy(fitted, interaction), self.levels(fitted, channels, interaction)
        spread = np.ptp(levels.value) / (2 * self.state.particles)
        g = self.curves(fitted)["pair_correlation"]
        far = np.linalg.norm(g.points, axis=1) > 0.45 * self.cell.length
        strength = np.abs(interaction.in_fourier(np.linspace(0.8, 2.5, 18))).max() / (2 * np.pi)
        tail = _OF_THE_TAIL * np.mean((g.value[far] - 1) ** 2) * self.state.particles / self.state.flux
        winding = _OF_QUASIPARTICLES * math.exp(-self.cell.length * math.sqrt(self.sampled.least_charge))
        unsettled = strength * math.hypot(tail, winding * self.sampled.particles / self.state.particles)
        if self._has_layers(interaction) and math.isinf(self.sampled.spin_ratio):
            found = self._with_even_kinds(fitted, interaction)
        corrected = found.value - self.constants(interaction)["finite_size_correction"]
        return Estimate(corrected, math.hypot(found.error, spread, unsettled))

    def cautions(self, interaction: Interaction) -> list[str]:
        return [
            each.replace("the disk", "the torus")
            for each in interaction.planar_cautions(self.state)
            if "breaks off" not in each
        ]

    def _has_layers(self, interaction: Interaction) -> bool:
        return len(self.kinds) > 1 and interaction.between is not interaction

    def _with_even_kinds(self, fitted: Correlated, interaction: Interaction) -> Estimate[float]:
        """The energy of (m, m, m) if half of its pairs were like ones, as they are at N → ∞."""
        forms, unresolved = self._pair_sum_forms(interaction)
        weights = [self.state.pairs / kind.ordered_pairs / self.state.particles for kind in self.kinds]
        found = _widened(
            fitted[: 1 + self.moments].scalar(weights @ forms), math.hypot(*weights * unresolved)
        )
        return Estimate(found.value + self.constants(interaction)["madelung_energy"], found.error)

    @cached_property
    def _plan(self) -> Any:
        from hpcmc.torus.waves import plan_for

        return plan_for(self.cell, self.model.waves, self.model.combinations, self.model.combined_controls)

    @cached_property
    def _uncorrelated(self) -> Floats:
        """(kinds, waves): s_q."""
        damping = np.exp(-(self.model.lengths**2) / 2)
        return np.array(
            [damping * kind.uncorrelated(self.model.waves, self.state.flux) for kind in self.kinds]
        )

    @cached_property
    def _plain_energy(self) -> tuple[float, Floats]:
        """The Coulomb energy per particle with no fit: a constant, and a form of the combinations."""
        constant = self._pair_sum_forms(_COULOMB)[0][:, 0].sum() / self.state.particles
        form = (
            self.model.combinations
            @ _COULOMB.in_fourier(self.model.lengths)
            / (self.cell.area * self.state.particles)
        )
        return constant + self.constants(_COULOMB)["madelung_energy"], form

    def _fit_radial(self, bins: Table) -> Fit:
        return fit_radial(
            self.model, self.kinds, self.prior_width, bins, self._pair_sum_forms(_COULOMB)[0][:, 1:]
        )

    def _pair_sum_forms(self, interaction: Interaction) -> tuple[Floats, Floats]:
        """For each kind of pair: the form of its pair sum, and the error from what no combination shows."""
        key = interaction if interaction.has_background else tuple(interaction.at_flux(self.state.flux + 20))
        if key in self._forms:
            return self._forms[key]
        model, flux, count = self.model, self.state.flux, len(self.model.combinations)
        waves, forms, unresolved = (
            self.cell.waves(LARGEST_Q),
            np.zeros((len(self.kinds), 1 + self.moments)),
            [],
        )
        q, places = np.unique(self.cell.lengths(waves).round(12), return_inverse=True)
        for index, (kind, own) in enumerate(
            zip(self.kinds, (interaction, interaction.between), strict=False)
        ):
            weights = (own.in_fourier(q) * np.exp(-(q**2) / 2))[places] / self.cell.area
            at_zero = 0 if own.has_background else own.in_fourier(np.zeros(1))[0] / (2 * self.cell.area)
            vector, directions = (
                model.on_the_grid(waves, weights[None], kind.exchange)[0],
                model.radial(kind.exchange)[2],
            )
            forms[index, 0] = weights @ kind.uncorrelated(waves, flux) + at_zero * kind.ordered_pairs
            along = forms[index, 1 + index * count : 1 + (index + 1) * count] = directions @ vector
            hidden = self.prior_width * np.linalg.norm(vector - along @ directions)
            unresolved.append(math.hypot(hidden, _ROUNDING * self.state.particles))
        return self._forms.setdefault(key, (forms, np.array(unresolved)))


def _half_difference(within: Interaction, between: Interaction, q: Floats) -> Floats:
    return (within.in_fourier(q) - between.in_fourier(q)) / 2


def _widened(estimate: Estimate[Any], error: float) -> Estimate[Any]:
    return Estimate(estimate.value, np.hypot(estimate.error, error))
