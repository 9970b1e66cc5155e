"""Parton states, with each parton projected to the lowest Landau level by itself."""

from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

from hpcmc.protocols.state import STATES, State
from hpcmc.states.jain import Jain, Levels

if TYPE_CHECKING:
    from hpcmc.wavefunctions.factor import Factor


@dataclass(frozen=True)
class Parton(State):
    """The product of a Jain-Kamilla determinant K_n for each n in `levels`. K_1 is Φ, and K_−1 is 1/Φ."""

    levels: tuple[int, ...]

    @property
    def determinants(self) -> list[Jain]:
        """K_n has simple poles, and K_n Φ is the Jain state of one vortex."""
        return [Jain(self.particles, n, 1) for n in self.levels if abs(n) > 1]

    @property
    def jastrow(self) -> int:
        """The power of Φ that is left beside those."""
        return self.levels.count(1) - self.levels.count(-1) - len(self.determinants)

    @property
    def flux(self) -> int:
        return sum((self.particles - n * n) // n for n in self.levels)

    @property
    def filling(self) -> Fraction:
        return 1 / sum((Fraction(1, n) for n in self.levels), Fraction())

    @property
    def fermionic(self) -> bool:
        return len(self.levels) % 2 == 1

    def parameter_problem(self) -> str | None:
        if 0 in self.levels or not self.levels:
            return "has a parton with no levels; give each a whole number other than 0"
        if self.jastrow < 0:
            return (
                f"with levels = {list(self.levels)} is not supported. hpcmc projects each parton to the "
                "lowest Landau level by itself, which needs one level 1 for every other level, and cannot "
                "project a product as a whole. More 1s would make another state, of another filling. If you "
                "have the projected wave function, write it as a module"
            )
        if not (self.jastrow or self.determinants):
            return "has no flux, since its levels 1 and -1 cancel; choose other levels"
        return None

    def size_problem(self) -> str | None:
        if self.jastrow == 0 and len(self.determinants) == 1:
            return self.determinants[0].size_problem()
        unfilled = (n for n in self.levels if self.particles < n * n or self.particles % n)
        return next((f"does not fill {abs(n)} levels" for n in unfilled), None)

    def factors(self) -> list["Factor"]:
        from hpcmc.wavefunctions.jastrow import Jastrow
        from hpcmc.wavefunctions.two_levels import jain_determinant

        determinants = [jain_determinant(*each) for each in Counter(self.determinants).items()]
        return [*determinants, *([Jastrow(self.particles, self.jastrow)] if self.jastrow else [])]


@STATES.register("parton")
def _parton(particles: int, levels: Levels) -> State:
    return Parton(particles, tuple(sorted(levels)) if isinstance(levels, tuple) else (levels,))
