"""What the rest of hpcmc knows of a wave function."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from fractions import Fraction

from hpcmc.protocols.geometry import GEOMETRIES, Geometry


@dataclass(frozen=True)
class State(ABC):
    """A state in the lowest Landau level of the sphere."""

    particles: int
    geometry: Geometry = field(default_factory=lambda: GEOMETRIES["sphere"](), kw_only=True)

    @property
    @abstractmethod
    def flux(self) -> int:
        """2Q."""

    @property
    @abstractmethod
    def filling(self) -> Fraction: ...

    @property
    @abstractmethod
    def fermionic(self) -> bool: ...

    @abstractmethod
    def size_problem(self) -> str | None:
        """Why the state does not exist with this many particles, if it does not."""

    def parameter_problem(self) -> str | None:
        """Why the state exists at no size, with the remedy, if that is so."""
        return None

    @property
    def is_closed_form(self) -> bool:
        """Whether it is a product of factors, with no sum over partitions."""
        return True

    @property
    def is_uniform(self) -> bool:
        """Whether it is rotationally invariant."""
        return True

    @property
    def pairs(self) -> int:
        return self.particles * (self.particles - 1) // 2

    def without_size(self) -> "State":
        """What its sizes have in common."""
        return replace(self, particles=0)
