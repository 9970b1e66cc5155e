"""Metropolis on π(z, A, B) ∝ W_A(z) W_B(z), as in importance/walker.py. A closed form has one side."""

import numpy as np

from hpcmc.engine.simd import Array, get_complex, inline, kernel, lane, power, set_complex, splat
from hpcmc.methods.importance.walker import SWEEPS_BETWEEN_REBUILDS, keep, random_swap, trade_slots
from hpcmc.sphere.spinors import displaced
from hpcmc.wavefunctions.holes.sides import (
    HoleSides,
    accept,
    begin_proposal,
    propose,
    proposed_sum,
    rebuild_side,
    take_shares,
)
from hpcmc.wavefunctions.terms.sides import distance_ratio, seat


@kernel
def run_sweeps(
    spinors: Array,
    orders: Array,
    step: float,
    uniform: Array,
    work: HoleSides,
    kept_spinors: Array,
    kept_orders: Array,
) -> int:
    particles, accepted, sweeps = len(spinors), 0, 0
    count = 2 if len(work.blocks.exponents) > 1 else 1
    seat(spinors, orders, work.sides)
    for sample in range(len(uniform)):
        for sweep in range(uniform.shape[1]):
            for side in range(0 if sweeps % SWEEPS_BETWEEN_REBUILDS else count):
                rebuild_side(work, side)
            sweeps += 1
            for particle in range(particles):
                accepted += _try_move(work, count, particle, step, uniform[sample, sweep, particle])
            for index in range(particles, uniform.shape[2]):
                _try_swap(work, index % 2, uniform[sample, sweep, index])
        keep(work.sides, kept_spinors[sample], kept_orders[sample])
    return accepted


@inline
def _try_move(work: HoleSides, count: int, particle: int, step: float, draws: Array) -> bool:
    sides, blocks = work.sides, work.blocks
    slot = sides.slots[0, particle]
    u, v = splat(get_complex(sides.points, (0, 0, slot))), splat(get_complex(sides.points, (0, 1, slot)))
    u, v = displaced(u, v, splat(np.complex64(complex(2 * draws[0] - 1, 2 * draws[1] - 1) * step)))
    ratio = 1.0  # that of π, to the power `count`
    if blocks.jastrow:
        distances = distance_ratio(sides, 0, slot, u, v, 0, len(blocks.block_of))
        ratio = power(np.float64(distances), count * blocks.jastrow)
    for side in range(count):
        begin_proposal(work, side)
        ratio *= propose(work, side, sides.slots[side, particle], u, v, side)
        ratio *= proposed_sum(work, side)
    if not power(np.float64(draws[2]), count) < ratio:
        return False
    for side in range(count):
        slot = sides.slots[side, particle]
        set_complex(sides.points, (side, 0, slot), lane(u, 0))
        set_complex(sides.points, (side, 1, slot), lane(v, 0))
        _settle(work, side, accept(work, side, slot, side))
    return True


@inline
def _try_swap(work: HoleSides, side: int, draws: Array) -> None:
    points = work.sides.points
    (i, j), squared_ratio = random_swap(work.blocks, draws), 1.0
    begin_proposal(work, side)
    for pending in range(2):
        slot, source = (j, i) if pending else (i, j)
        u, v = splat(get_complex(points, (side, 0, source))), splat(get_complex(points, (side, 1, source)))
        squared_ratio *= propose(work, side, slot, u, v, pending)
    if np.float64(draws[2]) ** 2 < squared_ratio * proposed_sum(work, side):
        trade_slots(work.sides, side, i, j)
        _settle(work, side, accept(work, side, i, 0) & accept(work, side, j, 1))


@inline
def _settle(work: HoleSides, side: int, is_sound: bool) -> None:
    if is_sound:
        take_shares(work, side)
    else:
        rebuild_side(work, side)
