"""Vectors as text, with the orbital k = 0 first.

DiagHam writes a line `occupations : coefficient` for each basis state. Other codes write the number of
states, and then for each a line with a string of 0 and 1, and a line with its coefficient.
"""

import cmath
import codecs
import itertools
import re
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcmc import limits
from hpcmc.errors import InputError
from hpcmc.reading.text import plain
from hpcmc.vectors.bases import Rows

_FORMS = "write `occupations : coefficient` on each line, as in `1 0 0 1 : 0.5`"
_PAIR = re.compile(r"\(([^,]+),([^,]+)\)")  # how C++ prints a complex number

_Line = tuple[int, str]  # its number and its text


class Listing(NamedTuple):
    rows: Rows
    coefficients: NDArray[Any]
    flux: int
    is_counted: bool  # it has the second form, whose first line shows that nothing is missing
    ends_cleanly: bool  # with a line break


def read_listing(path: Path) -> Listing:
    lines = _lines(path)
    if not (first := next(lines, None)):
        raise InputError("is empty; copy the file again")
    is_counted = first[1].isdecimal() and len(first[1]) < 19
    slots, numbers, shape = array("B"), array("d"), None
    entries = _alternating(lines) if is_counted else map(_split, itertools.chain([first], lines))
    for (number, occupations), coefficient in entries:
        counts = _occupations(number, occupations)
        if (shape := shape or (len(counts), sum(counts))) != (len(counts), sum(counts)):
            raise InputError(
                f"line {number} has {sum(counts)} particles in {len(counts)} orbitals, and the first state "
                f"{shape[1]} in {shape[0]}; if the file is cut short, copy it again"
            )
        slots.extend(k for k in reversed(range(len(counts))) if counts[k] for _ in range(counts[k]))
        value = _coefficient(*coefficient)
        numbers.extend((value.real, value.imag))
    coefficients = np.array(numbers).view(complex)
    if not shape or (is_counted and len(coefficients) != int(first[1])):
        raise InputError(
            f"lists {len(coefficients):,} states, and its first line announces {int(first[1]):,}; if it is "
            "cut short, copy it again"
        )
    with path.open("rb") as file:
        file.seek(-2, 2)
        ends_cleanly = not set(file.read()).isdisjoint(b"\n\r")
    own = coefficients if coefficients.imag.any() else coefficients.real.copy()
    return Listing(np.array(slots).reshape(len(own), -1), own, shape[0] - 1, is_counted, ends_cleanly)


def _lines(path: Path) -> Iterator[_Line]:
    """Without blank lines and comments."""
    with path.open("rb") as file:
        is_wide = file.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    with path.open(encoding="utf-16" if is_wide else "utf-8-sig", errors="replace") as text:
        for number, line in enumerate(text, 1):
            if kept := (line if line.isascii() else plain(line)).partition("#")[0].strip():
                yield number, kept


def _split(line: _Line) -> tuple[_Line, _Line]:
    number, text = line
    occupations, colon, coefficient = text.partition(":")
    if not colon:
        raise InputError(f"line {number} has no colon, so the file is cut short or is no vector; {_FORMS}")
    return (number, occupations), (number, coefficient)


def _alternating(lines: Iterator[_Line]) -> Iterator[tuple[_Line, _Line]]:
    for number, text in lines:
        if not (coefficient := next(lines, None)):
            raise InputError(
                f"is cut short after line {number}, which has no coefficient; copy the file again"
            )
        if text.strip("01 \t"):
            raise InputError(f"line {number} is no string of 0 and 1; for bosons or other forms, {_FORMS}")
        yield (number, text), coefficient


def _occupations(number: int, text: str) -> list[int]:
    words = text.split()
    words = list(words[0]) if len(words) == 1 else words
    if not all(each.isascii() and each.isdecimal() and len(each) < 4 for each in words):
        raise InputError(
            f"line {number} has occupations that are no whole numbers; {_FORMS}. Give a state with spin as "
            "DiagHam's binary file"
        )
    counts = list(map(int, words))
    if not (2 <= sum(counts) <= limits.PARTICLES and 2 <= len(counts) <= limits.SLOTS):
        raise InputError(
            f"line {number} has {sum(counts)} particles in {len(counts)} orbitals; give 2 to "
            f"{limits.PARTICLES} particles in 2 to {limits.SLOTS} orbitals"
        )
    return counts


def _coefficient(number: int, text: str) -> complex:
    typed = "".join(text.lower().replace("d", "e").split())
    try:
        if len(text.split()) > 1 and not typed.endswith(("j", "i", "im", ")")):
            raise ValueError  # two columns might be anything
        pair = _PAIR.fullmatch(typed)
        value = complex(*map(float, pair.groups())) if pair else complex(re.sub("im?$", "j", typed))
    except ValueError:
        value = cmath.nan
    if not cmath.isfinite(value):
        raise InputError(
            f"line {number} has the coefficient {text.strip()[:40]!r}, which is no finite number; write it "
            "as in 0.5, 0.5-0.1j or (0.5,-0.1)"
        )
    return value
