"""What all samplers of particles' positions share."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from hpcmc.engine.runner.sampler import BatchSampler, Walker
from hpcmc.protocols.observable import Samples


@dataclass(frozen=True)
class Batch:
    """Configurations to measure. A subclass adds whatever else the method needs to weigh them."""

    spinors: NDArray[np.complex128]  # (samples, particles, 2)


_W = TypeVar("_W", bound=Walker)
_B = TypeVar("_B", bound=Batch)


class Sampler(BatchSampler[_W, _B]):
    """The defaults suit a method that samples |Ψ|² itself."""

    gives_gradients = False
    functions = 1  # in the basis, if weights are matrices

    def weigh(self, walker: _W, batch: _B, sums: NDArray[np.float64]) -> Samples:
        return Samples(batch.spinors, weights=np.ones(len(batch.spinors)))

    def blank_sample(self, batch: _B) -> Samples:
        first = batch.spinors[:1]
        gradients = np.zeros(first.shape[:2], complex) if self.gives_gradients else None
        matrices = np.ones((1, self.functions, self.functions), complex) if self.functions > 1 else None
        return Samples(first, weights=np.ones(1), gradients=gradients, matrices=matrices)

    def checksum(self, batch: _B) -> int:
        return int(batch.spinors[-1].view(np.uint32).sum())
