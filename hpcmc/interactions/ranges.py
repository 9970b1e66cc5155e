"""A range in an interaction, such as `level=1,well=0:6:0.5`, which stands for one at each value."""

import os
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from hpcmc import limits
from hpcmc.errors import InputError
from hpcmc.interactions.names import RANGE, is_file, without_file_names
from hpcmc.reading.values import decimal


@dataclass(frozen=True)
class Range:
    typed: str
    parameter: str  # the word that has the range
    values: list[float]
    interactions: list[str]  # as they would be typed one by one


def range_in(typed: str) -> Range | None:
    found = list(RANGE.finditer(without_file_names(typed)))
    if not found or is_file(Path(os.path.expanduser(typed))):
        return None
    if len(found) > 1:
        raise InputError(
            f"{typed}: has {len(found)} ranges; keep one, and give an interaction for each other value"
        )
    (match,), (start, end) = found, found[0].span(2)
    try:
        values = _values(*map(decimal, match[2].split(":")))
    except ValueError as error:
        raise InputError(f"{typed}: the range {match[2]} {error}") from None
    each = [f"{typed[:start]}{value.normalize():f}{typed[end:]}" for value in values]
    return Range(typed, match[1].lower(), list(map(float, values)), each)


def _values(first: Decimal, last: Decimal, *rest: Decimal) -> list[Decimal]:
    """Decimals, so that steps of 0.1 arrive at the last value."""
    if len(rest) != 1 or not rest[0] or (last - first) / rest[0] < 1:
        raise ValueError(
            "does not step from its first value to its last; write first:last:step, as in 0:6:0.5"
        )
    if (count := int((last - first) / rest[0]) + 1) > limits.RANGE:
        raise ValueError(f"has more than the limit of {limits.RANGE} values; take larger steps")
    return [first + index * rest[0] for index in range(count)]
