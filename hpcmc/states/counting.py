"""Whether the lowest level has room for a state: one that it has no room for vanishes identically."""

from functools import cache

import numpy as np

from hpcmc.protocols.state import State

_ALWAYS_ROOM = 12  # with more particles and more flux than this, every even product has invariant states


def fits(particles: int, state: State) -> bool:
    """Whether so many particles have a rotationally invariant state with that flux and statistics."""
    # Dividing by Φ turns fermions into bosons.
    return count_invariants(particles, state.flux - state.fermionic * (state.particles - 1)) != 0


@cache
def count_invariants(bosons: int, flux: int) -> int | None:
    """The states of L_z = 0 less those of L_z = 1, from a Gaussian binomial. None stands for many."""
    if flux < 0 or bosons * flux % 2:
        return 0
    fewer, more = sorted((bosons, flux))
    if fewer > _ALWAYS_ROOM:
        return None
    series = np.zeros(bosons * flux // 2 + 2, object)  # entry 0 pads it
    series[1] = 1
    for i in range(1, fewer + 1):  # times (1 − q^(more + i))/(1 − q^i)
        series[more + i :] = series[more + i :] - series[: max(0, len(series) - more - i)]
        for start in range(i):
            series[start::i] = np.cumsum(series[start::i])
    return int(series[-1] - series[-2])
