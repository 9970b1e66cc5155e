"""Metropolis on π(z, A, B) ∝ |T_A(z)| |T_B(z)|: moves of one particle, and swaps within A or within B.

Both kinds of step put a new point in a slot. With G the inverse of the matrix 1/d on a Pfaffian block and c
the new row of that matrix, the Pfaffian changes by (c G)[slot], and G by a wedge product.
"""

from typing import NamedTuple

import numpy as np

from hpcmc.methods.importance.blocks import Blocks
from hpcmc.methods.importance.tableau import add_wedge, pivot_block, reciprocal
from hpcmc.methods.importance.term import exchange_columns, fill_inverse_separations
from hpcmc.simd import (
    LANES,
    Array,
    Vector,
    aligned_zeros,
    conj,
    fma,
    get_complex,
    inline,
    kernel,
    lane,
    lane_numbers,
    load_complex,
    norm2,
    padded,
    power,
    product,
    set_complex,
    splat,
    store_complex,
    total,
    where,
)
from hpcmc.sphere.spinors import SEPARATION_SCALE, displaced, separation

SWEEPS_BETWEEN_REBUILDS = 8


class Sides(NamedTuple):
    """The configuration as the two partitions see it; planar arrays are in each side's slot order."""

    points: Array  # (2 sides, 2, 2, columns): u and v
    orders: Array  # (2 sides, slots): the particle in each slot
    slots: Array  # (2 sides, particles): the slot of each particle
    new_rows: Array  # (2, 2, columns): c of the two pending replacements
    rows: Array  # (2, 2, columns): scratch
    waiting: Array  # (slots,): scratch


def empty_sides(blocks: Blocks) -> tuple[Sides, Array | None]:
    """The sides, and G for each side and Pfaffian block if there are any."""
    slots = len(blocks.block_of)
    columns, size = padded(slots) + LANES, int(blocks.edges[-1] - blocks.edges[-2])
    points, new_rows, rows = (
        aligned_zeros((*shape, 2, columns), np.float32) for shape in [(2, 2), (2,), (2,)]
    )
    orders = np.zeros((2, slots), np.int64)
    pfaffians = len(blocks.exponents) - blocks.first_pfaffian
    inverses = aligned_zeros((2, pfaffians, size, 2, padded(size)), np.float32) if pfaffians else None
    return Sides(points, orders, orders.copy(), new_rows, rows, np.zeros(slots, np.bool_)), inverses


@kernel
def run_sweeps(
    spinors: Array,
    orders: Array,
    step: float,
    uniform: Array,
    sides: Sides,
    inverses: Array | None,
    blocks: Blocks,
    kept_spinors: Array,
    kept_orders: Array,
) -> int:
    """Sweep from `spinors` and `orders`, keep a sample after each row of `uniform`, and count accepted moves.

    `uniform` is (samples, sweeps, steps, 3). A sweep moves every particle; its further steps are swaps.
    """
    particles, accepted, sweeps = len(spinors), 0, 0
    _seat(spinors, orders, sides)
    for sample in range(len(uniform)):
        for sweep in range(uniform.shape[1]):
            if inverses is not None:  # noqa: SIM102 (numba prunes this test only when it stands alone)
                if sweeps % SWEEPS_BETWEEN_REBUILDS == 0:
                    rebuild_inverses(sides, inverses, blocks)
            sweeps += 1
            for particle in range(particles):
                accepted += _try_move(
                    sides, inverses, blocks, particle, step, uniform[sample, sweep, particle]
                )
            for index in range(particles, uniform.shape[2]):
                _try_swap(sides, inverses, blocks, index % 2, uniform[sample, sweep, index])
        for slot in range(particles):
            kept_orders[sample, 0, slot], kept_orders[sample, 1, slot] = (
                sides.orders[0, slot],
                sides.orders[1, slot],
            )
            for component in range(2):
                kept_spinors[sample, sides.orders[0, slot], component] = get_complex(
                    sides.points, (0, component, slot)
                )
    return accepted


@inline
def _seat(spinors: Array, orders: Array, sides: Sides) -> None:
    for side in range(2):
        for slot in range(len(spinors)):
            particle = orders[side, slot]
            sides.orders[side, slot], sides.slots[side, particle] = particle, slot
            for component in range(2):
                set_complex(sides.points, (side, component, slot), spinors[particle, component])


@kernel
def rebuild_inverses(sides: Sides, inverses: Array, blocks: Blocks) -> None:
    for side in range(2):
        for index in range(inverses.shape[1]):
            matrix = inverses[side, index]
            fill_inverse_separations(matrix, sides.points[side], blocks.edges[blocks.first_pfaffian + index])
            pivot_block(matrix, 0, len(matrix), sides.rows, sides.waiting)
            for p in range(len(matrix)):
                set_complex(matrix, (p, p), 0)
                for q in range(p):
                    set_complex(matrix, (p, q), -get_complex(matrix, (q, p)))


@inline
def _try_move(
    sides: Sides, inverses: Array | None, blocks: Blocks, particle: int, step: float, draws: Array
) -> bool:
    slot = sides.slots[0, particle]
    u, v = splat(get_complex(sides.points, (0, 0, slot))), splat(get_complex(sides.points, (0, 1, slot)))
    u, v = displaced(u, v, splat(np.complex64(complex(2 * draws[0] - 1, 2 * draws[1] - 1) * step)))
    squared_ratio = 1.0
    if blocks.jastrow:
        distances = _distance_ratio(sides, 0, slot, u, v, 0, len(blocks.block_of))
        squared_ratio = power(np.float64(distances), 2 * blocks.jastrow)
    for side in range(2):
        squared_ratio *= _squared_ratio(
            sides, inverses, blocks, side, sides.slots[side, particle], u, v, side
        )
    if not np.float64(draws[2]) ** 2 < squared_ratio:
        return False
    for side in range(2):
        slot = sides.slots[side, particle]
        set_complex(sides.points, (side, 0, slot), lane(u, 0))
        set_complex(sides.points, (side, 1, slot), lane(v, 0))
        if inverses is not None:
            _update_inverse(sides, inverses, blocks, side, slot, side)
    return True


@inline
def _try_swap(sides: Sides, inverses: Array | None, blocks: Blocks, side: int, draws: Array) -> None:
    """Swap a random slot with a random one outside its block; the choice depends on slots alone."""
    count = len(blocks.block_of)
    i = int(np.float64(draws[0]) * count)
    first, last = blocks.edges[blocks.block_of[i]], blocks.edges[blocks.block_of[i] + 1]
    j = (last + int(np.float64(draws[1]) * (count - last + first))) % count
    squared_ratio = 1.0
    for pending in range(2):
        slot, source = (j, i) if pending else (i, j)
        u, v = (
            splat(get_complex(sides.points, (side, 0, source))),
            splat(get_complex(sides.points, (side, 1, source))),
        )
        squared_ratio *= _squared_ratio(sides, inverses, blocks, side, slot, u, v, pending)
    if np.float64(draws[2]) ** 2 < squared_ratio:
        exchange_columns(sides.points[side], i, j)
        sides.orders[side, i], sides.orders[side, j] = sides.orders[side, j], sides.orders[side, i]
        sides.slots[side, sides.orders[side, i]], sides.slots[side, sides.orders[side, j]] = i, j
        if inverses is not None:
            for pending in range(2):
                _update_inverse(sides, inverses, blocks, side, j if pending else i, pending)


@inline
def _others(slot: int, column: int, last: int) -> Vector:
    index = lane_numbers() + column
    return (index < last) & (norm2(index - slot) > 0)


@inline
def _separations_from(sides: Sides, side: int, column: int, u: Vector, v: Vector) -> Vector:
    return separation(
        load_complex(sides.points, (side, 0, column)), load_complex(sides.points, (side, 1, column)), u, v
    )


@inline
def _distance_ratio(sides: Sides, side: int, slot: int, u: Vector, v: Vector, first: int, last: int) -> float:
    """Π |d(l, new)|² / |d(l, slot)|² over the slots l ≠ slot from first to last."""
    old_u, old_v = get_complex(sides.points, (side, 0, slot)), get_complex(sides.points, (side, 1, slot))
    ratio = splat(np.float32(1))
    for column in range(first, last, LANES):
        new, old = (
            _separations_from(sides, side, column, u, v),
            _separations_from(sides, side, column, old_u, old_v),
        )
        ratio *= where(_others(slot, column, last), norm2(new) / norm2(old), 1)
    return product(ratio)


@inline
def _squared_ratio(
    sides: Sides,
    inverses: Array | None,
    blocks: Blocks,
    side: int,
    slot: int,
    u: Vector,
    v: Vector,
    pending: int,
) -> float:
    """|T'/T|² when the point (u, v) takes the slot. Leaves c in sides.new_rows[pending]."""
    block = blocks.block_of[slot]
    first, last = blocks.edges[block], blocks.edges[block + 1]
    distances = np.float64(_distance_ratio(sides, side, slot, u, v, first, last))
    if inverses is not None:  # noqa: SIM102 (numba prunes this test only when it stands alone)
        if block >= blocks.first_pfaffian:
            pfaffian = splat(np.complex64(0))
            for column in range(first, last, LANES):
                d = _separations_from(sides, side, column, u, v)
                row = where(_others(slot, column, last), conj(d) * ((1 / SEPARATION_SCALE) / norm2(d)), 0)
                store_complex(sides.new_rows, (pending, column - first), row)
                inverse_row = load_complex(
                    inverses, (side, block - blocks.first_pfaffian, slot - first, column - first)
                )
                pfaffian = fma(row, inverse_row, pfaffian)
            ratio = total(pfaffian)
            return distances * (ratio.real**2 + ratio.imag**2)
    return power(distances, blocks.exponents[block] * blocks.outer_power)


@inline
def _update_inverse(
    sides: Sides, inverses: Array, blocks: Blocks, side: int, slot: int, pending: int
) -> None:
    """G += (g tᵀ − t gᵀ)/R, with g = G[slot], t = c G − e_slot and R = (c G)[slot]."""
    block = blocks.block_of[slot]
    if block < blocks.first_pfaffian:
        return
    inverse, p, rows = inverses[side, block - blocks.first_pfaffian], slot - blocks.edges[block], sides.rows
    for column in range(0, len(inverse), LANES):
        even = odd = splat(np.complex64(0))
        for q in range(0, len(inverse), 2):
            even = fma(get_complex(sides.new_rows, (pending, q)), load_complex(inverse, (q, column)), even)
            odd = fma(
                get_complex(sides.new_rows, (pending, q + 1)), load_complex(inverse, (q + 1, column)), odd
            )
        store_complex(rows, (0, column), even + odd)
    scale = reciprocal(get_complex(rows, (0, p)))
    rows[0, 0, p] -= 1
    for column in range(0, len(inverse), LANES):
        store_complex(rows, (1, column), load_complex(inverse, (p, column)) * scale)
    add_wedge(inverse, rows, len(inverse), False)
