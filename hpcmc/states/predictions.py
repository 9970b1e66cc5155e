"""What conformal field theory expects of holes far apart. Figures draw it; no estimate uses it."""

import math

from hpcmc.states.quasiholes import WithHoles


def eigenphases(state: WithHoles) -> list[float]:
    """Over π, for two spins ½ of SU(2) at level k, with the charge's part. Spin 0 comes first."""
    k = state.k
    of_charge = float(state.hole_charge) / k - 1 / (2 * k)
    channels = [1 - 3 / (2 * (k + 2)), 1 / (2 * (k + 2))]
    return [phase + of_charge for phase in channels[: min(k, 2)]]


def same_channel_overlap(k: int) -> float:
    """For four holes: one over the squared quantum dimension."""
    return (2 * math.cos(math.pi / (k + 2))) ** -2
