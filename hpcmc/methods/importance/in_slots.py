"""What samplers share whose chain is a single walker, with the lanes of its kernels running over slots."""

from typing import Any

import numpy as np

from hpcmc.engine.runner.sampler import Share
from hpcmc.engine.simd import LANES, Array
from hpcmc.methods.importance.averages import empty_averages
from hpcmc.methods.importance.lengths import Lengths
from hpcmc.methods.importance.sampler import DrawnTerms, TermSampler, TermWalker, WalkBatch
from hpcmc.methods.importance.sweeps import slot_sweep
from hpcmc.methods.importance.walks import Tables, WalkHooks, walk_kernel
from hpcmc.methods.sweep import SweepHooks, run_sweeps
from hpcmc.sphere.spinors import scattered_spinors
from hpcmc.wavefunctions.terms.blocks import Blocks, count_swaps, sized, vector_width
from hpcmc.wavefunctions.terms.sides import SideHooks, seat


class SlotSweeps(TermSampler):
    """It starts and moves the walker."""

    blocks: Blocks
    side_hooks: SideHooks
    sides: Any  # what those hooks work in
    swaps_per_move, further_turns = 0.5, 0

    def scatter(self, rng: np.random.Generator) -> tuple[Array, Array]:
        state = self.state
        spinors = state.geometry.start(state, scattered_spinors(rng, (state.particles,)))
        return spinors, np.array(
            [
                np.concatenate([own.start + rng.permutation(len(own)) for own in state.members])
                for _ in range(2)
            ]
        )

    @property
    def sweep_hooks(self) -> SweepHooks:
        return slot_sweep(self.side_hooks, min(len(self.blocks.exponents), 2))

    def prepare_sweeps(self, walker: TermWalker) -> SweepHooks:
        seat(walker.spinors, walker.orders, self.sides.sides)
        return self.sweep_hooks

    def sweep(
        self, walker: TermWalker, rng: np.random.Generator, steps: int, sweeps: int
    ) -> tuple[Array, Array, float]:
        particles, wide = self.state.particles, vector_width(self.blocks) > LANES
        uniform = rng.random(
            (steps, sweeps, int(particles * (1 + self.swaps_per_move)) + self.further_turns, 1, 3), np.float32
        )
        kept = np.empty((steps, particles, 2), complex), np.empty((steps, *walker.orders.shape), int)
        hooks = self.prepare_sweeps(walker)
        acceptance = run_sweeps(self.state, hooks, self.sides, walker.step, uniform, kept, wide)
        walker.spinors, walker.orders = kept[0][-1], kept[1][-1]
        return *kept, acceptance


class SlotSampler(SlotSweeps, DrawnTerms):
    """It also weighs the samples, by rejection-free walks."""

    tables: Tables
    walk_hooks: WalkHooks
    own: Any  # what those hooks work in, besides the tables

    def partial_sums(self, walker: TermWalker, batch: WalkBatch) -> Array:
        """Each walk is one rank's, and zero on the others, so the sum is the same in every layout."""
        return self.walk(walker, batch, self.share)

    def walk(self, walker: TermWalker, batch: WalkBatch, share: Share) -> Array:
        """The `Averages` of that share of the walks, as one array."""
        sums, averages = empty_averages(len(batch.seeds), self.functions, self.state.particles)
        together = 2 if walker.typical else 1  # a second walk needs the first
        mine, duration = share.of(len(batch.seeds) // together), walker.swaps / count_swaps(self.blocks)
        lengths = Lengths(*map(float, (duration, walker.control, walker.typical)))
        walks = (batch.spinors, batch.orders, batch.seeds), (together * mine.start, together * mine.stop)
        sized(walk_kernel(self.walk_hooks), self.blocks)(*walks, lengths, self.tables, self.own, averages)
        return sums
