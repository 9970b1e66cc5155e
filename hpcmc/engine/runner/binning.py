"""Add samples to bins, strictly one after another, so that the sums do not depend on where a run paused."""

import numpy as np

from hpcmc.engine.simd import kernel
from hpcmc.engine.statistics.estimate import Floats
from hpcmc.engine.statistics.tables import Table, flat
from hpcmc.engine.store.records import CLASS_BINS, Bins, ChainRecord

# The regression estimates the covariance of the columns from the bins, and loses a share columns/bins of its
# gain. So the first chains, which may be the only ones, have the most bins.
_FEWEST_BINS, _MOST_BINS = 256, 4096
_MOST_NUMBERS = 5 * 10**6  # in a chain's bins; only matrices over several functions come near it
CHAINS_WITH_MORE_BINS = _MOST_BINS // _FEWEST_BINS  # all later ones have the fewest
# More chains than those share about so many bins. A chain keeps the number that it began with.
_SHARED_BINS, _FEWEST_SHARED_BINS = 6144, 8


def capacity(index: int, columns: int, chains: int = 1) -> int:
    """The number of bins of the chain with this number, a power of two."""
    if chains > CHAINS_WITH_MORE_BINS:
        return max(_FEWEST_SHARED_BINS, (1 << (_SHARED_BINS // chains).bit_length()) // 2)
    halvings = max((index // 2).bit_length(), (_MOST_BINS * columns // _MOST_NUMBERS).bit_length())
    return max(_FEWEST_BINS * (2 if index < 2 else 1), _MOST_BINS >> halvings)


def add_samples(chain: ChainRecord, rows: Table, lanes: int = 1, chains: int = 1) -> None:
    """A bin takes a sample of every lane. Bins that have other columns are set aside as they are."""
    if chain.bins.sums.dtype != rows.dtype:
        if chain.bins.rows:
            chain.earlier.append(chain.bins)
        chain.bins = Bins(
            np.zeros(capacity(chain.index, flat(rows).shape[1], chains), rows.dtype), size=lanes
        )
    add_rows(chain.bins, rows)


def add_class_weights(chain: ChainRecord, row: Table) -> None:
    if not chain.class_bins.rows:
        chain.class_bins = Bins(np.zeros(CLASS_BINS, row.dtype))
    add_rows(chain.class_bins, row)


def add_rows(bins: Bins, rows: Table) -> None:
    bins.size = _accumulate(flat(bins.sums), bins.size, bins.rows, flat(rows))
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
        target, source = sums[(done + row) // size], rows[row]
        for column in range(columns):
            target[column] += source[column]
    return size
