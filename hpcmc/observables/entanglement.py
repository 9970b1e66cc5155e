"""The second Rényi entropy of polar caps, and the distribution of their particle numbers.

Tr ρ² is the mean of R, the factor by which Ψ(x) Ψ(y) changes when two replicas trade the particles in the
cap. Trading twice undoes it, so 2 Re R/(1 + |R|²) has the same mean. Unlike R, that lies between −1 and 1.
"""

import math
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from hpcmc.engine.statistics.estimate import Correlated, Estimate, Floats
from hpcmc.engine.statistics.plain import PlainMeans
from hpcmc.engine.statistics.tables import Columns, Table
from hpcmc.protocols.observable import Observable, Samples
from hpcmc.protocols.state import State

_RESOLVED = 6  # errors. Nearer to zero, the logarithm of Tr ρ² has no symmetric error
_LARGEST_SWAP = 1 / 3  # that one partner can add to a sample's mean over its partners


@dataclass(frozen=True)
class Cap:
    angle: float  # in degrees, from the north pole
    perimeter: float  # in ℓ
    renyi2: Estimate[float]  # −ln Tr ρ²
    probabilities: Estimate[Floats]  # of 0 … N particles in the cap


class Entanglement(Observable):
    """It fits the partners' mean weight, and for each cap Tr ρ² times that weight, and the probabilities."""

    name = "entanglement"

    def __init__(self, state: State, angles: tuple[float, ...]) -> None:
        super().__init__(state)
        self.angles, self.size = angles, 1 + len(angles) * (state.particles + 2)

    def fill(self, samples: Samples) -> Columns:
        partners = cast(Samples, samples.partners)
        columns = [partners.weights.mean(axis=1)[:, None]]
        for angle in self.angles:
            own, theirs = (
                abs(each.spinors[..., 1]) < math.sin(math.radians(angle) / 2) for each in (samples, partners)
            )
            swaps = partners.weights * self._swaps(samples, partners, own, theirs)
            columns += [swaps.mean(axis=1)[:, None], np.eye(self.state.particles + 1)[own.sum(axis=1)]]
        return {"w_entanglement": samples.weights[:, None] * np.hstack(columns)}

    def fit(self, bins: Table) -> PlainMeans:
        of_a_cap = np.append(_LARGEST_SWAP, np.ones(self.state.particles + 1))
        return PlainMeans(bins, "w_entanglement", np.append(0, np.tile(of_a_cap, len(self.angles))))

    def estimates(self, fitted: Correlated) -> dict[str, Estimate[Floats]]:
        return {}

    def findings(self, fitted: Correlated) -> dict[str, Any]:
        caps, width, purities = [], self.state.particles + 2, self._purities(fitted)
        for index, (angle, value, error) in enumerate(
            zip(self.angles, purities.value, purities.error, strict=True)
        ):
            entropy = Estimate(-math.log(value), error / value) if value > 0 else Estimate(math.nan, math.nan)
            perimeter = 2 * math.pi * math.sqrt(self.state.flux / 2) * math.sin(math.radians(angle))
            caps.append(
                Cap(angle, perimeter, entropy, fitted[2 + index * width : 1 + (index + 1) * width].entries())
            )
        return {self.name: caps}

    def problem(self, fitted: Correlated) -> str | None:
        purities = self._purities(fitted)
        lost = [
            f"{angle:g}" for angle in np.array(self.angles)[~(purities.value > _RESOLVED * purities.error)]
        ]
        if not lost:
            return None
        return (
            f"Tr ρ² is too near zero for its logarithm at {', '.join(lost)} degrees, so that Rényi "
            "entropy is no result; run longer, or choose a smaller cap or fewer particles"
        )

    def _purities(self, fitted: Correlated) -> Estimate[Floats]:
        swaps = np.eye(self.size)[1 :: self.state.particles + 2]
        values = swaps @ fitted.value / fitted.value[0]
        return Estimate(
            values, fitted.curve((swaps - np.outer(values, np.eye(self.size)[0])) / fitted.value[0]).error
        )

    def _swaps(self, samples: Samples, partners: Samples, own: NDArray[Any], theirs: NDArray[Any]) -> Floats:
        """(samples, partners). It is zero unless both have as many particles of each component in the cap."""
        from hpcmc.wavefunctions.evaluation import evaluator_of

        starts = [members.start for members in self.state.members]
        counts, their_counts = (np.add.reduceat(each, starts, axis=-1, dtype=int) for each in (own, theirs))
        sample, partner = pairs = np.nonzero((counts[:, None] == their_counts).all(axis=-1))
        first, second, found = samples.spinors[sample], partners.spinors[pairs], np.zeros(theirs.shape[:2])
        first[own[sample]], second[theirs[pairs]] = second[theirs[pairs]], first[own[sample]]
        before = np.asarray(samples.log_values)[sample] + np.asarray(partners.log_values)[pairs]
        logs = evaluator_of(self.state)(np.concatenate([first, second])).reshape(2, -1).sum(axis=0) - before
        found[sample, partner] = np.cos(logs.imag) / np.cosh(np.clip(logs.real, -700, 700))
        return found
