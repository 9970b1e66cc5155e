"""What the runner and the analysis know of a measurement."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hpcmc.engine.runner.sampler import Weighted
from hpcmc.engine.statistics.estimate import Correlated, Estimate, Floats
from hpcmc.engine.statistics.fit import Fit
from hpcmc.engine.statistics.tables import Columns, Table
from hpcmc.protocols.state import State


@dataclass(frozen=True)
class Samples(Weighted):
    """Weighted configurations, one to a row of each array. The weight w has the mean |Ψ|²."""

    spinors: NDArray[np.complex128]  # (samples, particles, 2)
    gradients: NDArray[np.complex128] | None = None  # (samples, particles): w D_i, with D_i = Λ_i log Ψ
    matrices: NDArray[np.complex128] | None = None  # (samples, a, b): w_ab, with the mean ⟨Ψ_a|Ψ_b⟩
    matrix_gradients: NDArray[np.complex128] | None = None  # (samples, a, b, particles): w_ab D_i of Ψ_b
    connections: NDArray[np.complex128] | None = None  # (samples, a, b), with the mean ⟨Ψ_a|∂_t Ψ_b⟩

    def times(self, factors: Floats | None) -> "Samples":
        """With a factor on the weights of each sample, for a method without classes."""
        if factors is None:
            return self
        weighted = {name: part for name, part in vars(self).items() if part is not None and name != "spinors"}
        return replace(self, **{name: (part.T * factors).T for name, part in weighted.items()})


class Measurement(ABC):
    """Reports import this too, so a measurement imports its kernels only inside `fill`."""

    name: str

    def __init__(self, state: State) -> None:
        self.state = state

    @abstractmethod
    def fill(self, samples: Samples) -> Columns:
        """Each sample's row of the columns, already weighted. It must not depend on the other samples."""

    @abstractmethod
    def fit(self, bins: Table) -> Fit:
        """The regression on the sums of those columns; `fit_means` serves for plain means."""

    def estimates(self, fitted: Correlated) -> dict[str, Estimate[Floats]]:
        """What the report shows of the fitted quantities, by name."""
        return {self.name: fitted.entries()}

    def problem(self, fitted: Correlated) -> str | None:
        """A warning, if the fitted quantities show that they cannot be trusted."""
        return None


def weight_columns(samples: Samples) -> Columns:
    """The columns that every bin has."""
    squares = samples.weights**2
    return {"samples": np.ones(len(squares)), "w": samples.weights, "w2": squares, "w4": squares**2}


Leading = Measurement
