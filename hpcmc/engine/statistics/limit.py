"""The limit of a series at N → ∞, as an average over fits and ranges, each weighted by its evidence.

Every fit is a straight line in x = (N_first/N)^power, plus what a line leaves out, taken as Gaussian with the
covariance

    K = statistical errors + curvature + shell effects + a free offset for each size outside the range.

Curvature is the powers x² to x⁸, in falling sizes. Shell effects shrink with a power of x, and either scatter
at random or oscillate with the sphere's radius, so in √N. Neither their sizes nor the range are known, and a
grid tries all that are reasonable. The error holds each fit's own, and the spread between the fits.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hpcmc.engine.statistics.estimate import Estimate, Floats

FEWEST_SIZES = 3
_ROUNDING = 1e-12

# The first two are in units of the series' change from its first size to the limit.
_CURVATURES = (0.3, 1.0, 3.0)
_SHELL_EFFECTS = np.geomspace(3e-4, 3, 9)
_SHELL_POWERS = (1.0, 2.0, 4.0)
_SHELL_PERIODS = (0.01, 0.8, 1.3, 2.0)  # in √N; a wave keeps its phase for about one period
_ROUGH = 0.02  # the share of a wave's variance that is random scatter
_SHARES_LEFT_OUT = (0.0, 0.2, 0.4)
_HIGHER_POWERS = {power: 0.7 ** (power - 2) for power in range(2, 9)}  # with their sizes
_FURTHER = 10.0


def recommended_limit(
    sizes: Floats, values: Floats, errors: Floats, power: float = 1, further_powers: Sequence[float] = ()
) -> Estimate[float]:
    """For FEWEST_SIZES or more, in rising order. Exact values have the error 0.

    The curvature may have `further_powers` of x, which may each be far larger than x².
    """
    x, centre = (sizes[0] / sizes) ** power, values[-1]
    if not (scale := max(np.ptp(values), errors.min(), _ROUNDING * abs(centre)) / np.ptp(x)):
        return Estimate(0.0, float(errors.min()))
    covariances = _model_covariances(sizes, x, further_powers) + np.diag((errors / scale) ** 2)
    limits, variances, log_evidence = _straight_lines(x, (values - centre) / scale, covariances)
    weights = np.exp(log_evidence - log_evidence.max())
    limit = np.average(limits, weights=weights)
    variance = np.average(variances + (limits - limit) ** 2, weights=weights)
    return Estimate(float(centre + scale * limit), float(scale * np.sqrt(variance)))


def _model_covariances(sizes: Floats, x: Floats, further_powers: Sequence[float]) -> Floats:
    """(fits, sizes, sizes)."""
    apart = np.subtract.outer(np.sqrt(sizes), np.sqrt(sizes))
    powers = [*_HIGHER_POWERS.items(), *((power, _FURTHER) for power in further_powers)]
    bend = np.sum([size**2 * np.outer(x, x) ** power for power, size in powers], axis=0)
    curvatures = np.multiply.outer(np.square(_CURVATURES), bend)
    waves = [
        np.exp(-((apart / period) ** 2) / 2) * np.cos(2 * np.pi * apart / period) for period in _SHELL_PERIODS
    ]
    shapes = [
        np.outer(x, x) ** power * (wave + _ROUGH * np.eye(len(x)))
        for power, wave in itertools.product(_SHELL_POWERS, waves)
    ]
    shells = np.multiply.outer(_SHELL_EFFECTS**2, shapes).reshape(-1, *bend.shape)
    ranges = np.array([np.diag(np.arange(len(x)) < int(share * len(x))) for share in _SHARES_LEFT_OUT])
    return (curvatures[:, None, None] + shells[:, None] + ranges).reshape(-1, *bend.shape)


def _cholesky(covariances: Floats) -> NDArray[np.floating]:
    """Many exact values make a smooth fit's K singular to rounding. They then get an error of that size."""
    try:
        return np.linalg.cholesky(covariances)
    except np.linalg.LinAlgError:
        return np.linalg.cholesky(covariances * (1 + _ROUNDING * np.eye(covariances.shape[-1])))


def _straight_lines(x: Floats, y: Floats, covariances: Floats) -> tuple[Floats, Floats, Floats]:
    """For each K, generalized least squares: the intercept, its variance, and −½ (χ² + log |K| |XᵀK⁻¹X|)."""
    factors = _cholesky(covariances)
    whitened = np.linalg.solve(factors, np.column_stack([x, np.ones(len(x)), y])[None])
    triangles = np.asarray(np.linalg.qr(whitened, mode="r"))  # rows: the slope, the intercept, the residual
    determinant = np.log(factors.diagonal(0, 1, 2)).sum(axis=1) + np.log(
        np.abs(triangles[:, 0, 0] * triangles[:, 1, 1])
    )
    intercepts = triangles[:, 1, 2] / triangles[:, 1, 1]
    return intercepts, triangles[:, 1, 1] ** -2, -(triangles[:, 2, 2] ** 2) / 2 - determinant
