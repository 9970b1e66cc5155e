"""A chain's whole state, as the runner holds it and as its file stores it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcmc.engine.statistics.estimate import Floats
from hpcmc.engine.statistics.tables import Table, merged_by

# A case's summaries hold about this many rows of bins, and of class bins at most this many numbers.
_SUMMARY_BINS, _SUMMARY_CLASS_BINS, _SUMMARY_CLASS_NUMBERS = 8192, 64, 2**22
_SUMMARY_BYTES = 2**26  # only matrices over several functions make rows so wide
_FEWEST_SUMMARY_BINS = 768  # however wide they are, since the fit needs them


CLASS_BINS = 32


def summary_bins(bytes_per_bin: int, chains: int) -> int:
    """The most that each of a case's chains hands to the analysis."""
    return max(2, min(_SUMMARY_BINS, max(_FEWEST_SUMMARY_BINS, _SUMMARY_BYTES // bytes_per_bin)) // chains)


@dataclass
class Bins:
    """Sums over `size` consecutive rows. When all bins are full, neighbours merge and `size` doubles."""

    sums: Table = field(default_factory=lambda: np.zeros(0, [("samples", np.float64)]))  # until rows come
    size: int = 1
    rows: int = 0

    def filled(self, most: int) -> Table:
        """The bins in use, the unfinished one included, merged down to at most `most`."""
        used = self.sums[: -(-self.rows // self.size)]
        return merged_by(used, -(-len(used) // most)) if len(used) > most else used.copy()


@dataclass
class ChainRecord:
    """Batch b draws from the stream (seed, case, index, b), so `batches` is the whole random state."""

    index: int
    walker: dict[str, NDArray[Any]]  # as it was before the next batch
    bins: Bins = field(default_factory=Bins)
    class_bins: Bins = field(default_factory=Bins)  # a row is a batch
    earlier: list[Bins] = field(default_factory=list)  # what releases with other columns have sampled
    point: int = 0  # that of its case
    batches: int = 0
    already_binned: int = 0  # samples of the next batch, when a run ended inside it
    goal: int = 0  # samples at which the error is next compared with the target
    core_seconds: float = 0.0
    clock: float = 0.0  # seconds that this case has been sampled for, over all restarts
    settings: dict[str, float] = field(default_factory=dict)

    @property
    def samples(self) -> int:
        return sum(bins.rows for bins in (*self.earlier, self.bins))

    def summary(self, seed: int, chains: int) -> "ChainSummary":
        most = summary_bins(self.bins.sums.itemsize, chains)
        class_bins = self.class_bins.filled(max(1, _SUMMARY_CLASS_BINS // chains))
        has_room = self.index * class_bins.nbytes // 8 < _SUMMARY_CLASS_NUMBERS
        return ChainSummary(
            stream=(seed, self.index),
            segments=[bins.filled(most) for bins in (*self.earlier, self.bins) if bins.rows],
            class_bins=class_bins if has_room else class_bins[:0].copy(),
            core_seconds=self.core_seconds,
            clock=self.clock,
            settings=self.settings,
            goal=self.goal,
            point=self.point,
        )


@dataclass(frozen=True)
class ChainSummary:
    """What the analysis needs of a chain. The summaries of a job's chains have a bounded total size."""

    stream: tuple[int, int]
    segments: list[Table]  # consecutive runs of bins, each with columns of its own
    class_bins: Table
    core_seconds: float
    clock: float
    settings: dict[str, float]
    goal: int = 0
    kind: object = None  # chains of one kind sample alike, and so count alike when runs are pooled
    point: int = 0

    @property
    def samples(self) -> int:
        return int(sum(bins["samples"].sum() for bins in self.segments))


@dataclass(frozen=True)
class ExactRecord:
    solution: dict[str, Floats]  # each is stored under its name
    core_seconds: float
