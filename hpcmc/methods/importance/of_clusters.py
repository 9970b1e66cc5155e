"""`importance` for any cluster function, with eight walkers and eight walks at a time."""

import math
from dataclasses import replace

import numpy as np

from hpcmc.engine.runner.sampler import Share
from hpcmc.engine.simd import LANES, Array
from hpcmc.methods.cluster_sweeps import ClusterSweeps
from hpcmc.methods.importance.averages import empty_averages
from hpcmc.methods.importance.cluster_excursions import new_stand_in
from hpcmc.methods.importance.cluster_walks import Walks, cluster_walk_kernel
from hpcmc.methods.importance.sampler import DrawnTerms, TermWalker, WalkBatch
from hpcmc.methods.importance.tuning import Costs
from hpcmc.methods.metropolis import burn_in_sweeps
from hpcmc.observables.pairs import measuring_cost
from hpcmc.states import Symmetrized
from hpcmc.wavefunctions.evaluation import log_values
from hpcmc.wavefunctions.pair_function import PairFunction
from hpcmc.wavefunctions.product import hooks_of
from hpcmc.wavefunctions.terms.any_cluster import empty_terms

_GRADIENTS_OVER_STEPS = 1.0  # in a walk's time
_SWAPS_PER_PARTICLE = 1.25  # in a step
_SWAP_NS, _SWAP_NS_PER_PARTICLE, _COUPLING_NS = 30, 1.5, 60  # for all lanes
_STEPS_TO_FIT = 48
_SWEEPS_TO_FORGET_SPINS = 2.0


class AnyClusterSampler(DrawnTerms):
    interleaved = LANES

    def __init__(self, state: Symmetrized, swaps: int | None, share: Share) -> None:
        self.factors, self.terms = state.cluster.factors(), empty_terms(state)
        self.proposed = empty_terms(state)._replace(points=self.terms.points)
        self.mover = ClusterSweeps(state, self.factors, sides=2)
        self.stand_in = PairFunction(state.cluster, is_uniform=True)
        self.swaps_per_step = round(_SWAPS_PER_PARTICLE * state.particles)
        step = state.k * self.mover.value_cost
        step += self.swaps_per_step * (_SWAP_NS + _SWAP_NS_PER_PARTICLE * state.particles)
        gradient = state.k * sum(factor.refresh_cost + factor.gradient_cost for factor in self.factors)
        self.interval = math.ceil(gradient / step / _GRADIENTS_OVER_STEPS)
        jump = step + gradient / self.interval
        sample = 2 * (gradient + state.k * self.mover.value_cost + _COUPLING_NS * state.pairs)
        measuring = measuring_cost(state.particles, state.flux)
        costs = Costs(self.mover.sweep_cost / LANES, jump / LANES, sample / LANES + measuring, LANES)
        if len(state.components) > 1:
            costs = replace(costs, memory=_SWEEPS_TO_FORGET_SPINS)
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

    def advance(self, walker: TermWalker, rng: np.random.Generator, size: int = 0) -> WalkBatch:
        if not walker.exponents.size and walker.sweeps >= burn_in_sweeps(self.state.particles):
            self._fit_stand_in(walker, rng)
        return super().advance(walker, rng, size)

    def _fit_stand_in(self, walker: TermWalker, rng: np.random.Generator) -> None:
        """To the ratios of the two terms that the walkers hold at one configuration."""
        spinors, orders, _ = self.sweep(walker, rng, _STEPS_TO_FIT, 1)
        shape = len(spinors), 2, self.mover.state.k, -1
        clusters = spinors[np.arange(len(spinors))[:, None, None], orders].reshape(
            -1, self.mover.state.cluster_size, 2
        )
        rows = np.column_stack([self.stand_in.terms(clusters), 2 * log_values(self.factors, clusters).real])
        ratios = np.diff(rows.reshape(shape).sum(axis=2), axis=1)[:, 0]
        ratios = ratios[np.isfinite(ratios).all(axis=1)]
        walker.exponents = self.stand_in.fitted(ratios[:, :-1], ratios[:, -1])

    def partial_sums(self, walker: TermWalker, batch: WalkBatch) -> Array:
        particles, mine = self.state.particles, self.share.of(len(batch.seeds) // LANES)
        sums, averages = empty_averages(len(batch.seeds), 1, particles)
        swaps = max(1, min(self.swaps_per_step, round(walker.swaps)))
        lengths = round(walker.swaps / swaps) + 1, swaps, self.interval
        exponents = walker.exponents if walker.exponents.size else self.stand_in.exponents
        stand_in = new_stand_in(self.mover.state, self.stand_in, exponents)
        scratch = self.proposed, np.zeros((LANES, particles), complex)
        walks = Walks(batch.spinors, batch.orders, batch.seeds, *lengths, stand_in, *scratch)
        run = cluster_walk_kernel(hooks_of(self.factors))
        run(walks, (mine.start, mine.stop), self.mover.scratch, self.terms, averages)
        self.mover.raise_failure()
        return sums
