"""The projected orbitals of composite fermions, component by component.

This is Gattu and Jain's form. With X_ij = o_ij/d_ij, let e_k be the elementary symmetric polynomials of
particle i's X_ij, each counted `projection` times. The level with a = l − Q* and b = l + Q* is then

    Σ_k c_k e_k o(i, ξ)^(a − k) d(i, ξ)^(b + k),    c_k = (−1)^k C(a, k)/C(projection (N − 1), k),

a polynomial in a spinor ξ. Its component along √C(2l, x) ξ_u^(2l − x) ξ_v^x is the orbital with m = x − l.
A level is then a true multiplet, with no phases to keep track of.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcmc.engine.statistics.estimate import Floats
from hpcmc.excitations.determinants import occupations_of
from hpcmc.protocols.geometry import Spinors
from hpcmc.states import ExcitedJain


def level_degrees(effective_flux: int, levels: int) -> list[tuple[int, int]]:
    """a and b of so many levels."""
    return [(level + max(-effective_flux, 0), level + max(effective_flux, 0)) for level in range(levels)]


def degrees_of(state: ExcitedJain) -> list[tuple[int, int]]:
    return level_degrees(state.effective_flux, len(occupations_of(state)[0]))


def coefficients_of(a: int, count: int) -> Floats:
    """c_k for k = 0 … a. A level with more derivatives than the `count` factors of J_i vanishes."""
    return np.array(
        [(-1) ** k * math.comb(a, k) / math.comb(count, k) if a <= count else 0.0 for k in range(a + 1)]
    )


def norms_of(a: int, b: int) -> Floats:
    """What turns the coefficients of o^a d^b into a unit vector of components."""
    return np.sqrt([math.comb(a + b, a) / math.comb(a + b, x) for x in range(a + b + 1)])


def expanded(spinors: Spinors, a: int, b: int) -> NDArray[Any]:
    """The coefficients (…, a + b + 1) of o(i, ξ)^a d(i, ξ)^b, by rising powers of ξ_v."""
    (u, v), y = np.moveaxis(spinors[..., None], -2, 0), np.arange(b + 1)
    of_d = np.array([float(math.comb(b, each)) for each in range(b + 1)]) * (-v) ** (b - y) * u**y
    found = np.zeros((*spinors.shape[:-1], a + b + 1), complex)
    for x in range(a + 1):
        found[..., x : x + b + 1] += float(math.comb(a, x)) * np.conj(u ** (a - x) * v**x) * of_d
    return found


def orbital_values(state: ExcitedJain, spinors: Spinors) -> NDArray[Any]:
    """(configurations, particles, orbitals)."""
    degrees, projection = degrees_of(state), state.family.projection
    u, v = np.moveaxis(spinors, -1, 0)
    symmetric = np.zeros((degrees[-1][0] + 1, *u.shape), complex)
    symmetric[0] = 1
    for j in np.repeat(range(state.particles), projection):
        d, o = u * v[:, j, None] - v * u[:, j, None], u.conj() * u[:, j, None] + v.conj() * v[:, j, None]
        d[:, j], o[:, j] = 1, 0
        symmetric[1:] += o / d * symmetric[:-1]

    def level(a: int, b: int) -> NDArray[Any]:
        terms = enumerate(coefficients_of(a, projection * (state.particles - 1)))
        return norms_of(a, b) * sum(
            c * symmetric[k, ..., None] * expanded(spinors, a - k, b + k) for k, c in terms
        )

    return np.concatenate([level(a, b) for a, b in degrees], axis=-1)


def table_bytes(state: ExcitedJain) -> int:
    """About what the kernels keep of the orbitals and their matrix, for eight walkers."""
    degrees, particles = degrees_of(state), state.particles
    of_levels = sum((a + 5) * (a + b + 1) for a, b in degrees)
    return 128 * particles * (of_levels + particles * (2 + state.family.projection * (degrees[-1][0] + 1)))
