"""One batch of one chain, on the ranks of its group."""

import time
from collections.abc import Callable

import numpy as np

from hpcmc.errors import HpcmcError
from hpcmc.methods.sampler import Batch, Sampler
from hpcmc.runner.binning import add_rows, add_samples
from hpcmc.runner.ranks import Ranks
from hpcmc.sphere.moments import legendre_moments
from hpcmc.states import State
from hpcmc.store.records import Bins, ChainRecord, Floats


class ChainStepper:
    def __init__(self, state: State, sampler: Sampler, seed: int, group: Ranks) -> None:
        self.state, self.sampler, self.seed, self.group = state, sampler, seed, group

    def new_chain(self, index: int) -> ChainRecord:
        walker = self.sampler.start(self.stream(index, 0))
        bins = Bins.for_samples(self.state.flux, self.sampler.interleaved)
        return ChainRecord(index, walker, bins, Bins.for_classes(self.sampler.class_count), batches=1)

    def warm_up(self) -> None:
        """Compile or load every kernel, on a throwaway chain and without communicating."""
        chain = self.new_chain(0)
        batch = self.sampler.advance(chain.walker, self.stream(0, 0))
        self.sampler.partial_sums(chain.walker, batch)
        add_samples(chain.bins, np.ones(1), legendre_moments(batch.spinors[:1], self.state.flux))

    def step(self, chain: ChainRecord, goal: int, wants_to_halt: Callable[[], bool]) -> bool:
        """Run a batch, binning up to `goal` samples in all. Return whether any rank wants to halt."""
        started = time.perf_counter()
        walker = {name: array.copy() for name, array in chain.walker.items()}
        burning_in = self.sampler.burning_in(walker)
        batch = self.sampler.advance(walker, self.stream(chain.index, chain.batches))
        sums, halt = self._combine(self.sampler.partial_sums(walker, batch), batch, wants_to_halt())
        weights = self.sampler.weigh(walker, batch, sums)
        first = chain.already_binned
        last = min(len(weights.per_sample), first + goal - chain.bins.rows)
        if not burning_in:
            moments = legendre_moments(batch.spinors[first:last], self.state.flux)
            if not np.isfinite(weights.per_sample.sum() + moments.sum()):
                raise HpcmcError(
                    f"chain {chain.index}: a sample overflowed; use method importance or a smaller state"
                )
            add_samples(chain.bins, weights.per_sample[first:last], moments)
        if burning_in or last == len(weights.per_sample):
            chain.walker, chain.batches, chain.already_binned = walker, chain.batches + 1, 0
            if not burning_in:
                add_rows(chain.class_bins, np.append(1.0, weights.per_class)[None])
        else:  # an extended run redoes this batch for its remaining samples, as if it had never paused
            chain.already_binned = last
        chain.settings = self.sampler.settings(walker)
        chain.core_seconds += (time.perf_counter() - started) * self.group.size
        return halt

    def _combine(self, partial: Floats, batch: Batch, wants_to_halt: bool) -> tuple[Floats, bool]:
        """The batch's one allreduce, which also carries the wish to halt and a check on the walkers."""
        if self.group.size == 1:
            return partial, wants_to_halt
        fingerprint = float(batch.spinors[-1].view(np.uint32).sum())  # a whole number, so it adds exactly
        sums = self.group.add(np.append(partial, [wants_to_halt, fingerprint]))
        if sums[-1] != fingerprint * self.group.size:
            raise HpcmcError(
                "the ranks of one chain computed different walkers, as unlike CPUs or libraries can; "
                "run on nodes of one kind, or set run.ranks_per_chain = 1"
            )
        return sums[:-2], bool(sums[-2])

    def stream(self, index: int, batch: int) -> np.random.Generator:
        key = (self.state.particles, index, batch)
        return np.random.Generator(np.random.PCG64(np.random.SeedSequence(self.seed, spawn_key=key)))
