"""A regression together with the quantities that its unknowns stand for."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from hpcmc.engine.statistics.estimate import Correlated, Floats
from hpcmc.engine.statistics.regression import ChiSquared, Regression
from hpcmc.engine.statistics.tables import Table

_FREE = 1e4  # a gain this many times a quantity's largest value leaves its mean free
_MOST_WATCHED = 8
_UNSEEN_DEVIATIONS = 5  # benchmarks/tails.py tests it
_BINS_PER_COLUMN = 8  # fitting a coefficient costs a share 1/bins of the variance


@dataclass(frozen=True)
class Fit:
    """The quantities are offset + directions @ ξ."""

    regression: Regression
    offset: Floats
    directions: Floats
    watched: Floats  # rows: the combinations of quantities whose autocorrelation sets the length of blocks
    roughness: Floats  # see Regression.test_known_means
    unresolved: Floats | None = None  # rows: what the prior allows, and no column shows

    def estimate(self, starts: NDArray[np.int64]) -> Correlated:
        found = self.regression.estimate(starts).mapped(self.directions, self.offset)
        if self.unresolved is None:
            return found
        return replace(found, prior=np.vstack([found.prior, self.unresolved]))

    def mapped(self, forms: Floats) -> "Fit":
        """That of the quantities forms @ these. The caller says anew which to watch."""
        unresolved = None if self.unresolved is None else self.unresolved @ forms.T
        return replace(
            self, offset=forms @ self.offset, directions=forms @ self.directions, unresolved=unresolved
        )

    def influences(self) -> list[Floats]:
        """For each watched combination, each bin's part of its deviation."""
        return [self.regression.influence(form @ self.directions) for form in self.watched]

    def test_known_means(self, starts: NDArray[np.int64], columns: int | None = None) -> ChiSquared:
        """Of all columns, or of so many leading ones."""
        return self.regression.test_known_means(starts, self.roughness[:columns, :columns])


class Estimator(Protocol):
    """What the analysis asks of a `Fit`, and of whatever serves in its place."""

    def estimate(self, starts: NDArray[np.int64]) -> Correlated: ...

    def influences(self) -> list[Floats]: ...

    def test_known_means(self, starts: NDArray[np.int64], columns: int | None = None) -> ChiSquared: ...


def fit_means(
    bins: Table, column: str, largest: float, controls: str | None = None, likely: float = 1.0
) -> Fit:
    """The plain means ⟨w y⟩/⟨w⟩ of a column, less the noise that a column of controls explains.

    `largest` is about the most by which one sample, seen or not, can differ from the mean in any entry. The
    error allows for an unseen sample that differs by the share `likely` of that.
    """
    free = bins[column].reshape(len(bins), -1)
    count = free.shape[1]
    known = affordable(bins[controls].reshape(len(bins), -1), count) if controls else free[:, :0]
    width = count + known.shape[1]
    gains = np.where(np.arange(width) < count, _FREE * largest, 0.0)
    unseen = np.eye(width) * largest * likely * heavy_weight(bins)
    regression = Regression(np.hstack([free, known]), bins["w"], gains, unseen)
    watched = np.eye(count)[:: -(-count // _MOST_WATCHED)]
    return Fit(regression, np.zeros(count), np.diag(gains)[:count], watched, np.diag(np.arange(width)))


def affordable(controls: Floats, other_columns: int) -> Floats:
    """The leading controls whose coefficients there are enough bins to fit. Older bins may have none."""
    return controls[:, : max(0, controls.any(axis=1).sum() // _BINS_PER_COLUMN - other_columns)]


def heavy_weight(bins: Table) -> float:
    """√(Σ w⁴/Σ w²): the weight of the samples that set the variance, and so that of one that matters."""
    return np.sqrt(bins["w4"].sum() / bins["w2"].sum())


def tail_factor(bins: Table) -> float:
    """By how much to widen the error of a plain ratio, whose heaviest samples may all lie on one side.

    A run that has missed them is then off to the other side, and has a small error too. So the error allows
    for one unseen sample of `heavy_weight` that lies several standard deviations from the mean.
    """
    return np.sqrt(1 + (_UNSEEN_DEVIATIONS * heavy_weight(bins)) ** 2 / bins["w2"].sum())
