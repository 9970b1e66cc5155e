"""One-body sums about a hole, and their gradient controls.

For a spherical harmonic Y of degree L, the choice f_i = Λ̄_i Y gives the control
Σ_i (w Y + 2 F_i·∇Y/L(L + 1)).
"""

import numpy as np

from hpcmc.engine.simd import Array
from hpcmc.sphere.distances import directions, forces
from hpcmc.sphere.moments import legendre_sums


class OneBodySums:
    """Of some samples. Every result has the shape (samples, highest), for L = 1 … highest."""

    def __init__(self, spinors: Array, weights: Array, gradients: Array) -> None:
        self.points, self.forces = directions(spinors), forces(spinors, gradients)
        self.weights = weights[:, None]

    def moments(self, centre: Array, highest: int) -> Array:
        """w Σ_i P_L(n·r_i), about the unit vector n."""
        return legendre_sums(self.points @ centre, self.weights, 0, highest)[:, 1:]

    def counterparts(self, centre: Array, highest: int) -> Array:
        """What makes a control of each moment."""
        return _over_degree(legendre_sums(self.points @ centre, self.forces @ centre, 1, highest))

    def dipole_controls(self, centre: Array, tangent: Array, highest: int) -> Array:
        """Those of Y = (e·r) P'_L(n·r), for a tangent e at n."""
        cosines, across = self.points @ centre, self.points @ tangent
        slopes = legendre_sums(cosines, self.forces @ tangent, 1, highest)
        slopes += legendre_sums(cosines, across * (self.forces @ centre), 2, highest)
        return legendre_sums(cosines, self.weights * across, 1, highest)[:, 1:] + _over_degree(slopes)


def _over_degree(slopes: Array) -> Array:
    degree = np.arange(1, slopes.shape[1])
    return 2 * slopes[:, 1:] / (degree * (degree + 1))
