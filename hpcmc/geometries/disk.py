"""The plane in the symmetric gauge, where a state is a droplet of about the radius √(2N/ν).

A spinor stands for the point z = s v/u, by stereographic projection. A polynomial of degree `flux` in (u, v)
is then u^flux times one in z, so Ψ has the factor u^(−flux) exp(−|z|²/4) for each particle.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcmc.protocols.geometry import GEOMETRIES, Geometry, Spinors
from hpcmc.protocols.observable import Leading
from hpcmc.protocols.state import State

# The droplet then covers 5/7 of the sphere, which keeps products of many d_ij within single precision.
_SQUARED_RADIUS_OVER_SCALE = 2.5


def projection_scale(state: State) -> float:
    """s, in ℓ."""
    return math.sqrt(2 * (state.flux + 1) / _SQUARED_RADIUS_OVER_SCALE)


@GEOMETRIES.register("disk")
@dataclass(frozen=True)
class Disk(Geometry):
    name = "disk"

    def start(self, state: State, spinors: Spinors) -> Spinors:
        """Lambert's projection keeps areas, and so spreads the points evenly over the droplet."""
        u, v = np.moveaxis(spinors, -1, 0)
        z = math.sqrt(2 * (state.flux + 1)) * v * np.exp(-1j * np.angle(u))
        return self.spinors(state, np.stack([np.ones_like(z), z], axis=-1))

    def move(self) -> Any:
        from hpcmc.plane.kernels import move_in_plane

        return move_in_plane

    def constants(self, state: State) -> tuple[float, ...]:
        return math.sqrt(_SQUARED_RADIUS_OVER_SCALE), projection_scale(state) ** 2 / 2, float(state.flux)

    def coordinates(self, state: State, spinors: Spinors) -> Spinors:
        z = projection_scale(state) * spinors[..., 1] / spinors[..., 0]
        return np.stack([np.ones_like(z), z], axis=-1)

    def spinors(self, state: State, coordinates: Spinors) -> Spinors:
        w = coordinates[..., 1] / coordinates[..., 0] / projection_scale(state)
        return np.stack([np.ones_like(w), w], axis=-1) / np.hypot(1, abs(w))[..., None]

    def log_factor(self, state: State, spinors: Spinors) -> NDArray[Any]:
        return -state.flux * np.log(spinors[..., 0]) - abs(self.coordinates(state, spinors)[..., 1]) ** 2 / 4

    def leading_observable(self, state: State) -> Leading:
        from hpcmc.observables.droplet import Droplet

        return Droplet(state)
