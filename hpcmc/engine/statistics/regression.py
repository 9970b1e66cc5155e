"""The one regression behind every sampled value: a ratio, its controls, its guard and its jackknife.

Column i of the data has the true mean ⟨w y_i⟩/⟨w⟩ = γ_i ξ_i, where the *gain* γ_i is known and ξ_i has a
standard normal prior. A huge gain leaves a mean free. A zero gain makes the column a *control*, whose mean is
known to vanish, so that its measured mean is pure noise, and tells of the noise in the others. With ȳ the
measured means, C their covariance and Γ = diag γ, the posterior mean is

    ξ = Γ (C + Γ²)⁻¹ ȳ.

A sampled C knows nothing of places where no sample fell. Some combination of columns is then nearly constant
on the samples, huge elsewhere, and would pass for a noiseless measurement. The *guard* adds to C what unseen
samples would add, so that the fit cannot lean on such a combination, and the error allows for them.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import special

from hpcmc.engine.statistics.estimate import Correlated, Floats, jackknife

# How many times each unseen sample counts in the fit, and in the error. Once in the error, it cannot move a
# value by more than that error. Counting it more often in the fit keeps its share of the error small.
UNSEEN_IN_FIT, UNSEEN_IN_ERROR = 8.0, 1.0

_KNOWN = 0.1  # a mean counts as known where its gain is below this share of its error
_BLOCKS_PER_TESTED_MEAN = 3


@dataclass(frozen=True)
class ChiSquared:
    chi2: float = np.nan
    dof: int = 0
    p_value: float = np.nan


class Regression:
    def __init__(self, sums: Floats, weights: Floats, gains: Floats, unseen: Floats) -> None:
        """For each bin, `sums` is Σ w y and `weights` Σ w. A row of `unseen` is w y of an unseen sample."""
        self.gains, self.weights, self.total = gains, weights, weights.sum()
        self.mean = sums.sum(axis=0) / self.total
        self.residuals = sums - np.outer(weights, self.mean)
        self.unseen, self._guard = unseen, UNSEEN_IN_FIT * unseen.T @ unseen
        self._moments = _BinMoments.of(self.residuals, weights)
        # Correlations from too few bins are mostly noise, and the fit would chase it.
        self._uses_correlations = len(sums) >= 2 * len(gains) + 16
        self.response = posterior_mean(gains, self._covariance(self._moments), np.eye(len(gains)))

    def estimate(self, starts: NDArray[np.int64]) -> Correlated:
        """ξ. The jackknife redoes the whole fit without each block, so it sees the noise of C too."""
        blocks = zip(np.split(self.residuals, starts[1:]), np.split(self.weights, starts[1:]), strict=True)
        others = [self._fit(self._moments - _BinMoments.of(*block)) for block in blocks]
        return replace(
            jackknife(self._fit(self._moments), np.array(others)),
            prior=left_to_prior(self.gains, self.response),
            unseen=np.sqrt(UNSEEN_IN_ERROR) * self.unseen @ self.response.T / self.total,
        )

    def influence(self, form: Floats) -> Floats:
        """Each bin's part of the deviation of form · ξ."""
        return self.residuals @ (form @ self.response) / self.total

    def test_known_means(self, starts: NDArray[np.int64], roughness: Floats) -> ChiSquared:
        """Whether the controls' means are zero. The fit would hide a sampling fault, and this shows it.

        Few blocks can test only a few combinations of controls. These are the smoothest, by the quadratic
        form `roughness`, as faults show there first. Columns beyond its size are not tested.
        """
        known = np.flatnonzero(self.gains**2 < _KNOWN**2 * np.diag(self._covariance(self._moments)))
        known = known[known < len(roughness)]
        count = min(len(known), len(starts) // _BLOCKS_PER_TESTED_MEAN)
        if count == 0:
            return ChiSquared()
        tested = (
            np.eye(len(self.gains))[:, known] @ np.linalg.eigh(roughness[np.ix_(known, known)])[1][:, :count]
        )
        blocks = np.add.reduceat(self.residuals @ tested, starts) / self.total
        slack = tested.T @ (self._guard / self.total**2 + np.diag(self.gains**2)) @ tested
        return hotelling(self.mean @ tested, blocks, slack)

    def _fit(self, moments: "_BinMoments") -> Floats:
        measured = self.mean + moments.shift
        return posterior_mean(self.gains, self._covariance(moments), measured[:, None])[:, 0]

    def _covariance(self, moments: "_BinMoments") -> Floats:
        """C = (Σ_bins (r − w r̄)(r − w r̄)ᵀ + Σ_unseen u uᵀ) / (Σ w)²."""
        sampled = moments.centred_squares()
        if not self._uses_correlations:
            sampled = np.diag(np.abs(np.diag(sampled)))
        # A fit without one block gets its share of the guard. The jackknife would else take it for a bias.
        return (sampled + self._guard * moments.bins / len(self.weights)) / moments.w**2


@dataclass(frozen=True)
class _BinMoments:
    """Sums over bins of their residuals r and weights w. Leaving out a block is a subtraction."""

    bins: int
    r: Floats
    w: float
    rr: Floats
    rw: Floats
    ww: float

    @classmethod
    def of(cls, r: Floats, w: Floats) -> "_BinMoments":
        return cls(len(w), r.sum(axis=0), w.sum(), r.T @ r, w @ r, float(w @ w))

    def __sub__(self, part: "_BinMoments") -> "_BinMoments":
        return _BinMoments(
            *(whole - own for whole, own in zip(vars(self).values(), vars(part).values(), strict=True))
        )

    @property
    def shift(self) -> Floats:
        """r̄ = Σ r / Σ w."""
        return self.r / self.w

    def centred_squares(self) -> Floats:
        """Σ (r − w r̄)(r − w r̄)ᵀ = Σ r rᵀ − x r̄ᵀ − r̄ xᵀ, with x = Σ w r − ½ r̄ Σ w²."""
        cross = np.outer(self.rw - self.ww * self.shift / 2, self.shift)
        return self.rr - cross - cross.T


def posterior_mean(gains: Floats, covariance: Floats, measured: Floats) -> Floats:
    """Γ (C + Γ²)⁻¹ ȳ for each column ȳ of `measured`."""
    system = covariance + np.diag(gains**2)
    scale = 1 / np.sqrt(np.diag(system))[:, None]  # the diagonal spans twenty orders of magnitude
    return gains[:, None] * scale * np.linalg.solve(scale * system * scale.T, scale * measured)


def constrained_prior(centre: Floats, width: Floats, rows: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Independent normal numbers, given that rows @ x = values: x is the first result plus the second @ ξ."""
    mean = centre + width * np.linalg.lstsq(rows * width, values - rows @ centre)[0]
    return mean, width[:, None] * np.linalg.svd(rows * width)[2][len(rows) :].T


def left_to_prior(gains: Floats, response: Floats) -> Floats:
    """The rows of (1 − R Γ)ᵀ: how far ξ = R ȳ would miss each unit of the true ξ. No scatter reveals it."""
    return (np.eye(len(gains)) - response * gains).T


def hotelling(mean: Floats, blocks: Floats, slack: Floats) -> ChiSquared:
    """T² = ȳᵀ C⁻¹ ȳ follows an F distribution when C comes from blocks. Its chance is restated as a χ²."""
    count, freedom = blocks.shape
    covariance = blocks.T @ blocks * count / (count - 1) + slack
    scale = np.sqrt(np.diag(covariance))
    t_squared = mean / scale @ np.linalg.lstsq(covariance / np.outer(scale, scale), mean / scale)[0]
    p_value = special.fdtrc(freedom, count - freedom, t_squared * (count - freedom) / (freedom * (count - 1)))
    return ChiSquared(special.chdtri(freedom, max(p_value, 1e-300)), freedom, p_value)
