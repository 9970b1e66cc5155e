"""One-body sums about a hole, and their gradient controls.

For a spherical harmonic Y of degree L, the choice f_i = Λ̄_i Y gives the control
Σ_i (w Y + 2 F_i·∇Y/L(L + 1)).
"""

import numpy as np

from hpcmc.engine.simd import Array
from hpcmc.sphere.distances import directions
from hpcmc.sphere.moments import legendre_sums


class OneBodySums:
    """For weights (samples, k) and their gradients. Every result is (samples, k, highest), from L = 1 on."""

    def __init__(self, spinors: Array, weights: Array, gradients: Array) -> None:
        self.spinors, self.points = spinors, directions(spinors)
        self.weights, self.gradients = weights[..., None], gradients

    def moments(self, centre: Array, highest: int) -> Array:
        """w Σ_i P_L(n·r_i), about the unit vector n."""
        return self.weights * legendre_sums(self.points @ centre, 1.0, 0, highest)[:, None, 1:]

    def counterparts(self, centre: Array, highest: int) -> Array:
        """What makes a control of each moment."""
        return self._slopes(centre, self._forces_along(centre), 1, highest)

    def dipole_controls(self, centre: Array, tangent: Array, highest: int) -> Array:
        """Those of Y = (e·r) P'_L(n·r), for a tangent e at n."""
        across = self.points @ tangent
        slopes = self._slopes(centre, self._forces_along(tangent), 1, highest)
        slopes += self._slopes(centre, across[:, None] * self._forces_along(centre), 2, highest)
        return self.weights * legendre_sums(self.points @ centre, across, 1, highest)[:, None, 1:] + slopes

    def _forces_along(self, axis: Array) -> Array:
        """Of the tangent vectors F_i for which Re(G_i Λ̄_i s) = −2 F_i·∇_i s, for any function s."""
        u, v, across = self.spinors[..., 0], self.spinors[..., 1], complex(*axis[:2]) / 2
        return (
            self.gradients * (across * u * u - across.conjugate() * v * v - axis[2] * u * v)[:, None]
        ).real

    def _slopes(self, centre: Array, factors: Array, order: int, highest: int) -> Array:
        cosines, degree = np.repeat(self.points @ centre, factors.shape[1], axis=0), np.arange(1, highest + 1)
        sums = legendre_sums(cosines, factors.reshape(cosines.shape), order, highest)
        return (2 * sums[:, 1:] / (degree * (degree + 1))).reshape(*factors.shape[:2], -1)
