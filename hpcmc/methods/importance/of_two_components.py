"""`importance` for clusters that are Halperin's states, such as the non-Abelian spin singlets.

A cluster has a block of each component, and terms/term.py keeps the fields h of all blocks. With m = `within`
and n = `between`, a swap of the like slots i and j in the blocks a < b has the ratio

    T'/T = (U[j]/U[i]/d(j, i)²)^m (V[j]/V[i])^n,    U = h_a/h_b,

where V is the same quotient for the other blocks of those two clusters.
"""

from typing import Any

import numpy as np

from hpcmc.engine.runner.sampler import Share
from hpcmc.engine.simd import (
    LANES,
    Array,
    Vector,
    fma,
    get_complex,
    inline,
    lane_numbers,
    load_complex,
    power,
    splat,
    spliced,
    store,
    store_complex,
    total,
    where,
)
from hpcmc.methods.importance.in_slots import SlotSampler
from hpcmc.methods.importance.rates import set_swaps
from hpcmc.methods.importance.term_walks import TERM_WALK, add_stay, rebuild_term
from hpcmc.methods.importance.tuning import Costs
from hpcmc.methods.importance.walks import Tables, empty_tables
from hpcmc.states import Composed, Halperin
from hpcmc.wavefunctions.terms.blocks import Blocks, blocks_of
from hpcmc.wavefunctions.terms.sides import distance_ratio, empty_sides, replacement_ratio, term_side_hooks
from hpcmc.wavefunctions.terms.term import Term, empty_term, unit


@inline
def _other_block(blocks: Blocks, block: int) -> int:
    return (block + len(blocks.exponents) // 2) % len(blocks.exponents)


@inline
def _propose(work: Any, side: int, slot: int, u: Vector, v: Vector, pending: int) -> float:
    blocks, other = work.blocks, _other_block(work.blocks, work.blocks.block_of[slot])
    ratio = replacement_ratio(work.sides, None, blocks, side, slot, u, v, pending)
    if blocks.between:
        distances = distance_ratio(work.sides, side, slot, u, v, blocks.edges[other], blocks.edges[other + 1])
        ratio *= power(np.float64(distances), blocks.between)
    return ratio


@spliced
def _rebuild(tables: Tables, own: None) -> None:
    rebuild_term(tables, None)
    blocks, phase = tables.blocks, 1.0 + 0.0j
    for slot in range(len(blocks.block_of) // 2):
        other = _other_block(blocks, blocks.block_of[slot])
        phase *= unit(np.complex128(get_complex(tables.term.fields, (other, slot))))
    if blocks.between:
        tables.phases[0] *= power(phase, blocks.between)


@inline
def _quotients(term: Term, blocks: Blocks, a: int, b: int, column: int) -> tuple[Vector, Vector]:
    """U, and V^n. U gets its power last, with the coupling, so that a large m cannot overflow."""
    like = load_complex(term.fields, (a, column)) / load_complex(term.fields, (b, column))
    if not blocks.between:
        return like, splat(np.complex64(1))
    other_a, other_b = _other_block(blocks, a), _other_block(blocks, b)
    unlike = load_complex(term.fields, (other_a, column)) / load_complex(term.fields, (other_b, column))
    return like, power(unlike, blocks.between)


@inline
def _set_rates(tables: Tables, own: None) -> float:
    """As in rates.py. The rates between unlike slots stay zero."""
    blocks, term, rates = tables[:3]
    edges, clusters, of_rows = blocks.edges, len(blocks.exponents) // 2, term.rows
    all_rates, flow, backflow = splat(np.float32(0)), splat(np.complex64(0)), splat(np.float32(0))
    for b in range(1, 2 * clusters):  # in this order, since a last vector spills into the next block
        for a in range(b - b % clusters, b):
            for column in range(edges[a], edges[a + 1], LANES):
                like, unlike = _quotients(term, blocks, a, b, column)
                store_complex(of_rows, (0, column), 1 / like)
                store_complex(of_rows, (1, column), 1 / unlike)
        for column in range(edges[b], edges[b + 1], LANES):
            column_rates, within = splat(np.float32(0)), lane_numbers() < edges[b + 1] - column
            for a in range(b - b % clusters, b):
                like, unlike = _quotients(term, blocks, a, b, column)
                for i in range(edges[a], edges[a + 1]):
                    base = like * get_complex(of_rows, (0, i)) * load_complex(term.couplings, (i, column))
                    ratio = where(
                        within, power(base, blocks.outer_power) * (unlike * get_complex(of_rows, (1, i))), 0
                    )
                    rate, symmetric = set_swaps(rates, i, column, ratio)
                    column_rates += rate
                    flow, backflow = fma(ratio, symmetric, flow), backflow + symmetric
            store(rates.of_column, column, column_rates)
            all_rates += column_rates
    tables.imbalances[0] = total(flow - backflow)
    return total(all_rates)


@inline
def _add_gradient(tables: Tables, own: None, stay: float, control: float, _: Array) -> None:
    blocks, fields = tables.blocks, tables.term.field_gradients
    for block in range(len(blocks.exponents)):
        for column in range(blocks.edges[block], blocks.edges[block + 1], LANES):
            now = load_complex(fields, (block, column)) * blocks.outer_power
            now += load_complex(fields, (_other_block(blocks, block), column)) * blocks.between
            add_stay(tables, column, stay, where(lane_numbers() < blocks.edges[block + 1] - column, now, 0))


class TwoComponentSampler(SlotSampler):
    walk_hooks = TERM_WALK._replace(rebuild=_rebuild, set_rates=_set_rates, add_derivatives=_add_gradient)
    side_hooks = term_side_hooks(False)._replace(propose=_propose)
    own = None

    def __init__(self, state: Composed, cluster: Halperin, swaps: int | None, share: Share) -> None:
        blocks = blocks_of([cluster.particles // 2] * 2 * state.k, 0, cluster.within, state.jastrow)
        self.blocks = blocks._replace(components=2, between=cluster.between)
        super().__init__(state, state.count_partitions(), swaps, share, Costs.of(self.blocks, state.flux))
        self.sides = empty_sides(self.blocks)
        self.tables = empty_tables(self.blocks, empty_term(self.blocks)[0], np.zeros(1, complex))
