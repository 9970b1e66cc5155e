"""The Legendre moments of all pairs, from which every two-body observable follows."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from hpcmc.engine.statistics.estimate import Correlated, Estimate, Floats, ratio_estimate
from hpcmc.engine.statistics.fit import Fit, affordable, heavy_weight
from hpcmc.engine.statistics.regression import Regression
from hpcmc.engine.statistics.tables import Columns, Table, names
from hpcmc.interactions.interaction import Interaction
from hpcmc.observables.pair_model import amplitude_curve, amplitude_model, amplitudes_of_exact, highest_moment
from hpcmc.observables.single_mode import single_mode_energy
from hpcmc.protocols.observable import Curve, Dispersion, Estimates, Leading, Plot, Samples
from hpcmc.protocols.state import State
from hpcmc.sphere import observables as forms
from hpcmc.sphere.amplitudes import moment_matrix

_REACH = 4.0  # controls up to L = 4√Q, a wave number of 4/ℓ, give all but a percent of their gain
CONTROL_ROUNDING = 2e-7  # how far single precision may shift a control's mean, for each particle
_COLUMNS_BESIDE_MOMENTS = 80  # about, with all controls
_LARGEST_K = 5  # in 1/ℓ. Beyond it S differs from 1 by less than exp(−k²/2)
_NS_PER_SAMPLE, _NS_OF_CONTROLS, _NS_OF_A_MOMENT = 1000, 7.0, 0.08


class Pairs(Leading):
    """Its fitted quantities are the pair amplitudes n_m, and then the moments s_L that they give."""

    name = "pairs"

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.moments, self.size = highest_moment(state), 2 * (state.flux + 1)

    @property
    def width(self) -> int:
        return self.moments + _COLUMNS_BESIDE_MOMENTS

    def fill(self, samples: Samples) -> Columns:
        from hpcmc.sphere.moments import legendre_moments

        weighted = samples.weights[:, None] * legendre_moments(samples.spinors, self.moments)[:, 1:]
        return {"w_moments": weighted, **gradient_controls(self.state, samples, weighted)}

    def fit(self, bins: Table) -> Fit:
        fit, flux = fit_amplitudes(self.state, self.state.angular_momentum, bins), self.state.flux
        both = np.vstack([np.eye(flux + 1), moment_matrix(flux)])
        energy = np.append(np.zeros(flux + 1), forms.coulomb_energy_form(self.state))
        return replace(fit.mapped(both), watched=energy[None])

    def of_exact(self, moments: Floats) -> Correlated:
        return Correlated.joined([amplitudes_of_exact(self.state, moments), Correlated.exact(moments)])

    def amplitudes_in(self, fitted: Correlated) -> Correlated:
        return fitted[: self.state.flux + 1]

    def moments_in(self, fitted: Correlated) -> Correlated:
        return fitted[self.state.flux + 1 :]

    def judged(self, sums: Table | Columns) -> Floats:
        """The Coulomb sum Σ_{L≥1} s_L."""
        return sums["w_moments"].sum(axis=1)

    def plain_sums(self, bins: Table) -> dict[str, Floats]:
        left_out = np.zeros((len(bins), self.state.flux - self.moments))
        moments = np.column_stack([self.state.pairs * bins["w"], bins["w_moments"], left_out])
        return {
            "weighted_moments": moments,
            "weighted_energy": moments @ forms.coulomb_energy_form(self.state),
        }

    def unconstrained(self, blocks: Table, widening: float) -> Estimates:
        moments = ratio_estimate(self.plain_sums(blocks)["weighted_moments"], blocks["w"])
        return self._of_moments(replace(moments, scatter=widening * moments.scatter))

    def compared(self, fitted: Correlated) -> Iterator[tuple[str, str, Estimate[Any]]]:
        yield from super().compared(fitted)
        yield "structure_factor", "S(L)", self._structure_factor(self.moments_in(fitted))

    def never_negative(self, fitted: Correlated) -> dict[str, Estimate[Floats]]:
        curves, amplitudes = self.curves(fitted), self.amplitudes_in(fitted).entries()
        return {
            "g(r)": curves["pair_correlation"],
            "S(L)": curves["structure_factor"],
            "a pair amplitude": amplitudes,
        }

    def curves(self, fitted: Correlated) -> dict[str, Curve]:
        """S is drawn against k = L/R at the bulk density, so that all sizes fall on one curve."""
        state, moments = self.state, self.moments_in(fitted)
        degrees, (r, of_g) = np.arange(state.flux + 1), forms.pair_correlation_form(state)
        k = np.where(degrees, degrees / forms.bulk_radius(state), np.nan)
        factor = self._structure_factor(moments)
        return {
            "structure_factor": Curve.of(
                factor,
                "L",
                degrees,
                "S(L)",
                degrees[1:],
                Plot("structure_factor", r"$k\ell$", "$S(k)$", k, True, _LARGEST_K),
            ),
            "pair_correlation": Curve.over_lengths(
                moments.curve(of_g), r, "g(r)", Plot("pair_correlation", r"$r/\ell$", "$g(r)$")
            ),
            "pair_amplitudes": amplitude_curve(state, self.amplitudes_in(fitted)),
        }

    def coulomb_energy(self, fitted: Correlated) -> Estimate[float]:
        return self.moments_in(fitted).scalar(forms.coulomb_energy_form(self.state))

    def v0_energy(self, fitted: Correlated) -> Estimate[float] | None:
        return self._v0_energy(self.moments_in(fitted))

    def energy(self, fitted: Correlated, interaction: Interaction) -> Estimate[float]:
        """The amplitudes add up to the number of pairs, and so can carry the background."""
        pseudopotentials, background = interaction.in_bulk(self.state)
        form = (pseudopotentials + background / self.state.pairs) / self.state.particles
        return self.amplitudes_in(fitted).scalar(form)

    def pair_sum(self, fitted: Correlated, interaction: Interaction) -> Estimate[float]:
        return self.amplitudes_in(fitted).scalar(interaction.at_flux(self.state.flux))

    def single_mode_energy(self, fitted: Correlated, interaction: Interaction) -> Dispersion:
        return single_mode_energy(self.state, self.amplitudes_in(fitted), interaction)

    def cautions(self, interaction: Interaction) -> list[str]:
        return interaction.cautions(self.state)

    def suits(self, interaction: Interaction) -> bool:
        return interaction.suits(self.state)

    def _of_moments(self, moments: Correlated) -> Estimates:
        return {
            "coulomb_energy": moments.scalar(forms.coulomb_energy_form(self.state)),
            "v0_energy": self._v0_energy(moments),
            "structure_factor": self._structure_factor(moments),
        }

    def _structure_factor(self, moments: Correlated) -> Estimate[Floats]:
        return moments.curve(forms.structure_factor_form(self.state))

    def _v0_energy(self, moments: Correlated) -> Estimate[float] | None:
        if self.state.fermionic:
            return None
        return moments.scalar(forms.contact_form(self.state.flux) / self.state.particles)


def fit_amplitudes(state: State, momentum: float | None, bins: Table) -> Fit:
    """The pair amplitudes n_m for m = 0 … flux, of a function with this angular momentum."""
    model = amplitude_model(state, momentum)
    highest = len(model.gains)
    controls, unseen = _usable_controls(bins, highest)
    count = controls.shape[1]
    regression = Regression(
        np.hstack([model.rotated(bins["w_moments"], bins["w"]), controls]),
        bins["w"],
        np.append(model.gains, np.full(count, CONTROL_ROUNDING * state.particles)),
        heavy_weight(bins) * block_diag(single_pairs(highest) @ model.basis, unseen),
    )
    resolved, unresolved = np.split(model.directions, [highest], axis=1)
    coulomb = moment_matrix(state.flux).sum(axis=0)
    roughness = block_diag(model.basis.T * np.arange(highest) @ model.basis, np.diag(np.arange(count) + 0.5))
    directions = np.pad(resolved, [(0, 0), (0, count)])
    return Fit(regression, model.prior_mean, directions, coulomb[None], roughness, unresolved.T)


def measuring_cost(particles: int, flux: int) -> float:
    """Rough nanoseconds for a sample on a Zen 4 core, by which samplers choose how often to take one."""
    return _NS_PER_SAMPLE + particles**2 * (_NS_OF_CONTROLS + _NS_OF_A_MOMENT * flux)


def highest_control(flux: int) -> int:
    return min(flux, math.ceil(_REACH * math.sqrt(flux / 2)))


def single_pairs(highest: int) -> Floats:
    """What one pair adds to the moments L = 1 … highest, at as many distances as they can tell apart."""
    cosines = np.cos(np.linspace(0, np.pi, highest + 1))
    return np.asarray(np.polynomial.legendre.legvander(cosines, highest), float)[:, 1:]


def gradient_controls(state: State, samples: Samples, weighted_moments: Floats) -> Columns:
    """Functions whose mean is zero, by an integration by parts; see docs/methods/control-variates.md."""
    from hpcmc.sphere.moments import force_moments
    from hpcmc.sphere.triples import triple_controls

    if samples.gradients is None:
        return {}
    degree = np.arange(1, highest_control(state.flux) + 1)
    forces = force_moments(samples.spinors, samples.gradients, len(degree))
    return {
        # −C_L / 2L(L + 1), which makes it the moment itself plus a counterpart
        "w_pair_controls": weighted_moments[:, : len(degree)] + forces / (degree * (degree + 1)),
        "w_triple_controls": triple_controls(samples.spinors, samples.weights, samples.gradients),
    }


def _usable_controls(bins: Table, moments: int) -> tuple[Floats, Floats]:
    """As many as the bins can fit, the pairs' first; and what unseen samples could add to them."""
    if "w_pair_controls" not in names(bins):
        return np.zeros((len(bins), 0)), np.zeros((0, 0))
    of_pairs, of_triples = bins["w_pair_controls"], bins["w_triple_controls"]
    controls = affordable(np.hstack([of_pairs, of_triples]), moments // 2)
    highest = of_pairs.shape[1]
    unseen = block_diag(single_pairs(highest), np.eye(of_triples.shape[1]))
    return controls, unseen[:, : controls.shape[1]]
