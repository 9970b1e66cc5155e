"""Read a pseudopotential file: DiagHam's `Pseudopotentials = V0 V1 …`, or columns `V_m` or `m V_m`."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from hpcmc.errors import InputError
from hpcmc.job.text import read_text
from hpcmc.job.values import real, suggest, whole

_T = TypeVar("_T")
_Line = tuple[str, str]  # the place, and the text without its comment
_KEY = "pseudopotentials"


def read_pseudopotentials(path: Path) -> dict[int, float]:
    """V_m by m; those left out are zero."""
    text = re.sub(r"\\[ \t]*\n\s*", " ", read_text(path))  # DiagHam continues a line with a backslash
    lines = [
        (f"{path}:{number}", line.split("#")[0].strip()) for number, line in enumerate(text.split("\n"), 1)
    ]
    lines = [(place, line) for place, line in lines if line.strip(',;"') and not line.startswith("sep=")]
    values = _assigned(lines) if any("=" in line for _, line in lines) else _columns(lines)
    if not values:
        raise InputError(f"{path}: holds no values; write Pseudopotentials = V0 V1 …, or lines of m V_m")
    return values


def _assigned(lines: list[_Line]) -> dict[int, float]:
    values = None
    for place, line in lines:
        key, equals, rest = (part.strip() for part in line.partition("="))
        if not equals:
            raise InputError(
                f"{place}: has no `=`; keep all values on the Pseudopotentials line, or end it with \\"
            )
        if key == _KEY:
            if values is not None:
                raise InputError(f"{place}: gives Pseudopotentials a second time; keep one")
            values = {m: _read(real, word, place) for m, word in enumerate(_words(rest))}
    if values is None:
        place, line = lines[0]
        key = line.partition("=")[0].strip()
        raise InputError(f"{place}: gives {key[:40]} but no Pseudopotentials; {suggest(key, [_KEY])}")
    return values


def _columns(lines: list[_Line]) -> dict[int, float]:
    rows = [(place, _words(line)) for place, line in lines]
    width = len(rows[0][1]) if rows else 0
    if rows and all(re.match(r"(?!nan|inf)[a-z]", word) for word in rows[0][1]):
        (place, headings), rows = rows[0], rows[1:]
        if headings[-1] == "m":
            raise InputError(f"{place}: its last column is m; write the columns m V_m, in that order")
        width = 2 if headings[0] == "m" or not rows else len(rows[0][1])
    values: dict[int, float] = {}
    for index, (place, words) in enumerate(rows):
        if len(words) != width or width > 2:
            expected = {1: "V_m alone", 2: "m and V_m"}.get(width, "V_m, or m and V_m")
            raise InputError(f"{place}: has {len(words)} columns; write {expected} on every line")
        m = _read(whole(0, 10**6), words[0], f"{place}: in the column of m") if width == 2 else index
        if m in values:
            raise InputError(
                f"{place}: gives m = {m} a second time; keep one, and write decimals with a point"
            )
        values[m] = _read(real, words[-1], place)
    return values


def _words(line: str) -> list[str]:
    """Split at spaces and semicolons, and at commas unless they could be decimal commas."""
    line = line.replace('"', "")
    commas_separate = "." in line or not re.search(r"\d,\d", line)
    return re.findall(r"[^\s;,]+" if commas_separate else r"[^\s;]+", line)


def _read(reader: Callable[[object], _T], word: str, place: str) -> _T:
    try:
        return reader(word)
    except ValueError as error:
        raise InputError(f"{place}: {word[:40]} {error}") from None
