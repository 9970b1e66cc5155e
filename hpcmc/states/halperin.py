"""Halperin's states of two components."""

from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated

from hpcmc import limits
from hpcmc.protocols.state import STATES, State
from hpcmc.reading.values import whole
from hpcmc.states.on_torus import OnTorus

if TYPE_CHECKING:
    from hpcmc.wavefunctions.factor import Factor


@STATES.register("halperin")
@dataclass(frozen=True)
class Halperin(State):
    """(m, m, n) = Φ_↑^m Φ_↓^m Π d_↑↓^n, where m is `within` and n is `between`. The components are equal."""

    within: Annotated[int, whole(1, limits.EXPONENT)]
    between: Annotated[int, whole(0, limits.EXPONENT)]

    @property
    def components(self) -> tuple[int, ...]:
        return (self.particles // 2,) * 2

    @property
    def flux(self) -> int:
        return (self.within + self.between) * (self.particles // 2) - self.within

    @property
    def filling(self) -> Fraction:
        return Fraction(2, self.within + self.between)

    @property
    def fermionic(self) -> bool:
        return self.within % 2 == 1

    @property
    def polarization(self) -> Fraction:
        return Fraction(0)

    @property
    def spin(self) -> float | None:
        """(m, m, m) is Laughlin's state with its spin in the plane, and (m + 1, m + 1, m) is a singlet."""
        return {0: self.particles / 2, 1: 0.0}.get(self.within - self.between)

    def parameter_problem(self) -> str | None:
        if self.between <= self.within:
            return None
        return (
            f"has between = {self.between} above within = {self.within}, so its components would separate "
            f"and form no uniform liquid; choose between = {self.within} or less"
        )

    def size_problem(self) -> str | None:
        if self.particles % 2:
            return "does not divide into two equal components"
        return "leaves fewer than two particles in a component" if self.particles < 4 else None

    def on_torus(self) -> State:
        return OnTorus(self.particles, self.without_size(), (self.within, self.between))

    def factors(self) -> list["Factor"]:
        from hpcmc.wavefunctions.jastrow import Jastrow
        from hpcmc.wavefunctions.within import Within

        excess = self.within - self.between
        of_each = [Within(Jastrow(len(own), excess), own, self.particles) for own in self.members if excess]
        return [*of_each, *([Jastrow(self.particles, self.between)] if self.between else [])]
