"""The energy of a potential V(r) on the plane, as linear functions of pair amplitudes and occupations."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from hpcmc.engine.statistics.estimate import Floats
from hpcmc.engine.statistics.quadrature import gauss_points
from hpcmc.plane.orbitals import reach

# Beyond √(8k) an orbital's form factor falls like a Gaussian, and this leaves room for levels.
_LARGEST_Q = 10.0
_AVERAGED_FROM = 400  # qR, from where the background's J_1² is replaced by its mean


class PlanarEnergy(NamedTuple):
    pseudopotentials: Floats  # V_m
    attraction: Floats  # of each orbital, to a uniform disk of unit charge
    background: float  # of that disk with itself


def planar_energy(
    transform: Callable[[Floats], Floats], form_factor: Callable[[Floats], Floats], flux: int, radius: float
) -> PlanarEnergy:
    """From q Ṽ(q)/2π, and the level's factor on each particle's density.

    V_m = ∫ dq q Ṽ/2π F² L_m(q²) exp(−q²), and an orbital's density has the transform F L_k(q²/2) exp(−q²/2).
    """
    size = max(reach(2 * flux + 1, math.sqrt(2)), 2 * radius)
    q, weights = _wave_numbers(_LARGEST_Q + math.sqrt(min(8 * flux, 64)), size)
    kernel, factor = weights * transform(q), form_factor(q)
    attraction = -_damped_laguerre(q**2 / 2, flux + 1) @ (kernel * factor * _of_disk(q * radius))
    pseudopotentials = _damped_laguerre(q**2, 2 * flux + 1) @ (kernel * factor**2)
    return PlanarEnergy(pseudopotentials, attraction, _self_energy(transform, radius, size))


def coulomb_attraction(r: Floats, radius: float) -> Floats:
    """The Coulomb energy of a point at the distance r from the centre of that disk."""
    inner, outer = np.minimum(r, radius), np.maximum(r, radius)
    m = np.minimum((inner / outer) ** 2, 1 - 1e-16)
    return -4 * outer * (special.ellipe(m) - (r > radius) * (1 - m) * special.ellipk(m)) / (np.pi * radius**2)


def _self_energy(transform: Callable[[Floats], Floats], radius: float, size: float) -> float:
    q, weights = _wave_numbers(_AVERAGED_FROM / radius, size)
    far, far_weights = gauss_points(np.geomspace(1, 1e3, 13) * _AVERAGED_FROM / radius, 6)
    near = weights * _of_disk(q * radius) ** 2 @ transform(q)
    return float(near + far_weights * 4 / (np.pi * (far * radius) ** 3) @ transform(far)) / 2


def _wave_numbers(largest: float, size: float) -> tuple[Floats, Floats]:
    """Panels that resolve waves of any length in the droplet, and shrink towards 0 for distant gates."""
    edges = np.linspace(0, largest, math.ceil(largest * size / 3) + 1)
    return gauss_points(np.union1d(edges, edges[1] * np.geomspace(1e-9, 1, 28)), 10)


def _of_disk(x: Floats) -> Floats:
    return 2 * special.j1(x) / x


def _damped_laguerre(x: Floats, count: int) -> Floats:
    """L_n(x) exp(−x) for n below the count. The recurrence is stable upwards."""
    rows = [0 * x, np.exp(-x)]
    for n in range(count - 1):
        rows.append(((2 * n + 1 - x) * rows[-1] - n * rows[-2]) / (n + 1))
    return np.array(rows[1:])
