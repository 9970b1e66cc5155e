"""A file of points in the plane."""

import re
from pathlib import Path

from hpcmc.errors import InputError
from hpcmc.reading.columns import Row, columns_of, heading_name, number, read_lines

_REMEDY = "give x and y for one site on each line, or head the columns with x and y"
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_COMPLEX = re.compile(rf"(?<![\w.])([+-]?{_NUMBER}) ?([+-]) ?({_NUMBER}) ?\*?(?:j|i|im)\b")


def read_points(path: Path) -> list[list[float]]:
    """Further columns may number the sites, or give z = 0. Pairs in brackets and x + iy are read too."""
    lines = [
        line._replace(text=_as_lists(line.text), cells=_as_lists(line.cells)) for line in read_lines(path)
    ]
    table = columns_of(lines)
    if not (rows := table.rows):
        raise InputError(f"{path}: has no line that begins with a number; {_REMEDY}")
    names = [heading_name(each) for each in table.headings.words] if table.headings else []
    for row in rows:
        if (count := len(row.words)) != len(rows[0].words):
            raise InputError(f"{row.place}: has {count} columns, unlike {rows[0].place}; {_REMEDY}")
    if names.count("x") == names.count("y") == 1 and len(names) == len(rows[0].words):
        wanted = [names.index(name) for name in "xyz" if name in names]
        return _flat([[number(row.words[i], row.place) for i in wanted] for row in rows], rows)
    values = [[number(word, row.place) for word in row.words] for row in rows]
    if len(rows) == 2 and len(values[0]) > 3:  # all x, and then all y
        return [list(each) for each in zip(*values, strict=True)]
    first = [each[0] for each in values]
    is_numbered = (
        len(values[0]) > 2 and first[0] in (0, 1) and first == [first[0] + i for i in range(len(rows))]
    )
    if is_numbered and len(values[0]) == 3 and not any(each[2] for each in values):
        raise InputError(f"{path}: its columns may be x, y and z, or a number, x and y; {_REMEDY}")
    if len(values[0]) - is_numbered not in (2, 3):
        raise InputError(
            f"{rows[0].place}: has {len(values[0])} column{'s' * (len(values[0]) > 1)}; {_REMEDY}"
        )
    return _flat([each[is_numbered:] for each in values], rows)


def _flat(values: list[list[float]], rows: list[Row]) -> list[list[float]]:
    for each, row in zip(values, rows, strict=True):
        if each[2:] != values[0][2:]:
            raise InputError(
                f"{row.place}: its third coordinate leaves the plane of the first site; {_REMEDY}"
            )
    return [each[:2] for each in values]


def _as_lists(text: str) -> str:
    """Only in lines of numbers, since a heading has its unit in round brackets."""
    if not re.match(r"""[\s"'\[{(]*[+-]?\.?\d""", text):
        return text
    text = _COMPLEX.sub(r"\1, \2\3", text)
    # An accountant's (1.5) stands for −1.5, and is left to be refused.
    return text if re.search(rf"\(\s*{_NUMBER}\s*\)", text) else text.replace("(", "[").replace(")", "]")
