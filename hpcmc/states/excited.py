"""What all excitations share: a basis of multiplets, in which every interaction has a spectrum."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcmc import limits
from hpcmc.protocols.state import State
from hpcmc.reading.values import one_of, suggest, whole, word

if TYPE_CHECKING:
    from hpcmc.wavefunctions.evaluation import Evaluator

NAMES = ("exciton", "quasiparticle", "quasihole", "neutral-fermion")
NO_NEUTRAL_FERMION = "state.excitation = neutral-fermion exists only for moore-read; choose exciton"
_SYNONYMS = {"magnetoroton": "exciton", "roton": "exciton", "quasielectron": "quasiparticle"}


@dataclass(frozen=True)
class CompositeFermions:
    """So many are added to the filled levels, with up to `extra` more units of their cyclotron energy."""

    added: int = 0
    extra: int = 0

    def table(self) -> dict[str, int]:
        return asdict(self)


class Multiplets(NamedTuple):
    """The angular momenta of a basis, rising and with multiplicity."""

    kept: tuple[float, ...]
    vanishing: tuple[float, ...]  # of those that are zero, or depend linearly on the others

    @property
    def entries(self) -> NDArray[np.int64]:
        """The pairs a ≤ b of multiplets with one L, between which an interaction acts."""
        return np.argwhere(np.triu(np.equal.outer(self.kept, self.kept)))


@dataclass(frozen=True)
class Excited(State):
    """Its scalar weights are those of one multiplet, the first that has its `angular_momentum`.

    That is the ground state where the basis holds it. Otherwise it has the largest L among the states of the
    lowest cyclotron energy.
    """

    family: State  # the ground state, with no particles

    @property
    def filling(self) -> Fraction:
        return self.family.filling

    @property
    def fermionic(self) -> bool:
        return self.family.fermionic

    @property
    def is_uniform(self) -> bool:
        return self.angular_momentum == 0

    @property
    def excited(self) -> "Excited":
        return self

    @property
    def has_room(self) -> bool:
        """Its `multiplets` tell which states vanish."""
        return True

    @property
    @abstractmethod
    def angular_momentum(self) -> float: ...

    @property
    @abstractmethod
    def multiplets(self) -> Multiplets: ...

    @property
    @abstractmethod
    def holds_the_ground_state(self) -> bool: ...

    @property
    @abstractmethod
    def exciton_charge(self) -> Fraction | None:
        """That of each of its two ends, if it is one exciton."""

    @abstractmethod
    def member_evaluator(self, momentum: float, twice_m: int) -> "Evaluator":
        """That of one member of the only multiplet with this L."""

    @property
    def leading_entry(self) -> int:
        """The one among the `entries` whose weight is the scalar weight."""
        first = self.multiplets.kept.index(self.angular_momentum)
        return int(np.argmax(self.multiplets.entries[:, 0] == first))

    @property
    def is_neutral_fermion(self) -> bool:
        return False

    def basis_problem(self) -> str | None:
        """Why its basis is too large, with the remedy."""
        return None


def _excitation(value: Any) -> str | CompositeFermions:
    if not isinstance(value, Mapping):
        if word(value) in _SYNONYMS:
            raise ValueError(f'is unknown; write "{_SYNONYMS[word(value)]}"')
        return one_of(NAMES)(value)
    readers = {"added": whole(-limits.PARTICLES, limits.PARTICLES), "extra": whole(0, limits.EXTRA_ENERGY)}
    numbers = {}
    for key, number in value.items():
        if key not in readers:
            raise ValueError(f"has the unknown key {key}; {suggest(str(key), readers)}")
        try:
            numbers[key] = readers[key](number)
        except ValueError as error:
            raise ValueError(f"has a value of {key} that {error}") from None
    if not any(numbers.values()):
        raise ValueError("excites nothing; remove it, or write a table such as { added = 2, extra = 1 }")
    return CompositeFermions(**numbers)


Excitation = Annotated[str | CompositeFermions | None, _excitation]
