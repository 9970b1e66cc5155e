"""The torus with the periods L and τL, which holds N/ν flux quanta."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from numpy.typing import NDArray

from hpcmc import limits
from hpcmc.protocols.geometry import GEOMETRIES, Geometry, Spinors
from hpcmc.protocols.observable import Leading
from hpcmc.protocols.state import State
from hpcmc.reading.values import listed, real

if TYPE_CHECKING:
    from hpcmc.torus.cell import Cell


def _tau(value: Any) -> tuple[float, ...]:
    from hpcmc.torus.cell import reduced

    try:
        parts = (value.real, value.imag) if isinstance(value, complex) else listed(real)(value)
    except ValueError:
        parts = ()
    if len(parts) != 2 or not (1e-6 < parts[1] < 1e6 and abs(parts[0]) < 1e6):
        raise ValueError("is no shape; give its real and its positive imaginary part, as in [0.5, 0.866]")
    if (aspect := reduced(complex(*parts))[0].imag) > limits.ASPECT:
        raise ValueError(
            f"is a torus {aspect:.3g} times as long as it is wide, and the theta functions keep their "
            f"digits up to {limits.ASPECT}; choose a rounder one"
        )
    return parts


@GEOMETRIES.register("torus")
@dataclass(frozen=True)
class Torus(Geometry):
    name = "torus"
    has_edge, is_periodic = False, True

    tau: Annotated[tuple[float, ...], _tau] = (0.0, 1.0)

    def cell(self, state: State) -> "Cell":
        from hpcmc.torus.cell import Cell

        return Cell.of(complex(*self.tau), state.flux)

    def side(self, state: State) -> float:
        return self.cell(state).length

    def holding(self, state: State) -> State:
        return replace(state.on_torus() or state, geometry=self)

    def why_not(self, state: State) -> str | None:
        if state.is_of_spins:
            return super().why_not(state)
        if not state.on_torus():
            return (
                "takes only the ground states of Laughlin, of Halperin, of Moore and Read, and of Read and "
                "Rezayi; choose one of those, or the sphere"
            )
        if len(state.matrix_basis) > limits.COMPONENTS_ON_A_TORUS:
            return "takes k ≤ 6, and exponents of Halperin that differ by 4 at most; choose smaller ones"
        if state.particles > limits.PARTICLES_ON_A_TORUS or state.flux > limits.FLUX_ON_A_TORUS:
            return (
                f"takes {limits.PARTICLES_ON_A_TORUS} particles and flux {limits.FLUX_ON_A_TORUS} at most; "
                "use fewer particles"
            )
        return None

    def start(self, state: State, spinors: Spinors) -> Spinors:
        """The height and the azimuth on the sphere are spread evenly too."""
        from hpcmc.torus.cell import spinors_at

        (u, v), tau = np.moveaxis(spinors, -1, 0), self.cell(state).tau
        return spinors_at(np.angle(v * u.conj()) / (2 * np.pi) + tau * (abs(v) ** 2 - 0.5), tau)

    def move(self) -> Any:
        from hpcmc.torus.theta import move_on_torus

        return move_on_torus

    def constants(self, state: State) -> tuple[float, ...]:
        tau = self.cell(state).tau
        return tau.imag, math.cos(math.pi * tau.real), math.sin(math.pi * tau.real)

    def coordinates(self, state: State, spinors: Spinors) -> Spinors:
        """(1, z), with z = (x + τy) L for 0 ≤ x, y < 1."""
        from hpcmc.torus.cell import points_of

        cell, tau = self.cell(state), complex(*self.tau)
        z = points_of(spinors, cell.tau) * cell.side / (side := math.sqrt(cell.area / tau.imag))
        y = z.imag / tau.imag
        return np.stack([np.ones_like(z), side * ((z.real - tau.real * y) % 1 + tau * (y % 1))], axis=-1)

    def spinors(self, state: State, coordinates: Spinors) -> Spinors:
        from hpcmc.torus.cell import spinors_at

        cell = self.cell(state)
        return spinors_at(coordinates[..., 1] / coordinates[..., 0] / cell.side, cell.tau)

    def log_factor(self, state: State, spinors: Spinors) -> NDArray[Any]:
        """Each theta function carries its own Gaussian."""
        return np.zeros(spinors.shape[:-1])

    def leading_observable(self, state: State) -> Leading:
        from hpcmc.observables.waves import Waves

        return Waves(state)
