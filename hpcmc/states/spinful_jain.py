"""Jain's states with filled levels of composite fermions for both spins."""

from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

from hpcmc.protocols.state import State
from hpcmc.states.halperin import Halperin

if TYPE_CHECKING:
    from hpcmc.wavefunctions.factor import Factor


@dataclass(frozen=True)
class SpinfulJain(State):
    """A determinant for each spin, times Φ^vortices. Both see one effective flux, and J_i runs over all."""

    levels: tuple[int, int]  # of one sign, and neither is 0
    vortices: int
    projection: int = 1

    @property
    def effective_flux(self) -> int:
        """2Q*, negative for reverse flux."""
        return (self.particles - self._least_particles) // sum(self.levels)

    @property
    def components(self) -> tuple[int, ...]:
        return tuple(n * (self.effective_flux + n) for n in self.levels)

    @property
    def flux(self) -> int:
        return self.effective_flux + self.vortices * (self.particles - 1)

    @property
    def filling(self) -> Fraction:
        return Fraction(sum(self.levels), self.vortices * sum(self.levels) + 1)

    @property
    def fermionic(self) -> bool:
        return self.vortices % 2 == 0

    @property
    def polarization(self) -> Fraction:
        return abs(Fraction(self.levels[0] - self.levels[1], sum(self.levels)))

    @property
    def spin(self) -> float:
        return abs(self.components[0] - self.components[1]) / 2

    def parameter_problem(self) -> str | None:
        up, down = self.levels
        if up * down < 0:
            return (
                f"has levels = {list(self.levels)}, but both spins see one effective flux; give them one "
                f"sign, as in {[abs(up), abs(down)]} or {[-abs(up), -abs(down)]}"
            )
        # Where unlike particles meet, each determinant but that of the level 1 has a pole.
        needed = max(2 * self.projection - 1, self.projection * sum(n != 1 for n in self.levels))
        if self.vortices < needed:
            lower = ", or lower the projection" * (self.projection > 1)
            return f"has poles where particles meet; give these levels {needed} vortices or more{lower}"
        return None

    def size_problem(self) -> str | None:
        if self.particles < self._least_particles or (self.particles - self._least_particles) % sum(
            self.levels
        ):
            return (
                f"does not fill {abs(self.levels[0])} and {abs(self.levels[1])} levels at one effective flux"
            )
        return "leaves no pair within a component" if self.particles < 3 else None

    def factors(self) -> list["Factor"]:
        from hpcmc.wavefunctions.reverse_singlet import ReverseSinglet

        if self.levels != (-1, -1) or self.projection > 1:
            return self.general_factors()
        rest = Halperin(self.particles, self.vortices - 1, self.vortices - 2)
        return [ReverseSinglet(self.particles), *rest.factors()]

    def general_factors(self) -> list["Factor"]:
        """The factors as the definition has them."""
        from hpcmc.wavefunctions.filled_levels import FilledLevels
        from hpcmc.wavefunctions.jastrow import Jastrow
        from hpcmc.wavefunctions.within import Within

        def of_spin(levels: int, own: range) -> "Factor":
            if levels == 1:  # which needs no projection
                return Within(Jastrow(len(own), 1), own, self.particles)
            return FilledLevels(self.particles, self.effective_flux, levels, self.projection, own.start)

        return [*map(of_spin, self.levels, self.members), Jastrow(self.particles, self.vortices)]

    @property
    def _least_particles(self) -> int:
        return sum(n * n for n in self.levels)
