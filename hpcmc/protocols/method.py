"""What a job knows of a way to compute a state."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from hpcmc.engine.runner.sampler import BatchSampler, Share
from hpcmc.engine.statistics.estimate import Floats
from hpcmc.protocols.registry import Registry
from hpcmc.protocols.state import State

if TYPE_CHECKING:
    from hpcmc.sphere.paths import Exchange


class Wanted(NamedTuple):
    """What a job asks for, besides the leading observable of its state."""

    overlap_with: State | None = None
    replicas: bool = False  # for the entanglement
    samples: bool = False  # for any other observable


class Task(NamedTuple):
    """What a sampler is built for, or what is solved."""

    state: State
    seed: int = 0
    share: Share = Share()
    overlap_with: State | None = None
    path: "tuple[Exchange, float] | None" = None  # the exchange that its quasiholes are on, and how far along
    replicas: bool = False


@dataclass(frozen=True)
class Method(ABC):
    """The fields are the keys of [method], of which each subclass takes those in `keys`."""

    name: str
    s_rep: int | None = None
    terms: str | None = None
    swaps: int | None = None

    keys: ClassVar[tuple[str, ...]] = ()
    is_sampled: ClassVar[bool] = True  # then it has a `sampler`, and otherwise it can `solve`
    ways_to_save_memory: ClassVar[str] = ""  # completes "use fewer chains …"

    @property
    def partitions_per_term(self) -> int | None:
        """The s_rep in effect; None keeps one term of each class."""
        return self.s_rep

    @abstractmethod
    def why_not(self, state: State) -> str | None:
        """Why it cannot compute the state, in words that follow "since"."""

    def refusal(self, state: State, wanted: Wanted) -> str | None:
        """Like `why_not`, but for all that a job wants."""
        if wanted.overlap_with or wanted.replicas:
            return f"it gives no {'overlaps' if wanted.overlap_with else 'entanglement'}"
        return self.why_not(state)

    def settled(self, state: State) -> Self:
        """With every choice made that the job left open. Raises InputError for one that does not suit."""
        return self

    def size_problem(self, state: State, free_bytes: float | None = None) -> str | None:
        """Why this size is beyond it, with the remedy. A run also asks with the memory that is free."""
        return None

    def memory(self, state: State, ranks: int) -> tuple[int, int]:
        """The bytes that each of a chain's `ranks` needs once, and those that it needs for each chain."""
        return 0, 200 * state.particles

    def sampler(self, task: Task) -> BatchSampler[Any, Any]:
        raise NotImplementedError

    def solve(self, task: Task, tick: Callable[[float], None]) -> tuple[dict[str, Floats], float]:
        """The arrays from which the observables take their exact values, and the seconds that they took."""
        raise NotImplementedError


METHODS: Registry[type[Method]] = Registry("hpcmc.methods.catalog")  # `auto` takes the first that suits
