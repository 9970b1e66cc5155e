"""All that the runner knows of what it runs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from hpcmc.engine.runner.sampler import BatchSampler, Share
from hpcmc.engine.statistics.estimate import Estimate
from hpcmc.engine.statistics.tables import Columns
from hpcmc.engine.store.files import Owner


@dataclass(frozen=True)
class Settings:
    """How many chains there are, and when they end. Times are in seconds."""

    chains: int | None = None
    ranks_per_chain: int | None = None
    seed: int | None = None
    samples: int | None = None
    target_error: float | None = None
    duration: float | None = None
    checkpoint_every: float = 300.0


class Runnable(Owner, Protocol):
    """One thing to sample."""

    @property
    def point(self) -> int:
        """Its place among the cases that are sampled together."""

    @property
    def seed(self) -> int: ...

    @property
    def stream_key(self) -> tuple[int, ...]:
        """Sets its random numbers apart from those of other cases with the same seed."""

    def sampler(self, share: Share) -> BatchSampler[Any, Any]: ...

    def measuring(self) -> Callable[[Any], Columns]:
        """The function that turns the sampler's weighted samples into named columns."""


class Verdict(Protocol):
    """What an analysis of the chains says about going on."""

    @property
    def complete(self) -> bool: ...

    @property
    def warnings(self) -> Sequence[str]: ...

    @property
    def targeted(self) -> Estimate[float]:
        """The number whose error `target_error` applies to."""


class Display(Protocol):
    """Where progress is shown."""

    def is_due(self) -> bool: ...

    def show(self, result: Any, cost: float) -> None: ...
