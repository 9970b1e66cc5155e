"""Potentials V(r) of the chord, as the coefficients v_L of V = Σ v_L P_L(cos θ) on a sphere of any radius."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from hpcmc.engine.statistics.estimate import Floats

_IMAGES = 48  # Euler's transform of their alternating sum gains a binary digit with each
_MOST_KNOTS = 1000
_PANELS_PER_DECADE = 2.5


@dataclass(frozen=True)
class Layer:
    """The Coulomb potential in a layer, with lengths in ℓ."""

    softening: float = 0.0
    well: float = 0.0  # the width of an infinite square well
    gates: float | None = None  # the distance from the middle to each

    def coefficients(self, radius: float, flux: int) -> Floats:
        """Charges a height h apart have v_L = exp(−(2L + 1) asinh(h/2R))/R, and a layer sums over heights."""
        (offsets, shares), (images, charges) = self._offsets(radius / (flux + 1)), self._images()
        heights = np.hypot(self.softening, np.add.outer(images, offsets)).ravel()
        decay = np.outer(2 * np.arange(flux + 1) + 1, np.arcsinh(heights / (2 * radius)))
        return np.exp(-decay) @ np.outer(charges, shares).ravel() / radius

    def _offsets(self, shortest: float) -> tuple[Floats, Floats]:
        """z − z' and its probability, for two particles with the density cos²(πz/w).

        The panels shrink towards z = z' until they resolve the shortest height over which any v_L changes.
        """
        if not self.well:
            return np.zeros(1), np.ones(1)
        panels = max(10, math.ceil(_PANELS_PER_DECADE * math.log10(self.well / shortest)))
        s, weights = _gauss_points(np.append(0, np.logspace(-panels / _PANELS_PER_DECADE, 0, panels + 1)), 10)
        density = (1 - s) * (1 + np.cos(2 * np.pi * s) / 2) + 3 / (4 * np.pi) * np.sin(2 * np.pi * s)
        return self.well * np.append(s, -s), np.tile(weights * density, 2)

    def _images(self) -> tuple[Floats, Floats]:
        """The heights 2nd and charges (−1)^n of the mirror images. That of −n counts with that of n."""
        if self.gates is None:
            return np.zeros(1), np.ones(1)
        n = np.arange(_IMAGES)
        tapered = special.bdtrc(n - 1, _IMAGES, 0.5)
        return 2.0 * n * self.gates, np.where(n, 2.0, 1.0) * (-1) ** n * tapered


@dataclass(frozen=True)
class Tabulated:
    """V at rising r > 0, and zero beyond the last. A spline follows r V, which stays finite for Coulomb's."""

    r: tuple[float, ...]
    values: tuple[float, ...]

    def coefficients(self, radius: float, flux: int, degree: int = 3) -> Floats:
        return _integrated(self, radius, flux, degree)

    def thinned(self) -> "Tabulated":
        """Every other row, and the last."""
        kept = sorted({*range(0, len(self.r), 2), len(self.r) - 1})
        return Tabulated(tuple(self.r[i] for i in kept), tuple(self.values[i] for i in kept))


@lru_cache(maxsize=256)
def _integrated(table: Tabulated, radius: float, flux: int, degree: int) -> Floats:
    """v_L = (2L + 1)/2R² ∫ r V(r) P_L(1 − r²/2R²) dr."""
    from scipy.interpolate import make_interp_spline

    knots, end = np.array(table.r), min(2 * radius, table.r[-1])
    inside = knots[knots < end]
    waves = 2 * radius * np.sin(np.linspace(0, np.pi / 2, 2 * flux + 8))  # P_L changes little between these
    edges = np.unique([*inside[:: len(inside) // _MOST_KNOTS + 1], *waves[waves < end], end])
    r, weights = _gauss_points(edges, 5)
    weighted = weights * make_interp_spline(knots, knots * table.values, degree)(r)
    polynomials = np.asarray(legendre.legvander(1 - (r / radius) ** 2 / 2, flux), float)
    return (np.arange(flux + 1) + 0.5) / radius**2 * (weighted @ polynomials)


def _gauss_points(edges: Floats, count: int) -> tuple[Floats, Floats]:
    """Points and weights, `count` of them between each two edges."""
    (x, weights), halves = legendre.leggauss(count), np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + x)).ravel(), (halves * weights).ravel()
