"""Choose the walk length, the thinning and the control's coefficient so as to minimize error² × time.

Time comes from a model in operation counts, never from the clock, so that every machine tunes alike.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import Array
from hpcmc.observables.pairs import measuring_cost
from hpcmc.wavefunctions.terms.blocks import Blocks, count_swaps

PILOT_SAMPLES = 192
_LONGEST_WALK_NS = 3e8  # signals wait for a walk
_STRETCHES = np.geomspace(0.25, 5, 27)  # of the walk from one pilot to the next
_SWEEPS = np.arange(1, 13)
_SPREAD_PER_LOG_WEIGHT = 0.4  # ⟨|φ|⁴⟩/⟨|φ|²⟩² is too noisy for a pilot; 1 − 0.4 log ⟨w⟩ follows it at k = 2–4
_SQUARED_NOISE = 0.8  # ½ for the weight alone, and more with the noise of the gradient
_CONTROLLED_SPREAD = 0.14  # the controls remove more of the configurations' variance than of the walks' noise


class _Nanoseconds:
    """Fitted to the kernels' times at k = 3 and N = 12–72 on a Zen 4 core; benchmarks/kernels.py has some."""

    MOVE, MOVE_PER_SLOT, INVERSE_PER_ENTRY = 80, 2.0, 0.35
    JUMP, RATE_PER_SWAP, TABLEAU, TABLEAU_PER_ENTRY = 120, 0.7, 80, 0.3
    TABLES_PER_PAIR = 4.0


@dataclass(frozen=True)
class Costs:
    """Rough nanoseconds on one core. Only their ratios matter, and those weakly."""

    sweep: float
    jump: float
    sample: float  # setting up two walks, and measuring
    together: int = 1  # walks that run at once, and so end at once
    spread: float = _CONTROLLED_SPREAD
    memory: float = 0.7  # the sweeps in which a configuration's correlations fall by e

    @classmethod
    def of(cls, blocks: Blocks, flux: int) -> "Costs":
        slots, size, ns = len(blocks.block_of), int(blocks.edges[-1] - blocks.edges[-2]), _Nanoseconds
        pfaffians = len(blocks.exponents) - blocks.first_pfaffian
        pivots = pfaffians * (ns.TABLEAU + ns.TABLEAU_PER_ENTRY * slots**2)
        return cls(
            sweep=slots * (ns.MOVE + ns.MOVE_PER_SLOT * slots) + pfaffians * ns.INVERSE_PER_ENTRY * size**3,
            jump=ns.JUMP + ns.RATE_PER_SWAP * count_swaps(blocks) + pivots,
            sample=measuring_cost(slots, flux) + ns.TABLES_PER_PAIR * slots**2 + size * pivots / 2,
        )

    def per_sample(self, sweeps: Array | int, jumps: Array | float) -> Array | float:
        return self.sample + sweeps * self.sweep + 2 * jumps * self.jump

    @property
    def most_jumps(self) -> float:
        return _LONGEST_WALK_NS / (self.jump * self.together)


@dataclass(frozen=True)
class Pilot:
    """What a few hundred pairs of walks of one length show."""

    control: float  # the coefficient that minimizes the noise
    noise: float  # the variance of one walk's mean phase, with the control
    weight: float  # ⟨w⟩, rounded up by its error: too short a walk costs less than too long a one

    @classmethod
    def of(cls, gram: Array) -> "Pilot":
        """From ⟨Re conj(x) y⟩ over x, y in (phase A, control A, phase B, control B)."""
        difference = np.hstack([np.eye(2), -np.eye(2)])  # φ(z) drops out of it
        scatter = difference @ gram @ difference.T / 2
        control = -scatter[0, 1] / scatter[1, 1] if scatter[1, 1] > 0 else 0.0
        mix = np.array([1, control])
        noise, weight = mix @ scatter @ mix, mix @ gram[:2, 2:] @ mix
        return cls(control, noise, max(weight, 0) + noise / math.sqrt(2 * PILOT_SAMPLES) + 1e-300)


class Plan(NamedTuple):
    cost: float  # error² × time, in any unit
    stretch: float  # the factor by which to lengthen the walks
    sweeps: int  # between samples


def best_plan(pilot: Pilot, jumps: float, costs: Costs, fixed_length: bool, gain: float = 1.0) -> Plan:
    """For walks of `jumps` jumps. `gain` is that of the guide, had it endless sweeps to choose from."""
    stretch = np.ones(1) if fixed_length else np.minimum(_STRETCHES, costs.most_jumps / jumps)
    stretch, sweeps = stretch[:, None], _SWEEPS
    spread = costs.spread * (1 + _SPREAD_PER_LOG_WEIGHT * max(0.0, -math.log(pilot.weight)))
    noise = pilot.noise * (jumps + 1) / (jumps * stretch + 1) / pilot.weight
    # w is the product of two noisy means: the variance of the exact product, its cross terms, and noise².
    of_walks = noise + _SQUARED_NOISE * noise**2
    variance = spread / np.tanh(sweeps / (2 * costs.memory)) + of_walks
    variance -= (1 - 1 / gain) * (spread + of_walks) * (1 - 1 / sweeps)
    cost = variance * costs.per_sample(sweeps, jumps * stretch)
    row, column = np.unravel_index(np.argmin(cost), cost.shape)
    return Plan(float(cost[row, column]), float(stretch[row, 0]), int(sweeps[column]))
