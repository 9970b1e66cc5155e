"""Jacobi's theta functions of the difference of two points, as short polynomials.

With d = 2i sin πz, c = 2 cos πz and t = d², θ₁ is d times a polynomial in t, and θ₂ is c times one. θ₃ and θ₄
are polynomials in t. For a reduced τ and |Im z| ≤ Im τ, the third degree leaves an error below 10⁻¹⁰. Both d
and c follow from the spinors of cell.py by one complex product.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from hpcmc.engine.simd import Array, Vector, conj, exp, fma, inline, make_complex, norm2, sqrt, where

_DEGREE = 3
_ODD, _ODD_SLOPE, _EVEN, _EVEN_SLOPE, _CONSTANTS = range(5)  # the rows of a table
_HAS_COSINE, _DECAY = range(2)  # the constants
_KICK = 0.55  # the step in z for a kick of 1, so that no kick needs more than one wrap


@lru_cache(maxsize=64)
def theta_tables(tau: complex) -> Array:
    """A table for each of θ₃, θ₄ and θ₂, over its value at 0. All hold θ₁ too, over Dedekind's |η|."""
    t, n = Polynomial([0, 1]), np.arange(_DEGREE + 1)

    def series(first: Any, second: Any, factors: Array) -> Any:
        terms = [first, second]
        while len(terms) <= _DEGREE:
            terms.append((t + 2) * terms[-1] - terms[-2])
        return sum(factor * term for factor, term in zip(factors, terms, strict=True))

    half, whole = np.exp(1j * np.pi * tau * n * (n + 1)), np.exp(1j * np.pi * tau * n**2) / (1 + (n == 0))
    eta = np.exp(np.pi * tau.imag / 6) * abs(np.prod(1 - np.exp(2j * np.pi * tau * np.arange(1, 9))))
    odd, tables = series(t**0, t + 3, (-1) ** n * half) / eta, []
    for even, has_cosine in (
        (series(2 * t**0, t + 2, whole), 0),
        (series(2 * t**0, t + 2, (-1) ** n * whole), 0),
        (series(t**0, t + 1, half), 1),
    ):
        even /= even(0) * (1 + has_cosine)
        slope = even + 2 * (t + 4) * even.deriv() if has_cosine else 2 * even.deriv()
        rows = (
            odd,
            1j * np.pi * (odd + 2 * t * odd.deriv()),
            even,
            1j * np.pi * slope,
            has_cosine + np.pi * tau.imag * t,
        )
        tables.append([np.pad(row.coef, (0, _DEGREE + 1 - len(row.coef))) for row in rows])
    return np.array(tables)


@inline
def chords(u1: Vector, v1: Vector, u2: Vector, v2: Vector) -> tuple[Vector, Vector]:
    """d and c of z₁ − z₂."""
    m, less, more = u1 * conj(u2), v2.real - v1.real, v2.real + v1.real
    return make_complex(m.real * less, m.imag * more), make_complex(m.real * more, m.imag * less)


@inline
def _polynomial(table: Array, row: int, t: Vector) -> Vector:
    return fma(fma(t * table[row, 3] + table[row, 2], t, table[row, 1]), t, table[row, 0])


@inline
def odd_theta(table: Array, d: Vector) -> Vector:
    return d * _polynomial(table, _ODD, d * d)


@inline
def odd_slope(table: Array, d: Vector, c: Vector) -> Vector:
    """dθ₁/dz."""
    return c * _polynomial(table, _ODD_SLOPE, d * d)


@inline
def gaussian(table: Array, y: Vector) -> Vector:
    """exp(−π Im τ y²). Times this, |θ₁/η| is periodic and has the geometric mean 1."""
    return exp(y * y * -table[_CONSTANTS, _DECAY].real)


@inline
def quotient(table: Array, d: Vector, c: Vector) -> Vector:
    """The entry θ_a/θ₁ of a Pfaffian."""
    even = _polynomial(table, _EVEN, d * d)
    return (even * c if table[_CONSTANTS, _HAS_COSINE].real else even) / odd_theta(table, d)


@inline
def quotient_slope(table: Array, d: Vector, c: Vector) -> Vector:
    slope = d * _polynomial(table, _EVEN_SLOPE, d * d)
    slope = slope if table[_CONSTANTS, _HAS_COSINE].real else slope * c
    return (slope - quotient(table, d, c) * odd_slope(table, d, c)) / odd_theta(table, d)


@inline
def move_on_torus(
    constants: tuple[float, ...], u: Vector, v: Vector, kick: Vector
) -> tuple[Vector, Vector, int]:
    """`Geometry.move`. The constants are Im τ, and the cosine and sine of π Re τ."""
    height, cosine, sine = constants
    y, half = v.imag + kick.imag * (_KICK / height), kick.real * (_KICK * np.pi / 2)
    one = 0 * y + 1
    wraps = where(y > 0.5, one, where(y < -0.5, -one, 0))
    turned = u * make_complex(1 - half * half, 2 * half)
    turned *= make_complex(1 + wraps * wraps * (cosine - 1), wraps * -sine)
    modulus = exp((y - wraps) * (-np.pi * height))
    return turned * (modulus / sqrt(norm2(turned))), make_complex(1 / (modulus * modulus), y - wraps), 1
