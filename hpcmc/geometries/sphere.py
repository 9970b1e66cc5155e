"""Haldane's sphere, on which a spinor is the position itself."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcmc.protocols.geometry import GEOMETRIES, Geometry, Spinors
from hpcmc.protocols.observable import Leading
from hpcmc.protocols.state import State


@GEOMETRIES.register("sphere")
@dataclass(frozen=True)
class Sphere(Geometry):
    name = "sphere"
    is_isotropic, has_edge = True, False

    def start(self, state: State, spinors: Spinors) -> Spinors:
        return spinors

    def move(self) -> Any:
        from hpcmc.sphere.spinors import move_on_sphere

        return move_on_sphere

    def coordinates(self, state: State, spinors: Spinors) -> Spinors:
        return spinors / np.linalg.norm(spinors, axis=-1, keepdims=True)

    spinors = coordinates  # type: ignore[assignment]

    def log_factor(self, state: State, spinors: Spinors) -> NDArray[Any]:
        return np.zeros(spinors.shape[:-1])

    def leading_observable(self, state: State) -> Leading:
        from hpcmc.observables.components import ComponentPairs
        from hpcmc.observables.pairs import Pairs

        return ComponentPairs(state) if len(state.components) > 1 else Pairs(state)
