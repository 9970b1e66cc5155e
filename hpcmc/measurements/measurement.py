"""What the runner and the analysis know of a measurement."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcmc.states import State
from hpcmc.statistics.estimate import Correlated, Estimate, Floats
from hpcmc.statistics.fit import Fit
from hpcmc.statistics.tables import Columns, Table


@dataclass(frozen=True)
class Samples:
    """Weighted configurations, one to a row of each array. There is at least one."""

    spinors: NDArray[np.complex128]  # (samples, particles, 2)
    weights: Floats  # w
    matrices: NDArray[np.complex128] | None = None  # (samples, a, b): w_ab, with the mean ⟨Ψ_a|Ψ_b⟩
    gradients: NDArray[np.complex128] | None = None  # (samples, particles): w D_i, with D_i = Λ_i log Ψ
    lanes: NDArray[np.bool_] | None = None  # (samples, lanes): which of a chain's walkers gave the sample
    matrix_gradients: NDArray[np.complex128] | None = None  # (samples, a, b, particles): w_ab D_i of Ψ_b
    connections: NDArray[np.complex128] | None = None  # (samples, a, b), with the mean ⟨Ψ_a|∂_t Ψ_b⟩

    def __getitem__(self, rows: slice) -> "Samples":
        parts: dict[str, Any] = {
            name: part if part is None else part[rows] for name, part in vars(self).items()
        }
        return Samples(**parts)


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
