"""A chain's whole state, as the runner holds it and as its file stores it."""

from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from hpcmc.methods.sampler import Walker

Floats: TypeAlias = NDArray[np.float64]

# A bin's columns, each a sum over its samples. e = Σ_{L≥1} s_L, and w s_L for L = 1 … flux comes last.
COUNT, W2, W4, W2_E, W2_E2, W, FIRST_MOMENT = range(7)

_CLASS_BINS = 32


@dataclass
class Bins:
    """Sums over `size` consecutive rows. When all bins are full, neighbours merge and `size` doubles."""

    sums: Floats  # (capacity, columns); column COUNT counts rows
    size: int = 1
    rows: int = 0

    @classmethod
    def for_samples(cls, flux: int, size: int) -> "Bins":
        # The fit estimates a covariance of `flux` moments from the bins, so it needs several times as many.
        capacity = min(max(512, 1 << (8 * flux - 1).bit_length()), 4096)
        return cls(np.zeros((capacity, FIRST_MOMENT + flux)), size)

    @classmethod
    def for_classes(cls, classes: int) -> "Bins":
        """A row is a batch, and the columns after COUNT are the weights of the classes."""
        return cls(np.zeros((_CLASS_BINS, 1 + classes)))

    def filled(self, most: int) -> Floats:
        """The bins in use, the unfinished one included, merged down to at most `most`."""
        used = self.sums[: -(-self.rows // self.size)]
        return merge_rows(used, -(-len(used) // most)) if len(used) > most else used.copy()


def merge_rows(rows: Floats, factor: int) -> Floats:
    return np.add.reduceat(rows, np.arange(0, len(rows), factor), axis=0)


@dataclass
class ChainRecord:
    """Batch b draws from the stream (seed, particles, index, b), so `batches` is the whole random state."""

    index: int
    walker: Walker  # as it was before the next batch
    bins: Bins
    class_bins: Bins
    batches: int = 0
    already_binned: int = 0  # samples of the next batch, when a run ended inside it
    goal: int = 0  # samples at which the error is next compared with the target
    core_seconds: float = 0.0
    clock: float = 0.0  # seconds that this size has been sampled for, over all restarts
    settings: dict[str, float] = field(default_factory=dict)

    def summary(self, seed: int, chains: int) -> "ChainSummary":
        return ChainSummary(
            stream=(seed, self.index),
            bins=self.bins.filled(max(2, 8192 // chains)),
            class_bins=self.class_bins.filled(max(1, 64 // chains)),
            core_seconds=self.core_seconds,
            clock=self.clock,
            settings=self.settings,
            goal=self.goal,
        )


@dataclass(frozen=True)
class ChainSummary:
    """What the analysis needs of a chain. The summaries of a job's chains have a bounded total size."""

    stream: tuple[int, int]
    bins: Floats
    class_bins: Floats
    core_seconds: float
    clock: float
    settings: dict[str, float]
    goal: int = 0

    @property
    def samples(self) -> int:
        return int(self.bins[:, COUNT].sum())


@dataclass(frozen=True)
class ExactRecord:
    moments: Floats
    core_seconds: float
