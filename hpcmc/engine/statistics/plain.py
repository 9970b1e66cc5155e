"""Means with no fit, of quantities about which nothing is known beforehand."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hpcmc.engine.statistics.estimate import Correlated, Floats, ratio_estimate
from hpcmc.engine.statistics.fit import heavy_weight, tail_factor
from hpcmc.engine.statistics.regression import ChiSquared
from hpcmc.engine.statistics.tables import Table

_MOST_WATCHED = 32
_UNSEEN_EVENTS = 4  # a count of n rare events gets the variance n + 4, which keeps a low count honest
_ROUNDING = 1e-12


class PlainMeans:
    """The ratios ⟨w y⟩/⟨w⟩ of a column's entries. It serves wherever a `Fit` does.

    `jumps` says for each entry how far a rare sample lies from the rest, where the caller can tell.
    """

    def __init__(self, bins: Table, column: str, jumps: Floats | float = 0.0) -> None:
        self.sums, self.weights = bins[column].reshape(len(bins), -1), bins["w"]
        self.widening, self.least_events = tail_factor(bins), heavy_weight(bins) * jumps
        residuals = self.sums - np.outer(self.weights, self.sums.sum(axis=0) / self.weights.sum())
        varies = np.abs(residuals).max(axis=0) > _ROUNDING * np.abs(self.sums).max(axis=0)
        self.residuals = residuals * varies

    def estimate(self, starts: NDArray[np.int64]) -> Correlated:
        found = ratio_estimate(np.add.reduceat(self.sums, starts), np.add.reduceat(self.weights, starts))
        unseen = np.diag(self.unseen_events())
        return replace(
            found, scatter=self.widening * found.scatter * self.residuals.any(axis=0), unseen=unseen
        )

    def unseen_events(self) -> Floats:
        """The part of each error that allows for rare samples that have not come."""
        return (
            np.sqrt(_UNSEEN_EVENTS) * np.maximum(self._event_sizes(), self.least_events) / self.weights.sum()
        )

    def influences(self) -> list[Floats]:
        varying = self.residuals.T[self.residuals.any(axis=0)]
        return list(varying[:: -(-len(varying) // _MOST_WATCHED) or 1] / self.weights.sum())

    def test_known_means(self, starts: NDArray[np.int64], columns: int | None = None) -> ChiSquared:
        return ChiSquared()

    def _event_sizes(self) -> Floats:
        """√(κ₄/κ₂) of the bins. If rare events set the variance it is their size, and otherwise small."""
        scales = np.abs(self.residuals).max(axis=0) + 1e-300
        squares = (self.residuals / scales) ** 2
        second = squares.sum(axis=0) + 1e-300
        return scales * np.sqrt(np.maximum((squares**2).sum(axis=0) / second - 3 * second / len(squares), 0))
