"""Sums over partitions with any closed form as the function of a cluster."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated

from hpcmc import limits
from hpcmc.errors import InputError
from hpcmc.protocols.state import INNER_STATE, STATES, State
from hpcmc.reading.values import whole
from hpcmc.states.clustered import Clustered, Clusters
from hpcmc.states.custom import Custom
from hpcmc.states.symmetrized import Symmetrized

if TYPE_CHECKING:
    from hpcmc.wavefunctions.factor import Factor


@dataclass(frozen=True)
class Composed(Symmetrized):
    """Its cluster function is any closed form."""

    k: int
    family: State  # the cluster, with no particles
    jastrow: int

    @property
    def cluster(self) -> State:
        return replace(self.family, particles=self.cluster_size)

    @property
    def is_closed_form(self) -> bool:
        return self.k == 1

    @property
    def flux(self) -> int:
        return self.cluster.flux + self.jastrow * (self.particles - 1)

    @property
    def filling(self) -> Fraction:
        return 1 / (1 / (self.k * self.family.filling) + self.jastrow)

    @property
    def fermionic(self) -> bool:
        return self.family.fermionic != (self.jastrow % 2 == 1)

    @property
    def components(self) -> tuple[int, ...]:
        return tuple(self.k * size for size in self.cluster.components)

    @property
    def polarization(self) -> Fraction:
        return self.family.polarization

    @property
    def spin(self) -> float | None:
        """Clusters whose spins all point along z add them."""
        spin, sizes = self.cluster.spin, self.cluster.components
        return (
            self.k * spin
            if spin is not None and (self.k == 1 or spin == abs(sizes[0] - sizes[-1]) / 2)
            else None
        )

    def parameter_problem(self) -> str | None:
        if not self.family.is_closed_form:
            return "has a cluster that is itself a sum over partitions; give a closed form, and raise k"
        if (own := self.family.users_part) and own.module.momenta:
            return "has a cluster with an angular momentum, so the sum would have no definite one; give L = 0"
        if problem := self.family.parameter_problem():
            return f"has a cluster that {problem}"
        fuller = self.family.filling * (1 + self.family.polarization) / 2  # of its components
        if self.k > 1 and self.family.fermionic and self.k * fuller > 1:
            return "has too few orbitals to antisymmetrize, and vanishes; choose a more dilute cluster"
        return None

    def size_problem(self) -> str | None:
        if self.particles == self.k * self.cluster_size >= 2 * self.k and (
            problem := self.cluster.size_problem()
        ):
            return f"gives clusters of {self.cluster_size}, which {problem}"
        return super().size_problem()

    @property
    def users_part(self) -> Custom | None:
        return self.cluster.users_part

    def factors(self) -> list["Factor"]:
        from hpcmc.wavefunctions.jastrow import Jastrow

        if not self.is_closed_form:
            return super().factors()
        return [*self.cluster.factors(), *([Jastrow(self.particles, self.jastrow)] if self.jastrow else [])]


@STATES.register("clustered")
def _clustered(
    particles: int,
    k: Clusters,
    m: Annotated[int | None, whole(1, limits.EXPONENT)] = None,
    cluster: Annotated[State | None, INNER_STATE] = None,
    jastrow: Annotated[int, whole(0, limits.EXPONENT)] = 0,
) -> State:
    if m is not None and cluster is None:
        return Clustered(particles, k, m, jastrow)
    if m is not None or cluster is None:
        raise InputError("state.m is missing, or given beside state.cluster; clustered needs one of the two")
    if (form := cluster.clustering) and form.k == 1:  # which has faster kernels
        return Clustered(particles, k, form.m + form.jastrow, jastrow)
    return Composed(particles, k, cluster, jastrow)
