"""One batch of one chain, on the ranks of its group."""

import itertools
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcmc.engine.runner.binning import add_class_weights, add_samples
from hpcmc.engine.runner.cases import Runnable
from hpcmc.engine.runner.ranks import Ranks
from hpcmc.engine.runner.sampler import BatchSampler, Share, Walker, Weighted
from hpcmc.engine.statistics.estimate import Floats
from hpcmc.engine.statistics.tables import Table, flat, table_of, weight_columns
from hpcmc.engine.store.records import ChainRecord
from hpcmc.errors import HpcmcError


@dataclass(frozen=True)
class Outcome:
    """What a batch gave, before the chain takes it in."""

    walker: Walker
    rows: Table | None  # one for each sample; None while burning in
    per_class: Floats | None
    halt: bool  # whether any rank of the group wants to
    core_seconds: float


class ChainStepper:
    def __init__(
        self, case: Runnable, sampler: BatchSampler[Any, Any], group: Ranks, chains: int = 1
    ) -> None:
        self.case, self.sampler, self.group, self.chains = case, sampler, group, chains
        self.columns_of, self.stream_key = case.measuring(), case.stream_key

    def new_chain(self, index: int, model: ChainRecord | None = None) -> ChainRecord:
        """With the tuning of any `model`, which must have ended its burn-in."""
        walker = self.sampler.start(self.stream(index, 0))
        if model:
            walker = self.sampler.tuned_like(walker, self.sampler.walker_type.restored(model.walker))
        return ChainRecord(index, walker.stored(), point=self.case.point, batches=1)

    def burning_in(self, chain: ChainRecord) -> bool:
        return self.sampler.burning_in(self.sampler.walker_type.restored(chain.walker))

    def warm_up(self, share: Share = Share()) -> None:  # noqa: B008 (it is frozen)
        """Compile or load kernels, on a throwaway chain and without communicating.

        If several ranks do this at once, the second takes the sums where it can, and the first the rest.
        """
        sampler, walker = self.sampler, self.sampler.start(self.stream(0, 0))
        blank = sampler.blank_batch(walker) if share.ranks > 1 else None
        if share.rank == 1 and blank:
            sampler.partial_sums(walker, blank)
        if share.rank == 0:
            batch = sampler.advance(walker, self.stream(0, 0))
            if not blank:
                sampler.partial_sums(walker, batch)
            add_samples(self.new_chain(0), self._rows(sampler.blank_sample(batch)))

    def step(self, chain: ChainRecord, goal: int) -> None:
        self.record(chain, self.run_batch(chain, lambda: False), goal)

    def run_batch(self, chain: ChainRecord, wants_to_halt: Callable[[], bool]) -> Outcome:
        """The chain's next batch. This leaves the chain as it is."""
        started, sampler = time.perf_counter(), self.sampler
        walker = sampler.walker_type.restored(chain.walker)
        burning_in = sampler.burning_in(walker)
        batch = sampler.advance(walker, self.stream(chain.index, chain.batches))
        sums, halt = self._combine(sampler.partial_sums(walker, batch), batch, wants_to_halt())
        samples = sampler.weigh(walker, batch, sums)
        rows = None if burning_in else self._measure(_in_lanes(samples, sampler.interleaved))
        if rows is not None and not np.isfinite(flat(rows).sum()):
            raise HpcmcError(
                f"chain {chain.index}: a sample overflowed; use method importance or a smaller state"
            )
        core_seconds = (time.perf_counter() - started) * self.group.size
        return Outcome(walker, rows, samples.per_class, halt, core_seconds)

    def tune_with_all(self, chain: ChainRecord, world: Ranks, goes_on: Callable[[], bool]) -> Outcome | None:
        """A batch of burn-in whose sums all ranks share. Only rank 0's chain counts, so CPUs may differ.

        The batch may be long, so it is done in pieces, and dropped as soon as `goes_on` says no.
        """
        started, sampler, own = time.perf_counter(), self.sampler, self.sampler.share
        walker, batch, sums = sampler.walker_type.restored(chain.walker), None, np.zeros(1)
        if world.rank == 0:
            batch = sampler.advance_for_all(walker, self.stream(chain.index, chain.batches))
        walker, batch = world.broadcast((walker, batch))
        pieces = -(-sampler.usual_batches_in(walker, batch) // world.size)
        try:
            for piece in range(pieces):
                if not goes_on():
                    return None
                sampler.share = Share(piece * world.size + world.rank, pieces * world.size)
                sums = sums + sampler.partial_sums(walker, batch)
        finally:
            sampler.share = own
        sampler.weigh(walker, batch, world.add(sums))
        return Outcome(walker, None, None, False, (time.perf_counter() - started) * world.size)

    def record(self, chain: ChainRecord, outcome: Outcome, goal: int) -> None:
        """Bin up to `goal` samples in all. An extended run redoes the batch for any left over."""
        started, rows = time.perf_counter(), outcome.rows
        if rows is not None:
            taken = rows[chain.already_binned : chain.already_binned + goal - chain.samples]
            add_samples(chain, taken, self.sampler.interleaved, self.chains)
            chain.already_binned += len(taken)
        if rows is None or chain.already_binned >= len(rows):
            chain.walker, chain.batches, chain.already_binned = outcome.walker.stored(), chain.batches + 1, 0
            if rows is not None and outcome.per_class is not None:
                row = table_of({"batches": np.ones(1), "w_by_class": outcome.per_class[None]})
                add_class_weights(chain, row)
        chain.settings = self.sampler.settings(outcome.walker)
        chain.core_seconds += outcome.core_seconds + (time.perf_counter() - started) * self.group.size

    def weighted_batches(self) -> Iterator[Weighted]:
        """Those of chain 0 after its burn-in, without end and without measuring. For a group of one rank."""
        sampler, walker = self.sampler, self.sampler.start(self.stream(0, 0))
        for number in itertools.count(1):
            burning_in, batch = sampler.burning_in(walker), sampler.advance(walker, self.stream(0, number))
            samples = sampler.weigh(walker, batch, sampler.partial_sums(walker, batch))
            if not burning_in:
                yield samples

    def stream(self, index: int, batch: int) -> np.random.Generator:
        seeds = np.random.SeedSequence(self.case.seed, spawn_key=(*self.stream_key, index, batch))
        return np.random.Generator(np.random.PCG64(seeds))

    def _measure(self, samples: Weighted) -> Table:
        """Each row is one rank's work and zero on the others, so the sum is the same in every layout."""
        if self.group.size == 1:
            return self._rows(samples)
        mine = Share(self.group.rank, self.group.size).of(len(samples.weights))
        at_least_one = slice(mine.start, max(mine.stop, mine.start + 1))  # which shows the columns
        own = self._rows(samples[at_least_one])
        rows = np.zeros(len(samples.weights), own.dtype)
        rows[mine.start : mine.stop] = own[: len(mine)]
        flat(rows)[...] = self.group.add(flat(rows))
        return rows

    def _rows(self, samples: Weighted) -> Table:
        return table_of({**weight_columns(samples.weights), **self.columns_of(samples)})

    def _combine(self, partial: Floats, batch: Any, wants_to_halt: bool) -> tuple[Floats, bool]:
        """The allreduce of the sampler's sums. It also carries the wish to halt, and checks the walkers."""
        if self.group.size == 1:
            return partial, wants_to_halt
        fingerprint = float(self.sampler.checksum(batch))  # a whole number, so it adds exactly
        sums = self.group.add(np.append(partial, [wants_to_halt, fingerprint]))
        if sums[-1] != fingerprint * self.group.size:
            raise HpcmcError(
                "the ranks of one chain computed different walkers, as unlike CPUs or libraries can; "
                "run on nodes of one kind, or set run.ranks_per_chain = 1"
            )
        return sums[:-2], bool(sums[-2])


def _in_lanes(samples: Weighted, lanes: int) -> Weighted:
    return replace(samples, lanes=_marks_of_lanes(len(samples.weights), lanes)) if lanes > 1 else samples


@lru_cache(maxsize=4)
def _marks_of_lanes(samples: int, lanes: int) -> NDArray[np.bool_]:
    marks = np.tile(np.eye(lanes, dtype=bool), (samples // lanes, 1))
    marks.flags.writeable = False
    return marks
