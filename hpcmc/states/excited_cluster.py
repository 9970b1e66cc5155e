"""The magnetoroton of the states of Moore and Read and of Read and Rezayi, and the neutral fermion.

Each cluster is the bosonic Laughlin state. The magnetoroton has an exciton in one cluster. The neutral
fermion has a quasiparticle in a cluster of (N + 1)/2 particles, and a quasihole in one of (N − 1)/2.
"""

from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

from hpcmc import limits
from hpcmc.errors import InputError
from hpcmc.states.excited import NO_NEUTRAL_FERMION, CompositeFermions, Excited, Multiplets
from hpcmc.states.symmetrized import sum_problem

if TYPE_CHECKING:
    from hpcmc.states.clustered import Clustered
    from hpcmc.wavefunctions.evaluation import Evaluator


@dataclass(frozen=True)
class ExcitedCluster(Excited):
    family: "Clustered"
    unpaired: int  # 1 for the neutral fermion, and 0 for the exciton

    @classmethod
    def of(cls, particles: int, family: "Clustered", excitation: str | CompositeFermions) -> "ExcitedCluster":
        if excitation not in ("exciton", "neutral-fermion"):
            raise InputError(
                f"state.excitation: with k = {family.k} clusters, charges come as state.quasiholes and not "
                "as composite fermions; choose exciton" + " or neutral-fermion" * (family.k == 2)
            )
        if excitation == "neutral-fermion" and family.k != 2:
            raise InputError(NO_NEUTRAL_FERMION)
        return cls(particles, family, int(excitation == "neutral-fermion"))

    @property
    def cluster_size(self) -> int:
        """That of every cluster but the neutral fermion's first."""
        return self.particles // self.family.k

    @property
    def cluster_sizes(self) -> tuple[int, ...]:
        return (self.cluster_size + self.unpaired, *[self.cluster_size] * (self.family.k - 1))

    @property
    def flux(self) -> int:
        return 2 * (self.cluster_size - 1) + self.unpaired + self.family.jastrow * (self.particles - 1)

    @property
    def is_closed_form(self) -> bool:
        return False

    @property
    def is_neutral_fermion(self) -> bool:
        return bool(self.unpaired)

    @property
    def angular_momentum(self) -> float:
        return self.cluster_size + 0.5 if self.unpaired else 0

    @property
    def holds_the_ground_state(self) -> bool:
        return not self.unpaired

    @property
    def exciton_charge(self) -> Fraction | None:
        return None if self.unpaired else self.filling / self.family.k

    @property
    def multiplets(self) -> Multiplets:
        """The least L vanishes: the exciton's on projection, and the neutral fermion's on symmetrizing."""
        least, *others = (step - self.unpaired / 2 for step in range(1, self.cluster_sizes[0] + 1))
        return Multiplets((*[0.0] * self.holds_the_ground_state, *others), (least,))

    def basis_problem(self) -> str | None:
        if self.particles <= limits.PARTICLES_WITH_EXCITED_TERMS:
            return None
        return (
            f"is above the limit of {limits.PARTICLES_WITH_EXCITED_TERMS} for excitations of a sum over "
            "partitions; use fewer particles"
        )

    def evaluation_problem(self) -> str | None:
        from hpcmc.partitions.counting import count_partitions

        return sum_problem(self.particles, count_partitions(self.family.k, self.cluster_size) * self.family.k)

    def member_evaluator(self, momentum: float, twice_m: int) -> "Evaluator":
        from hpcmc.wavefunctions.excited.members import of_excited_clusters

        return of_excited_clusters(self, momentum, twice_m)

    def size_problem(self) -> str | None:
        if self.particles % self.family.k != self.unpaired:
            if self.unpaired:
                return "is even, and the neutral fermion is one unpaired particle"
            return f"does not divide into k = {self.family.k} clusters"
        return "leaves fewer than two particles in a cluster" if self.cluster_size < 2 else None
