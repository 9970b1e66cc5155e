"""The means of thousands of columns with a few controls, whose covariance matrix would be too large."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hpcmc.engine.statistics.estimate import Correlated, Floats, ratio_estimate
from hpcmc.engine.statistics.fit import tail_factor
from hpcmc.engine.statistics.regression import ChiSquared, hotelling
from hpcmc.engine.statistics.tables import Table

_BINS_PER_CONTROL = 32
_ROUNDING = 1e-5  # of controls of order 1 that kernels compute in single precision


class ManyMeans:
    """It serves wherever a `Fit` does. Each half of the bins takes its coefficients from the other half."""

    def __init__(self, bins: Table, sums: Floats, controls: Floats, watched: Floats) -> None:
        """`sums` and `controls` have a row for each bin. The rows of `watched` are forms of the means."""
        self.weights, self.widening, self.watched = bins["w"], tail_factor(bins), watched
        self.controls = controls[:, abs(controls).max(axis=0) > _ROUNDING * abs(self.weights).max()]
        self.sums, used = sums.copy(), self.controls[:, : len(bins) // _BINS_PER_CONTROL]
        halves = np.s_[: len(bins) // 2], np.s_[len(bins) // 2 :]
        for own, other in (halves, halves[::-1]) if used.size else ():
            inverse = np.linalg.pinv(self._centred(used, other), _ROUNDING)
            self.sums[own] -= used[own] @ (inverse @ self._centred(sums, other))

    def estimate(self, starts: NDArray[np.int64]) -> Correlated:
        found = ratio_estimate(np.add.reduceat(self.sums, starts), np.add.reduceat(self.weights, starts))
        return replace(found, scatter=self.widening * found.scatter)

    def influences(self) -> list[Floats]:
        residuals = self._centred(self.sums @ self.watched.T, np.s_[:])
        varies = abs(residuals).max(axis=0) > _ROUNDING * abs(self.weights).max()
        return list((residuals * varies).T / self.weights.sum())

    def test_known_means(self, starts: NDArray[np.int64], columns: int | None = None) -> ChiSquared:
        if not (tested := self.controls[:, :columns][:, : len(starts) // 3]).size:
            return ChiSquared()
        blocks = np.add.reduceat(self._centred(tested, np.s_[:]), starts) / self.weights.sum()
        return hotelling(
            tested.sum(axis=0) / self.weights.sum(), blocks, _ROUNDING**2 * np.eye(tested.shape[1])
        )

    def _centred(self, sums: Floats, rows: slice) -> Floats:
        return sums[rows] - np.outer(self.weights[rows], sums[rows].sum(axis=0) / self.weights[rows].sum())
