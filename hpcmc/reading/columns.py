"""Columns of numbers as people have them: typed, or saved by a spreadsheet, numpy, pandas or Mathematica.

An empty cell keeps its place, as the word "". Dropping it would shift every number after it.
"""

import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeVar

from hpcmc.errors import InputError
from hpcmc.reading.text import read_text
from hpcmc.reading.values import real

_T = TypeVar("_T")

_COMMENT = re.compile(r"#|^\s*(?:%|!|//)|\(\*")
_FAILED_CELL = re.compile(r'(?:^|[,;\t"])(#(?:n/a\b|name\?|(?:div/0|value|ref|num|null)!|##+ *(?=[,;\t"])))')
_UNIT = r"\([^()]*(?:\([^()]*\)[^()]*)*\)|\[[^\[\]]*\]"  # as in V (e^2/l), or r [nm]
# A first row that would pass for a title: `about 0.88`, `~0,0.88`, or a stand-in for an empty cell.
_DAMAGED_CELL = re.compile(
    r'"?(?:[^\s=]*? ?(?:\d+[,;\t])?\d*\.\d+(?:e[+-]?\d+)?|[-?x]|na|n\.a\.|none|null)"?'
)
_QUOTED_DECIMAL = re.compile(r'"([+-]?\d+),(\d+(?:e[+-]?\d+)?)"')


class Line(NamedTuple):
    place: str
    text: str  # empty if the line has only separators, spaces or a comment
    comment: str
    cells: str = ""  # the text with the tabs at its ends, or the separators of a line without content
    is_remark: bool = False  # it holds a comment or a directive, and nothing else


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
        cells, *comment = _COMMENT.split(line, maxsplit=1)
        is_directive = cells.strip('" ').startswith(("sep=", "```"))
        text = cells.strip() if cells.strip(' \t,;"') and not is_directive else ""
        is_remark = not text and (is_directive or bool(comment))
        lines.append(Line(f"{path}:{number}", text, "".join(comment).strip(), cells.strip(" "), is_remark))
    return lines


def first_row(lines: list[Line]) -> int:
    return next((i for i, line in enumerate(lines) if _starts_with_number(line.text)), len(lines))


def columns_of(lines: list[Line]) -> Columns:
    """Lines of words above the numbers are titles, and the last gives the headings. So may a comment."""
    first = first_row(lines)
    titles = [line for line in lines[:first] if line.text]
    if titles and (_DAMAGED_CELL.fullmatch(titles[-1].text) or _is_a_damaged_row(titles)):
        raise InputError(f"{titles[-1].place}: mixes words and numbers; correct it, or begin it with #")
    numbers = [line for line in lines[first:] if line.text]
    commas_separate = commas_are_separators(numbers) or (bool(titles) and "," in titles[-1].text)
    rows = [
        Row(line.place, words)
        for line in numbers
        for part in _rows_in(line.cells)
        if any(words := split_numbers(part, commas_separate, line.place))
    ]
    if titles and (names := _split_headings(titles[-1].cells)):
        return _aligned(Row(titles[-1].place, names), rows, numbers)
    rows = _aligned(None, rows, numbers).rows
    comments = [Row(line.place, _split_headings(line.comment)) for line in lines[:first] if line.comment]
    fitting = [row for row in comments if rows and len(row.words) == len(rows[0].words) > 1]
    return Columns(fitting[-1] if fitting else None, rows)


def commas_are_separators(lines: list[Line]) -> bool:
    """Unless they could all be decimal commas."""
    return any(re.search(r"\.|\d,\d+,|[{\[]|(?<!\d),|,(?!\d)", line.text) for line in lines)


def split_numbers(text: str, commas_separate: bool, place: str) -> list[str]:
    """A decimal comma counts only between quotes, semicolons or tabs; elsewhere it is ambiguous."""
    if not _QUOTED_DECIMAL.fullmatch(text.strip()):  # which might be a whole row in one cell
        for whole, fraction in _QUOTED_DECIMAL.findall(text):
            if len(fraction) == 3 and int(whole):
                raise InputError(f'{place}: "{whole},{fraction}" is ambiguous; write decimals with a point')
        text = _QUOTED_DECIMAL.sub(r"\1.\2", text)
    text = re.sub(r'["{}\[\]]', "", text)
    if not commas_separate and re.search(r"[;\t]", text.strip()):
        text = text.replace(",", ".")
    separators = ",;|&" if commas_separate else ";|&"
    if re.search(f"[{separators}]", text):  # tabs then only pad
        cells = re.split(f"[{separators}]", text.strip().strip("|"))
    else:
        cells = text.split("\t") if all(" " not in cell.strip() for cell in text.split("\t")) else [text]
    return [word for cell in cells for word in re.findall(r"[^\s:]+", cell) or [""]]


def split_list(lines: list[Line]) -> list[Row]:
    """Each entry of one list over these lines. A separator at a line's break leaves no empty cell."""
    commas_separate = commas_are_separators(lines)
    entries: list[Row] = []
    is_open = False  # whether the last line ended with a separator
    for line in (line for line in lines if line.text.strip("{}[] \t")):
        words = split_numbers(line.text.strip(), commas_separate, line.place)
        if entries and not is_open and not words[0]:
            words = words[1:]
        is_open = not words[-1]
        entries += [Row(line.place, [word]) for word in words[: len(words) - is_open]]
    return entries


def number(word: str, place: str) -> float:
    """Also as Mathematica writes it: 3.*^-1, 0.3`16. or 3/10."""
    top, slash, bottom = re.sub(r"`[\d.]*", "", word).replace("*^", "e").partition("/")
    if not slash or not bottom[:1].isdigit():
        return read_word(real, top + slash + bottom, place)
    if (divisor := read_word(real, bottom, place)) == 0:
        raise InputError(f"{place}: {word[:40]} divides by zero; write a finite number")
    return read_word(real, top, place) / divisor


def read_word(reader: Callable[[object], _T], word: str, place: str) -> _T:
    if not word:
        raise InputError(f"{place}: has an empty cell; fill it in, or remove the row")
    try:
        return reader(word)
    except ValueError as error:
        raise InputError(f"{place}: {word[:40]} {error}") from None


def heading_name(heading: str) -> str:
    return re.sub(_UNIT, "", heading).strip(" $")


def _aligned(headings: Row | None, rows: list[Row], lines: list[Line]) -> Columns:
    """Without the empty cells that only lay the table out. In a lone row, all may count."""
    if len(rows) < 2 and not headings:
        return Columns(headings, rows)
    table = [headings, *rows] if headings else rows
    filled = [Row(place, [word for word in words if word]) for place, words in table]
    is_one_list = len(rows) == 1 and len(rows[0].words) > max(2, len(table[0].words))
    if is_one_list and "m" not in table[0].words:  # with a title above it
        return Columns(filled[0], rows)
    has_only_tabs = not any(re.search(r"[;|&]|(?<!\d),|,(?!\d)", line.text) for line in lines)
    is_ragged = len({len(row.words) for row in table}) > 1 == len({len(row.words) for row in filled})
    if has_only_tabs and is_ragged:  # typed so as to line up, where a spreadsheet gives all rows one width
        table = filled
    used = {i for row in table for i, word in enumerate(row.words) if word}
    if headings and rows and not table[0].words[0]:  # pandas leaves its row numbers unnamed
        counts_rows = [row.words[0] for row in rows] == list(map(str, range(len(rows))))
        if counts_rows or len(rows[0].words) == len(table[0].words) > 2:
            used -= {0}
    table = [Row(place, [word for i, word in enumerate(words) if i in used]) for place, words in table]
    return Columns(table[0], table[1:]) if headings else Columns(None, table)


def _starts_with_number(text: str) -> bool:
    return bool(
        re.match(r"""[\s"'{\[(,;|]*(?:[+-]?\.?\d(?![sq]\b)|[+-]?(?:nan|inf|n/a)\b)|[{\[]\s*$""", text)
    )


def _is_a_damaged_row(titles: list[Line]) -> bool:
    """Cells of words, and under them as many cells that end with a number."""
    if len(titles) < 2:
        return False
    above, cells = (re.split("[,;\t]", each.text) for each in titles[-2:])
    return len(above) == len(cells) > 1 and bool(re.fullmatch(r'[ "]*[+-]?[\d.]+(?:e[+-]?\d+)?"?', cells[-1]))


def _rows_in(text: str) -> list[str]:
    """Nested lists, and dictionaries, hold several rows on a line."""
    if ":" in text:
        return text.split(",")
    return re.split(r"[}\]]\s*,\s*[{\[]", re.sub(r"(?<=[}\]])\s*[,;]\s*$", "", text))


def _split_headings(text: str) -> list[str]:
    text = text.replace('"', "")
    bare = re.sub(_UNIT, lambda unit: "_" * len(unit[0]), text)
    for separator in (";", "\t", ",", "|"):
        if separator in bare.strip() or (separator == "\t" and re.fullmatch(r"\t+[^\s,|]+\s*", bare)):
            edges = [-1, *(i for i, letter in enumerate(bare) if letter == separator), len(text)]
            names = [text[start + 1 : end].strip() for start, end in itertools.pairwise(edges)]
            return [name for name in names if name] if separator == "|" else names
    return re.findall(rf"(?:\s*(?:{_UNIT})|\s+/\s+|\S)+", text.strip())
