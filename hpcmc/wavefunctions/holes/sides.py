"""The walker's terms: their size W = √(Σ_a |T^a|²), and what a new point in one slot does to it.

All functions share the powers of Φ. So a side keeps only each function's share of W², and its inverses.
"""

from typing import NamedTuple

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
    kernel,
    lane,
    load_complex,
    norm2,
    padded,
    power,
    set_complex,
    splat,
    store_complex,
    total,
    where,
)
from hpcmc.sphere.spinors import SEPARATION_SCALE
from hpcmc.wavefunctions.holes.factors import Holes, fill_pairing, product_over, row_of, set_factors
from hpcmc.wavefunctions.terms.blocks import Blocks, count_columns, vector_width
from hpcmc.wavefunctions.terms.sides import (
    SideHooks,
    Sides,
    distance_ratio,
    empty_sides,
    others,
    replace_row,
    separations_from,
)
from hpcmc.wavefunctions.terms.tableau import mirror, pivot_block


class HoleSides(NamedTuple):
    blocks: Blocks
    holes: Holes
    sides: Sides
    factors: Array  # (2 sides, rows, 2, columns), in each side's slot order
    inverses: Array  # (2 sides, functions, Pfaffians, size, 2, columns)
    shares: Array  # (2 sides, functions)
    proposed: Array  # like shares, after the pending replacements; not normalized
    new_factors: Array  # (3, rows): of the two pending points, and scratch
    new_rows: Array  # (2 pending × functions, 2, columns)


def empty_hole_sides(blocks: Blocks, holes: Holes) -> HoleSides:
    functions, columns = len(holes.rows), count_columns(blocks)
    sizes = np.diff(blocks.edges)[blocks.first_pfaffian :]
    size, rows = int(sizes.max(initial=1)), functions * holes.clusters
    return HoleSides(
        blocks,
        holes,
        empty_sides(blocks).sides,
        aligned_zeros((2, rows, 2, columns), np.float32),
        aligned_zeros((2, functions, len(sizes), size, 2, padded(size, vector_width(blocks))), np.float32),
        np.zeros((2, functions)),
        np.zeros((2, functions)),
        np.zeros((3, rows), np.complex64),
        aligned_zeros((2 * functions, 2, columns), np.float32),
    )


@kernel
def rebuild_side(work: HoleSides, side: int) -> None:
    """Everything, from the side's points."""
    blocks, own = work.blocks, work.new_factors[2]
    points, factors = work.sides.points[side], work.factors[side]
    for slot in range(len(blocks.block_of)):
        set_factors(work.holes, get_complex(points, (0, slot)), get_complex(points, (1, slot)), own)
        for row in range(len(own)):
            set_complex(factors, (row, slot), own[row])
    for function in range(len(work.holes.rows)):
        value = 1.0 + 0.0j
        for block in range(len(blocks.exponents)):
            first, last = blocks.edges[block], blocks.edges[block + 1]
            row = row_of(work.holes, blocks, function, block)
            if block < blocks.first_pfaffian:
                value *= product_over(factors, row, first, last)
            else:
                matrix = work.inverses[side, function, block - blocks.first_pfaffian, : last - first]
                fill_pairing(matrix, points, factors, row, first)
                value *= pivot_block(matrix, 0, len(matrix), work.sides.rows, work.sides.waiting)
                mirror(matrix, 0, len(matrix))
        work.proposed[side, function] = value.real**2 + value.imag**2
    take_shares(work, side)


@inline
def begin_proposal(work: HoleSides, side: int) -> None:
    for function in range(len(work.holes.rows)):
        work.proposed[side, function] = work.shares[side, function]


@inline
def proposed_sum(work: HoleSides, side: int) -> float:
    result = 0.0
    for function in range(len(work.holes.rows)):
        result += work.proposed[side, function]
    return result


@inline
def take_shares(work: HoleSides, side: int) -> None:
    scale = 1 / proposed_sum(work, side)
    for function in range(len(work.holes.rows)):
        work.shares[side, function] = work.proposed[side, function] * scale


@inline
def propose(work: HoleSides, side: int, slot: int, u: Vector, v: Vector, pending: int) -> float:
    """Let the point take the slot. Return the factor common to all |T^a|²; the rest goes in `proposed`."""
    blocks, new, functions = work.blocks, work.new_factors[pending], len(work.holes.rows)
    block = blocks.block_of[slot]
    first, last = blocks.edges[block], blocks.edges[block + 1]
    set_factors(work.holes, lane(u, 0), lane(v, 0), new)
    for function in range(functions):
        row = row_of(work.holes, blocks, function, block)
        if block < blocks.first_pfaffian:
            old = get_complex(work.factors, (side, row, slot))
            work.proposed[side, function] *= _squared(new[row]) / _squared(old)
            continue
        ratio = splat(np.complex64(0))
        for column in range(first, last, LANES):
            d = separations_from(work.sides, side, column, u, v)
            both = load_complex(work.factors, (side, row + 1, column)) * new[row]
            both += load_complex(work.factors, (side, row, column)) * new[row + 1]
            entries = both * conj(d) * ((1 / SEPARATION_SCALE) / norm2(d))
            entries = where(others(slot, column, last), entries, 0)
            store_complex(work.new_rows, (pending * functions + function, column - first), entries)
            place = side, function, block - blocks.first_pfaffian, slot - first, column - first
            ratio = fma(entries, load_complex(work.inverses, place), ratio)
        work.proposed[side, function] *= _squared(total(ratio))
    distances = np.float64(distance_ratio(work.sides, side, slot, u, v, first, last))
    return power(distances, blocks.exponents[block] * blocks.outer_power)


@kernel
def accept(work: HoleSides, side: int, slot: int, pending: int) -> bool:
    """Catch up with a proposed point, which is in place. False if the side must be rebuilt."""
    blocks, functions = work.blocks, len(work.holes.rows)
    for row in range(work.new_factors.shape[1]):
        set_complex(work.factors, (side, row, slot), work.new_factors[pending, row])
    block = blocks.block_of[slot]
    first, last, is_sound = blocks.edges[block], blocks.edges[block + 1], True
    for function in range(functions if block >= blocks.first_pfaffian else 0):
        inverse = work.inverses[side, function, block - blocks.first_pfaffian, : last - first]
        new_row = pending * functions + function
        is_sound &= replace_row(inverse, slot - first, work.new_rows, new_row, work.sides.rows)
    return is_sound


@inline
def _squared(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@inline
def settle(work: HoleSides, side: int, is_sound: bool) -> None:
    if is_sound:
        take_shares(work, side)
    else:
        rebuild_side(work, side)


HOLE_SIDE_HOOKS = SideHooks(rebuild_side, begin_proposal, propose, proposed_sum, accept, settle)
