"""One partition at a frozen configuration: the terms T^a of all functions, their swaps and their derivatives.

terms/term.py keeps the powers of Φ. Each function adds a tableau for every Pfaffian block, and the factors of
the other blocks. With G the inverse of C, α_q = −f_q Σ_p G_pq g_p/d_qp is the amplitude for slot q to lie in
the first of its block's two clusters. So a derivative of the holes' factors counts as α ∂ log f + (1 − α) ∂
log g.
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
    lane_numbers,
    load_complex,
    set_complex,
    splat,
    store_complex,
    where,
)
from hpcmc.wavefunctions.holes.factors import Holes, fill_pairing, product_over, row_of, set_factors
from hpcmc.wavefunctions.pivoted import reciprocal
from hpcmc.wavefunctions.terms.blocks import Blocks
from hpcmc.wavefunctions.terms.pairs import overlaps, separations
from hpcmc.wavefunctions.terms.tableau import mirror, pivot, pivot_block, relabel
from hpcmc.wavefunctions.terms.term import (
    Term,
    empty_term,
    exchange_columns,
    rebuild,
    seat,
    swap,
)


class HoleTerms(NamedTuple):
    """Planar arrays are in slot order."""

    blocks: Blocks
    holes: Holes
    term: Term
    factors: Array  # (rows, 2, columns): f
    gradients: Array  # like factors: Λ log f
    drifts: Array  # like factors: ∂_t log f
    fields: Array  # (functions × blocks, 2, columns): f^(1/outer_power), or 1 in a Pfaffian block
    inverses: Array  # (slots, 2, columns): 1/d(q, p) at [p, q], within Pfaffian blocks
    tableaus: Array  # (functions, Pfaffians, slots, 2, columns)
    amplitudes: Array  # (functions,): T^a/W
    of_point: Array  # (3, rows): scratch


def empty_hole_terms(blocks: Blocks, holes: Holes) -> HoleTerms:
    term, functions, count = empty_term(blocks)[0], len(holes.rows), len(blocks.exponents)
    slots, rows = len(term.order), functions * holes.clusters
    pfaffians, start = count - blocks.first_pfaffian, int(blocks.edges[-2])
    shapes = (rows,), (rows,), (rows,), (functions * count,), (slots,), (functions, pfaffians, slots)
    tables = [aligned_zeros((*shape, *term.points.shape[1:]), np.float32, start) for shape in shapes]
    tables[3][:, 0] = 1
    return HoleTerms(blocks, holes, term, *tables, np.zeros(functions, complex), np.zeros((3, rows), complex))  # type: ignore[call-arg]


@kernel
def seat_with_holes(terms: HoleTerms, spinors: Array, order: Array) -> None:
    """`rebuild_terms` must follow."""
    blocks, holes, own = terms.blocks, terms.holes, terms.of_point
    seat(terms.term, spinors, order)
    for slot in range(len(order)):
        _set_derivatives(holes, spinors[order[slot], 0], spinors[order[slot], 1], own)
        for row in range(own.shape[1]):
            set_complex(terms.factors, (row, slot), own[0, row])
            set_complex(terms.gradients, (row, slot), own[1, row])
            set_complex(terms.drifts, (row, slot), own[2, row])
        for function in range(len(holes.rows)):
            for block in range(blocks.first_pfaffian):
                factor = own[0, row_of(holes, blocks, function, block)]
                # Only Laughlin has other powers than 1 and 2.
                field = np.sqrt(factor) if blocks.outer_power == 2 else factor
                set_complex(terms.fields, (function * len(blocks.exponents) + block, slot), field)


@inline
def _set_derivatives(holes: Holes, u: complex, v: complex, own: Array) -> None:
    set_factors(holes, u, v, own[0])
    for row in range(own.shape[1]):
        own[1, row] = own[2, row] = 0
    for hole in range(len(holes.spinors)):
        w, velocity = holes.spinors[hole], holes.velocities[hole]
        inverse = reciprocal(u * w[1] - w[0] * v)
        for function in range(len(holes.rows)):
            own[1, holes.rows[function, hole]] += (u.conjugate() * w[0] + v.conjugate() * w[1]) * inverse
            own[2, holes.rows[function, hole]] += (u * velocity[1] - velocity[0] * v) * inverse


@kernel
def rebuild_terms(terms: HoleTerms) -> None:
    blocks, term = terms.blocks, terms.term
    shared_phase = rebuild(term, None, blocks)
    for slot in range(blocks.edges[blocks.first_pfaffian], len(term.order)):
        _set_pairs(terms, slot, False)
    for function in range(len(terms.amplitudes)):
        value = shared_phase
        for block in range(len(blocks.exponents)):
            first, last = blocks.edges[block], blocks.edges[block + 1]
            row = row_of(terms.holes, blocks, function, block)
            if block < blocks.first_pfaffian:
                value *= product_over(terms.factors, row, first, last)
            else:
                tableau = terms.tableaus[function, block - blocks.first_pfaffian]
                fill_pairing(tableau, term.points, terms.factors, row, 0)
                value *= pivot_block(tableau, first, last, term.rows, term.waiting)
                mirror(tableau, first, last)
        terms.amplitudes[function] = value
    normalize(terms.amplitudes)


@inline
def normalize(amplitudes: Array) -> None:
    norm = 0.0
    for function in range(len(amplitudes)):
        norm += amplitudes[function].real ** 2 + amplitudes[function].imag ** 2
    for function in range(len(amplitudes)):
        amplitudes[function] *= 1 / np.sqrt(norm)


@kernel
def _set_pairs(terms: HoleTerms, slot: int, column_too: bool) -> None:
    """The slot's slopes and inverse separations within its block."""
    term, block = terms.term, terms.blocks.block_of[slot]
    first, last = terms.blocks.edges[block], terms.blocks.edges[block + 1]
    for column in range(first, last, LANES):
        inverse, o = (
            1 / separations(term.points, slot, column, last, None),
            overlaps(term.points, slot, column, None),
        )
        store_complex(terms.inverses, (slot, column), inverse)
        store_complex(term.slopes, (slot, column), o * (inverse * inverse))
        store_complex(term.rows, (2, column), conj(o) * (inverse * inverse))
    for other in range(first, last if column_too else first):
        set_complex(terms.inverses, (other, slot), -get_complex(terms.inverses, (slot, other)))
        set_complex(term.slopes, (other, slot), get_complex(term.rows, (2, other)))


@inline
def swap_terms(terms: HoleTerms, i: int, j: int) -> bool:
    """Like `swap`, but for the amplitudes."""
    blocks, is_sound = terms.blocks, True
    swap(terms.term, None, blocks, i, j)
    for table in (terms.factors, terms.gradients, terms.drifts, terms.fields):
        exchange_columns(table, i, j)
    for block in range(blocks.first_pfaffian, len(blocks.exponents)):
        first, last = blocks.edges[block], blocks.edges[block + 1]
        inside, outside = (i, j) if first <= i < last else (j, i)
        if first <= inside < last:
            _set_pairs(terms, inside, True)
        for function in range(len(terms.amplitudes)):
            tableau = terms.tableaus[function, block - blocks.first_pfaffian]
            if first <= inside < last:
                is_sound &= pivot(tableau, inside, outside, i < j, terms.term.rows, first, last)
            else:
                relabel(tableau, i, j)
    return is_sound


@inline
def derivatives(terms: HoleTerms, function: int, block: int, column: int) -> tuple[Vector, Vector]:
    """D and each slot's part of ∂_t log T, from `column` to the block's end. D leaves out Φ^jastrow."""
    blocks, row = terms.blocks, row_of(terms.holes, terms.blocks, function, block)
    gradient, drift = load_complex(terms.gradients, (row, column)), load_complex(terms.drifts, (row, column))
    if block >= blocks.first_pfaffian:
        of_pairing, alpha = _pairing_sums(terms, function, block, row, column)
        of_g = load_complex(terms.gradients, (row + 1, column))
        drift_of_g = load_complex(terms.drifts, (row + 1, column))
        gradient = of_pairing + fma(alpha, gradient - of_g, of_g)
        drift = fma(alpha, drift - drift_of_g, drift_of_g)
    exponent = blocks.exponents[block] * blocks.outer_power
    gradient += load_complex(terms.term.field_gradients, (block, column)) * exponent
    within = lane_numbers() < blocks.edges[block + 1] - column
    return where(within, gradient, 0), where(within, drift, 0)


@inline
def _pairing_sums(
    terms: HoleTerms, function: int, block: int, row: int, column: int
) -> tuple[Vector, Vector]:
    """Σ_p G_pq (f_q g_p + g_q f_p) × slope, and α."""
    tableau = terms.tableaus[function, block - terms.blocks.first_pfaffian]
    with_g = with_f = membership = splat(np.complex64(0))
    for p in range(terms.blocks.edges[block], terms.blocks.edges[block + 1]):
        inverse, g = load_complex(tableau, (p, column)), get_complex(terms.factors, (row + 1, p))
        sloped = inverse * load_complex(terms.term.slopes, (p, column))
        with_g, with_f = fma(g, sloped, with_g), fma(get_complex(terms.factors, (row, p)), sloped, with_f)
        membership = fma(g, inverse * load_complex(terms.inverses, (p, column)), membership)
    f_q, g_q = load_complex(terms.factors, (row, column)), load_complex(terms.factors, (row + 1, column))
    return fma(f_q, with_g, g_q * with_f), -(f_q * membership)
