"""One term at a frozen configuration, with the tables that give the ratio of each of its swaps.

For slots i < j in blocks a < b, with the fields h_c[l] = Π_{q in c, q ≠ l} d(l, q) and the exponent e of a,

    T'/T = (U[j] / U[i] / d(j, i)^(e + 1))^outer_power × K_a[i, j] K_b[i, j],    U = h_a^e / h_b,

where a tableau K enters only for a Pfaffian block. All signs, the antisymmetrizer's too, cancel in this form.
gradient.py says what the fields' gradients and slopes are for.
"""

from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    aligned_zeros,
    get_complex,
    inline,
    load_complex,
    power,
    set_complex,
    splat,
    store_complex,
    subroutine,
)
from hpcmc.wavefunctions.terms.blocks import Blocks, count_columns
from hpcmc.wavefunctions.terms.pairs import fill_inverse_separations, overlaps, separations, slopes
from hpcmc.wavefunctions.terms.tableau import mirror, pivot, pivot_block, relabel


class Term(NamedTuple):
    """Planar single-precision arrays in slot order, with room for a vector that overruns the last slot."""

    points: Array  # (2, 2, columns): u and v
    order: Array  # (slots,): the particle in each
    fields: Array  # (blocks, 2, columns)
    couplings: Array  # (slots, 2, columns): 1 / d(j, i)^(e + 1), for j in a later block than i
    field_gradients: Array  # (blocks, 2, columns): Σ o(l, q)/d(l, q) over the q ≠ l of the block
    slopes: Array  # (slots, 2, columns): o(q, p)/d(q, p)² at [p, q], within Pfaffian blocks; or no rows
    rows: Array  # (4, 2, columns): scratch
    waiting: Array  # (slots,): scratch
    thetas: Array | None = None  # as in pairs.py


def empty_term(blocks: Blocks, for_first_cluster: bool = False) -> tuple[Term, Array | None]:
    """A term and its tableaus. Halperin terms have None, so numba compiles no Pfaffian code for them.

    The walk of first_cluster.py needs no slopes, and its vectors end with the last block.
    """
    slots, count = len(blocks.block_of), len(blocks.exponents)
    columns, edge = count_columns(blocks), int(blocks.edges[-1 if for_first_cluster else -2])

    def planar(*shape: int) -> Array:
        return aligned_zeros((*shape, 2, columns), np.float32, edge)

    pfaffians = count - blocks.first_pfaffian
    tables = planar(count), planar(slots), planar(count), planar(0 if for_first_cluster else slots)
    term = Term(planar(2), np.arange(slots), *tables, planar(4), np.zeros(slots, np.bool_))
    return term, planar(pfaffians, slots) if pfaffians else None


def aligned_like(term: Term, shape: tuple[int, ...]) -> Array:
    """A further table, whose cache lines start at the same columns as the term's."""
    return aligned_zeros(shape, np.float32, -term.points.ctypes.data // term.points.itemsize)


@inline
def seat(term: Term, spinors: Array, order: Array) -> None:
    """Put the particles in their slots; `rebuild` must follow."""
    for slot in range(len(order)):
        term.order[slot] = order[slot]
        set_complex(term.points, (0, slot), spinors[order[slot], 0])
        set_complex(term.points, (1, slot), spinors[order[slot], 1])


@subroutine
def rebuild(term: Term, tableaus: Array | None, blocks: Blocks) -> complex:
    """Compute all tables from term.points. Return the phase of T, without the antisymmetrizer's sign."""
    slots, phase = len(blocks.block_of), 1.0 + 0.0j
    for block in range(len(blocks.exponents)):
        jastrow = 1.0 + 0.0j
        for column in range(0, slots, LANES):
            store_complex(term.fields, (block, column), splat(np.complex64(1)))
            store_complex(term.field_gradients, (block, column), splat(np.complex64(0)))
        for slot in range(blocks.edges[block], blocks.edges[block + 1]):
            jastrow *= get_complex(term.fields, (block, slot))  # so far, its product with the earlier slots
            for column in range(0, slots, LANES):
                d = separations(term.points, slot, column, slots, term.thetas)
                o, inverse = overlaps(term.points, slot, column, term.thetas), 1 / d
                if tableaus is not None and len(term.slopes):
                    slope = slopes(term.points, slot, column, o, inverse, term.thetas, block)[0]
                    store_complex(term.slopes, (slot, column), slope)
                store_complex(term.fields, (block, column), load_complex(term.fields, (block, column)) * d)
                store_complex(term.couplings, (slot, column), power(inverse, blocks.exponents[block] + 1))
                store_complex(
                    term.field_gradients,
                    (block, column),
                    load_complex(term.field_gradients, (block, column)) + o * inverse,
                )
        phase *= power(unit(jastrow), blocks.exponents[block] * blocks.outer_power)
    if tableaus is not None:
        for index in range(len(tableaus)):
            block = blocks.first_pfaffian + index
            fill_inverse_separations(tableaus[index], term.points, 0, term.thetas, block)
            first, last = blocks.edges[block], blocks.edges[block + 1]
            phase *= unit(pivot_block(tableaus[index], first, last, term.rows, term.waiting))
            mirror(tableaus[index], first, last)
    return phase


@inline
def swap(term: Term, tableaus: Array | None, blocks: Blocks, i: int, j: int) -> bool:
    """Exchange the particles in slots i < j of different blocks, and update every table.

    Return whether the tables are still sound. After a pivot that lets rounding grow, they must be rebuilt.
    """
    slots, a, b = len(blocks.block_of), blocks.block_of[i], blocks.block_of[j]
    term.order[i], term.order[j] = term.order[j], term.order[i]
    exchange_columns(term.points, i, j)
    exchange_columns(term.fields, i, j)
    exchange_columns(term.field_gradients, i, j)
    for column in range(0, slots, LANES):
        d_i, d_j = (
            separations(term.points, i, column, slots, term.thetas),
            separations(term.points, j, column, slots, term.thetas),
        )
        o_i, o_j = (
            overlaps(term.points, i, column, term.thetas),
            overlaps(term.points, j, column, term.thetas),
        )
        inverse_i, inverse_j = 1 / d_i, 1 / d_j
        # All that reads the points comes before the first store, so that the compiler can share its work.
        if tableaus is not None and len(term.slopes):
            in_row, in_column = slopes(term.points, j, column, o_j, inverse_j, term.thetas, b)
            store_complex(term.slopes, (j, column), in_row)
            store_complex(term.rows, (3, column), in_column)
            if a >= blocks.first_pfaffian:
                in_row, in_column = slopes(term.points, i, column, o_i, inverse_i, term.thetas, a)
                store_complex(term.slopes, (i, column), in_row)
                store_complex(term.rows, (2, column), in_column)
        store_complex(term.fields, (a, column), load_complex(term.fields, (a, column)) * (d_i * inverse_j))
        store_complex(term.fields, (b, column), load_complex(term.fields, (b, column)) * (d_j * inverse_i))
        store_complex(term.couplings, (i, column), power(inverse_i, blocks.exponents[a] + 1))
        if len(blocks.exponents) > 2 or blocks.exponents[0] == 1:  # or nothing reads this row
            store_complex(term.couplings, (j, column), inverse_j * inverse_j)
        if blocks.exponents[0] == 2:  # d is antisymmetric, and the first block couples by an odd power
            store_complex(term.rows, (0, column), -(inverse_i * inverse_i * inverse_i))
            store_complex(term.rows, (1, column), -(inverse_j * inverse_j * inverse_j))
        x_i, x_j = o_i * inverse_i, o_j * inverse_j
        store_complex(
            term.field_gradients, (a, column), load_complex(term.field_gradients, (a, column)) + (x_i - x_j)
        )
        store_complex(
            term.field_gradients, (b, column), load_complex(term.field_gradients, (b, column)) + (x_j - x_i)
        )
    _set_coupling_column(term, blocks, i, 0)
    _set_coupling_column(term, blocks, j, 1)
    is_sound = True
    if tableaus is not None:
        for index in range(len(tableaus)):
            block = blocks.first_pfaffian + index
            first, last = blocks.edges[block], blocks.edges[block + 1]
            if block == a or block == b:  # noqa: SIM109
                inside, outside, row = (i, j, 2) if block == a else (j, i, 3)
                last = last if len(term.slopes) else first  # only the gradient reads below the diagonal
                for other in range(first, last):
                    set_complex(term.slopes, (other, inside), get_complex(term.rows, (row, other)))
                is_sound &= pivot(tableaus[index], inside, outside, i < j, term.rows, first, last)
            else:
                relabel(tableaus[index], i, j)
    return is_sound


@inline
def _set_coupling_column(term: Term, blocks: Blocks, slot: int, row: int) -> None:
    earlier = blocks.edges[blocks.block_of[slot]]
    odd = min(earlier, blocks.edges[1]) if blocks.exponents[0] == 2 else 0
    for other in range(odd):
        set_complex(term.couplings, (other, slot), get_complex(term.rows, (row, other)))
    for other in range(odd, earlier):
        set_complex(term.couplings, (other, slot), get_complex(term.couplings, (slot, other)))


@inline
def exchange_columns(planar: Array, i: int, j: int) -> None:
    for row in range(len(planar)):
        at_i, at_j = get_complex(planar, (row, i)), get_complex(planar, (row, j))
        set_complex(planar, (row, i), at_j)
        set_complex(planar, (row, j), at_i)


@inline
def unit(z: complex) -> complex:
    return z * (1 / np.sqrt(z.real * z.real + z.imag * z.imag))
