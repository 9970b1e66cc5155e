"""The chiral spin liquid of spin k/2: k of Kalmeyer and Laughlin's layers, symmetrized at each site."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated, Any, NoReturn, cast

from hpcmc.errors import InputError
from hpcmc.protocols.geometry import Spinors
from hpcmc.protocols.state import STATES, Clustering, State
from hpcmc.reading.values import word

if TYPE_CHECKING:
    from hpcmc.geometries.lattice import Lattice
    from hpcmc.lattice.sites import Sites

_SPINS = ("1/2", "1", "3/2", "2")


def _spin(value: Any) -> str:
    try:
        return _SPINS[_SPINS.index(str(Fraction(word(str(value).replace(" ", "")).replace("½", "1/2"))))]
    except (ValueError, ZeroDivisionError):
        raise ValueError('is not a spin that hpcmc has; write "1/2", 1, "3/2" or 2') from None


@dataclass(frozen=True)
class SpinLiquid(State):
    """Its `particles` are the sites. As bosons on them, it is the Read-Rezayi state with clusters of k."""

    is_of_spins = True

    k: int

    @property
    def sites(self) -> "Sites":
        return cast("Lattice", self.geometry).arranged

    @property
    def flux(self) -> int:
        return self.particles - 2 * (not self.geometry.is_periodic)

    @property
    def filling(self) -> Fraction:
        return Fraction(self.k, 2)

    @property
    def fermionic(self) -> bool:
        return False

    @property
    def is_closed_form(self) -> bool:
        """On a torus, spin 1 is a sum of three Pfaffians."""
        return self.k + self.geometry.is_periodic <= 2

    @property
    def is_uniform(self) -> bool:
        return False

    @property
    def members(self) -> list[range]:
        """No two sites are alike."""
        return [range(site, site + 1) for site in range(self.particles)]

    @property
    def functions(self) -> int:
        return self.k + 1 if self.geometry.is_periodic else 1

    @property
    def clustering(self) -> Clustering:
        return Clustering(self.k, 2, 0)

    @property
    def size_in_words(self) -> str:
        cells = [" × ".join(map(str, each)) for each in cast("Lattice", self.geometry).size or () if each[1:]]
        return f"{self.particles} sites" + "".join(f" ({each})" for each in cells)

    def size_problem(self) -> None:
        """The lattice knows."""

    def without_size(self) -> State:
        return self.geometry.holding(replace(self, particles=0))

    def log_polynomial(self, spinors: Spinors) -> NoReturn:
        raise InputError("log_amplitude: hpcmc gives no values of a spin liquid; use `draw`")

    def evaluation_problem(self) -> str:
        return "a spin liquid has neither overlaps nor entanglement"


@STATES.register("chiral-spin-liquid")
def chiral_spin_liquid(particles: int, spin: Annotated[str, _spin]) -> SpinLiquid:
    return SpinLiquid(particles, int(2 * Fraction(spin)))
