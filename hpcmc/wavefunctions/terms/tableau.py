"""The Pfaffian's tableau: one antisymmetric matrix that holds the ratio of every possible swap.

Start from C = 1/d on all slots and pivot on the block B. Then K[B, B] is the inverse of C[B, B], and for p
in B and j outside, K[p, j] is the factor on Pf C[B, B] when j takes p's place. That swap is one more pivot.
Only the upper triangle of the planar array (slots, 2, columns) is kept up to date, and for the gradient
the lower one within the block.
"""

from hpcmc.engine.simd import (
    LANES,
    Array,
    fma,
    get_complex,
    inline,
    lane_numbers,
    load_complex,
    set_complex,
    spliced,
    store_complex,
    subroutine,
    where,
)
from hpcmc.wavefunctions.pivoted import is_safe_pivot, reciprocal, squared_modulus


@inline
def add_wedge(matrix: Array, rows: Array, size: int, first: int, last: int) -> None:
    """matrix[a, b] += y[a] x[b] − x[a] y[b], where x and y are rows 0 and 1 of the planar `rows`.

    Below the diagonal it covers only the block of slots first … last − 1. Vectors start at the column
    `first`. If that block is empty, it may be negative, so that the last vector ends with the matrix.
    """
    for column in range(0, first, LANES):
        _add_to_columns(matrix, rows, column, first, min(first, column + LANES))
    for column in range(first, size, LANES):
        _add_to_columns(matrix, rows, column, size, max(last, min(size, column + LANES)))


@inline
def _add_to_columns(matrix: Array, rows: Array, column: int, end: int, height: int) -> None:
    within = lane_numbers() < end - column
    x, y = (
        where(within, load_complex(rows, (0, column)), 0),
        where(within, -load_complex(rows, (1, column)), 0),
    )
    for a in range(height):
        entries = fma(get_complex(rows, (1, a)), x, load_complex(matrix, (a, column)))
        store_complex(matrix, (a, column), fma(get_complex(rows, (0, a)), y, entries))


@inline
def _copy_row(tableau: Array, p: int, rows: Array, target: int, start: int) -> None:
    for column in range(p - (p - start) % LANES, len(tableau), LANES):
        store_complex(rows, (target, column), load_complex(tableau, (p, column)))
    for a in range(p):
        set_complex(rows, (target, a), -get_complex(tableau, (a, p)))
    set_complex(rows, (target, p), 0)


@inline
def pivot(tableau: Array, p: int, q: int, exchange: bool, rows: Array, first: int, last: int) -> bool:
    """Move the particles in slots p and q into or out of the block; with `exchange` they also trade slots.

    Rows p and q obey other rules than the rest. Adding 1 at two places makes one wedge product do all.
    Return whether the pivot was of a size that keeps rounding small. `first` and `last` are as for
    `add_wedge`.
    """
    start = min(first, 0)
    _copy_row(tableau, p, rows, 0, start)
    _copy_row(tableau, q, rows, 1, start)
    inverse = reciprocal(get_complex(rows, (0, q)))
    at_x, at_y = (q, p) if exchange else (p, q)
    rows[0, 0, at_x] += 1
    rows[1, 0, at_y] += 1
    for column in range(start, len(tableau), LANES):
        store_complex(rows, (1, column), load_complex(rows, (1, column)) * inverse)
    add_wedge(tableau, rows, len(tableau), first, last)
    # The wedge gets this entry as a difference of large numbers.
    set_complex(tableau, (min(p, q), max(p, q)), inverse if exchange == (p < q) else -inverse)
    set_complex(tableau, (p, p), 0)
    return is_safe_pivot(squared_modulus(inverse))


@inline
def relabel(tableau: Array, i: int, j: int) -> None:
    """Exchange the slots i < j, both outside the block."""
    for a in range(len(tableau)):
        if a != i and a != j:
            with_i, with_j = (min(a, i), max(a, i)), (min(a, j), max(a, j))
            sign = -1 if i < a < j else 1
            old = get_complex(tableau, with_i)
            set_complex(tableau, with_i, sign * get_complex(tableau, with_j))
            set_complex(tableau, with_j, sign * old)
    set_complex(tableau, (i, j), -get_complex(tableau, (i, j)))


@subroutine
def pivot_block(tableau: Array, first: int, last: int, rows: Array, waiting: Array) -> complex:
    """Turn C into the tableau of the slots first … last − 1, and return their Pfaffian."""
    for p in range(first, last):
        waiting[p] = True
    return pivot_waiting(tableau, first, last, first, rows, waiting)


@spliced
def pivot_waiting(tableau: Array, first: int, last: int, edge: int, rows: Array, waiting: Array) -> complex:
    """The same for those slots that are marked as waiting. Vectors start at the column `edge`."""
    pfaffian = 1.0 + 0.0j
    for p in range(first, last):
        if waiting[p]:
            q, skipped = _largest_partner(tableau, p, last, waiting)
            pfaffian *= get_complex(tableau, (p, q)) * (1 - 2 * (skipped % 2))
            waiting[q] = False
            pivot(tableau, p, q, waiting[q], rows, edge, edge)
    return pfaffian


@inline
def mirror(tableau: Array, first: int, last: int) -> None:
    """Fill in the block below its diagonal."""
    for p in range(first, last):
        set_complex(tableau, (p, p), 0)
        for q in range(first, p):
            set_complex(tableau, (p, q), -get_complex(tableau, (q, p)))


@inline
def _largest_partner(tableau: Array, p: int, last: int, waiting: Array) -> tuple[int, int]:
    """The waiting slot after p with the largest entry, and how many waiting slots lie between them."""
    best, largest, skipped, seen = last - 1, -1.0, 0, 0
    for q in range(p + 1, last):
        size = squared_modulus(get_complex(tableau, (p, q))) if waiting[q] else -1.0
        if size > largest:
            best, largest, skipped = q, size, seen
        seen += waiting[q]
    return best, skipped
