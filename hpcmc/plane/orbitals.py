"""The orbitals z^k of the lowest Landau level, and the cubic B-splines that are measured."""

import math

import numpy as np
from scipy import special

from hpcmc.engine.statistics.estimate import Floats
from hpcmc.engine.statistics.quadrature import gauss_points

# Any density of the level is smooth over 1/√2. What splines this close miss of it is below 10⁻⁴.
SPACING = 0.5
_TAIL = 4.0  # beyond an orbital's radius, in its own unit of length


def densities(r: Floats, count: int) -> Floats:
    """2πℓ²|φ_k(r)|² as (radii, orbitals)."""
    k, x = np.arange(count), r[:, None] ** 2 / 2
    return np.exp(special.xlogy(k, x) - x - special.gammaln(k + 1))


def reach(orbitals: int, unit: float) -> float:
    """The unit of length is 1 for a particle, and √2 for the relative motion of a pair."""
    return unit * (math.sqrt(2 * orbitals) + _TAIL)


def splines(r: Floats, count: int) -> Floats:
    """B_j(r) as (radii, splines). Each is centred at j × SPACING, and made even in r."""

    def centred(x: Floats) -> Floats:
        return (np.maximum(2 - abs(x), 0) ** 3 - 4 * np.maximum(1 - abs(x), 0) ** 3) / 6

    j, x = np.arange(count), r[:, None] / SPACING
    return centred(x - j) + (j > 0) * centred(x + j)


def spline_means(orbitals: int, unit: float) -> Floats:
    """⟨B_j⟩ in each orbital, as (splines, orbitals)."""
    count = math.ceil(reach(orbitals, unit) / SPACING)
    r, weights = gauss_points(SPACING * np.arange(count + 2.0), 8)
    return splines(r, count).T * (weights * r / unit**2) @ densities(r / unit, orbitals)
