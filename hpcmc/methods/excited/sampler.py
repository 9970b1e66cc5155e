"""The sampler. The weight of a level is Re Σ_M conj(φ_A^LM) φ_B^LM, from two independent walks."""

import math

import numpy as np

from hpcmc.engine.runner.sampler import Share
from hpcmc.engine.simd import Array
from hpcmc.methods.excited.amplitudes import Amplitudes
from hpcmc.methods.excited.crowding import empty_crowding
from hpcmc.methods.excited.sums import empty_part_sums
from hpcmc.methods.excited.sweeps import crowded_side_hooks, empty_crowded_sides
from hpcmc.methods.excited.walks import EXCITED_WALK, ExcitedTerms
from hpcmc.methods.importance.averages import Averages
from hpcmc.methods.importance.in_slots import SlotSampler
from hpcmc.methods.importance.sampler import TermWalker, WalkBatch
from hpcmc.methods.importance.tuning import Costs
from hpcmc.methods.importance.walks import empty_tables
from hpcmc.methods.sampler import Batch
from hpcmc.protocols.observable import Samples
from hpcmc.states import ExcitedCluster
from hpcmc.wavefunctions.terms.blocks import blocks_of
from hpcmc.wavefunctions.terms.sides import term_side_hooks
from hpcmc.wavefunctions.terms.term import empty_term

_MOST_AT_ONCE, _NUMBERS_AT_ONCE = (
    32,
    50_000,
)  # samples, and their sums: enough to hide Python, within the cache
_SWEEP_OVER_PLAIN = 2.0
_NS_OF_A_PART, _NS_TO_COUPLE_A_PART = 0.2, 12.0  # for each particle of its gradient: at a jump, and once
_SPREAD_OF_A_GAP = 0.3


class ExcitedClusterSampler(SlotSampler):
    """An exciton is put in every cluster that is not part of a Pfaffian.

    Their sum is the same state. But at small L each is nearly a density wave of its own cluster, and what
    these waves do not share would be mere noise.
    """

    walk_hooks = EXCITED_WALK

    def __init__(self, state: ExcitedCluster, terms: str, swaps: int | None, share: Share) -> None:
        pfaffians, sizes = state.family.k // 2 * (terms == "pfaffian"), state.cluster_sizes
        self.blocks = blocks = blocks_of(sizes, pfaffians, 2, state.family.jastrow)
        excited = 1 if state.unpaired else blocks.first_pfaffian
        self.amplitudes, self.leading = Amplitudes(state, excited), state.leading_entry
        starts, nodes = self.amplitudes.starts, self.amplitudes.nodes
        # The least L has the smallest weight, and so sets the length of the walks.
        self.hardest = np.split(np.arange(self.amplitudes.count), starts[1:])[state.holds_the_ground_state]
        self.ends = np.cumsum(
            [2, len(self.hardest), len(starts), len(starts) * state.particles]
        )  # in a walk's row
        plain, parts = Costs.of(blocks, state.flux), 2 * len(nodes) * state.particles
        costs = Costs(
            _SWEEP_OVER_PLAIN * plain.sweep,
            plain.jump + _NS_OF_A_PART * parts * blocks.edges[excited],
            len(starts) * plain.sample + _NS_TO_COUPLE_A_PART * parts * state.particles,
            spread=_SPREAD_OF_A_GAP,
        )
        self.at_once = min(_MOST_AT_ONCE, math.ceil(_NUMBERS_AT_ONCE / (2 * parts * state.particles)))
        partitions = math.factorial(state.particles) // math.prod(map(math.factorial, sizes))
        super().__init__(state, partitions, swaps, share, costs)
        self.sides = empty_crowded_sides(blocks, excited)
        self.side_hooks = crowded_side_hooks(term_side_hooks(bool(pfaffians)))
        term, tableaus = empty_term(blocks)
        self.tables = empty_tables(blocks, term, np.zeros(1, complex))
        sums = empty_part_sums(blocks, state.unpaired, nodes, 2 * self.at_once)
        self.own = ExcitedTerms(tableaus, empty_crowding(blocks, excited), sums)

    def partial_sums(self, walker: TermWalker, batch: WalkBatch) -> Array:
        """Each few samples are one rank's. The same few always go together, so rounding is the same too."""
        rows = np.zeros((len(batch.seeds), self.ends[-1]), complex)
        if not len(rows):
            self.walk(walker, batch, Share())  # which compiles the kernel
        for index in self.share.of(math.ceil(len(rows) / 2 / self.at_once)):
            samples, walks = (slice(index * n, (index + 1) * n) for n in (self.at_once, 2 * self.at_once))
            with np.errstate(all="ignore"):
                rows[walks] = self._rows(
                    walker, WalkBatch(batch.spinors[samples], batch.orders[walks], batch.seeds[walks])
                )
        return rows.view(float).ravel()

    def weigh_walks(self, walker: TermWalker, batch: WalkBatch, sums: Array) -> Samples:
        self.drop_lost(walker, rows := sums.view(complex).reshape(len(batch.seeds), -1))
        counts, hardest, weights, gradients, _ = np.split(rows, self.ends, axis=1)
        if not walker.tuned:  # scaled to the size of the term's own phase, which tuning expects
            hardest = hardest * (np.linalg.norm(counts[:, 0]) / np.linalg.norm(hardest))
            self._tune(walker, batch, hardest, 0 * hardest, counts[:, 1])
        gradients = (gradients[::2] + gradients[1::2]).reshape(
            len(batch.spinors), -1, self.state.particles
        ) / 2
        return self._samples(batch.spinors, weights[::2].real, gradients)

    def blank_sample(self, batch: Batch) -> Samples:
        levels = len(self.amplitudes.starts)
        return self._samples(
            batch.spinors[:1], np.ones((1, levels)), np.zeros((1, levels, self.state.particles), complex)
        )

    def _samples(self, spinors: Array, levels: Array, gradients: Array) -> Samples:
        leading = self.leading
        return Samples(
            spinors,
            gradients[:, leading],
            weights=levels[:, leading],
            levels=levels,
            level_gradients=gradients,
        )

    def _rows(self, walker: TermWalker, few: WalkBatch) -> Array:
        """For each walk: its phase and jumps, φ of the least L, and φ and D̂ times the other's conj(φ)."""
        sums, walks = self.own.sums, len(few.seeds)
        sums.walk[0], sums.of_parts[...], sums.of_ground[...] = -1, 0, 0
        averages = Averages.within(self.walk(walker, few, Share()), 1, self.state.particles)
        own = self.amplitudes(np.repeat(few.spinors, 2, axis=0), sums)
        others = own[np.arange(walks) ^ 1, :, -1:].conj()
        products = np.add.reduceat(others * own, self.amplitudes.starts, axis=1)
        weights, of_jastrow = products[..., -1], averages.derivatives[:, -1:, :-1]
        gradients = (products[..., :-1] + weights[..., None] * of_jastrow).reshape(walks, -1)
        return np.column_stack([averages.phase, averages.jumps, own[:, self.hardest, -1], weights, gradients])
