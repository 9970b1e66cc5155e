"""The Fermi sea of composite fermions, which on the sphere is filled shells at zero effective flux."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated

from hpcmc import limits
from hpcmc.protocols.state import STATES, State
from hpcmc.reading.values import whole
from hpcmc.states.jain import Jain

if TYPE_CHECKING:
    from hpcmc.wavefunctions.factor import Factor


@STATES.register("fermi-sea")
@dataclass(frozen=True)
class FermiSea(State):
    """At N = n² it is Jain's state of n levels, but its sizes tend to the filling 1/vortices."""

    vortices: Annotated[int, whole(1, limits.EXPONENT)]

    @property
    def flux(self) -> int:
        return self.vortices * (self.particles - 1)

    @property
    def filling(self) -> Fraction:
        return Fraction(1, self.vortices)

    @property
    def fermionic(self) -> bool:
        return self.vortices % 2 == 0

    def size_problem(self) -> str | None:
        is_square = math.isqrt(self.particles) ** 2 == self.particles
        return None if is_square else "is no square, and so does not fill shells"

    def factors(self) -> list["Factor"]:
        return Jain(self.particles, math.isqrt(self.particles), self.vortices).factors()
