"""The safe route: linear algebra on one matrix, in double precision and with pivoting.

The fast kernels share one order of elimination among their lanes, or update an old result. Where that would
let rounding grow, they hand the lane to these.
"""

from hpcmc.engine.simd import Array, inline, kernel


@kernel
def invert(matrix: Array, pivots: Array, swapped_with: Array) -> None:
    """Gauss-Jordan elimination in place. The `pivots` multiply to the determinant."""
    size = len(matrix)
    for k in range(size):
        best = k
        for row in range(k + 1, size):
            best = row if squared_modulus(matrix[row, k]) > squared_modulus(matrix[best, k]) else best
        swapped_with[k] = best
        for column in range(size):
            matrix[k, column], matrix[best, column] = matrix[best, column], matrix[k, column]
        pivots[k] = matrix[k, k] if best == k else -matrix[k, k]
        _eliminate_column(matrix, k)
    for k in range(size - 1, -1, -1):
        other = swapped_with[k]
        for row in range(size):
            matrix[row, k], matrix[row, other] = matrix[row, other], matrix[row, k]


@inline
def _eliminate_column(matrix: Array, k: int) -> None:
    pivot_row, scale = matrix[k], reciprocal(matrix[k, k])
    pivot_row[k] = 1
    for column in range(len(matrix)):
        pivot_row[column] *= scale
    for index in range(len(matrix)):
        if index != k:
            row, factor = matrix[index], matrix[index, k]
            row[k] = 0
            for column in range(len(matrix)):
                row[column] -= factor * pivot_row[column]


@inline
def reciprocal(z: complex) -> complex:
    """1/z in its own precision, without the branches and the exception at zero of numba's division."""
    size = squared_modulus(z)
    scale = type(size)(1) / size
    return complex(z.real * scale, -z.imag * scale)


@inline
def squared_modulus(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


# An update of an inverse by the pivot r loses the digits of |r| or 1/|r|. Beyond this it is rebuilt instead.
_LARGEST_SQUARED_PIVOT = 100.0**2


@inline
def is_safe_pivot(squared: float) -> bool:
    """False for NaN too. It takes a number or a vector."""
    return (squared < _LARGEST_SQUARED_PIVOT) & (squared > 1 / _LARGEST_SQUARED_PIVOT)
