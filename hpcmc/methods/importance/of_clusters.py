"""`importance` for any cluster function, with eight walkers and eight walks at a time."""

import math

import numpy as np

from hpcmc.engine.runner.sampler import Share
from hpcmc.engine.simd import LANES, Array
from hpcmc.methods.cluster_sweeps import ClusterSweeps
from hpcmc.methods.importance.averages import empty_averages
from hpcmc.methods.importance.cluster_walks import Walks, cluster_walk_kernel
from hpcmc.methods.importance.sampler import DrawnTerms, TermWalker, WalkBatch
from hpcmc.methods.importance.tuning import Costs
from hpcmc.observables.pairs import measuring_cost
from hpcmc.states import Symmetrized
from hpcmc.wavefunctions.product import hooks_of
from hpcmc.wavefunctions.terms.any_cluster import empty_terms

_GRADIENTS_OVER_SWAPS = 0.7  # in a walk's time


class AnyClusterSampler(DrawnTerms):
    interleaved = LANES

    def __init__(self, state: Symmetrized, swaps: int | None, share: Share) -> None:
        self.factors, self.terms = state.cluster.factors(), empty_terms(state)
        self.mover = ClusterSweeps(state, self.factors, sides=2)
        swap = 2 * self.mover.value_cost
        gradient = state.k * sum(factor.refresh_cost + factor.gradient_cost for factor in self.factors)
        self.interval = math.ceil(gradient / swap / _GRADIENTS_OVER_SWAPS)
        jump, sample = swap + gradient / self.interval, 2 * (gradient + state.k * self.mover.value_cost)
        measuring = measuring_cost(state.particles, state.flux)
        costs = Costs(self.mover.sweep_cost / LANES, jump / LANES, sample / LANES + measuring, LANES)
        super().__init__(state, state.count_partitions(), swaps, share, costs)

    def scatter(self, rng: np.random.Generator) -> tuple[Array, Array]:
        spinors, k = self.mover.start(rng), self.mover.state.k
        dealt = [
            rng.permuted(np.tile(own, (LANES, 2, 1)), axis=2).reshape(LANES, 2, k, -1)
            for own in self.state.members
        ]
        return spinors, np.concatenate(dealt, axis=3).reshape(LANES, 2, -1)

    def sweep(
        self, walker: TermWalker, rng: np.random.Generator, steps: int, sweeps: int
    ) -> tuple[Array, Array, float]:
        spinors, orders, acceptance = self.mover.sweep(
            walker.spinors, walker.orders, walker.step, rng, steps, sweeps
        )
        walker.spinors, walker.orders = spinors[-LANES:], orders[-LANES:]
        return spinors, orders, acceptance

    def partial_sums(self, walker: TermWalker, batch: WalkBatch) -> Array:
        particles, mine = self.state.particles, self.share.of(len(batch.seeds) // LANES)
        sums, averages = empty_averages(len(batch.seeds), 1, particles)
        scratch = np.zeros((3, LANES)), np.zeros((LANES, particles), complex)
        walks = Walks(
            batch.spinors, batch.orders, batch.seeds, round(walker.swaps) + 1, self.interval, *scratch
        )
        run = cluster_walk_kernel(hooks_of(self.factors))
        run(walks, (mine.start, mine.stop), self.mover.scratch, self.terms, averages)
        self.mover.raise_failure()
        return sums
