"""Fit pair amplitudes that obey the exact constraints to the measured moments.

The amplitudes are n = n₀ + D ξ, where n₀ and the columns of D obey the constraints and ξ has a broad
standard normal prior. In the basis of the singular vectors of A D, moment i measures σ_i ξ_i plus noise.
Most σ_i are zero or tiny: those moments have known means, and serve as control variates for the others.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from hpcmc.analysis.estimate import Correlated, jackknife
from hpcmc.sphere.amplitudes import moment_matrix
from hpcmc.sphere.observables import amplitude_constraints, uncorrelated_amplitudes
from hpcmc.states import State
from hpcmc.store.records import FIRST_MOMENT, Floats, W


@dataclass(frozen=True)
class AmplitudeModel:
    prior_mean: Floats  # (flux + 1,): n₀
    directions: Floats  # (flux + 1, flux): D, padded with zero columns
    basis: Floats  # (flux, flux): the singular vectors among the moments L ≥ 1
    gains: Floats  # (flux,): σ

    def rotated(self, weighted_moments: Floats, weights: Floats) -> Floats:
        """Sums of w × (s − A n₀) in the singular basis, from sums of w s_L for L ≥ 1 and of w."""
        expected = moment_matrix(len(self.gains))[1:] @ self.prior_mean
        return (weighted_moments - np.multiply.outer(weights, expected)) @ self.basis

    def solve(self, covariance: Floats, measured: Floats) -> Floats:
        """The posterior mean of ξ, for each column of `measured`."""
        system = covariance + np.diag(self.gains**2)
        scale = 1 / np.sqrt(np.diag(system))[:, None]  # the diagonal spans twenty orders of magnitude
        return self.gains[:, None] * scale * np.linalg.solve(scale * system * scale.T, scale * measured)

    def unresolved(self, covariance: Floats) -> Floats:
        """Deviations for what the data cannot see and the prior supplies; no scatter would reveal them."""
        return (np.eye(len(self.gains)) - self.solve(covariance, np.diag(self.gains))).T @ self.directions.T


@lru_cache(maxsize=8)
def amplitude_model(state: State) -> AmplitudeModel:
    allowed, rows, values = amplitude_constraints(state)
    width, flux = uncorrelated_amplitudes(state), state.flux
    scaled_rows = rows * width
    prior_mean = np.zeros(flux + 1)
    prior_mean[allowed] = width * (1 + np.linalg.lstsq(scaled_rows, values - rows @ width)[0])
    free = np.linalg.svd(scaled_rows)[2][len(rows) :].T
    directions = np.zeros((flux + 1, flux))
    directions[allowed, : free.shape[1]] = width[:, None] * free
    basis, gains, rotation = np.linalg.svd(moment_matrix(flux)[1:] @ directions)
    return AmplitudeModel(prior_mean, directions @ rotation.T, basis, gains)


class BinnedFit:
    """The fit to a set of bins, whose scatter gives the covariance of the moments."""

    def __init__(self, state: State, bins: Floats) -> None:
        self.model = amplitude_model(state)
        self.weights = bins[:, W]
        rotated = self.model.rotated(bins[:, FIRST_MOMENT:], self.weights)
        self.mean = rotated.sum(axis=0) / self.weights.sum()
        self.residuals = rotated - np.outer(self.weights, self.mean)
        self._rows = np.column_stack([self.residuals, self.weights])
        self._gram, self._sums = self._rows.T @ self._rows, self._rows.sum(axis=0)
        # Correlations from too few bins are mostly noise, and the fit would chase it.
        self.uses_correlations = len(bins) >= 2 * state.flux + 16
        self.covariance = self._mean_and_covariance(self._gram, self._sums)[1]

    def influence(self, amplitude_form: Floats) -> Floats:
        """Each bin's contribution to the deviation of one fitted observable."""
        response = (
            amplitude_form @ self.model.directions @ self.model.solve(self.covariance, np.eye(len(self.mean)))
        )
        return self.residuals @ response / self.weights.sum()

    def amplitudes(self, starts: NDArray[np.int64]) -> Correlated:
        """The jackknife redoes the whole fit without each block, so it sees the covariance's noise too."""
        blocks = np.split(self._rows, starts[1:])
        others = [self._fit(self._gram - block.T @ block, self._sums - block.sum(axis=0)) for block in blocks]
        fitted = jackknife(self._fit(self._gram, self._sums), np.array(others))
        return Correlated(
            fitted.value, np.vstack([fitted.deviations, self.model.unresolved(self.covariance)])
        )

    def _fit(self, gram: Floats, sums: Floats) -> Floats:
        mean, covariance = self._mean_and_covariance(gram, sums)
        return (
            self.model.prior_mean + self.model.directions @ self.model.solve(covariance, mean[:, None])[:, 0]
        )

    def _mean_and_covariance(self, gram: Floats, sums: Floats) -> tuple[Floats, Floats]:
        shift = sums[:-1] / sums[-1]
        cross = np.outer(gram[-1, :-1] - gram[-1, -1] * shift / 2, shift)
        covariance = (gram[:-1, :-1] - cross - cross.T) / sums[-1] ** 2
        return self.mean + shift, covariance if self.uses_correlations else np.diag(
            np.abs(np.diag(covariance))
        )


def amplitudes_of_exact(state: State, moments: Floats) -> Correlated:
    """Even exact moments, rounded to double precision, leave single amplitudes at large m unknown."""
    model = amplitude_model(state)
    rounding = np.eye(state.flux) * (1e-13 * state.pairs) ** 2
    fitted = model.solve(rounding, model.rotated(moments[1:], np.ones(()))[:, None])[:, 0]
    return Correlated(model.prior_mean + model.directions @ fitted, model.unresolved(rounding))
