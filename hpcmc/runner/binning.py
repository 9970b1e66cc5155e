"""Add samples to bins, strictly one after another, so that the sums do not depend on where a run paused."""

import numpy as np

from hpcmc.simd import kernel
from hpcmc.store.records import COUNT, FIRST_MOMENT, W2, W2_E, W2_E2, W4, Bins, Floats, W


def add_samples(bins: Bins, weights: Floats, moments: Floats) -> None:
    rows = np.empty((len(weights), bins.sums.shape[1]))
    squares, energies = weights**2, moments[:, 1:].sum(axis=1)
    rows[:, COUNT], rows[:, W], rows[:, W2], rows[:, W4] = 1, weights, squares, squares**2
    rows[:, W2_E], rows[:, W2_E2] = squares * energies, squares * energies**2
    rows[:, FIRST_MOMENT:] = weights[:, None] * moments[:, 1:]
    add_rows(bins, rows)


def add_rows(bins: Bins, rows: Floats) -> None:
    bins.size = _accumulate(bins.sums, bins.size, bins.rows, rows)
    bins.rows += len(rows)


@kernel
def _accumulate(sums: Floats, size: int, done: int, rows: Floats) -> int:
    """Add the rows after `done` earlier ones, and return the size that a bin then has."""
    capacity, columns = sums.shape
    for row in range(len(rows)):
        if done + row == size * capacity:
            size *= 2
            for i in range(capacity):
                for column in range(columns):
                    sums[i, column] = (
                        sums[2 * i, column] + sums[2 * i + 1, column] if 2 * i < capacity else 0.0
                    )
        target = (done + row) // size
        for column in range(columns):
            sums[target, column] += rows[row, column]
    return size
