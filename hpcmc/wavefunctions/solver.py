"""A⁻¹B and A⁻¹ for a different planar matrix in each lane, by Doolittle's LU with partial pivoting.

lane_algebra.py rewrites two rows for every entry that it clears. Here each entry is one inner product, and a
lane exchanges its rows by itself, which is three times as fast for these matrices.
"""

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    Vector,
    fma,
    get_complex,
    inline,
    kernel,
    lane,
    load_complex,
    norm2,
    set_complex,
    splat,
    store_complex,
    where,
)


@kernel
def factorize(matrix: Array, pivots: Array, order: Array, column: Array) -> None:
    """In place. The `pivots` multiply to the determinant, and `column` is scratch."""
    for row in range(len(matrix)):
        for each in range(LANES):
            order[row, each] = row
    for k in range(len(matrix)):
        _factor_column(matrix, k, pivots, order, column)


@kernel
def solve(matrix: Array, pivots: Array, order: Array, solutions: Array) -> None:
    """From [A | B], which it uses up. The columns of [A⁻¹B | A⁻¹] become the rows of `solutions`.

    It needs one row more than that. The `pivots` multiply to det A. `order` (rows, LANES) is scratch.
    """
    size, others = len(matrix), matrix.shape[1] - len(matrix)
    factorize(matrix, pivots, order, solutions[0])
    for column in range(others):
        for row in range(size):
            store_complex(solutions, (column, row, 0), load_complex(matrix, (row, size + column, 0)))
    for column in range(len(solutions) - others):
        for row in range(size):
            store_complex(solutions, (others + column, row, 0), splat(0j))
    for row in range(size):
        for each in range(LANES):
            solutions[others + order[row, each], row, 0, each] = 1
    for column in range(0, others + size, 2):
        _substitute(matrix, solutions[column], solutions[column + 1])


@inline
def dot(first: Array, second: Array, start: int, stop: int) -> Vector:
    """Two sums, since each waits on its own last term."""
    even = odd = splat(0j)
    for k in range(start, stop - 1, 2):
        even = fma(load_complex(first, (k, 0)), load_complex(second, (k, 0)), even)
        odd = fma(load_complex(first, (k + 1, 0)), load_complex(second, (k + 1, 0)), odd)
    if (stop - start) & 1:
        even = fma(load_complex(first, (stop - 1, 0)), load_complex(second, (stop - 1, 0)), even)
    return even + odd


@inline
def two_dots(shared: Array, first: Array, second: Array, start: int, stop: int) -> tuple[Vector, Vector]:
    """They load the shared vector once."""
    with_first = with_second = splat(0j)
    for k in range(start, stop):
        entry = load_complex(shared, (k, 0))
        with_first = fma(entry, load_complex(first, (k, 0)), with_first)
        with_second = fma(entry, load_complex(second, (k, 0)), with_second)
    return with_first, with_second


@inline
def _factor_column(matrix: Array, k: int, pivots: Array, order: Array, column: Array) -> None:
    """L goes below the diagonal, U above it, and the reciprocals of U's diagonal on it."""
    largest, best = splat(-1.0), splat(float(k))
    for row in range(len(matrix)):
        entry = load_complex(matrix, (row, k, 0)) - dot(matrix[row], column, 0, min(row, k))
        store_complex(column, (row, 0), entry)
        store_complex(matrix, (row, k, 0), entry)
        if row >= k:
            is_larger = norm2(entry) > largest
            largest, best = where(is_larger, norm2(entry), largest), where(is_larger, float(row), best)
    for each in range(LANES):
        _exchange_rows(matrix, order, k, np.intp(lane(best, each)), each)
    pivot = load_complex(matrix, (k, k, 0))
    store_complex(pivots, (k, 0), where(best > k, -pivot, pivot))
    inverse = 1 / pivot
    store_complex(matrix, (k, k, 0), inverse)
    for row in range(k + 1, len(matrix)):
        store_complex(matrix, (row, k, 0), load_complex(matrix, (row, k, 0)) * inverse)


@inline
def _exchange_rows(matrix: Array, order: Array, k: int, other: int, each: int) -> None:
    order[k, each], order[other, each] = order[other, each], order[k, each]
    upper, lower = matrix[k], matrix[other]
    for column in range(len(upper) if other != k else 0):
        of_upper, of_lower = get_complex(upper, (column, each)), get_complex(lower, (column, each))
        set_complex(upper, (column, each), of_lower)
        set_complex(lower, (column, each), of_upper)


@inline
def _substitute(matrix: Array, first: Array, second: Array) -> None:
    """Forwards through L and backwards through U, for two columns in place."""
    for row in range(len(matrix)):
        of_first, of_second = two_dots(matrix[row], first, second, 0, row)
        store_complex(first, (row, 0), load_complex(first, (row, 0)) - of_first)
        store_complex(second, (row, 0), load_complex(second, (row, 0)) - of_second)
    for row in range(len(matrix) - 1, -1, -1):
        of_first, of_second = two_dots(matrix[row], first, second, row + 1, len(matrix))
        inverse = load_complex(matrix, (row, row, 0))
        store_complex(first, (row, 0), (load_complex(first, (row, 0)) - of_first) * inverse)
        store_complex(second, (row, 0), (load_complex(second, (row, 0)) - of_second) * inverse)
