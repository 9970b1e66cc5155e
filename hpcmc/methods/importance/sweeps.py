"""Metropolis on π(z, A, B) ∝ W_A(z) W_B(z): moves of one particle, and swaps within the partition A or B.

W is |T| for one function, and √(Σ_a |T^a|²) for several. A closed form has one term, so π = W². The chain is
a single walker: the lanes of its kernels run over slots, and all hold the same proposal.
"""

from typing import Any

import numpy as np

from hpcmc.engine.simd import (
    Array,
    Vector,
    get_complex,
    inline,
    lane,
    power,
    set_complex,
    splat,
    spliced,
    template,
)
from hpcmc.methods.sweep import SweepHooks
from hpcmc.wavefunctions.terms.blocks import Blocks
from hpcmc.wavefunctions.terms.sides import SideHooks, Sides, distance_ratio
from hpcmc.wavefunctions.terms.term import exchange_columns

SWEEPS_BETWEEN_REBUILDS = 8


@template
def slot_sweep(hooks: SideHooks, count: int) -> SweepHooks:
    """`count` is the number of sides: 2, or 1 for a closed form."""
    rebuild, begin_proposal, propose, proposed_sum, accept, settle, _ = hooks
    shared = hooks.shared or _shared

    @spliced
    def begin_sweep(work: Any, sweep: int) -> None:
        for side in range(0 if sweep % SWEEPS_BETWEEN_REBUILDS else count):
            rebuild(work, side)

    @spliced
    def ratio(work: Any, particle: int, u: Vector, v: Vector) -> Vector:
        sides, blocks = work.sides, work.blocks
        product = 1.0  # of the ratios of W² on all sides
        if blocks.jastrow:
            distances = shared(work, 0, sides.slots[0, particle], u, v)
            product = power(np.float64(distances), count * blocks.jastrow)
        for side in range(count):
            begin_proposal(work, side)
            product *= propose(work, side, sides.slots[side, particle], u, v, side)
            product *= proposed_sum(work, side)
        return splat(np.float32(np.sqrt(product) if count == 2 else product))

    @spliced
    def end_turn(work: Any, particle: int, u: Vector, v: Vector, moved: Vector) -> None:
        if not lane(moved, 0):
            return
        for side in range(count):
            slot = work.sides.slots[side, particle]
            set_complex(work.sides.points, (side, 0, slot), lane(u, 0))
            set_complex(work.sides.points, (side, 1, slot), lane(v, 0))
            settle(work, side, accept(work, side, slot, side))

    @spliced
    def try_swap(work: Any, turn: int, draws: Array) -> None:
        side, (i, j), squared_ratio = turn % 2, _random_swap(work.blocks, draws), 1.0
        begin_proposal(work, side)
        for pending in range(2):
            slot, source = (j, i) if pending else (i, j)
            u, v = _point(work.sides.points, side, source)
            squared_ratio *= propose(work, side, slot, u, v, pending)
        if np.float64(draws[2]) ** 2 < squared_ratio * proposed_sum(work, side):
            _trade_slots(work.sides, side, i, j)
            is_sound = True
            for pending in range(2):
                is_sound &= accept(work, side, j if pending else i, pending)
            settle(work, side, is_sound)

    return SweepHooks(_begin_turn, ratio, end_turn, _keep, begin_sweep, try_swap, _draw)


@spliced
def _shared(work: Any, side: int, slot: int, u: Vector, v: Vector) -> float:
    return distance_ratio(work.sides, side, slot, u, v, 0, len(work.blocks.block_of))


@spliced
def _point(points: Array, side: int, slot: int) -> tuple[Vector, Vector]:
    return splat(get_complex(points, (side, 0, slot))), splat(get_complex(points, (side, 1, slot)))


@spliced
def _begin_turn(work: Any, particle: int) -> tuple[Vector, Vector]:
    return _point(work.sides.points, 0, work.sides.slots[0, particle])


@spliced
def _draw(draws: Array, step: float) -> tuple[Vector, Vector]:
    return splat(np.complex64(complex(2 * draws[0] - 1, 2 * draws[1] - 1) * step)), splat(draws[2])


@inline
def _keep(work: Any, kept: tuple[Array, Array], sample: int) -> None:
    sides, spinors, orders = work.sides, kept[0][sample], kept[1][sample]
    for slot in range(len(spinors)):
        orders[0, slot], orders[1, slot] = sides.orders[0, slot], sides.orders[1, slot]
        for component in range(2):
            spinors[sides.orders[0, slot], component] = get_complex(sides.points, (0, component, slot))


@inline
def _random_swap(blocks: Blocks, draws: Array) -> tuple[int, int]:
    """A random slot, and a random like one outside its block; the choice depends on slots alone."""
    count = len(blocks.block_of)
    i = int(np.float64(draws[0]) * count)
    first, last = blocks.edges[blocks.block_of[i]], blocks.edges[blocks.block_of[i] + 1]
    like = count // blocks.components
    return i, i - i % like + (last + int(np.float64(draws[1]) * (like - last + first))) % like


@inline
def _trade_slots(sides: Sides, side: int, i: int, j: int) -> None:
    exchange_columns(sides.points[side], i, j)
    sides.orders[side, i], sides.orders[side, j] = sides.orders[side, j], sides.orders[side, i]
    sides.slots[side, sides.orders[side, i]], sides.slots[side, sides.orders[side, j]] = i, j
