"""The samplers for states with quasiholes. A sample's weight is the matrix conj(φ_A^a) φ_B^b."""

import math
from dataclasses import replace

import numpy as np

from hpcmc.engine.runner.sampler import Share
from hpcmc.engine.simd import LANES, Array, aligned_zeros, widened
from hpcmc.methods.importance.sampler import DrawnTerms, TermWalker, WalkBatch, without_lost_walks
from hpcmc.methods.importance.sweeps import SlotSweeps
from hpcmc.methods.importance.tuning import Costs
from hpcmc.methods.metropolis import burn_in_sweeps
from hpcmc.methods.quasiholes.rates import empty_hole_rates
from hpcmc.methods.quasiholes.walks import HoleAverages, empty_hole_averages, run_walks
from hpcmc.methods.sampler import Batch
from hpcmc.observables.pairs import measuring_cost
from hpcmc.protocols.observable import Samples
from hpcmc.states import WithHoles
from hpcmc.wavefunctions.groupings import basis_of
from hpcmc.wavefunctions.holes.factors import arranged
from hpcmc.wavefunctions.holes.sides import HOLE_SIDE_HOOKS, empty_hole_sides
from hpcmc.wavefunctions.holes.terms import empty_hole_terms
from hpcmc.wavefunctions.terms.blocks import count_swaps, vector_width

_JUMP_OVER_PLAIN = 1.3  # for each function, with its derivatives
_SPREAD_OF_A_CONNECTION = 0.4  # the share of its variance that its controls leave


class HoleSampler(SlotSweeps, DrawnTerms):
    """`spinors` are the holes', and `velocities` their derivatives along a path, or zero."""

    side_hooks = HOLE_SIDE_HOOKS

    def __init__(
        self, state: WithHoles, terms: str, swaps: int | None, share: Share, spinors: Array, velocities: Array
    ) -> None:
        self.blocks, holes = arranged(state, terms, basis_of(state), spinors, velocities)
        self.functions = len(holes.rows)
        partitions = math.factorial(state.particles) // math.prod(map(math.factorial, state.cluster_sizes))
        super().__init__(state, partitions, swaps, share, self._costs(state, bool(velocities.any())))
        self.sides, self.terms = empty_hole_sides(self.blocks, holes), empty_hole_terms(self.blocks, holes)
        self.rates = empty_hole_rates(self.terms)
        shape = self.functions + 1, *self.terms.factors.shape[1:]
        self.sums = aligned_zeros(shape, np.float32, int(self.blocks.edges[-2]))
        self.run_walks = widened(run_walks) if vector_width(self.blocks) > LANES else run_walks

    def partial_sums(self, walker: TermWalker, batch: WalkBatch) -> Array:
        sums, averages = empty_hole_averages(len(batch.seeds), self.functions, self.state.particles)
        walks = self.own_walks(walker, batch, max(1, count_swaps(self.blocks)))
        self.run_walks(*walks, self.terms, self.rates, self.sums, averages)
        return sums

    def weigh(self, walker: TermWalker, batch: WalkBatch, sums: Array) -> Samples:
        averages = self._averages(walker, batch, sums)
        if not walker.tuned and len(batch.seeds):
            self.tune(walker, batch, averages.phase, averages.control, averages.jumps)
        a, b = (HoleAverages(*(column[side::2] for column in averages)) for side in range(2))
        return matrix_weights(batch.spinors, a, b, walker.control).times(batch.factors)

    def blank_sample(self, batch: Batch) -> Samples:
        _, blank = empty_hole_averages(1, self.functions, self.state.particles)
        blank = HoleAverages(*(column[:1] for column in blank))
        return matrix_weights(batch.spinors[:1], blank, blank, 0.0)

    def _averages(self, walker: TermWalker, batch: WalkBatch, sums: Array) -> HoleAverages:
        return HoleAverages.within(
            without_lost_walks(walker, batch, sums), self.functions, self.state.particles
        )

    def _costs(self, state: WithHoles, on_a_path: bool) -> Costs:
        plain, functions = Costs.of(self.blocks, state.flux), self.functions
        measuring = measuring_cost(state.particles, state.flux) * (1 + functions**2 * (1 if on_a_path else 2))
        costs = Costs(
            functions * plain.sweep,
            _JUMP_OVER_PLAIN * functions * plain.jump,
            functions * plain.sample + measuring,
        )
        return replace(costs, spread=_SPREAD_OF_A_CONNECTION) if on_a_path else costs


class ClosedHoleSampler(HoleSampler):
    """Samples Σ_a |Ψ_a|². The one term is the whole function, and one evaluation gives both sides."""

    swaps_per_move = 0.0

    def __init__(self, state: WithHoles, share: Share, spinors: Array, velocities: Array) -> None:
        super().__init__(state, "pfaffian", None, share, spinors, velocities)

    def start(self, rng: np.random.Generator) -> TermWalker:
        return replace(super().start(rng), jumps_per_swap=0.0)

    def advance(self, walker: TermWalker, rng: np.random.Generator) -> WalkBatch:
        batch = super().advance(walker, rng)
        walker.tuned = walker.sweeps >= burn_in_sweeps(self.state.particles)
        return WalkBatch(batch.spinors, batch.orders[::2].copy(), batch.seeds[::2].copy())

    def weigh(self, walker: TermWalker, batch: WalkBatch, sums: Array) -> Samples:
        values = self._averages(walker, batch, sums)
        return matrix_weights(batch.spinors, values, values, 0.0)

    def settings(self, walker: TermWalker) -> dict[str, float]:
        return walker.settings() | {"sweeps": walker.thinning, "lost_walks": walker.lost_walks}


def matrix_weights(spinors: Array, a: HoleAverages, b: HoleAverages, coefficient: float) -> Samples:
    """As for scalars, with ∂_t log T as one more derivative."""

    def improved(own: HoleAverages, other: HoleAverages) -> tuple[Array, Array]:
        change = coefficient * own.control
        return own.phase + change, own.derivatives[:, :-1] + change[..., None] * other.derivatives[:, -1:]

    (phase_a, derivatives_a), (phase_b, derivatives_b) = improved(a, b), improved(b, a)
    bra_a, bra_b = phase_a.conj()[:, :, None] / 2, phase_b.conj()[:, :, None] / 2
    matrices: Array = bra_a * phase_b[:, None] + bra_b * phase_a[:, None]
    derivatives: Array = bra_a[..., None] * derivatives_b[:, None] + bra_b[..., None] * derivatives_a[:, None]
    return Samples(
        spinors,
        weights=np.einsum("saa->s", matrices).real,
        gradients=np.einsum("saai->si", derivatives[..., :-1]),
        matrices=matrices,
        matrix_gradients=derivatives[..., :-1],
        connections=derivatives[..., -1],
    )
