"""What a term needs of one slot and a vector of slots l from `column` on.

`thetas` is None for polynomials in d_ij. On the torus it has the table of theta.py for each block, and d is
θ₁ times the Gaussian that makes its modulus periodic.
"""

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    Vector,
    conj,
    fma,
    get_complex,
    inline,
    lane_numbers,
    load_complex,
    make_complex,
    splat,
    store_complex,
    where,
)
from hpcmc.sphere.spinors import SEPARATION_SCALE, overlap, separation
from hpcmc.torus.theta import chords, gaussian, odd_slope, odd_theta, quotient, quotient_slope


@inline
def _both(points: Array, slot: int, column: int) -> tuple[Vector, Vector, Vector, Vector]:
    u, v = splat(get_complex(points, (0, slot))), splat(get_complex(points, (1, slot)))
    return load_complex(points, (0, column)), load_complex(points, (1, column)), u, v


@inline
def separations(points: Array, slot: int, column: int, slots: int, thetas: Array | None) -> Vector:
    """The scaled d(l, slot); 1 for the slot itself and past the end."""
    (u_l, v_l, u, v), scale = _both(points, slot, column), np.float32(SEPARATION_SCALE)
    if thetas is None:
        d = separation(u_l, v_l, u * scale, v * scale)
    else:
        d = odd_theta(thetas[0], chords(u_l, v_l, u, v)[0]) * gaussian(thetas[0], v_l.imag - v.imag)
    index = lane_numbers() + column
    return where(index == slot, 1, where(index < slots, d, 1))


@inline
def overlaps(points: Array, slot: int, column: int, thetas: Array | None) -> Vector:
    """o(l, slot), the derivative of that d by l; 0 for the slot itself and past the end."""
    (u_l, v_l, u, v), scale = _both(points, slot, column), np.float32(SEPARATION_SCALE)
    if thetas is None:
        o = overlap(u_l, v_l, u * scale, v * scale)
    else:
        (d, c), y = chords(u_l, v_l, u, v), v_l.imag - v.imag
        o = fma(odd_theta(thetas[0], d), make_complex(0 * y, y * (2 * np.pi)), odd_slope(thetas[0], d, c))
        o *= gaussian(thetas[0], y)
    return where(lane_numbers() + column == slot, 0, o)


@inline
def reverse_overlaps(o: Vector, thetas: Array | None) -> Vector:
    """o(slot, l), from o(l, slot)."""
    return conj(o) if thetas is None else o


@inline
def slopes(
    points: Array, slot: int, column: int, o: Vector, inverse: Vector, thetas: Array | None, block: int
) -> tuple[Vector, Vector]:
    """Minus the derivative of the Pfaffian's entry (l, slot) by l, and of the entry (slot, l) by the slot."""
    if thetas is None:
        return o * inverse * inverse, conj(o) * (inverse * inverse)
    else:  # spelled out, so that numba prunes it
        u_l, v_l, u, v = _both(points, slot, column)
        slope = -quotient_slope(thetas[block], *chords(u_l, v_l, u, v))
        slope = where(lane_numbers() + column == slot, 0, where(v_l.real > 0, slope, 0))
        return slope, slope


@inline
def fill_inverse_separations(
    matrix: Array, points: Array, first: int, thetas: Array | None, block: int
) -> None:
    """The upper triangle of matrix[p, q] = 1/d(q, p), over the slots from `first` on; the padding is zero."""
    size = len(matrix)
    for p in range(size):
        for column in range(p - p % LANES, size, LANES):
            if thetas is None:
                entry = 1 / separations(points, first + p, first + column, first + size, thetas)
            else:
                entry = quotient(thetas[block], *chords(*_both(points, first + p, first + column)))
                entry = where(lane_numbers() + column == p, 1, entry)
            store_complex(matrix, (p, column), where(lane_numbers() < size - column, entry, 0))
        # Later vectors may reach this far. A walk that overflowed must leave no NaN for the next to find.
        for column in range(size + -size % LANES, matrix.shape[-1], LANES):
            store_complex(matrix, (p, column), splat(np.complex64(0)))
