"""What the runner knows of a Monte Carlo method: three steps that make one batch of samples."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Walker: TypeAlias = dict[str, NDArray[Any]]
"""All that a chain carries from batch to batch. It is checkpointed as it is, one dataset for each key."""


@dataclass(frozen=True)
class Share:
    """A rank's place among the ranks of its chain."""

    rank: int = 0
    ranks: int = 1

    def of(self, count: int) -> range:
        """This rank's slice of `count` pieces of work; it may be empty."""
        return range(count * self.rank // self.ranks, count * (self.rank + 1) // self.ranks)


@dataclass(frozen=True)
class Batch:
    """Configurations to measure, and whatever else the method needs to weigh them."""

    spinors: NDArray[np.complex128]  # (samples, particles, 2)
    extras: dict[str, NDArray[Any]] = field(default_factory=dict)


@dataclass(frozen=True)
class Weights:
    per_sample: NDArray[np.float64]
    # The batch's total weight, split by equivalence class, for methods that have classes.
    per_class: NDArray[np.float64] = field(default_factory=lambda: np.zeros(0))


class Sampler(ABC):
    """A method applied to one state. It serves many chains in turn, so it keeps nothing of any chain.

    Every rank of a chain advances an identical walker. A batch follows from the walker and the generator
    alone, never from the clock or the share, and should take well under a second: signals wait for it.
    The defaults suit a method that samples |Ψ|² itself.
    """

    interleaved = 1  # independent walkers whose samples alternate within a batch
    class_count = 0  # the length of Weights.per_class

    @abstractmethod
    def start(self, rng: np.random.Generator) -> Walker:
        """A new walker, before burn-in."""

    @abstractmethod
    def burning_in(self, walker: Walker) -> bool:
        """Whether the next batch only equilibrates and tunes; its samples are dropped."""

    @abstractmethod
    def advance(self, walker: Walker, rng: np.random.Generator) -> Batch:
        """Step 1: move the walker in place and collect configurations."""

    def partial_sums(self, walker: Walker, batch: Batch) -> NDArray[np.float64]:
        """Step 2: this rank's part of a flat array that the chain's ranks add up."""
        return np.zeros(0)

    def weigh(self, walker: Walker, batch: Batch, sums: NDArray[np.float64]) -> Weights:
        """Step 3: turn the added sums into weights, and tune if still burning in."""
        return Weights(np.ones(len(batch.spinors)))

    @abstractmethod
    def settings(self, walker: Walker) -> dict[str, float]:
        """What burn-in chose, for the report."""
