"""How many samples each chain takes before all groups next meet to look at the error.

Goals follow from the samples alone, so a run with a target error ends at the same place however it was
interrupted. They grow geometrically: a run meets a handful of times, and rarely stops on a lucky error.
"""

import math

from hpcmc import limits
from hpcmc.engine.runner.cases import Settings, Verdict

FIRST_ROUND = 2048  # samples, over all chains
GROWTH_WHILE_WARNED = 1.5


def first_goal(run: Settings, furthest: int) -> int:
    """`furthest` is the largest goal or sample count among the stored chains."""
    if not run.target_error:
        return run.samples or limits.SAMPLES
    return min(max(furthest, 256, FIRST_ROUND // (run.chains or 1)), run.samples or limits.SAMPLES)


def next_goal(run: Settings, result: Verdict, goal: int) -> int:
    shortfall = min(result.targeted.error / (run.target_error or math.inf), 1e3) ** 2
    # Far from the target its distance is uncertain, so aim short and look again.
    growth = min(0.7 * shortfall, 8) if shortfall > 2 else 1.05 * shortfall
    least = GROWTH_WHILE_WARNED if result.warnings else 1.05
    return min(math.ceil(goal * (growth if growth > least else least)), run.samples or limits.SAMPLES)
