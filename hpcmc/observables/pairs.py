"""The Legendre moments of all pairs, from which every two-body observable follows."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcmc.engine.statistics.estimate import Correlated, Estimate, Floats, ratio_estimate
from hpcmc.engine.statistics.fit import Fit
from hpcmc.engine.statistics.tables import Columns, Table
from hpcmc.interactions.interaction import Interaction
from hpcmc.observables.pair_fit import fit_amplitudes, pair_columns
from hpcmc.observables.pair_model import amplitude_curve, amplitude_model, amplitudes_of_exact, highest_moment
from hpcmc.observables.single_mode import single_mode_energy
from hpcmc.protocols.observable import Curve, Dispersion, Estimates, Leading, Plot, Samples, Solution
from hpcmc.protocols.state import State
from hpcmc.sphere import observables as forms
from hpcmc.sphere.amplitudes import moment_matrix

_COLUMNS_BESIDE_MOMENTS = 80  # about, with all controls
_LARGEST_K = 5  # in 1/ℓ. Beyond it S differs from 1 by less than exp(−k²/2)
_NS_PER_SAMPLE, _NS_OF_CONTROLS, _NS_OF_A_MOMENT = 1000, 7.0, 0.08


class Pairs(Leading):
    """Its fitted quantities are the pair amplitudes n_m, and then the moments s_L that they give."""

    name = "pairs"

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.moments = self.highest = highest_moment(state)
        self.size = 2 * (state.flux + 1)

    @property
    def width(self) -> int:
        return self.highest + _COLUMNS_BESIDE_MOMENTS

    def fill(self, samples: Samples) -> Columns:
        return pair_columns(self.state, samples, self.highest)

    def fit(self, bins: Table) -> Fit:
        fit, flux = fit_amplitudes(self.state, self.state.angular_momentum, bins), self.state.flux
        both = np.vstack([np.eye(flux + 1), moment_matrix(flux)])
        energy = np.append(np.zeros(flux + 1), forms.coulomb_energy_form(self.state))
        return replace(fit.mapped(both), watched=energy[None])

    def of_exact(self, solution: Solution) -> Correlated:
        """A vector gives the amplitudes of each kind of pair, and a Jack polynomial only the moments."""
        moments = solution["moments"]
        if (kinds := solution.get("amplitudes")) is not None:
            return Correlated.exact(np.concatenate([kinds.sum(axis=0), moments, *kinds])[: self.size])
        return Correlated.joined([amplitudes_of_exact(self.state, moments), Correlated.exact(moments)])

    @property
    def channels(self) -> int:
        return 3 if self.state.functions == 2 else 0

    def fit_channel(self, bins: Table, starts: NDArray[np.int64]) -> Correlated:
        """These amplitudes obey the constraints with zeros on the right, until the prior's mean is added."""
        centre = amplitude_model(self.state, None).prior_mean
        bins["w_moments"] += np.outer(bins["w"], moment_matrix(self.state.flux)[1:] @ centre)
        return self.fit(bins).estimate(starts)[: len(centre)].mapped(np.eye(len(centre)), -centre)

    def amplitudes_in(self, fitted: Correlated) -> Correlated:
        return fitted[: self.state.flux + 1]

    def moments_in(self, fitted: Correlated) -> Correlated:
        return fitted[self.state.flux + 1 : 2 * self.state.flux + 2]

    def judged(self, sums: Table | Columns) -> Floats:
        """The Coulomb sum Σ_{L≥1} s_L."""
        return sums["w_moments"].sum(axis=1)

    def plain_sums(self, bins: Table) -> dict[str, Floats]:
        left_out = np.zeros((len(bins), self.state.flux - self.highest))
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


def measuring_cost(particles: int, flux: int) -> float:
    """Rough nanoseconds for a sample on a Zen 4 core, by which samplers choose how often to take one."""
    return _NS_PER_SAMPLE + particles**2 * (_NS_OF_CONTROLS + _NS_OF_A_MOMENT * flux)
