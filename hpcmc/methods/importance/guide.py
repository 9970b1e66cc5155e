"""Spend the walks on configurations that will weigh most, and weigh those less in return.

Where swaps are frequent, terms cancel: log |φ|² falls in proportion to the walks' rate of jumps. That rate is
far less noisy than the weight, so a short pilot can fit it by a few smooth sums over pairs. These then
forecast the weight of each sweep's configuration, for less than a sweep costs.
"""

import math

import numpy as np

from hpcmc.engine.simd import Array
from hpcmc.sphere.moments import legendre_moments

_WIDTHS = np.array([0.15, 0.3, 0.6, 1.2])  # of Gaussians in L, squared and over N
FEATURES = 1 + len(_WIDTHS)

# The best odds are the root of a sample's variance, about (|φ|²)^0.6, and |φ|² goes as rate^(1.25 log ⟨w⟩).
_SLOPE = 0.75
_LARGEST_LOG_ODDS = 1.5  # so that weights stay bounded
_LEAST_VARIANCE = 0.02  # of the log odds, and about the gain: less does not pay for the forecast


def pilot_sums(spinors: Array, rates: Array) -> Array:
    """The Gram matrix of the features and the log rate, to be added up over pilots."""
    rows = np.column_stack([_features(spinors), np.log(rates)])
    return np.einsum("si,sj->ij", rows, rows)


def fitted(sums: Array, weight: float) -> tuple[Array, float]:
    """The coefficients of the log odds, zero if not worth it; and by how much they cut the variance."""
    count = max(sums[0, 0], 1)
    means = sums[0, 1:] / count
    covariance = sums[1:, 1:] / count - np.outer(means, means)
    of_features = covariance[:-1, :-1]
    slopes = _SLOPE * math.log(min(weight, 1)) * np.linalg.lstsq(of_features, covariance[:-1, -1], 1e-9)[0]
    variance = slopes @ of_features @ slopes
    if not variance > _LEAST_VARIANCE:
        return np.zeros(FEATURES), 1.0
    return np.append(-slopes @ means[:-1], slopes), math.exp(min(variance, 1))


def choose(guide: Array, spinors: Array, count: int, offset: float) -> tuple[Array, Array]:
    """Which configurations to weigh, and the factors that make up for their odds.

    The marks are evenly spaced along the summed odds, from a uniform offset. So each configuration is taken
    count × odds/Σ odds times on average.
    """
    odds = np.exp(np.clip((_features(spinors) * guide).sum(axis=1), -_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS))
    summed = np.cumsum(odds)
    chosen = np.searchsorted(summed[:-1], (np.arange(count) + offset) * (summed[-1] / count), side="right")
    return chosen, odds.mean() / odds[chosen]


def _features(spinors: Array) -> Array:
    particles = spinors.shape[1]
    degree = np.arange(math.ceil(2.2 * math.sqrt(particles)) + 1)
    shapes = (2 * degree + 1) * np.exp(-degree * (degree + 1) / (_WIDTHS[:, None] * particles)) / particles
    sums = np.einsum("sl,fl->sf", legendre_moments(spinors, degree[-1])[:, 1:], shapes[:, 1:])
    return np.column_stack([np.ones(len(spinors)), sums])
