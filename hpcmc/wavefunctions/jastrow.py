"""The factor Φ^exponent."""

from typing import NamedTuple

from hpcmc.engine.simd import (
    LANES,
    Array,
    Vector,
    aligned_zeros,
    conj,
    inline,
    load_complex,
    power,
    store_complex,
)
from hpcmc.sphere.spinors import SEPARATION_SCALE, overlap, separation
from hpcmc.wavefunctions.factor import Factor, add_to, constant, position
from hpcmc.wavefunctions.values import multiply_by_all


class _Work(NamedTuple):
    exponent: int
    reciprocal: Array  # 1/J_i where the turn began
    partial: Array  # [i]: Π_{j<i} d_ij


class Jastrow(Factor):
    """Φ to a whole power of at least 1. Particle i enters through J_i = Π_{j≠i} d_ij."""

    def __init__(self, particles: int, exponent: int) -> None:
        self.exponent = exponent
        self.ratio_cost = self.commit_cost = 3.0 * particles
        self.value_cost = 1.5 * particles**2 + 100
        self.gradient_cost = 2.5 * particles**2

    def workspace(self, spinors: Array) -> _Work:
        reciprocal, partial = (
            aligned_zeros((*rows, 2, LANES), spinors.dtype) for rows in ((), (len(spinors),))
        )
        return _Work(self.exponent, reciprocal, partial)

    @staticmethod
    @inline
    def prepare(work: _Work, spinors: Array, i: int) -> None:
        u, v = position(spinors, i)
        store_complex(work.reciprocal, 0, 1 / _separations_product(spinors, i, u, v))

    @staticmethod
    @inline
    def ratio(work: _Work, spinors: Array, i: int, u: Vector, v: Vector) -> Vector:
        return power(_separations_product(spinors, i, u, v) * load_complex(work.reciprocal, 0), work.exponent)

    @staticmethod
    @inline
    def multiply_value(work: _Work, spinors: Array, value: Array) -> None:
        for i in range(1, len(spinors)):
            u, v = position(spinors, i)
            store_complex(work.partial, (i, 0), _separations_product(spinors[:i], i, u, v))
        multiply_by_all(value, work.partial[1:], work.exponent)

    @staticmethod
    @inline
    def add_gradient(work: _Work, spinors: Array, gradients: Array) -> None:
        """D_i = m Σ_j o_ij/d_ij."""
        for i in range(1, len(spinors)):
            u, v = position(spinors, i)
            own = constant(0, spinors)
            for j in range(i):
                u_j, v_j = position(spinors, j)
                o, scale = overlap(u, v, u_j, v_j), work.exponent / separation(u, v, u_j, v_j)
                own += o * scale
                add_to(gradients, j, -(conj(o) * scale))
            add_to(gradients, i, own)


@inline
def _separations_product(spinors: Array, i: int, u: Vector, v: Vector) -> Vector:
    """J_i with particle i at (u, v), scaled to stay near 1."""
    u, v = u * SEPARATION_SCALE, v * SEPARATION_SCALE
    result = constant(1, spinors)
    for j in range(len(spinors)):
        if j != i:
            u_j, v_j = position(spinors, j)
            result *= separation(u, v, u_j, v_j)
    return result
