"""The factor det K of jain.py for two filled levels, from a Hankel determinant of a third of K's size.

With z = v/u, P_i = Π_j (z_i − z_j) and s_i = Σ_j 1/(z_i − z_j) over j ≠ i,

    det K = constant × Π_i (u_i^flux P_i) × det[h_(a+b)],    h_k = Σ_i z_i^k s_i/P_i − (N − 1) δ_kN,

where a and b run from 0 to N/2. docs/methods/direct.md derives it. To keep all numbers in range, each
z_i − z_j is scaled by ρ_i ρ_j, where ρ is about |u|.

When two particles come within d of each other, the rounding error grows as 1/d⁴, and would trap a walker.
So a lane with a close pair takes the general form.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    Vector,
    aligned_zeros,
    conj,
    fma,
    inline,
    kernel,
    load,
    load_complex,
    norm2,
    splat,
    sqrt,
    store,
    store_complex,
    subroutine,
    total,
    where,
    whole_power,
)
from hpcmc.sphere.spinors import SEPARATION_SCALE, to_lanes
from hpcmc.sphere.spiral import shaken_spiral
from hpcmc.states import Jain
from hpcmc.wavefunctions.coupling import binomial_roots
from hpcmc.wavefunctions.elimination import Elimination, differentiate, eliminate, elimination_of
from hpcmc.wavefunctions.factor import Factor, add_to, position
from hpcmc.wavefunctions.jain import JainDeterminant, eliminate_afresh
from hpcmc.wavefunctions.recomputed import Recomputed
from hpcmc.wavefunctions.values import multiply_by_all

# The spinors are turned by (α, β), so that z is neither 0 nor infinite at a pole or another special point.
_ALPHA, _BETA = 0.6 + 0.48j, 0.64
_CLOSE = 1e-3  # a pair at this distance leaves an error of 10⁻⁵ at worst
# The rows of `_Work.particles`. LOW and HIGH are 1/P_i and z_i^N/P_i, over Π ρ.
_Z, _INVERSE_Z, _S, _PRODUCT, _LOW, _HIGH, _A, _B, _SLOPE, _ROWS = range(10)
_add_general_gradient = JainDeterminant.add_gradient


class _Work(NamedTuple):
    exponent: int
    norms: Array  # in proportion to √C(N, k), with which all h_k are near 1
    unit: complex  # the constant's N-th root
    elimination: Elimination
    general: Any  # the workspace of `JainDeterminant`
    values: Array
    particles: Array  # (N, rows, 2, LANES)
    rho: Array  # (N, LANES)
    factors: Array  # (N, 2, LANES): their product is the value, less the determinant
    moments: Array  # h_k times its norm, over Π ρ, and then a 1
    by_moment: Array  # ∂ log det/∂ of those
    crowding: Array  # (LANES,): about 1/d² of the closest pair
    general_gradients: Array


def jain_determinant(state: Jain, exponent: int = 1) -> Factor:
    """The quickest form of det K to this power."""
    return (TwoLevels if state.levels == 2 else JainDeterminant)(state, exponent)


class TwoLevels(Recomputed):
    def __init__(self, state: Jain, exponent: int = 1) -> None:
        general, count = JainDeterminant(state, exponent), state.particles
        spinors = shaken_spiral(np.random.default_rng(0), count)
        lanes = np.ascontiguousarray(to_lanes(np.array([spinors] * LANES)))
        size, degrees = count // 2 + 1, np.arange(count // 2 + 1)
        norms, of_rows = binomial_roots(count), binomial_roots(size - 1)
        source = np.add.outer(degrees, degrees)
        elimination = elimination_of(np.outer(of_rows, of_rows) / norms[source], source, unit=count + 1)
        norms /= math.sqrt(SEPARATION_SCALE) ** count  # the usual size of 1/Π ρ
        shapes = (count, _ROWS, 2), (count,), (count, 2), (count + 2, 2), (count + 2, 2), (), (count, 2)
        arrays = [aligned_zeros((*shape, LANES), np.float64) for shape in shapes]
        self.work = _Work(
            exponent, norms, 1 + 0j, elimination, general.workspace(lanes), self.new_values(), *arrays
        )
        self.work.moments[-1, 0] = 1
        self.work = self.work._replace(unit=self._unit_for(lanes, general.log_value(spinors)))
        super().__init__(count, 300 + 8 * count**2 + 0.6 * size**3)
        self.use_gradient(_add_gradient, 2.2 * self.value_cost)

    @staticmethod
    @inline
    def multiply_value(work: _Work, spinors: Array, value: Array) -> None:
        _eliminate_afresh(work, spinors)
        if _has_close_pair(work):
            _take_general_pivots(work, spinors)
        multiply_by_all(value, work.factors, work.exponent)
        multiply_by_all(value, work.elimination.pivots, work.exponent)

    def _unit_for(self, lanes: Array, log_value: complex) -> complex:
        """The two forms must have one constant, since they stand in for each other."""
        _eliminate_afresh(self.work, lanes)
        own = np.concatenate([self.work.factors, self.work.elimination.pivots])[..., 0] @ [1, 1j]
        return complex(np.exp((log_value - np.log(own).sum()) / len(lanes)))


@inline
def _turned(spinors: Array, i: int) -> tuple[Vector, Vector]:
    u, v = position(spinors, i)
    return fma(_ALPHA, u, -_BETA * v), fma(np.conj(_ALPHA), v, _BETA * u)


@kernel
def _eliminate_afresh(work: _Work, spinors: Array) -> None:
    rows, count = work.particles, len(spinors)
    all_rho = splat(1.0)
    for i in range(count):
        u, v = _turned(spinors, i)
        modulus, z = sqrt(norm2(u)), v / u
        rho, s, product = modulus * math.sqrt(SEPARATION_SCALE), splat(0j), splat(1 + 0j)
        for j in range(i):
            apart = z - load_complex(rows, (j, _Z, 0))
            inverse, scaled = 1 / apart, apart * (rho * load(work.rho, (j, 0)))
            s, product = s + inverse, product * scaled
            store_complex(rows, (j, _S, 0), load_complex(rows, (j, _S, 0)) - inverse)
            store_complex(rows, (j, _PRODUCT, 0), load_complex(rows, (j, _PRODUCT, 0)) * -scaled)
        store_complex(rows, (i, _Z, 0), z)
        store_complex(rows, (i, _S, 0), s)
        store_complex(rows, (i, _PRODUCT, 0), product)
        store(work.rho, (i, 0), rho)
        store_complex(work.factors, (i, 0), work.unit * whole_power(u / modulus, 3 * (count // 2 - 1)))
        all_rho *= rho
    _set_crowding(work)
    for k in range(count + 1):
        store_complex(work.moments, (k, 0), splat(0j))
    for i in range(0, count, 2):
        _add_to_moments(work, i)
    store_complex(work.moments, (count, 0), load_complex(work.moments, (count, 0)) - (count - 1) / all_rho)
    for k in range(count + 1):
        store_complex(work.moments, (k, 0), load_complex(work.moments, (k, 0)) * work.norms[k])
    eliminate(work.elimination, work.moments)


@inline
def _set_crowding(work: _Work) -> None:
    """From Σ_i |Λ_i log Φ|². The pole z = ∞ costs digits too, and so counts as a further particle."""
    rows, count, crowding = work.particles, len(work.rho), splat(0.0)
    for i in range(count):
        z, s = load_complex(rows, (i, _Z, 0)), load_complex(rows, (i, _S, 0))
        crowding += norm2(s * (1 + norm2(z)) - (count - 1) * conj(z)) + norm2(z)
    store(work.crowding, 0, crowding / 2)


@inline
def _is_sound(work: _Work) -> Vector:
    """NaN is not."""
    return load(work.crowding, 0) < _CLOSE**-2


@inline
def _has_close_pair(work: _Work) -> bool:
    return total(where(_is_sound(work), splat(0.0), 1)) > 0


@kernel
def _take_general_pivots(work: _Work, spinors: Array) -> None:
    """In the lanes that are not sound, they replace the factors and the pivots."""
    eliminate_afresh(work.general, spinors)
    own, general, one = work.elimination.pivots, work.general.elimination.pivots, splat(1 + 0j)
    for k in range(len(work.factors)):
        pivot = load_complex(general, (k, 0)) if k < len(general) else one
        store_complex(work.factors, (k, 0), where(_is_sound(work), load_complex(work.factors, (k, 0)), pivot))
    for k in range(len(own)):
        store_complex(own, (k, 0), where(_is_sound(work), load_complex(own, (k, 0)), one))


@inline
def _ends(work: _Work, i: int) -> tuple[Vector, Vector, Vector, Vector]:
    """z, 1/z, and the terms of particle i in h_0 and h_N. It also completes that particle's rows."""
    rows, count = work.particles, len(work.rho)
    z, rho, product = (
        load_complex(rows, (i, _Z, 0)),
        load(work.rho, (i, 0)),
        load_complex(rows, (i, _PRODUCT, 0)),
    )
    shared, inverse_z = 1 / (product * (rho * rho)), 1 / z
    low, high = shared * whole_power(rho, count), shared * whole_power(z * rho, count)
    store_complex(work.factors, (i, 0), load_complex(work.factors, (i, 0)) * product)
    store_complex(rows, (i, _INVERSE_Z, 0), inverse_z)
    store_complex(rows, (i, _LOW, 0), low)
    store_complex(rows, (i, _HIGH, 0), high)
    s = load_complex(rows, (i, _S, 0))
    return z, inverse_z, low * s, high * s


@inline
def _add_to_moments(work: _Work, i: int) -> None:
    """Particles i and i + 1. Powers run inwards from both ends, so that only needless ones underflow."""
    (z, inverse_z, low, high), (next_z, next_inverse_z, next_low, next_high) = (
        _ends(work, i),
        _ends(work, i + 1),
    )
    count = len(work.rho)
    for k in range(count // 2):
        add_to(work.moments, k, low + next_low)
        add_to(work.moments, count - k, high + next_high)
        low, next_low, high, next_high = (
            low * z,
            next_low * next_z,
            high * inverse_z,
            next_high * next_inverse_z,
        )
    add_to(work.moments, count // 2, low + next_low)


@subroutine
def _add_gradient(work: _Work, spinors: Array, gradients: Array) -> None:
    """With f(z) = Σ z^k ∂ log det/∂h_k, a_i = f(z_i)/P_i and b_i = a_i s_i, the derivative by z_i is

    (2 + f′(z_i)/P_i − b_i) s_i + Σ_j [(a_j − a_i)/(z_i − z_j) − b_j]/(z_i − z_j).
    """
    rows, count = work.particles, len(spinors)
    _eliminate_afresh(work, spinors)
    differentiate(work.elimination, work.moments, work.by_moment)
    for k in range(count + 1):
        store_complex(work.by_moment, (k, 0), load_complex(work.by_moment, (k, 0)) * work.norms[k])
    for i in range(count):
        z, s = load_complex(rows, (i, _Z, 0)), load_complex(rows, (i, _S, 0))
        a, of_derivative = _polynomial(work, i)
        b = a * s
        slope = (2 + of_derivative - b) * s
        for j in range(i):
            inverse = 1 / (z - load_complex(rows, (j, _Z, 0)))
            between = (load_complex(rows, (j, _A, 0)) - a) * inverse
            slope = fma(between - load_complex(rows, (j, _B, 0)), inverse, slope)
            store_complex(rows, (j, _SLOPE, 0), fma(b - between, inverse, load_complex(rows, (j, _SLOPE, 0))))
        store_complex(rows, (i, _A, 0), a)
        store_complex(rows, (i, _B, 0), b)
        store_complex(rows, (i, _SLOPE, 0), slope)
    if _has_close_pair(work):
        for i in range(count):
            store_complex(work.general_gradients, (i, 0), splat(0j))
        _add_general_gradient(work.general, spinors, work.general_gradients)
    for i in range(count):
        u, v = _turned(spinors, i)
        of_z = load_complex(rows, (i, _SLOPE, 0)) * (norm2(u) + norm2(v)) / u
        own = work.exponent * (3 * (count // 2 - 1) * conj(v) - of_z) / u
        add_to(gradients, i, where(_is_sound(work), own, load_complex(work.general_gradients, (i, 0))))


@inline
def _polynomial(work: _Work, i: int) -> tuple[Vector, Vector]:
    """f(z_i)/P_i and f′(z_i)/P_i."""
    rows, count = work.particles, len(work.rho)
    z, inverse_z = load_complex(rows, (i, _Z, 0)), load_complex(rows, (i, _INVERSE_Z, 0))
    low, high = load_complex(rows, (i, _LOW, 0)), load_complex(rows, (i, _HIGH, 0))
    of_low = of_high = by_degree = from_the_top = splat(0j)
    for k in range(count // 2):
        rising, falling = (
            low * load_complex(work.by_moment, (k, 0)),
            high * load_complex(work.by_moment, (count - k, 0)),
        )
        of_low, of_high = of_low + rising, of_high + falling
        by_degree, from_the_top = fma(k, rising, by_degree), fma(count - k, falling, from_the_top)
        low, high = low * z, high * inverse_z
    middle = low * load_complex(work.by_moment, (count // 2, 0))
    return of_low + of_high + middle, (by_degree + from_the_top + count // 2 * middle) * inverse_z
