"""Read single values. A ValueError's message continues a sentence that begins with the key and the value."""

import difflib
import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from decimal import Decimal
from typing import Any, TypeVar

from hpcmc.reading.text import plain

_T = TypeVar("_T")

_DECIMAL = r"(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d{1,3})?"
_UNITS = {"d": 86400, "h": 3600, "m": 60, "s": 1}
_UNIT = r"(d(?:ays?)?|h(?:ours?|rs?)?|m(?:inutes?|ins?)?|s(?:econds?|ecs?)?)"


def decimal(value: object) -> Decimal:
    """A number as typed: 1_000, 1e6 or Fortran's 1.0D-3."""
    text = re.sub(r"(?<=\d)_(?=\d)", "", plain(str(value)).strip().lower())
    if re.fullmatch(r"[+-]?[\d.]*\d[, '][\d., ']+(?:[ed][+-]?\d+)?", text):
        raise ValueError("is ambiguous; write 0.5 for a fraction, 100_000 for a count, [12, 15] for a list")
    if not re.fullmatch(f"[+-]?{_DECIMAL}", text):
        raise ValueError("is not a number; write one such as 24, 1e6 or 0.001")
    return Decimal(text.replace("d", "e"))


def real(value: object) -> float:
    number = float(decimal(value))
    if not math.isfinite(number):
        raise ValueError("is too large; check its exponent")
    return number


def positive(value: object) -> float:
    if (number := real(value)) <= 0:
        raise ValueError("is not positive; give a number above zero")
    return number


def whole(least: int, most: int) -> Callable[[object], int]:
    def read(value: object) -> int:
        number = decimal(value)
        if re.fullmatch(r"[1-9]\d{0,2}\.000", str(value)):
            raise ValueError("is ambiguous, as the point may separate thousands; leave it out")
        if number != number.to_integral_value():
            raise ValueError("is not a whole number; round it")
        if not least <= number <= most:
            raise ValueError(f"is outside the limits; give a number from {least:_} to {most:_}")
        return int(number)

    return read


def word(value: object) -> str:
    return re.sub(r"[_ ]", "-", plain(str(value)).strip().lower())


def truth(value: object) -> bool:
    if word(value) not in ("true", "false"):
        raise ValueError("is neither true nor false; write one of the two")
    return word(value) == "true"


def one_of(choices: Collection[str]) -> Callable[[object], str]:
    def read(value: object) -> str:
        if word(value) not in choices:
            raise ValueError(f"is unknown; {suggest(word(value), choices)}")
        return word(value)

    return read


def listed(read_one: Callable[[object], _T]) -> Callable[[object], tuple[_T, ...]]:
    """A single value counts as a list of one."""

    def read(value: object) -> tuple[_T, ...]:
        if isinstance(value, Iterable) and not isinstance(value, str | Mapping):
            return tuple(map(read_one, value))
        return (read_one(value),)

    return read


def rows(value: Any, read: Callable[[Any], Any], example: str) -> tuple[Any, ...]:
    if not isinstance(value, Iterable) or isinstance(value, str | Mapping):
        raise ValueError(f"is no list of lists; write it as in {example}")
    return tuple(map(read, value))


def pairs(value: Any, read: Callable[[Any], Any], example: str) -> tuple[Any, ...]:
    found = rows(value, lambda pair: rows(pair, read, example), example)
    if any(len(pair) != 2 for pair in found):
        raise ValueError(f"has an entry that is not two numbers; write it as in {example}")
    return found


def nearest_word(typed: str, known: Collection[str]) -> str | None:
    return next(iter(difflib.get_close_matches(typed, known, n=1)), None)


def suggest(typed: str, known: Collection[str]) -> str:
    nearest = nearest_word(typed, known)
    return f"did you mean {nearest}?" if nearest else f"choose from {', '.join(known)}"


def seconds(value: object) -> float:
    """A time such as 90s, 10m or 1h30m, or SLURM's 1:30:00 and 2-00:00:00."""
    text = re.sub(r"\s", "", plain(str(value)).lower())
    if clock := re.fullmatch(
        r"(\d+)-(\d+)(?::([0-5]?\d))?(?::([0-5]?\d))?|(\d+):([0-5]?\d):([0-5]?\d)", text
    ):
        units = (86400, 3600, 60, 1, 3600, 60, 1)
        total = sum(float(part or 0) * unit for part, unit in zip(clock.groups(), units, strict=True))
    elif not re.sub(part := rf"((?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?){_UNIT}", "", text) and text:
        total = sum(float(number) * _UNITS[unit[0]] for number, unit in re.findall(part, text))
    elif re.fullmatch(r"[\d.]+(:\d+)?", text):
        raise ValueError("is ambiguous without units; write 90s, 10m, 2h or 1:30:00")
    else:
        raise ValueError("is not a time; write 90s, 10m, 2h, 1:30:00 or 2-00:00:00")
    if not 0 < total < math.inf:
        raise ValueError("is no usable time; give a finite one above zero")
    return total
