"""The walker's two terms, and what putting a new point in one of their slots does to them.

With G the inverse of the matrix 1/d on a Pfaffian block and c the new row of that matrix, the Pfaffian
changes by the factor (c G)[slot], and G by a wedge product.
"""

from typing import Any, NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    Vector,
    aligned_zeros,
    conj,
    fma,
    get_complex,
    inline,
    lane_numbers,
    load_complex,
    norm2,
    padded,
    power,
    product,
    splat,
    spliced,
    store_complex,
    subroutine,
    template,
    total,
    where,
)
from hpcmc.sphere.spinors import SEPARATION_SCALE, separation
from hpcmc.wavefunctions.pivoted import is_safe_pivot, reciprocal, squared_modulus
from hpcmc.wavefunctions.terms.blocks import Blocks, count_columns, vector_width
from hpcmc.wavefunctions.terms.pairs import fill_inverse_separations
from hpcmc.wavefunctions.terms.tableau import add_wedge, mirror, pivot_block


class Sides(NamedTuple):
    """The configuration as the two partitions see it; planar arrays are in each side's slot order."""

    points: Array  # (2 sides, 2, 2, columns): u and v
    orders: Array  # (2 sides, slots): the particle in each slot
    slots: Array  # (2 sides, particles): the slot of each particle
    new_rows: Array  # (2, 2, columns): c of the two pending replacements
    rows: Array  # (2, 2, columns): scratch
    waiting: Array  # (slots,): scratch


class TermSides(NamedTuple):
    blocks: Blocks
    sides: Sides
    inverses: Array | None  # G for each side and Pfaffian block, if there are any


class SideHooks(NamedTuple):
    """How a sweep follows the size W of a term. Each takes a workspace with `blocks` and `sides`, and a side.

    A move replaces one point and a swap two, which are numbered by `pending`. The ratio of W² is the product
    of what `propose` and `proposed_sum` return.
    """

    rebuild: Any  # computes everything from the side's points
    begin_proposal: Any
    propose: Any  # (…, slot, u, v, pending) gives the factor that all functions share
    proposed_sum: Any  # gives the rest, after all replacements
    accept: Any  # (…, slot, pending) catches up with a point that is in place, and says if rounding is small
    settle: Any  # (…, is_sound) ends an accepted proposal
    shared: Any = None  # like `propose` with no `pending`, for Φ on another geometry than the polynomials'


def empty_sides(blocks: Blocks) -> TermSides:
    slots = len(blocks.block_of)
    columns, size = count_columns(blocks), int(blocks.edges[-1] - blocks.edges[-2])
    points, new_rows, rows = (
        aligned_zeros((*shape, 2, columns), np.float32) for shape in [(2, 2), (2,), (2,)]
    )
    orders = np.zeros((2, slots), np.int64)
    pfaffians = len(blocks.exponents) - blocks.first_pfaffian
    inverses = (
        aligned_zeros((2, pfaffians, size, 2, padded(size, vector_width(blocks))), np.float32)
        if pfaffians
        else None
    )
    return TermSides(
        blocks, Sides(points, orders, orders.copy(), new_rows, rows, np.zeros(slots, np.bool_)), inverses
    )


def seat(spinors: Array, orders: Array, sides: Sides) -> None:
    points = spinors[orders].swapaxes(1, 2)
    sides.points[..., : len(spinors)] = np.stack([points.real, points.imag], axis=2)
    sides.orders[...], sides.slots[...] = orders, np.argsort(orders)


@template
def term_side_hooks(has_pfaffians: bool) -> SideHooks:
    """The hooks for one function, whose W is |T|. They work in `TermSides`."""

    @spliced
    def rebuild(work: Any, side: int) -> None:
        if has_pfaffians:
            for index in range(work.inverses.shape[1]):
                rebuild_inverse(work.sides, work.inverses, work.blocks, side, index)

    @spliced
    def propose(work: Any, side: int, slot: int, u: Vector, v: Vector, pending: int) -> float:
        return replacement_ratio(work.sides, work.inverses, work.blocks, side, slot, u, v, pending)

    @spliced
    def accept(work: Any, side: int, slot: int, pending: int) -> bool:
        if has_pfaffians:
            blocks, sides, inverses = work
            index = blocks.block_of[slot] - blocks.first_pfaffian
            p = slot - blocks.edges[blocks.block_of[slot]]
            if index >= 0 and not replace_row(inverses[side, index], p, sides.new_rows, pending, sides.rows):
                rebuild_inverse(sides, inverses, blocks, side, index)
        return True

    one = spliced(lambda work, side: 1.0)
    return SideHooks(rebuild, one, propose, one, accept, spliced(lambda work, side, is_sound: None))


@subroutine
def rebuild_inverse(sides: Sides, inverses: Array, blocks: Blocks, side: int, index: int) -> None:
    matrix, first = inverses[side, index], np.int64(0)  # a plain 0 would get kernels of its own
    fill_inverse_separations(
        matrix, sides.points[side], blocks.edges[blocks.first_pfaffian + index], None, first
    )
    pivot_block(matrix, first, len(matrix), sides.rows, sides.waiting)
    mirror(matrix, first, len(matrix))


@inline
def others(slot: int, column: int, last: int) -> Vector:
    index = lane_numbers() + column
    return (index < last) & (norm2(index - slot) > 0)


@inline
def separations_from(sides: Sides, side: int, column: int, u: Vector, v: Vector) -> Vector:
    return separation(
        load_complex(sides.points, (side, 0, column)), load_complex(sides.points, (side, 1, column)), u, v
    )


@inline
def distance_ratio(sides: Sides, side: int, slot: int, u: Vector, v: Vector, first: int, last: int) -> float:
    """Π |d(l, new)|² / |d(l, slot)|² over the slots l ≠ slot from first to last."""
    old_u, old_v = get_complex(sides.points, (side, 0, slot)), get_complex(sides.points, (side, 1, slot))
    ratio = splat(np.float32(1))
    for column in range(first, last, LANES):
        new, old = (
            separations_from(sides, side, column, u, v),
            separations_from(sides, side, column, old_u, old_v),
        )
        ratio *= where(others(slot, column, last), norm2(new) / norm2(old), 1)
    return product(ratio)


@inline
def replacement_ratio(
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
    distances = np.float64(distance_ratio(sides, side, slot, u, v, first, last))
    if inverses is not None:  # noqa: SIM102 (numba prunes this test only when it stands alone)
        if block >= blocks.first_pfaffian:
            pfaffian = splat(np.complex64(0))
            for column in range(first, last, LANES):
                d = separations_from(sides, side, column, u, v)
                row = where(others(slot, column, last), conj(d) * ((1 / SEPARATION_SCALE) / norm2(d)), 0)
                store_complex(sides.new_rows, (pending, column - first), row)
                inverse_row = load_complex(
                    inverses, (side, block - blocks.first_pfaffian, slot - first, column - first)
                )
                pfaffian = fma(row, inverse_row, pfaffian)
            ratio = total(pfaffian)
            return distances * squared_modulus(ratio)
    return power(distances, blocks.exponents[block] * blocks.outer_power)


@subroutine
def replace_row(inverse: Array, p: int, new_rows: Array, which: int, rows: Array) -> bool:
    """G += (g tᵀ − t gᵀ)/R, with g = G[p], t = c G − e_p and R = (c G)[p]. False: rebuild G instead."""
    for column in range(0, len(inverse), LANES):
        even = odd = splat(np.complex64(0))
        for q in range(0, len(inverse), 2):
            even = fma(get_complex(new_rows, (which, q)), load_complex(inverse, (q, column)), even)
            odd = fma(get_complex(new_rows, (which, q + 1)), load_complex(inverse, (q + 1, column)), odd)
        store_complex(rows, (0, column), even + odd)
    pivot = get_complex(rows, (0, p))
    if not is_safe_pivot(squared_modulus(pivot)):
        return False
    scale = reciprocal(pivot)
    rows[0, 0, p] -= 1
    for column in range(0, len(inverse), LANES):
        store_complex(rows, (1, column), load_complex(inverse, (p, column)) * scale)
    add_wedge(inverse, rows, len(inverse), 0, len(inverse))
    return True
