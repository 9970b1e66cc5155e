"""What all sums over partitions share."""

import math
from abc import abstractmethod
from typing import TYPE_CHECKING

from hpcmc import limits
from hpcmc.errors import InputError
from hpcmc.protocols.state import State
from hpcmc.states.counting import fits

if TYPE_CHECKING:
    from hpcmc.wavefunctions.evaluation import Evaluator


class Symmetrized(State):
    """Φ^jastrow times the product of a function over k equal clusters, summed over all partitions.

    The sum antisymmetrizes if that function is fermionic. It exchanges only particles of one component.
    """

    k: int
    jastrow: int

    @property
    @abstractmethod
    def cluster(self) -> State: ...

    @property
    def cluster_size(self) -> int:
        return self.particles // self.k

    def count_partitions(self) -> int:
        from hpcmc.partitions.counting import count_partitions

        of_each = (count_partitions(self.k, size) for size in self.cluster.components)
        return math.prod(of_each) * math.factorial(self.k) ** (len(self.components) - 1)

    def size_problem(self) -> str | None:
        if self.particles % self.k:
            return f"does not divide into k = {self.k} clusters"
        if self.cluster_size < 2:
            return "leaves fewer than two particles in a cluster"
        if self.k > 1 and self.cluster.fermionic:
            if self.cluster_size % 2:
                return "gives clusters of odd size, whose antisymmetrized product vanishes"
            if self.cluster.flux < max(self.components) - 1:
                return "has fewer orbitals than particles, so the antisymmetrized product vanishes"
        return None

    @property
    def has_room(self) -> bool:
        """The sum needs room without its Φ^jastrow, and so does each cluster."""
        if self.k == 1 or len(self.components) > 1:
            return super().has_room
        return self.cluster.users_part is not None or (
            fits(self.particles, self.cluster) and self.cluster.has_room
        )

    def evaluation_problem(self) -> str | None:
        return None if self.is_closed_form else sum_problem(self.particles, self.count_partitions())

    def evaluator(self) -> "Evaluator":
        from hpcmc.wavefunctions.partition_sum import PartitionSum

        return (
            super().evaluator() if self.is_closed_form else PartitionSum(self.k, self.cluster, self.jastrow)
        )

    @property
    def evaluator_bytes(self) -> int:
        return (
            0
            if self.is_closed_form
            else 4 * 2**self.particles + 80 * math.comb(self.particles, self.cluster_size)
        )

    def check(self) -> None:
        from hpcmc.wavefunctions.cancellation import terms_cancel

        self.cluster.check()
        if self.k > 1 and terms_cancel(self):
            raise InputError(
                f"state.particles = {self.particles}: the state vanishes identically, as its terms cancel; "
                "try another size or another cluster"
            )


def sum_problem(particles: int, partitions: int) -> str | None:
    if particles <= limits.PARTICLES_IN_A_SUM and partitions <= limits.PARTITIONS_IN_A_SUM:
        return None
    return (
        f"each value is a sum over all partitions, for which the limits are {limits.PARTICLES_IN_A_SUM} "
        f"particles and {limits.PARTITIONS_IN_A_SUM:.0e} partitions"
    )
