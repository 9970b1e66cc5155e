"""What samplers and observables know of the surface that the particles move on.

A position is held as two complex numbers (u, v). The built-in factors take them for a unit spinor, and are
polynomials in them. A geometry says which point they stand for, and adds a factor for each particle.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from hpcmc.errors import InputError
from hpcmc.protocols.registry import Registry

if TYPE_CHECKING:
    from hpcmc.protocols.observable import Leading
    from hpcmc.protocols.state import State

Spinors = NDArray[np.complex128]  # (…, particles, 2)


@dataclass(frozen=True)
class Geometry(ABC):
    """A subclass's fields are the further keys of [geometry], such as `width: Annotated[float, positive]`."""

    name: ClassVar[str]
    # Hamiltonian Monte Carlo, the paper's methods, method exact and quasiholes rest on the sphere's symmetry.
    is_isotropic: ClassVar[bool] = False
    # An energy nears its limit as 1/N on a closed surface, and as 1/√N where there is an edge.
    has_edge: ClassVar[bool] = True
    # Then it nears its limit exponentially, and the leading observable gives that from one size.
    is_periodic: ClassVar[bool] = False
    is_discrete: ClassVar[bool] = (
        False  # then it holds spins on sites, and has couplings for its interactions
    )

    @property
    def sizes(self) -> tuple[int, ...]:
        """Those of a job, if its own keys give them."""
        return ()

    def table(self, whole: bool = True) -> dict[str, Any]:
        """Its keys. Reports name a state by those that all its sizes share, which are not the `whole`."""
        return {"name": self.name, **{key: value for key, value in vars(self).items() if value is not None}}

    def measuring(self, triangles: tuple[tuple[int, int, int], ...] | None) -> "Geometry":
        """With the keys of [measure] that concern it."""
        if triangles is not None:
            raise InputError("measure.triangles are for the sites of a lattice; remove them")
        return self

    def holding(self, state: "State") -> "State":
        """The state, as it is on this geometry."""
        return replace(state, geometry=self)

    def why_not(self, state: "State") -> str | None:
        """Why it cannot hold the state, with the remedy, in words that follow its name."""
        if state.is_of_spins:
            return 'has no sites for spins; write name = "lattice" under [geometry], with a shape and a size'
        if state.is_from_a_file and not self.is_isotropic:
            return "takes no vector, whose orbitals are those of the sphere; choose the sphere"
        if state.quasiholes and not self.is_isotropic:
            return "takes no state.quasiholes, which only the sphere has; remove one of the two"
        if (state.excited or state.angular_momentum) and not self.is_isotropic:
            return "takes no state.excitation and no angular momentum, which only the sphere has; remove it"
        if len(state.components) > 1 and not self.is_isotropic:
            return "takes no state of two components; choose the sphere, or for Halperin's states the torus"
        return None

    @abstractmethod
    def start(self, state: "State", spinors: Spinors) -> Spinors:
        """Where a walker starts, given points that are spread evenly over the sphere."""

    @abstractmethod
    def move(self) -> Any:
        """The compiled function `move(constants, u, v, kick) -> (new_u, new_v, weight)`, on vectors.

        The kick is complex and small, and a kick of 1 should cross about half of the system. The kick −kick
        must undo the move, and the move must keep areas. `weight` is the real factor by which the move
        changes exp(2 × `log_factor`). All results have the precision of u.
        """

    def side(self, state: "State") -> float:
        """The shortest period, in ℓ."""
        return np.inf

    def constants(self, state: "State") -> tuple[float, ...]:
        """The first argument of `move`."""
        return ()

    @abstractmethod
    def coordinates(self, state: "State", spinors: Spinors) -> Spinors:
        """Positions as users see them, such as (u, v) = (1, z) on the plane."""

    @abstractmethod
    def spinors(self, state: "State", coordinates: Spinors) -> Spinors:
        """The inverse of `coordinates`, up to a phase."""

    @abstractmethod
    def log_factor(self, state: "State", spinors: Spinors) -> NDArray[Any]:
        """For each particle, the logarithm of the factor by which Ψ differs from the polynomial."""

    @abstractmethod
    def leading_observable(self, state: "State") -> "Leading":
        """The observable that every run measures, and by which its convergence is judged."""


GEOMETRIES: Registry[type[Geometry]] = Registry("hpcmc.geometries")
