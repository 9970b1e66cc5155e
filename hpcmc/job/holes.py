"""Reading and checking the keys for quasiholes and their exchanges."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from hpcmc import limits
from hpcmc.errors import InputError
from hpcmc.reading.values import real, whole
from hpcmc.sphere.paths import Exchange
from hpcmc.states import State, WithHoles
from hpcmc.states.quasiholes import Grouping, Position

_FEWEST_POINTS, _MOST_POINTS = 6, 24
_DIGITS = 8  # points × clearance: the last harmonic of a path is then e⁻⁸ of the first
_LEAST_CLEARANCE = 0.05
_LEAST_ANGLE = math.radians(0.01)

_hole_number = whole(1, limits.QUASIHOLES)


def _rows(value: Any, read: Callable[[Any], Any], example: str) -> tuple[Any, ...]:
    if not isinstance(value, Iterable) or isinstance(value, str | Mapping):
        raise ValueError(f"is no list of lists; write it as in {example}")
    return tuple(map(read, value))


def _pairs(value: Any, read: Callable[[Any], Any], example: str) -> tuple[Any, ...]:
    pairs = _rows(value, lambda pair: _rows(pair, read, example), example)
    if any(len(pair) != 2 for pair in pairs):
        raise ValueError(f"has an entry that is not two numbers; write it as in {example}")
    return pairs


def positions(value: Any) -> tuple[Position, ...] | None:
    found = _pairs(value, real, "[[45, 0], [135, 90]], with the polar angle and azimuth in degrees")
    if len(found) > limits.QUASIHOLES:
        raise ValueError(f"has {len(found)} holes, above the limit of {limits.QUASIHOLES}; use fewer")
    for number, (polar, azimuth) in enumerate(found, 1):
        if not (0 <= polar <= 180 and abs(azimuth) <= 360):
            raise ValueError(
                f"has hole {number} out of range; give a polar angle from 0 to 180 degrees, and then an "
                "azimuth from -360 to 360"
            )
    return found or None


def groupings(value: Any) -> tuple[Grouping, ...]:
    """As typed, with holes counted from 1, but in order."""
    example = "[[[1, 3], [2, 4]], [[1, 4], [2, 3]]]"

    def grouping(clusters: Any) -> Grouping:
        found = _rows(clusters, lambda own: tuple(sorted(_rows(own, _hole_number, example))), example)
        return tuple(sorted(filter(None, found), key=lambda own: (-len(own), own)))

    return _rows(value, grouping, example)


def exchanges(value: Any) -> tuple[tuple[int, int], ...]:
    found = _pairs(value, _hole_number, "[[1, 2]], where holes count from 1")
    if len(found) > limits.EXCHANGES:
        raise ValueError(f"has more than the limit of {limits.EXCHANGES}; use several jobs")
    return found


def path_points(value: Any) -> int:
    if (count := whole(4, limits.PATH_POINTS)(value)) % 2:
        raise ValueError("is odd; give an even number, since every other point checks the quadrature")
    return count


def exchange_of(state: WithHoles, holes: tuple[int, int]) -> Exchange:
    return Exchange(state.holes, (holes[0] - 1, holes[1] - 1))


def points_for(state: State, pairs: Iterable[tuple[int, int]]) -> int:
    """A path needs more, the closer it passes another hole. Exchanges that cannot be made are refused."""
    if not isinstance(state, WithHoles):
        raise InputError("measure.exchanges needs state.quasiholes; give those, or remove it")
    closest = min(_clearance(state, pair) for pair in pairs)
    return min(max(2 * math.ceil(_DIGITS / closest / 2), _FEWEST_POINTS), _MOST_POINTS)


def _clearance(state: WithHoles, pair: tuple[int, int]) -> float:
    place = f"measure.exchanges: {list(pair)}"
    if max(pair) > len(state.holes) or pair[0] == pair[1]:
        raise InputError(
            f"{place} are not two of the holes; give different numbers from 1 to {len(state.holes)}"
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
