"""Reading and checking the keys for exchanges of quasiholes."""

import math
from collections.abc import Iterable
from typing import Any

from hpcmc import limits
from hpcmc.errors import InputError
from hpcmc.reading.values import pairs, whole
from hpcmc.sphere.paths import Exchange
from hpcmc.states import State
from hpcmc.states.quasiholes import hole_number

_FEWEST_POINTS, _MOST_POINTS = 6, 24
_DIGITS = 8  # points × clearance: the last harmonic of a path is then e⁻⁸ of the first
_LEAST_CLEARANCE = 0.05
_LEAST_ANGLE = math.radians(0.01)


def exchanges(value: Any) -> tuple[tuple[int, int], ...]:
    found = pairs(value, hole_number, "[[1, 2]], where holes count from 1")
    if len(found) > limits.EXCHANGES:
        raise ValueError(f"has more than the limit of {limits.EXCHANGES}; use several jobs")
    return found


def path_points(value: Any) -> int:
    if (count := whole(4, limits.PATH_POINTS)(value)) % 2:
        raise ValueError("is odd; give an even number, since every other point checks the quadrature")
    return count


def exchange_of(state: State, holes: tuple[int, int]) -> Exchange:
    return Exchange(state.quasiholes, (holes[0] - 1, holes[1] - 1))


def points_for(state: State, asked: Iterable[tuple[int, int]]) -> int:
    """A path needs more, the closer it passes another hole. Exchanges that cannot be made are refused."""
    if not state.quasiholes:
        raise InputError("measure.exchanges needs state.quasiholes; give those, or remove it")
    closest = min(_clearance(state, pair) for pair in asked)
    return min(max(2 * math.ceil(_DIGITS / closest / 2), _FEWEST_POINTS), _MOST_POINTS)


def _clearance(state: State, pair: tuple[int, int]) -> float:
    place = f"measure.exchanges: {list(pair)}"
    if max(pair) > len(state.quasiholes) or pair[0] == pair[1]:
        raise InputError(
            f"{place} are not two of the holes; give different numbers from 1 to {len(state.quasiholes)}"
        )
    exchange = exchange_of(state, pair)
    if exchange.half_angle > math.pi / 2 - _LEAST_ANGLE:
        raise InputError(
            f"{place} lie opposite each other, and have no midpoint to turn about; move one of them"
        )
    if exchange.half_angle < _LEAST_ANGLE:
        raise InputError(f"{place} lie at one place, so there is no path; move them apart")
    for hole in (hole for hole, clearance in exchange.clearances().items() if clearance < _LEAST_CLEARANCE):
        raise InputError(
            f"{place} would run into hole {hole + 1}, on their circle of "
            f"{math.degrees(exchange.half_angle):.4g}° about their midpoint; move it off that circle, "
            "or exchange other holes"
        )
    return exchange.clearance
