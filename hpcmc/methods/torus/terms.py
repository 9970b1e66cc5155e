"""`importance` on the torus. The walker also draws the labels of its two terms, as it draws their partitions.

Fermions need no functions of their own. Averaged over the centre of mass, their matrix of densities is that
of the bosons times the periodic |Φ|^2M.
"""

from typing import Any, cast

import numpy as np

from hpcmc.engine.runner.sampler import Share
from hpcmc.engine.simd import WIDEST, Array, aligned_zeros, spliced, template
from hpcmc.geometries.torus import Torus
from hpcmc.methods.importance import guide
from hpcmc.methods.importance.first_cluster import first_cluster_pays
from hpcmc.methods.importance.in_slots import SlotSampler
from hpcmc.methods.importance.member_records import empty_first_cluster
from hpcmc.methods.importance.sampler import TermWalker, WalkBatch, improved
from hpcmc.methods.importance.tuning import Costs
from hpcmc.methods.importance.walks import empty_tables
from hpcmc.methods.sweep import SweepHooks
from hpcmc.methods.torus.closed import blank_components, over_components
from hpcmc.methods.torus.first_cluster import empty_slope_flows, torus_first_cluster
from hpcmc.methods.torus.series import empty_centres
from hpcmc.methods.torus.walks import torus_walk
from hpcmc.protocols.observable import Samples
from hpcmc.states import Clustered, OnTorus
from hpcmc.torus.cell import points_of, spinors_at, squared_distances
from hpcmc.torus.centres import series_for
from hpcmc.torus.spaces import label_pairs
from hpcmc.wavefunctions.terms.blocks import term_blocks
from hpcmc.wavefunctions.terms.sides import seat
from hpcmc.wavefunctions.terms.term import empty_term
from hpcmc.wavefunctions.torus.sides import TorusSides, empty_torus_sides, torus_side_hooks, try_labels

_SHARE_WITH_NEW_LABELS = 0.3  # of the sweeps
# Im τ. The first cluster's gradient needs all labels, and on a long torus the walker seldom changes them.
_LONGEST_FOR_FIRST_CLUSTER = 1.5
_SWEEP_OVER_SPHERE, _JUMP_OVER_SPHERE, _SAMPLE_OVER_SPHERE = 2.5, 3.5, 3.0


class TorusTermSampler(SlotSampler):
    """An order has one more entry, which counts the labels of side A and B of each of the `label_pairs`.

    The walks' functions are the ψ_f of torus/centres.py.
    """

    further_turns = 1
    batch_ns = 4e7  # since measuring a batch takes many more calls of numpy

    def __init__(self, state: OnTorus, terms: str, swaps: int | None, share: Share) -> None:
        family, self.tau = cast(Clustered, state.on_sphere), cast(Torus, state.geometry).cell(state).tau
        blocks = self.blocks = term_blocks(family, terms)
        plain = Costs.of(blocks, state.flux)
        by_first_cluster = first_cluster_pays(family, terms) and self.tau.imag <= _LONGEST_FOR_FIRST_CLUSTER
        self.pairs = label_pairs(
            family.k, len(blocks.exponents) - blocks.first_pfaffian, self.tau, by_first_cluster
        )
        labels = self.pairs.labels.reshape(-1, len(blocks.exponents))
        series = series_for(labels, self.tau)
        costs = Costs(
            _SWEEP_OVER_SPHERE * plain.sweep,
            _JUMP_OVER_SPHERE * plain.jump,
            _SAMPLE_OVER_SPHERE * plain.sample,
            spread=series.functions * plain.spread,  # since the functions average out the walks' noise
        )
        super().__init__(state, family.count_partitions(), swaps, share, costs)
        self.sides, self.side_hooks = (
            empty_torus_sides(blocks, self.tau, self.pairs),
            torus_side_hooks(terms == "pfaffian"),
        )
        term, tableaus = empty_term(blocks, by_first_cluster)
        term = term._replace(thetas=self.sides.thetas[[0] * len(blocks.exponents)])
        self.functions, centres = series.functions, empty_centres(term, series, labels)
        self.tables = empty_tables(blocks, term, np.zeros(self.functions, complex))
        if by_first_cluster:
            self.walk_hooks = torus_first_cluster(series.terms)
            self.own = empty_first_cluster(term, tableaus, self.functions), centres, empty_slope_flows(term)
        else:
            self.walk_hooks = torus_walk(self.functions, series.terms)
            self.own = tableaus, centres, aligned_zeros((self.functions, 2, WIDEST), np.float32)

    def scatter(self, rng: np.random.Generator) -> tuple[Array, Array]:
        spinors, orders = super().scatter(rng)
        return spinors, np.column_stack([orders, [0, 1]])

    def prepare_sweeps(self, walker: TermWalker) -> SweepHooks:
        seat(walker.spinors, walker.orders[:, :-1], self.sides.sides)
        self.sides.chosen[0] = walker.orders[0, -1] // 2
        return _with_labels(self.sweep_hooks)

    def features(self, spinors: Array) -> Array:
        return guide.features_of(squared_distances(spinors, self.tau))

    def weigh_walks(self, walker: TermWalker, batch: WalkBatch, sums: Array) -> Samples:
        (a, b), pair = self.two_walks(walker, batch, sums), batch.orders[::2, -1] // 2
        (phase_a, of_a), (phase_b, of_b) = improved(a, b, walker.control), improved(b, a, walker.control)
        overlaps, factors = self.pairs.overlaps[pair], self.pairs.factors[pair]
        bra_a, bra_b = (
            np.einsum("sf,sfg->sg", phase_a.conj(), overlaps),
            np.einsum("sfg,sg->sf", overlaps, phase_b).conj(),
        )
        product = (bra_a * phase_b).sum(axis=1, keepdims=True)
        forth, back = (
            np.einsum("sf,sfi->si", bra, of[..., :-1]) for bra, of in ((bra_a, of_b), (bra_b, of_a))
        )
        weights, gradients = (
            np.hstack([product.real, -product.imag]),
            np.stack([forth + back, 1j * (forth - back)], axis=1) / 2,
        )
        spinors = batch.spinors
        if self.functions == 1:  # a random translation removes what is left of the bosons' centre of mass
            shifts = (batch.seeds.reshape(-1, 2) / 2.0**63 * [1, self.tau]).sum(axis=1, keepdims=True)
            spinors = spinors_at(points_of(spinors, self.tau) + shifts, self.tau)
        return over_components(spinors, factors[..., None].view(float), weights, gradients)

    def blank_sample(self, batch: WalkBatch) -> Samples:
        return blank_components(self.state, batch)


@template
def _with_labels(hooks: SweepHooks) -> SweepHooks:
    swap_slots, keep_slots = hooks.try_swap, hooks.keep

    @spliced
    def try_swap(work: TorusSides, turn: int, draws: Array) -> None:
        if turn > len(work.blocks.block_of):
            swap_slots(work, turn, draws)
        elif draws[0] < _SHARE_WITH_NEW_LABELS:
            try_labels(work, np.float64(draws[1]), np.float64(draws[2]))

    @spliced
    def keep(work: TorusSides, kept: Any, sample: int) -> None:
        keep_slots(work, kept, sample)
        for side in range(2):
            kept[1][sample, side, -1] = 2 * work.chosen[0] + side

    return hooks._replace(try_swap=try_swap, keep=keep)
