"""The samplers for states with quasiholes. A sample's weight is the matrix conj(φ_A^a) φ_B^b."""

import math
from dataclasses import replace

import numpy as np

from hpcmc.engine.runner.sampler import Share
from hpcmc.engine.simd import Array
from hpcmc.methods.importance.averages import Averages, empty_averages
from hpcmc.methods.importance.in_slots import SlotSampler, SlotSweeps
from hpcmc.methods.importance.sampler import TermWalker, WalkBatch
from hpcmc.methods.importance.tuning import Costs
from hpcmc.methods.importance.walks import empty_tables
from hpcmc.methods.metropolis import burn_in_sweeps
from hpcmc.methods.quasiholes.rates import empty_hole_rates
from hpcmc.methods.quasiholes.walks import HOLE_WALK, evaluate
from hpcmc.methods.sampler import Batch
from hpcmc.observables.pairs import measuring_cost
from hpcmc.protocols.observable import Samples
from hpcmc.states import WithHoles
from hpcmc.wavefunctions.groupings import basis_of
from hpcmc.wavefunctions.holes.factors import arranged
from hpcmc.wavefunctions.holes.sides import HOLE_SIDE_HOOKS, empty_hole_sides
from hpcmc.wavefunctions.holes.terms import empty_hole_terms
from hpcmc.wavefunctions.terms.blocks import sized

_JUMP_OVER_PLAIN = 1.3  # for each function, with its derivatives
_SPREAD_OF_A_CONNECTION = 0.4  # the share of its variance that its controls leave


class _HoleSweeps(SlotSweeps):
    """What both samplers share. `spinors` are the holes', and `velocities` their derivatives along a path."""

    side_hooks = HOLE_SIDE_HOOKS
    gives_matrices = True

    def build_tables(self, state: WithHoles, terms: str, spinors: Array, velocities: Array) -> None:
        self.blocks, holes = arranged(state, terms, basis_of(state), spinors, velocities)
        self.functions = len(holes.rows)
        self.sides, self.terms = empty_hole_sides(self.blocks, holes), empty_hole_terms(self.blocks, holes)
        self.tables = empty_tables(self.blocks, self.terms.term, self.terms.amplitudes)

    def blank_sample(self, batch: Batch) -> Samples:
        _, blank = empty_averages(1, self.functions, self.state.particles)
        blank = Averages(*(column[:1] for column in blank))
        return self.weighted(batch.spinors[:1], blank, blank, 0.0)

    def estimate_costs(self, state: WithHoles, on_a_path: bool) -> Costs:
        plain, functions = Costs.of(self.blocks, state.flux), self.functions
        measuring = measuring_cost(state.particles, state.flux) * (1 + functions**2 * (1 if on_a_path else 2))
        jump = _JUMP_OVER_PLAIN * functions * plain.jump
        costs = Costs(functions * plain.sweep, jump, functions * plain.sample + measuring)
        return replace(costs, spread=_SPREAD_OF_A_CONNECTION) if on_a_path else costs


class HoleSampler(_HoleSweeps, SlotSampler):
    walk_hooks = HOLE_WALK

    def __init__(
        self, state: WithHoles, terms: str, swaps: int | None, share: Share, spinors: Array, velocities: Array
    ) -> None:
        self.build_tables(state, terms, spinors, velocities)
        partitions = math.factorial(state.particles) // math.prod(map(math.factorial, state.cluster_sizes))
        super().__init__(state, partitions, swaps, share, self.estimate_costs(state, bool(velocities.any())))
        self.rates = empty_hole_rates(self.terms, self.tables.rates, self.tables.imbalances)
        self.own = self.terms, self.rates


class ClosedHoleSampler(_HoleSweeps):
    """Samples Σ_a |Ψ_a|². The one term is the whole function, so an evaluation replaces both walks."""

    swaps_per_move = 0.0

    def __init__(self, state: WithHoles, share: Share, spinors: Array, velocities: Array) -> None:
        self.build_tables(state, "pfaffian", spinors, velocities)
        super().__init__(state, None, share, self.estimate_costs(state, bool(velocities.any())))

    def start(self, rng: np.random.Generator) -> TermWalker:
        return replace(super().start(rng), jumps_per_swap=0.0)

    def advance(self, walker: TermWalker, rng: np.random.Generator) -> WalkBatch:
        if not walker.tuned:
            batch = self.equilibrate(walker, rng)
            walker.tuned = walker.sweeps >= burn_in_sweeps(self.state.particles)
            return batch
        spinors, orders, _ = self.sweep(walker, rng, self.batch_size(walker), walker.thinning)
        walker.sweeps += len(spinors) * walker.thinning
        return WalkBatch(spinors, orders.reshape(-1, self.state.particles), np.zeros(0, int))

    def partial_sums(self, walker: TermWalker, batch: WalkBatch) -> Array:
        sums, values = empty_averages(len(batch.spinors), self.functions, self.state.particles)
        mine, run = self.share.of(len(batch.spinors)), sized(evaluate, self.blocks)
        run(batch.spinors, batch.orders, mine.start, mine.stop, self.terms, self.tables.sums, values)
        return sums

    def weigh(self, walker: TermWalker, batch: WalkBatch, sums: Array) -> Samples:
        values = self.averages(walker, sums)
        return self.weighted(batch.spinors, values, values, 0.0)

    def settings(self, walker: TermWalker) -> dict[str, float]:
        return walker.settings() | {"sweeps": walker.thinning, "lost_walks": walker.lost_walks}
