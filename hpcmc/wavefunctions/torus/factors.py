"""The closed forms on the torus, without their centres of mass."""

from typing import NamedTuple, cast

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    Vector,
    aligned_zeros,
    exp,
    inline,
    load,
    make_complex,
    narrow,
    norm2,
    power,
    splat,
    sqrt,
    store,
    widen,
)
from hpcmc.geometries.torus import Torus
from hpcmc.protocols.state import Clustering
from hpcmc.states import OnTorus
from hpcmc.torus.theta import chords, odd_slope, odd_theta, theta_tables
from hpcmc.wavefunctions.factor import Factor, add_to, constant, position
from hpcmc.wavefunctions.pfaffian import Pfaffian
from hpcmc.wavefunctions.within import Within


def factors_of(state: OnTorus, label: int) -> list[Factor]:
    tau, count = cast(Torus, state.geometry).cell(state).tau, state.particles
    if state.exponents:
        within, between = state.exponents
        members = state.members if within > between else []
        of_each = [Within(ThetaJastrow(tau, len(own), within - between), own, count) for own in members]
        return [*of_each, *([ThetaJastrow(tau, count, between)] if between else [])]
    k, m, jastrow = cast(Clustering, state.clustering)
    if k == 1:
        return [ThetaJastrow(tau, count, m + jastrow)]
    return [
        Pfaffian(count, theta_tables(tau)[label].astype(np.complex64)),
        ThetaJastrow(tau, count, jastrow + 1),
    ]


class _Work(NamedTuple):
    exponent: int
    table: Array
    decay: float  # 2π Im τ
    before: Array  # (2, LANES): what `_separations` gave where the turn began


class ThetaJastrow(Factor):
    """Π |θ₁(z_ij)| exp(−π Im τ y_ij²), which is periodic, to a power. Its gradient is ∂ log|F|²/∂z_i."""

    def __init__(self, tau: complex, particles: int, exponent: int) -> None:
        self.tau, self.exponent = tau, exponent
        self.ratio_cost = self.commit_cost = 8.0 * particles + 40
        self.gradient_cost = 6.0 * particles**2

    def workspace(self, spinors: Array) -> _Work:
        # With the mean of the Gaussian, long products stay in range.
        table = (theta_tables(self.tau)[0] * np.exp(-np.pi * self.tau.imag / 6)).astype(np.complex64)
        return _Work(self.exponent, table, 2 * np.pi * self.tau.imag, aligned_zeros((2, LANES), np.float64))

    @staticmethod
    @inline
    def prepare(work: _Work, spinors: Array, i: int) -> None:
        u, v = position(spinors, i)
        product, squares = _separations(work.table, spinors, i, u, v)
        store(work.before, (0, 0), product)
        store(work.before, (1, 0), squares)

    @staticmethod
    @inline
    def ratio(work: _Work, spinors: Array, i: int, u: Vector, v: Vector) -> Vector:
        product, squares = _separations(work.table, spinors, i, u, v)
        gaussian = exp((load(work.before, (1, 0)) - squares) * work.decay)
        return make_complex(
            narrow(power(sqrt(product / load(work.before, (0, 0)) * gaussian), work.exponent)), 0
        )

    @staticmethod
    @inline
    def add_gradient(work: _Work, spinors: Array, gradients: Array) -> None:
        for i in range(1, len(spinors)):
            (u, v), own = position(spinors, i), constant(0, spinors)
            for j in range(i):
                u_j, v_j = position(spinors, j)
                d, c = chords(u, v, u_j, v_j)
                slope = odd_slope(work.table, d, c) / odd_theta(work.table, d)
                slope = (
                    make_complex(slope.real, slope.imag + (v.imag - v_j.imag) * (2 * np.pi)) * work.exponent
                )
                own += slope
                add_to(gradients, j, -slope)
            add_to(gradients, i, own)


@inline
def _separations(table: Array, spinors: Array, i: int, u: Vector, v: Vector) -> tuple[Vector, Vector]:
    """Π_j |θ₁|² and Σ_j y_ij², in double precision, with particle i at (u, v)."""
    product, squares = splat(1.0), splat(np.float32(0))
    for j in range(len(spinors)):
        if j != i:
            u_j, v_j = position(spinors, j)
            product *= widen(norm2(odd_theta(table, chords(u, v, u_j, v_j)[0])))
            squares += norm2(v.imag - v_j.imag)
    return product, widen(squares)
