"""Any sampler of eight independent walkers, whose samples also get partners from the other walkers."""

from dataclasses import replace
from typing import Any

import numpy as np

from hpcmc.engine.simd import LANES, Array
from hpcmc.methods.sampler import Batch, Sampler
from hpcmc.protocols.observable import Samples
from hpcmc.wavefunctions.evaluation import Evaluator

_FEWEST_PARTNERS, _MOST_PARTNERS = 3, 24
_NS_OF_A_SAMPLE = 3e4  # about, without its value


class WithReplicas(Sampler[Any, Any]):
    interleaved = LANES

    def __init__(self, inner: Sampler[Any, Any], evaluator: Evaluator) -> None:
        self.inner, self.evaluator, self.walker_type = inner, evaluator, inner.walker_type
        count = min(_MOST_PARTNERS, _FEWEST_PARTNERS + int(_NS_OF_A_SAMPLE / evaluator.cost))
        # Samples a multiple of LANES apart come from one walker.
        self.offsets = np.array([each for each in range(2 * _MOST_PARTNERS) if each % LANES][:count])

    def start(self, rng: np.random.Generator) -> Any:
        return self.inner.start(rng)

    def burning_in(self, walker: Any) -> bool:
        return self.inner.burning_in(walker)

    def advance(self, walker: Any, rng: np.random.Generator) -> Batch:
        return self.inner.advance(walker, rng)

    def partial_sums(self, walker: Any, batch: Batch) -> Array:
        return self.inner.partial_sums(walker, batch)

    def weigh(self, walker: Any, batch: Batch, sums: Array) -> Samples:
        return self._with_partners(self.inner.weigh(walker, batch, sums))

    def blank_sample(self, batch: Batch) -> Samples:
        return self._with_partners(self.inner.blank_sample(batch))

    def settings(self, walker: Any) -> dict[str, float]:
        return self.inner.settings(walker) | {"partners": len(self.offsets)}

    def _with_partners(self, samples: Samples) -> Samples:
        logs = self.evaluator(samples.spinors) if samples.log_values is None else samples.log_values
        partners = (np.arange(len(logs))[:, None] + self.offsets) % len(logs)
        own = Samples(samples.spinors[partners], weights=samples.weights[partners], log_values=logs[partners])
        return replace(samples, log_values=logs, partners=own)
