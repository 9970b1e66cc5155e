"""Jain's states of composite fermions in filled levels."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated, Any

from hpcmc import limits
from hpcmc.errors import InputError
from hpcmc.protocols.state import STATES, State
from hpcmc.reading.values import listed, whole
from hpcmc.states.excited import Excitation
from hpcmc.states.excited_jain import ExcitedJain
from hpcmc.states.halperin import Halperin
from hpcmc.states.spinful_jain import SpinfulJain

if TYPE_CHECKING:
    from hpcmc.wavefunctions.factor import Factor


@dataclass(frozen=True)
class Jain(State):
    """|levels| filled levels of composite fermions with `vortices` each; negative levels reverse the flux."""

    levels: int
    vortices: int
    projection: int = 1  # the orbitals' derivatives act on this power of J_i

    @property
    def effective_flux(self) -> int:
        """2Q*, negative for reverse flux."""
        return (self.particles - self.levels**2) // self.levels

    @property
    def flux(self) -> int:
        return self.effective_flux + self.vortices * (self.particles - 1)

    @property
    def filling(self) -> Fraction:
        return Fraction(self.levels, self.vortices * self.levels + 1)

    @property
    def fermionic(self) -> bool:
        return self.vortices % 2 == 0

    def parameter_problem(self) -> str | None:
        if self.levels == 0 or (self.levels, self.vortices) == (-1, 1):
            return f"has no finite filling with levels = {self.levels}; choose other levels"
        if self.vortices < 2 * self.projection - 1:
            return (
                f"has poles with projection = {self.projection}, which needs {2 * self.projection - 1} "
                "vortices or more; lower the projection"
            )
        return None

    def size_problem(self) -> str | None:
        if self.particles < self.levels**2 or self.particles % self.levels:
            return f"does not fill {abs(self.levels)} levels"
        if (self.levels, self.vortices) == (-2, 1) and self.particles > 40:
            return "makes this state gather in clumps, which no walker can sample"
        return None

    def factors(self) -> list["Factor"]:
        from hpcmc.wavefunctions.filled_levels import FilledLevels
        from hpcmc.wavefunctions.jastrow import Jastrow
        from hpcmc.wavefunctions.two_levels import jain_determinant

        if self.projection > 1 and self.levels != 1:
            determinant = FilledLevels(self.particles, self.effective_flux, self.levels, self.projection)
            return [determinant, Jastrow(self.particles, self.vortices)]
        if abs(self.levels) > 1:
            rest = [Jastrow(self.particles, self.vortices - 1)] if self.vortices > 1 else []
            return [jain_determinant(self), *rest]
        # One level gives exactly Laughlin's state.
        return [Jastrow(self.particles, self.vortices + self.levels)] if self.flux > 0 else super().factors()


def _levels(value: Any) -> int | tuple[int, ...]:
    levels = listed(whole(-limits.CLUSTERS, limits.CLUSTERS))(value)
    if len(levels) > limits.PARTONS:
        raise ValueError(f"is too long; give at most {limits.PARTONS} partons")
    return levels[0] if isinstance(value, str) or not isinstance(value, Iterable) else levels


Levels = Annotated[int | tuple[int, ...], _levels]


@STATES.register("jain")
def _jain(
    particles: int,
    levels: Levels,
    vortices: Annotated[int, whole(1, limits.EXPONENT)],
    projection: Annotated[int | None, whole(1, limits.EXPONENT)] = None,
    excitation: Excitation = None,
) -> State:
    if isinstance(levels, tuple):
        if len(levels) != 2:
            raise InputError(
                f"state.levels is a list of {len(levels)}, which only parton takes; give jain one number, or "
                "two for the spins up and down"
            )
        up, down = levels
        if up and down:
            if excitation:
                raise InputError("state.excitation works only for one component; give one number of levels")
            if levels == (1, 1):
                return Halperin(particles, vortices + 1, vortices)
            return SpinfulJain(particles, (up, down), vortices, projection or 1)
        levels = up + down  # fully polarized
    if excitation:
        return ExcitedJain.of(particles, Jain(0, levels, vortices, projection or 1), excitation)
    return Jain(particles, levels, vortices, projection or 1)
