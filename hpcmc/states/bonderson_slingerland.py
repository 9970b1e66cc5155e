"""The state of Bonderson and Slingerland at the filling 2/5."""

from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

from hpcmc.protocols.state import STATES, State
from hpcmc.states.jain import Jain

if TYPE_CHECKING:
    from hpcmc.wavefunctions.factor import Factor


@STATES.register("bonderson-slingerland")
@dataclass(frozen=True)
class BondersonSlingerland(State):
    """Pf(1/d) Φ times the reverse-flux Jain state at 2/3."""

    @property
    def jain(self) -> Jain:
        return Jain(self.particles, levels=-2, vortices=2)

    @property
    def flux(self) -> int:
        return self.particles - 2 + self.jain.flux

    @property
    def filling(self) -> Fraction:
        return Fraction(2, 5)

    @property
    def fermionic(self) -> bool:
        return True

    def size_problem(self) -> str | None:
        return self.jain.size_problem()

    def factors(self) -> list["Factor"]:
        from hpcmc.wavefunctions.jain import JainDeterminant
        from hpcmc.wavefunctions.jastrow import Jastrow
        from hpcmc.wavefunctions.pfaffian import Pfaffian

        # One Φ is its own, and one comes from the Jain state.
        return [Pfaffian(self.particles), JainDeterminant(self.jain), Jastrow(self.particles, 2)]
