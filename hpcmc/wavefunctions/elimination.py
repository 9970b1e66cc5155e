"""The determinant of K[row, y] = coupling[row, y] × P[offset[row] − y], a different P in every lane.

Lanes cannot choose their own pivots, so this is elimination in a fixed order. It works on 2×2 blocks, which
saves loads, and makes each block of K only when it is needed. A small pivot makes the factors L and U grow,
and the rounding error with their square. So their growth is watched, and a lane where it is large is redone
with pivoting.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    WIDEST,
    Array,
    Vector,
    aligned_zeros,
    fma,
    get_complex,
    inline,
    kernel,
    load_complex,
    norm2,
    set_complex,
    splat,
    store,
    store_complex,
)
from hpcmc.wavefunctions.factor import add_to, constant
from hpcmc.wavefunctions.pivoted import invert

Block: TypeAlias = tuple[Vector, Vector, Vector, Vector]  # row by row

_HAS_ROOM = WIDEST > LANES  # for a whole block in the registers, as with AVX-512
_LARGEST_GROWTH = 1e4  # leaves an error of 10⁻⁸ at worst


class Elimination(NamedTuple):
    coupling: Array  # (size, size), the size made even
    source: Array  # (size, size): the component of P in each entry of K
    lower: Array  # −L, row after row
    upper: Array  # U, column after column; a diagonal block is stored as minus its inverse
    pivots: Array  # (blocks, 2, LANES): their product is det K
    growth: Array  # (LANES,): the squared size of L, plus that of U over that of P
    rows: Array  # two rows of K⁻¹, as blocks
    matrix: Array  # one lane's K, and two rows of scratch for the safe route
    own_pivots: Array
    swapped_with: Array


def new_elimination(coupling: Array, offset: Array, unit: int) -> Elimination:
    """P[unit], just past the true components, must be 1: it fills the diagonal of a matrix of odd size."""
    return elimination_of(coupling, np.clip(offset[:, None] - np.arange(len(coupling)), 0, unit), unit)


def elimination_of(coupling: Array, components: Array, unit: int) -> Elimination:
    """The same for K[row, y] = coupling[row, y] × P[components[row, y]]."""
    size, blocks = len(coupling), (len(coupling) + 1) // 2
    even, source = np.eye(2 * blocks), np.full((2 * blocks, 2 * blocks), unit, np.int32)
    even[:size, :size] = coupling
    source[:size, :size] = components
    lower, upper = aligned_zeros((2, blocks * (blocks + 1) // 2, 4, 2, LANES), np.float64)
    pivots, rows = (aligned_zeros((*shape, 2, LANES), np.float64) for shape in ((blocks,), (blocks, 4)))
    safe_route = np.zeros(even.shape, complex), np.zeros(len(even), complex), np.zeros(len(even), int)
    return Elimination(even, source, lower, upper, pivots, np.zeros(LANES), rows, *safe_route)


@kernel
def eliminate(work: Elimination, components: Array) -> None:
    """Leave the pivots in `work`."""
    _factorize(work, components)
    for each in range(LANES):
        if _has_grown(work, each):
            _invert_lane(work, components, each)


@kernel
def differentiate(work: Elimination, components: Array, slopes: Array) -> None:
    """After `eliminate`: slopes[x] = ∂ log det K/∂P_x = Σ coupling[row, y] K⁻¹[y, row], where P_x enters."""
    for x in range(len(slopes)):
        store_complex(slopes, (x, 0), constant(0, slopes))
    for y in range(len(work.rows)):
        _solve_rows(work, y)
        for block in range(len(work.rows)):
            for part in range(4):
                index = np.uintp(2 * block + (part & 1)), np.uintp(2 * y + (part >> 1))
                add_to(
                    slopes,
                    work.source[index],
                    work.coupling[index] * load_complex(work.rows, (block, part, 0)),
                )
    for each in range(LANES):
        if _has_grown(work, each):
            _invert_lane(work, components, each)
            _slopes_of_lane(work, slopes, each)


@inline
def _factorize(work: Elimination, components: Array) -> None:
    """K = LU, row by row."""
    blocks, of_lower, of_upper, of_components = len(work.pivots), splat(0.0), splat(0.0), splat(0.0)
    for row in range(blocks):
        for column in range(blocks):
            top = _triangle(column)
            a, b, c, d = _reduced_block(work, components, row, column)
            if column < row:
                block = _multiply((a, b, c, d), _load(work.upper, top + column))
                _store(work.lower, _triangle(row) + column, block)
                of_lower += (norm2(block[0]) + norm2(block[1])) + (norm2(block[2]) + norm2(block[3]))
            elif column > row:
                _store(work.upper, top + row, (a, b, c, d))
            else:
                pivot = a * d - b * c
                store_complex(work.pivots, (row, 0), pivot)
                scale = 1 / pivot
                _store(work.upper, top + row, (-d * scale, b * scale, c * scale, -a * scale))
                of_upper += (norm2(a) + norm2(b)) + (norm2(c) + norm2(d))  # any growth reaches the diagonal
    for x in range(len(components)):
        of_components += norm2(load_complex(components, (x, 0)))
    store(work.growth, 0, of_lower + of_upper / of_components)


@inline
def _has_grown(work: Elimination, each: int) -> bool:
    return not work.growth[each] < _LARGEST_GROWTH**2  # NaN counts too


@kernel
def _invert_lane(work: Elimination, components: Array, each: int) -> None:
    """K⁻¹ into work.matrix, and its pivots into the lane."""
    for row in range(len(work.matrix)):
        for y in range(len(work.matrix)):
            work.matrix[row, y] = work.coupling[row, y] * get_complex(components, (work.source[row, y], each))
    invert(work.matrix, work.own_pivots, work.swapped_with)
    for k in range(len(work.pivots)):
        set_complex(work.pivots, (k, each), work.own_pivots[2 * k] * work.own_pivots[2 * k + 1])


@inline
def _slopes_of_lane(work: Elimination, slopes: Array, each: int) -> None:
    for x in range(len(slopes)):
        set_complex(slopes, (x, each), 0)
    for row in range(len(work.matrix)):
        for y in range(len(work.matrix)):
            index = work.source[row, y], each
            slope = work.coupling[row, y] * work.matrix[y, row]
            set_complex(slopes, index, get_complex(slopes, index) + slope)


@inline
def _solve_rows(work: Elimination, y: int) -> None:
    """x = the row y of blocks of K⁻¹, from v U = e_y forwards and then x L = v backwards."""
    x, blocks, zero = work.rows, len(work.pivots), constant(0, work.rows)
    for column in range(y):
        _store(x, column, (zero, zero, zero, zero))
    for column in range(y, blocks):
        diagonal, top = zero - int(y == column), _triangle(column)
        block = _add_products((diagonal, zero, zero, diagonal), x, y, work.upper, top + y, column - y, False)
        _store(x, column, _multiply(block, _load(work.upper, top + column)))
    for column in range(blocks - 2, -1, -1):
        last, count = _triangle(blocks - 1) + column, blocks - 1 - column
        _store(x, column, _add_products(_load(x, column), x, blocks - 1, work.lower, last, count, True))


@inline
def _add_products(z: Block, x: Array, at_x: int, y: Array, at_y: int, count: int, upwards: bool) -> Block:
    """z + Σ x y over consecutive blocks, or backwards in x and up a column of the triangle y."""
    a, b, c, d = z
    for turn in range(1 if _HAS_ROOM else 2):
        i, j = at_x, at_y
        for _ in range(count):
            e, f, g, h = _load(y, j)
            left, right = load_complex(x, (i, 2 * turn, 0)), load_complex(x, (i, 2 * turn + 1, 0))
            a, b = fma(left, e, fma(right, g, a)), fma(left, f, fma(right, h, b))
            if _HAS_ROOM:
                left, right = load_complex(x, (i, 2, 0)), load_complex(x, (i, 3, 0))
                c, d = fma(left, e, fma(right, g, c)), fma(left, f, fma(right, h, d))
            i, j = (i - 1, j - i) if upwards else (i + 1, j + 1)
        if not _HAS_ROOM:
            a, b, c, d = c, d, a, b
    return a, b, c, d


@inline
def _triangle(rows: int) -> int:
    return rows * (rows + 1) >> 1


@inline
def _entry(work: Elimination, components: Array, row: int, y: int) -> Vector:
    index = np.uintp(row), np.uintp(y)  # unsigned indices skip the test for negative ones
    return work.coupling[index] * load_complex(components, (work.source[index], 0))


@inline
def _reduced_block(work: Elimination, components: Array, row: int, column: int) -> Block:
    """A block of K − LU, with L and U as known so far."""
    top, start, i, j = _triangle(column), _triangle(row), 2 * row, 2 * column
    block = (
        _entry(work, components, i, j),
        _entry(work, components, i, j + 1),
        _entry(work, components, i + 1, j),
        _entry(work, components, i + 1, j + 1),
    )
    return _add_products(block, work.lower, start, work.upper, top, min(row, column), False)


@inline
def _multiply(x: Block, y: Block) -> Block:
    (a, b, c, d), (e, f, g, h) = x, y
    return fma(a, e, b * g), fma(a, f, b * h), fma(c, e, d * g), fma(c, f, d * h)


@inline
def _load(blocks: Array, index: int) -> Block:
    a, b = load_complex(blocks, (index, 0, 0)), load_complex(blocks, (index, 1, 0))
    return a, b, load_complex(blocks, (index, 2, 0)), load_complex(blocks, (index, 3, 0))


@inline
def _store(blocks: Array, index: int, block: Block) -> None:
    store_complex(blocks, (index, 0, 0), block[0])
    store_complex(blocks, (index, 1, 0), block[1])
    store_complex(blocks, (index, 2, 0), block[2])
    store_complex(blocks, (index, 3, 0), block[3])
