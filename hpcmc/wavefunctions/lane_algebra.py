"""Determinants, inverses and Pfaffians of a different planar matrix (rows, columns, 2, LANES) in each lane.

Lanes cannot branch, so pivoting is pairwise: of the two rows in each step, the one with the larger leading
entry stays. No multiplier then exceeds 1.
"""

from hpcmc.engine.simd import Array, Vector, fma, inline, kernel, load_complex, norm2, store_complex, where
from hpcmc.wavefunctions.factor import constant


@kernel
def triangularize(matrix: Array, columns: int, pivots: Array) -> None:
    """Row operations on the first `columns` columns. The `pivots` multiply to the determinant."""
    for k in range(len(matrix)):
        sign = constant(1, matrix).real
        for row in range(k + 1, len(matrix)):
            upper, lower = matrix[k], matrix[row]
            exchanged, multiplier = _step(load_complex(upper, (k, 0)), load_complex(lower, (k, 0)))
            sign = where(exchanged, -sign, sign)
            for column in range(k, columns):
                _combine(upper, lower, column, exchanged, multiplier)
        store_complex(pivots, (k, 0), sign * load_complex(matrix, (k, k, 0)))


@kernel
def invert_beside(matrix: Array, pivots: Array) -> None:
    """The inverse of the left half of the matrix into its right half."""
    size = len(matrix)
    for row in range(size):
        for column in range(size):
            store_complex(matrix, (row, size + column, 0), constant(int(row == column), matrix))
    triangularize(matrix, 2 * size, pivots)
    for row in range(size - 1, -1, -1):
        scale = -1 / load_complex(matrix, (row, row, 0))
        for column in range(size, 2 * size):
            rest = -load_complex(matrix, (row, column, 0))
            for k in range(row + 1, size):
                rest = fma(load_complex(matrix, (row, k, 0)), load_complex(matrix, (k, column, 0)), rest)
            store_complex(matrix, (row, column, 0), rest * scale)


@kernel
def reduce_antisymmetric(matrix: Array, pivots: Array) -> None:
    """Clear row k beyond column k + 1, for each even k. Half of the `pivots` multiply to the Pfaffian."""
    size = len(matrix)
    for k in range(0, size, 2):
        sign, kept = constant(1, matrix).real, matrix[k + 1]
        for row in range(k + 2, size):
            cleared = matrix[row]
            exchanged, multiplier = _step(load_complex(kept, (k, 0)), load_complex(cleared, (k, 0)))
            sign = where(exchanged, -sign, sign)
            between = load_complex(kept, (row, 0))
            for column in range(k, size):
                _combine(kept, cleared, column, exchanged, multiplier)
            store_complex(kept, (row, 0), where(exchanged, -between, between))
            store_complex(cleared, (row, 0), constant(0, matrix))
            for column in range(k + 2, size):
                store_complex(matrix, (column, row, 0), -load_complex(cleared, (column, 0)))
        store_complex(pivots, (k // 2, 0), -sign * load_complex(kept, (k, 0)))


@inline
def _step(upper: Vector, lower: Vector) -> tuple[Vector, Vector]:
    """In which lanes two rows with these leading entries trade places, and the multiplier that clears one."""
    exchanged = norm2(lower) > norm2(upper)
    larger = where(exchanged, lower, upper)
    return exchanged, where(norm2(larger) > 0, -where(exchanged, upper, lower) / larger, 0)


@inline
def _combine(upper: Array, lower: Array, column: int, exchanged: Vector, multiplier: Vector) -> None:
    x, y = load_complex(upper, (column, 0)), load_complex(lower, (column, 0))
    stays = where(exchanged, y, x)
    store_complex(upper, (column, 0), stays)
    store_complex(lower, (column, 0), fma(multiplier, stays, where(exchanged, x, y)))
