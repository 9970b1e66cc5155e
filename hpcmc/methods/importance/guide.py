"""Spend the walks on configurations that will weigh most, and weigh those less in return.

Where swaps are frequent, terms cancel: log |φ|² falls in proportion to the walks' rate of jumps. That rate is
far less noisy than the weight, so a short pilot can fit it by the distances from each particle to its nearest
neighbours. These then forecast the weight of each sweep's configuration, for less than a sweep costs.
"""

import math

import numpy as np

from hpcmc.engine.simd import Array

_NEIGHBOURS = 5
FEATURES = 3 * _NEIGHBOURS
NS_PER_PAIR = 10  # for a forecast, in the units of tuning.py

# The best odds are the root of a sample's variance, about (|φ|²)^0.6, and |φ|² goes as rate^(1.4 log ⟨w⟩).
_SLOPE = 0.85
_LARGEST_LOG_ODDS = 2.5  # so that weights stay bounded
_LEAST_VARIANCE = 0.02  # of the log odds, and about the gain: less is not worth having


def features_of(squared_distances: Array) -> Array:
    """1, and the sums of r_k, r_k² and r_k r_(k+1) over the particles of each configuration.

    r_k is the distance to the k-th neighbour. The squared distances of all pairs may be in any unit.
    """
    ranks = np.minimum(np.arange(_NEIGHBOURS) + 1, squared_distances.shape[-1] - 1)
    r = np.sqrt(np.abs(np.sort(squared_distances)[..., ranks].astype(float)))
    products = np.einsum("sik,sik->sk", r, r), np.einsum("sik,sik->sk", r[..., 1:], r[..., :-1])
    return np.column_stack([np.ones(len(r)), r.sum(axis=1), *products])


def pilot_sums(features: Array, rates: Array) -> Array:
    """The Gram matrix of the features and the log rate, to be added up over pilots."""
    rows = np.column_stack([features, np.log(rates)])
    return np.einsum("si,sj->ij", rows, rows)


def fitted(sums: Array, weight: float) -> tuple[Array, float]:
    """The coefficients of the log odds, zero if not worth it; and by how much they cut the variance."""
    if not sums.size or sums[0, 0] < 3 * FEATURES:
        return np.zeros(FEATURES), 1.0
    count = sums[0, 0]
    means = sums[0, 1:] / count
    covariance = sums[1:, 1:] / count - np.outer(means, means)
    slopes = np.linalg.lstsq(covariance[:-1, :-1], covariance[:-1, -1], 1e-9)[0]
    explained = slopes @ covariance[:-1, -1] + 1e-300
    by_chance = (covariance[-1, -1] - explained) * FEATURES / (count - FEATURES)
    scale = _SLOPE * math.log(min(weight, 1)) * max(0.0, 1 - by_chance / explained)
    slopes, variance = scale * slopes, scale**2 * explained
    if not variance > _LEAST_VARIANCE:
        return np.zeros(FEATURES), 1.0
    return np.append(-slopes @ means[:-1], slopes), math.exp(min(variance, 1))


def choose(guide: Array, features: Array, count: int, offset: float) -> tuple[Array, Array]:
    """Which configurations to weigh, and the factors that make up for their odds.

    The marks are evenly spaced along the summed odds, from a uniform offset. So each configuration is taken
    count × odds/Σ odds times on average.
    """
    odds = np.exp(np.clip((features * guide).sum(axis=1), -_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS))
    summed = np.cumsum(odds)
    chosen = np.searchsorted(summed[:-1], (np.arange(count) + offset) * (summed[-1] / count), side="right")
    return chosen, odds.mean() / odds[chosen]
