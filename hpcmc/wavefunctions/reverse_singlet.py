"""The two determinants of a Jain singlet with one level at reverse flux, as the square of a single one.

For n particles of each spin, let a_x and b_y be the coefficients of the two polynomials whose roots they
are, in powers of v/u. Then

    det↑ det↓ Φ² = constant × (det C)² Φ↑ Φ↓,    C_xy = (1 − W_xy) L_xy − W_xy R_xy,

where L_xy and R_xy sum a_k b_l with k + l = x + y + 1, over k ≤ x and over k > x. W_xy is the chance of
k ≤ x under the weights C(n, k) C(n, l). docs/methods/components.md derives it.
"""

from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    aligned_zeros,
    fma,
    inline,
    kernel,
    load_complex,
    splat,
    store_complex,
    subroutine,
)
from hpcmc.sphere.spinors import SEPARATION_SCALE
from hpcmc.sphere.spiral import spiral_spinors
from hpcmc.wavefunctions.coupling import binomial_roots
from hpcmc.wavefunctions.elimination import Elimination, differentiate, eliminate, elimination_of
from hpcmc.wavefunctions.factor import add_to
from hpcmc.wavefunctions.polynomial import Interpolation, Polynomial, add_polynomial_gradient, set_components
from hpcmc.wavefunctions.recomputed import Recomputed
from hpcmc.wavefunctions.values import multiply_by_all


class _Work(NamedTuple):
    up: Polynomial
    down: Polynomial
    weights: Array  # (2, n, n): those of L and of R, over the usual size of C_xy
    elimination: Elimination
    values: Array
    sums: Array  # one for each x + y
    entries: Array  # C row by row, and then a 1
    by_entry: Array  # ∂ log det C/∂C_xy


class ReverseSinglet(Recomputed):
    """The factor (det C)²."""

    def __init__(self, particles: int) -> None:
        n = particles // 2
        roots = binomial_roots(n)
        up, down = (Interpolation(n, scales).new_polynomial() for scales in (roots * _unit(n), roots))
        weights = _weights(n) / np.outer(binomial_roots(n - 1), binomial_roots(n - 1))
        elimination = elimination_of(np.ones((n, n)), np.arange(n * n).reshape(n, n), unit=n * n)
        arrays = [aligned_zeros((rows, 2, LANES), np.float64) for rows in (2 * n, n * n + 1, n * n + 1)]
        self.work = _Work(up, down, weights, elimination, self.new_values(), *arrays)
        self.work.entries[-1, 0] = 1
        super().__init__(particles, 300 + 20 * n**2 + 0.6 * n**3)
        self.use_gradient(_add_gradient, 2.5 * self.value_cost)

    @staticmethod
    @inline
    def multiply_value(work: _Work, spinors: Array, value: Array) -> None:
        _eliminate_afresh(work, spinors)
        multiply_by_all(value, work.elimination.pivots, 2)


def _weights(n: int) -> Array:
    """1 − W and −W. Each is summed from its own tail, so that a tiny one keeps its digits."""
    x, y, k = np.ogrid[:n, :n, : n + 1]
    binomials = np.pad(binomial_roots(n) ** 2, (0, n))  # a negative index lands on the zeros too
    chances = binomials[k] * binomials[x + y + 1 - k]
    return np.array([np.sum(chances * (k > x), axis=2), -np.sum(chances * (k <= x), axis=2)]) / chances.sum(
        axis=2
    )


def _unit(n: int) -> complex:
    """The factor of each entry that gives the constant of `FilledLevels`, on which a stored overlap rests."""
    u, v = spiral_spinors(n).T
    log_phi = np.log((np.outer(u, v) - np.outer(v, u))[np.triu_indices(n, 1)]).sum()
    log_norms = 2 * np.log(binomial_roots(n - 1)).sum()
    return complex(2 * 1 * SEPARATION_SCALE ** (-(n + 1) / 2) * np.exp((log_phi + log_norms) / n))


@inline
def _clear(planar: Array) -> None:
    for k in range(len(planar)):
        store_complex(planar, (k, 0), splat(0j))


@kernel
def _eliminate_afresh(work: _Work, spinors: Array) -> None:
    n, a, b = len(spinors) // 2, work.up.components, work.down.components
    set_components(work.up, spinors[:n])
    set_components(work.down, spinors[n:])
    _clear(work.entries[:-1])
    for side in range(2):  # L grows with x, and R against it
        _clear(work.sums)
        for step in range(n):
            x = n - 1 - step if side else step
            of_up, weights = load_complex(a, (x + side, 0)), work.weights[side, x]
            for y in range(n):
                summed = fma(of_up, load_complex(b, (y + 1 - side, 0)), load_complex(work.sums, (x + y, 0)))
                store_complex(work.sums, (x + y, 0), summed)
                add_to(work.entries, n * x + y, weights[y] * summed)
    eliminate(work.elimination, work.entries)


@subroutine
def _add_gradient(work: _Work, spinors: Array, gradients: Array) -> None:
    """It runs backwards through the sums that made C."""
    n, up, down = len(spinors) // 2, work.up, work.down
    _eliminate_afresh(work, spinors)
    differentiate(work.elimination, work.entries, work.by_entry)
    _clear(up.by_component)
    _clear(down.by_component)
    for side in range(2):
        _clear(work.sums)
        for step in range(n):
            x = step if side else n - 1 - step
            of_up, weights, by_up = (
                load_complex(up.components, (x + side, 0)),
                work.weights[side, x],
                splat(0j),
            )
            for y in range(n):
                by_sum = fma(
                    weights[y],
                    load_complex(work.by_entry, (n * x + y, 0)),
                    load_complex(work.sums, (x + y, 0)),
                )
                store_complex(work.sums, (x + y, 0), by_sum)
                by_up = fma(by_sum, load_complex(down.components, (y + 1 - side, 0)), by_up)
                add_to(down.by_component, y + 1 - side, by_sum * of_up)
            add_to(up.by_component, x + side, by_up)
    add_polynomial_gradient(up, 2, spinors[:n], gradients[:n])
    add_polynomial_gradient(down, 2, spinors[n:], gradients[n:])
