"""The families of states. Φ is the product of d_ij = u_i v_j − u_j v_i over all pairs."""

from abc import abstractmethod
from dataclasses import dataclass
from fractions import Fraction

from hpcmc.protocols.state import State


class Symmetrized(State):
    """Φ^jastrow times the product of a function over k equal clusters, summed over all partitions.

    The sum antisymmetrizes if that function is fermionic.
    """

    k: int
    jastrow: int

    @property
    @abstractmethod
    def cluster(self) -> State: ...

    @property
    def cluster_size(self) -> int:
        return self.particles // self.k

    def size_problem(self) -> str | None:
        if self.particles % self.k:
            return f"does not divide into k = {self.k} clusters"
        if self.cluster_size < 2:
            return "leaves fewer than two particles in a cluster"
        if self.k > 1 and self.cluster.fermionic:
            if self.cluster_size % 2:
                return "gives clusters of odd size, whose antisymmetrized product vanishes"
            if self.cluster.flux < self.particles - 1:
                return "has fewer orbitals than particles, so the antisymmetrized product vanishes"
        return None


@dataclass(frozen=True)
class Clustered(Symmetrized):
    """Its cluster function is Φ^m. Laughlin is k = 1, Read-Rezayi m = 2, and Moore-Read k = m = 2."""

    k: int
    m: int
    jastrow: int

    @property
    def cluster(self) -> State:
        return Clustered(self.cluster_size, 1, self.m, 0)

    @property
    def is_closed_form(self) -> bool:
        return self.k == 1 or (self.k, self.m) == (2, 2)

    @property
    def flux(self) -> int:
        return self.m * (self.cluster_size - 1) + self.jastrow * (self.particles - 1)

    @property
    def filling(self) -> Fraction:
        return Fraction(self.k, self.m + self.k * self.jastrow)

    @property
    def fermionic(self) -> bool:
        return (self.m + self.jastrow) % 2 == 1

    def parameter_problem(self) -> str | None:
        if self.m % 2 and self.k > 1 and self.m <= self.k:
            return "has too few orbitals to antisymmetrize, and vanishes; an odd m must exceed k"
        return None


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
