"""What the runner knows of a Monte Carlo method: three steps that make one batch of samples."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Generic, Self, TypeVar

import numpy as np
from numpy.typing import NDArray


@dataclass
class Walker:
    """All that a chain carries from batch to batch: arrays and numbers, each checkpointed under its name.

    A new field needs a default, which files of earlier releases then get. An empty array is not stored, so a
    field that can be empty must default to empty.
    """

    def stored(self) -> dict[str, NDArray[Any]]:
        return {name: np.asarray(value) for name, value in vars(self).items()}

    @classmethod
    def restored(cls, stored: dict[str, NDArray[Any]]) -> Self:
        """It shares no memory with what is stored."""
        return cls(**{name: array.copy() if array.ndim else array.item() for name, array in stored.items()})


@dataclass(frozen=True)
class Share:
    """A rank's place among the ranks of its chain."""

    rank: int = 0
    ranks: int = 1

    def of(self, count: int) -> range:
        """This rank's slice of `count` pieces of work; it may be empty."""
        return range(count * self.rank // self.ranks, count * (self.rank + 1) // self.ranks)


@dataclass(frozen=True, kw_only=True)
class Weighted:
    """The weights of some samples. A subclass adds what is measured on them, with a row for each sample."""

    weights: NDArray[Any]  # w
    lanes: NDArray[np.bool_] | None = None  # (samples, lanes): which of a chain's walkers gave the sample
    # The batch's total weight, split by equivalence class, for methods that have classes.
    per_class: NDArray[np.float64] | None = None

    def __getitem__(self, rows: slice) -> Self:
        return replace(self, **{name: part[rows] for name, part in vars(self).items() if part is not None})


_W = TypeVar("_W", bound=Walker)
_B = TypeVar("_B")


class BatchSampler(ABC, Generic[_W, _B]):
    """A method applied to one case. It serves many chains in turn, so it keeps nothing of any chain.

    Every rank of a chain advances an identical walker. A batch follows from the walker and the generator
    alone, never from the clock or the share, and should take well under a second: signals wait for it.
    """

    walker_type: type[_W]
    interleaved = 1  # independent walkers whose samples alternate within a batch
    share = Share()
    # Then all ranks join in the burn-in of chain 0, and the other chains start from `tuned_like` that.
    tunes_once = False

    @abstractmethod
    def start(self, rng: np.random.Generator) -> _W:
        """A new walker, before burn-in."""

    def tuned_like(self, walker: _W, model: _W) -> _W:
        """The new walker with the model's tuning, which no longer changes. It still has to equilibrate."""
        return walker

    def blank_batch(self, walker: _W) -> _B | None:
        """One that needs no compiled sweep, so that a second rank can compile `partial_sums` meanwhile."""
        return None

    @abstractmethod
    def burning_in(self, walker: _W) -> bool:
        """Whether the next batch only equilibrates and tunes; its samples are dropped."""

    @abstractmethod
    def advance(self, walker: _W, rng: np.random.Generator) -> _B:
        """Step 1: move the walker in place and collect configurations."""

    def advance_for_all(self, walker: _W, rng: np.random.Generator) -> _B:
        """The same in a burn-in that all ranks share, where a longer batch gives more of them work."""
        return self.advance(walker, rng)

    def usual_batches_in(self, walker: _W, batch: _B) -> int:
        """How many times longer than usual such a batch takes, rounded up."""
        return 1

    def partial_sums(self, walker: _W, batch: _B) -> NDArray[np.float64]:
        """Step 2: this rank's part of a flat array that the chain's ranks add up."""
        return np.zeros(0)

    @abstractmethod
    def weigh(self, walker: _W, batch: _B, sums: NDArray[np.float64]) -> Weighted:
        """Step 3: turn the added sums into weights, and tune if still burning in."""

    @abstractmethod
    def blank_sample(self, batch: _B) -> Weighted:
        """One sample with the shapes that `weigh` gives, with which observables compile their kernels."""

    @abstractmethod
    def checksum(self, batch: _B) -> int:
        """A number below 2⁴⁸ that differs between ranks whose walkers have drifted apart."""

    @abstractmethod
    def settings(self, walker: _W) -> dict[str, float]:
        """What burn-in chose, for the report."""
