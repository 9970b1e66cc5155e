"""What the runner knows of a Monte Carlo method: three steps that make one batch of samples."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

import numpy as np
from numpy.typing import NDArray


@dataclass
class Walker:
    """All that a chain carries from batch to batch: arrays and numbers, each checkpointed under its name.

    A new field needs a default, which files of earlier releases then get.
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


@dataclass(frozen=True)
class Batch:
    """Configurations to measure. A subclass adds whatever else the method needs to weigh them."""

    spinors: NDArray[np.complex128]  # (samples, particles, 2)


@dataclass(frozen=True)
class Weights:
    per_sample: NDArray[Any]
    # The batch's total weight, split by equivalence class, for methods that have classes.
    per_class: NDArray[np.float64] | None = None
    # (samples, particles): w D_i, which has the mean conj(Ψ) Λ_i Ψ where w has the mean |Ψ|².
    gradients: NDArray[Any] | None = None
    # (samples, a, b): weights over a basis of functions, with the means ⟨Ψ_a|Ψ_b⟩.
    matrices: NDArray[np.complex128] | None = None
    # Likewise for conj(Ψ_a) Λ_i Ψ_b, as (samples, a, b, particles), and for ⟨Ψ_a|∂_t Ψ_b⟩ along a path.
    matrix_gradients: NDArray[np.complex128] | None = None
    connections: NDArray[np.complex128] | None = None

    def times(self, factors: NDArray[np.float64] | None) -> "Weights":
        """With a factor on each sample, for a method without classes."""
        if factors is None:
            return self
        return Weights(
            **{name: (each.T * factors).T for name, each in vars(self).items() if each is not None}
        )


_W = TypeVar("_W", bound=Walker)
_B = TypeVar("_B", bound=Batch)


class Sampler(ABC, Generic[_W, _B]):
    """A method applied to one state. It serves many chains in turn, so it keeps nothing of any chain.

    Every rank of a chain advances an identical walker. A batch follows from the walker and the generator
    alone, never from the clock or the share, and should take well under a second: signals wait for it.
    The defaults suit a method that samples |Ψ|² itself.
    """

    walker_type: type[_W]
    interleaved = 1  # independent walkers whose samples alternate within a batch
    gives_gradients = False
    functions = 1  # in the basis, if weights are matrices

    @abstractmethod
    def start(self, rng: np.random.Generator) -> _W:
        """A new walker, before burn-in."""

    @abstractmethod
    def burning_in(self, walker: _W) -> bool:
        """Whether the next batch only equilibrates and tunes; its samples are dropped."""

    @abstractmethod
    def advance(self, walker: _W, rng: np.random.Generator) -> _B:
        """Step 1: move the walker in place and collect configurations."""

    def partial_sums(self, walker: _W, batch: _B) -> NDArray[np.float64]:
        """Step 2: this rank's part of a flat array that the chain's ranks add up."""
        return np.zeros(0)

    def weigh(self, walker: _W, batch: _B, sums: NDArray[np.float64]) -> Weights:
        """Step 3: turn the added sums into weights, and tune if still burning in."""
        return Weights(np.ones(len(batch.spinors)))

    def blank_weights(self, batch: Batch) -> Weights:
        """Weights of the shapes that `weigh` gives, with which measurements compile their kernels."""
        gradients = np.zeros(batch.spinors.shape[:2], complex) if self.gives_gradients else None
        matrices = np.ones((len(batch.spinors), self.functions, self.functions), complex)
        return Weights(np.ones(len(batch.spinors)), None, gradients, matrices if self.functions > 1 else None)

    @abstractmethod
    def settings(self, walker: _W) -> dict[str, float]:
        """What burn-in chose, for the report."""
