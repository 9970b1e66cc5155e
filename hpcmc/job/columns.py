"""Columns of numbers as people have them: typed, or saved by a spreadsheet, numpy, pandas or Mathematica."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeVar

from hpcmc.errors import InputError
from hpcmc.job.text import read_text
from hpcmc.job.values import real

_T = TypeVar("_T")

_COMMENT = re.compile(r"#|^\s*(?:%|!|//)|\(\*")
_FAILED_CELL = re.compile(r'(?:^|[,;\t"])(#(?:n/a\b|name\?|(?:div/0|value|ref|num|null)!))')
_UNIT = r"\([^()]*(?:\([^()]*\)[^()]*)*\)|\[[^\[\]]*\]"  # as in V (e^2/l), or r [nm]


class Line(NamedTuple):
    place: str
    text: str
    comment: str


class Row(NamedTuple):
    place: str
    words: list[str]


@dataclass(frozen=True)
class Columns:
    headings: Row | None  # each with its unit, if it has one
    rows: list[Row]


def read_lines(path: Path) -> list[Line]:
    lines = []
    for number, line in enumerate(read_text(path).lower().split("\n"), 1):
        if failed := _FAILED_CELL.search(line):  # it would pass for a comment
            raise InputError(f"{path}:{number}: {failed[1]} is a spreadsheet's error; put a number there")
        text, *comment = _COMMENT.split(line, maxsplit=1)
        has_content = text.strip(' \t,;"') and not text.strip('" ').startswith(("sep=", "```"))
        lines.append(Line(f"{path}:{number}", text.strip() if has_content else "", "".join(comment).strip()))
    return lines


def columns_of(lines: list[Line]) -> Columns:
    """Lines of words above the numbers are titles, and the last gives the headings. So may a comment."""
    first = next((i for i, line in enumerate(lines) if _starts_with_number(line.text)), len(lines))
    titles = [line for line in lines[:first] if line.text]
    if len(titles) > 1 and _is_a_damaged_row(*titles[-2:]):
        raise InputError(f"{titles[-1].place}: mixes words and numbers; correct it, or begin it with #")
    numbers = [line for line in lines[first:] if line.text]
    commas_separate = commas_are_separators(numbers) or (bool(titles) and "," in titles[-1].text)
    rows = [
        Row(line.place, words)
        for line in numbers
        for part in _rows_in(line.text)
        if (words := split_numbers(part, commas_separate))
    ]
    if titles and titles[-1].text.lstrip('"').startswith(","):  # pandas leaves its row numbers unnamed
        rows = [Row(row.place, row.words[1:]) for row in rows]
    if titles:
        return Columns(Row(titles[-1].place, _split_headings(titles[-1].text)), rows)
    comments = [Row(line.place, _split_headings(line.comment)) for line in lines[:first] if line.comment]
    fitting = [row for row in comments if rows and len(row.words) == len(rows[0].words) > 1]
    return Columns(fitting[-1] if fitting else None, rows)


def commas_are_separators(lines: list[Line]) -> bool:
    """Unless they could all be decimal commas."""
    return any(re.search(r"\.|\d,\d+,|[{\[]|(?<!\d),|,(?!\d)", line.text) for line in lines)


def split_numbers(text: str, commas_separate: bool) -> list[str]:
    """A decimal comma counts only where semicolons or tabs part the columns; elsewhere it is ambiguous."""
    text = re.sub(r'["{}\[\]]', "", text)
    if commas_separate:
        return re.findall(r"[^\s;,:|&]+", text)
    return re.findall(r"[^\s;:|&]+", text.replace(",", ".") if re.search(r"[;\t]", text) else text)


def number(word: str, place: str) -> float:
    """Also as Mathematica writes it: 3.*^-1, 0.3`16. or 3/10."""
    top, slash, bottom = re.sub(r"`[\d.]*", "", word).replace("*^", "e").partition("/")
    if not slash or not bottom[:1].isdigit():
        return read_word(real, top + slash + bottom, place)
    if (divisor := read_word(real, bottom, place)) == 0:
        raise InputError(f"{place}: {word[:40]} divides by zero; write a finite number")
    return read_word(real, top, place) / divisor


def read_word(reader: Callable[[object], _T], word: str, place: str) -> _T:
    try:
        return reader(word)
    except ValueError as error:
        raise InputError(f"{place}: {word[:40]} {error}") from None


def heading_name(heading: str) -> str:
    return re.sub(_UNIT, "", heading).strip(" $")


def _starts_with_number(text: str) -> bool:
    return bool(re.match(r"""[\s"'{\[(]*(?:[+-]?\.?\d(?![sq]\b)|[+-]?(?:nan|inf|n/a)\b)|[{\[]\s*$""", text))


def _is_a_damaged_row(headings: Line, line: Line) -> bool:
    """Cells of words, and under them as many cells that end with a number."""
    above, cells = (re.split("[,;\t]", each.text) for each in (headings, line))
    return len(above) == len(cells) > 1 and bool(re.fullmatch(r'[ "]*[+-]?[\d.]+(?:e[+-]?\d+)?"?', cells[-1]))


def _rows_in(text: str) -> list[str]:
    """Nested lists, and dictionaries, hold several rows on a line."""
    return text.split(",") if ":" in text else re.split(r"[}\]]\s*,\s*[{\[]", text)


def _split_headings(text: str) -> list[str]:
    text = text.replace('"', "").strip()
    for separator in (";", "\t", ",", "|"):
        if separator in re.sub(_UNIT, "", text):
            return [word.strip() for word in re.findall(f"(?:{_UNIT}|[^{separator}])+", text) if word.strip()]
    return re.findall(rf"(?:\s*(?:{_UNIT})|\s+/\s+|\S)+", text)
