"""Potentials V(r): the v_L of V = Σ v_L P_L(cos θ) on a sphere, and the Fourier transform on the plane."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from hpcmc.engine.statistics.estimate import Floats
from hpcmc.engine.statistics.quadrature import gauss_points

_IMAGES = 48  # Euler's transform of their alternating sum gains a binary digit with each
_MOST_KNOTS = 1000
_RESOLVED_Q = 40
_PANELS_PER_DECADE = 2.5


@dataclass(frozen=True)
class Layer:
    """The Coulomb potential in a layer, with lengths in ℓ."""

    softening: float = 0.0
    well: float = 0.0  # the width of an infinite square well
    gates: float | None = None  # the distance from the middle to each
    layers: float = 0.0  # the distance between the middles of two such layers
    across: bool = False  # whether the two charges lie in different ones

    def coefficients(self, radius: float, flux: int) -> Floats:
        """Charges a height h apart have v_L = exp(−(2L + 1) asinh(h/2R))/R, and a layer sums over heights."""
        (offsets, shares), (images, charges) = self._offsets(radius / (flux + 1)), self._images()
        heights = np.hypot(self.softening, np.add.outer(images, offsets)).ravel()
        decay = np.outer(2 * np.arange(flux + 1) + 1, np.arcsinh(heights / (2 * radius)))
        return np.exp(-decay) @ np.outer(charges, shares).ravel() / radius

    def at(self, distance: float) -> float:
        (offsets, shares), (images, charges) = self._offsets(distance), self._images()
        heights = np.hypot(self.softening, np.add.outer(images, offsets))
        return float(charges @ (1 / np.hypot(distance, heights)) @ shares)

    def transform(self, q: Floats, farthest: float) -> Floats:
        """q Ṽ(q)/2π on the plane, which is exp(−qh) for charges a height h apart."""
        (offsets, shares), (images, charges) = self._offsets(1 / q.max()), self._images()
        heights = np.hypot(self.softening, np.add.outer(images, offsets))
        return np.sum(
            [
                charge * np.exp(-np.outer(q, own)) @ shares
                for charge, own in zip(charges, heights, strict=True)
            ],
            axis=0,
        )

    def _offsets(self, shortest: float) -> tuple[Floats, Floats]:
        """z − z' and its probability, for two particles with the density cos²(πz/w).

        The panels shrink towards z = z' until they resolve the shortest height over which any v_L changes.
        """
        if not self.well:
            return np.zeros(1), np.ones(1)
        panels = max(10, math.ceil(_PANELS_PER_DECADE * math.log10(self.well / shortest)))
        edges = np.append(0, np.logspace(-panels / _PANELS_PER_DECADE, 0, panels + 1))
        if self.across:  # where the wells overlap or touch, charges meet at z − z' = −layers
            edges = np.union1d(
                edges, np.clip(min(self.layers / self.well, 1) + np.append(edges, -edges), 0, 1)
            )
        s, weights = gauss_points(edges, 10)
        density = (1 - s) * (1 + np.cos(2 * np.pi * s) / 2) + 3 / (4 * np.pi) * np.sin(2 * np.pi * s)
        return self.well * np.append(s, -s), np.tile(weights * density, 2)

    def _images(self) -> tuple[Floats, Floats]:
        """The heights 2nd and charges (−1)^n of the mirror images. That of −n counts with that of n."""
        if self.gates is None:
            return np.full(1, self.layers * self.across), np.ones(1)
        n = np.arange(_IMAGES)
        tapered = special.bdtrc(n - 1, _IMAGES, 0.5)
        heights, charges = 2.0 * n * self.gates, np.where(n, 2.0, 1.0) * (-1) ** n * tapered
        if not self.layers:
            return heights, charges
        moved, corrections = self._moved_images(self.gates)
        return np.append(heights, moved), np.append(charges, corrections)

    def _moved_images(self, gates: float) -> tuple[Floats, Floats]:
        """What two layers add. The even images move by ±layers across them, and the odd ones within one.

        These changes have one sign, and fall as 1/n³. Two last charges stand for the integral of the rest.
        """
        n = np.arange(0 if self.across else 1, _IMAGES, 2)
        heights = np.add.outer(2.0 * n * gates, [-self.layers, 0, self.layers]).ravel()
        charges = np.outer(np.where(n, 2.0, 1.0) * (-1) ** n, [0.5, -1, 0.5]).ravel()
        rest = 2.0 * (n[-1] + 1) * gates + np.array([-self.layers, self.layers])
        return np.append(heights, rest), np.append(
            charges, (-1) ** n[-1] * self.layers / (8 * gates) * np.array([1, -1])
        )


@dataclass(frozen=True)
class Tabulated:
    """V at rising r > 0, and zero beyond the last. A spline follows r V, which stays finite for Coulomb's."""

    r: tuple[float, ...]
    values: tuple[float, ...]

    def coefficients(self, radius: float, flux: int, degree: int = 3) -> Floats:
        return _integrated(self, radius, flux, degree)

    def at(self, distance: float) -> float:
        return float(np.interp(distance, self.r, np.multiply(self.r, self.values), right=0)) / distance

    def transform(self, q: Floats, farthest: float, degree: int = 3) -> Floats:
        """q ∫ r V J_0(qr) dr on the plane, with V cut off at a distance that no two charges reach."""
        end = min(farthest, self.r[-1])
        r, weighted = self._weighted(np.linspace(0, end, math.ceil(8 * end) + 1), degree)
        # At larger q these points miss the waves, and only the background's cusp at r = 0 is left.
        found = np.concatenate([special.j0(np.outer(part, r)) @ weighted for part in np.array_split(q, 32)])
        return np.where(q < _RESOLVED_Q, q * found, self.r[0] * self.values[0])

    def _weighted(self, panels: Floats, degree: int) -> tuple[Floats, Floats]:
        """Points r up to the last panel's end, and r V(r) dr."""
        from scipy.interpolate import make_interp_spline

        knots = np.array(self.r)
        inside = knots[knots < panels[-1]]
        r, weights = gauss_points(np.union1d(inside[:: len(inside) // _MOST_KNOTS + 1], panels), 5)
        return r, weights * make_interp_spline(knots, knots * self.values, degree)(r)

    def thinned(self) -> "Tabulated":
        """Every other row, and the last."""
        kept = sorted({*range(0, len(self.r), 2), len(self.r) - 1})
        return Tabulated(tuple(self.r[i] for i in kept), tuple(self.values[i] for i in kept))


@lru_cache(maxsize=256)
def _integrated(table: Tabulated, radius: float, flux: int, degree: int) -> Floats:
    """v_L = (2L + 1)/2R² ∫ r V(r) P_L(1 − r²/2R²) dr."""
    end = min(2 * radius, table.r[-1])
    waves = 2 * radius * np.sin(np.linspace(0, np.pi / 2, 2 * flux + 8))  # P_L changes little between these
    r, weighted = table._weighted(np.append(waves[waves < end], end), degree)
    polynomials = np.asarray(legendre.legvander(1 - (r / radius) ** 2 / 2, flux), float)
    return (np.arange(flux + 1) + 0.5) / radius**2 * (weighted @ polynomials)
