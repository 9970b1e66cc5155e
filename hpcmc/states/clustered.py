"""The states of Laughlin, of Moore and Read, and of Read and Rezayi."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated

from hpcmc import limits
from hpcmc.errors import InputError
from hpcmc.protocols.state import STATES, Clustering, State
from hpcmc.reading.values import one_of, whole
from hpcmc.states.excited import CompositeFermions, Excitation
from hpcmc.states.excited_cluster import ExcitedCluster
from hpcmc.states.excited_jain import ExcitedJain
from hpcmc.states.jain import Jain
from hpcmc.states.on_torus import OnTorus
from hpcmc.states.quasiholes import Groupings, Positions, WithHoles
from hpcmc.states.symmetrized import Symmetrized

if TYPE_CHECKING:
    from hpcmc.wavefunctions.evaluation import Evaluator
    from hpcmc.wavefunctions.factor import Factor

Clusters = Annotated[int, whole(1, limits.CLUSTERS)]
Statistics = Annotated[str, one_of(("bosons", "fermions"))]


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

    @property
    def clustering(self) -> Clustering:
        return Clustering(self.k, self.m, self.jastrow)

    def on_torus(self) -> State | None:
        return OnTorus(self.particles, self.without_size()) if self.k == 1 or self.m == 2 else None

    def check(self) -> None:
        if self.m % 2 and self.k > 1:  # sums of even powers of Φ never vanish
            super().check()

    def factors(self) -> list["Factor"]:
        from hpcmc.wavefunctions.jastrow import Jastrow
        from hpcmc.wavefunctions.pfaffian import Pfaffian

        if not self.is_closed_form:
            return super().factors()
        if self.k == 1:
            return [Jastrow(self.particles, self.m + self.jastrow)]
        return [Pfaffian(self.particles), Jastrow(self.particles, self.jastrow + 1)]

    @property
    def _jack_of_fermions(self) -> State | None:
        """The Read-Rezayi state of which it is a multiple, if it has no closed form."""
        return replace(self, jastrow=1) if self.m == 2 and not self.is_closed_form else None

    def evaluation_problem(self) -> str | None:
        from hpcmc.exact.vectors import expansion_problem

        return expansion_problem(jack) if (jack := self._jack_of_fermions) else super().evaluation_problem()

    def evaluator(self) -> "Evaluator":
        """A Jack polynomial has far fewer coefficients than partitions."""
        from hpcmc.vectors.values import VectorEvaluator

        jack = self._jack_of_fermions
        return VectorEvaluator(jack.expansion(), self.jastrow - 1) if jack else super().evaluator()

    @property
    def evaluator_bytes(self) -> int:
        from hpcmc.exact.vectors import expansion_bytes

        return expansion_bytes(jack) if (jack := self._jack_of_fermions) else super().evaluator_bytes


@STATES.register("laughlin")
def _laughlin(
    particles: int,
    m: Annotated[int, whole(1, limits.EXPONENT)],
    quasiholes: Positions = None,
    excitation: Excitation = None,
) -> State:
    if excitation:
        return _excited(particles, Clustered(0, 1, m, 0), excitation, bool(quasiholes))
    return WithHoles(particles, 1, m, 0, quasiholes) if quasiholes else Clustered(particles, 1, m, 0)


@STATES.register("moore-read")
def _moore_read(
    particles: int,
    statistics: Statistics,
    quasiholes: Positions = None,
    groupings: Groupings = None,
    excitation: Excitation = None,
) -> State:
    return _read_rezayi(particles, 2, statistics, quasiholes, groupings, excitation)


@STATES.register("read-rezayi")
def _read_rezayi(
    particles: int,
    k: Clusters,
    statistics: Statistics,
    quasiholes: Positions = None,
    groupings: Groupings = None,
    excitation: Excitation = None,
) -> State:
    jastrow = int(statistics == "fermions")
    if excitation:
        return _excited(particles, Clustered(0, k, 2, jastrow), excitation, bool(quasiholes or groupings))
    if quasiholes:
        from_zero = groupings and tuple(
            tuple(tuple(hole - 1 for hole in own) for own in each) for each in groupings
        )
        return WithHoles(particles, k, 2, jastrow, quasiholes, from_zero or None)
    if groupings:
        raise InputError("state.groupings needs state.quasiholes; give those, or remove it")
    return Clustered(particles, k, 2, jastrow)


def _excited(
    particles: int, family: Clustered, excitation: str | CompositeFermions, has_holes: bool
) -> State:
    if has_holes:
        raise InputError("state.excitation does not work with pinned state.quasiholes; remove one of the two")
    if family.k == 1:
        return ExcitedJain.of(particles, Jain(0, 1, family.m + family.jastrow - 1), excitation)
    return ExcitedCluster.of(particles, family, excitation)
