"""A table for people to read, as aligned text or as LaTeX."""

import math
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from hpcmc.engine.statistics.estimate import Estimate
from hpcmc.report.names import printable
from hpcmc.report.numbers import written

_WIDTH = 120
_LATEX = {
    **{letter: f"\\{letter}" for letter in "#$%&_{}"},
    **{"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "[": "{[}", "]": "{]}"},
    **{letter: f"${letter}$" for letter in "<>|*"},
    **{"−": "$-$", "–": "--", "ν": r"$\nu$", "π": r"$\pi$", "ℓ": r"$\ell$"},
}


@dataclass(frozen=True)
class Starred(Estimate[float]):
    """An estimate that the caption draws attention to."""


Cell: TypeAlias = str | int | Estimate[float] | None


@dataclass(frozen=True)
class Sheet:
    name: str  # of its file
    caption: str
    headings: list[str]
    rows: list[list[Cell]]
    repeated: int = 0  # if not 0, wide text is cut into blocks, which each begin with so many columns

    def as_text(self) -> str:
        columns = [_aligned(*column) for column in zip(self.headings, *self.rows, strict=True)]
        blocks = [columns[: self.repeated]]
        for column in columns[self.repeated :]:
            is_full = sum(len(each[0]) + 2 for each in (*blocks[-1], column)) > _WIDTH
            if is_full and len(blocks[-1]) > self.repeated > 0:
                blocks.append(columns[: self.repeated])
            blocks[-1].append(column)
        lines = (
            "\n".join(f"  {'  '.join(row)}".rstrip() for row in zip(*block, strict=True)) for block in blocks
        )
        return textwrap.fill(printable(self.caption), _WIDTH) + "\n" + "\n\n".join(lines)

    def as_latex(self) -> str:
        """A tabular that needs no package, for `\\input`. Its caption is a comment."""
        table: list[Sequence[Cell]] = [self.headings, *self.rows]
        headings, *rows = (" & ".join(map(_latex, row)) + r" \\" for row in table)
        begin = rf"\begin{{tabular}}{{{'l' * len(self.headings)}}}"
        lines = [f"% {printable(self.caption)}", begin, r"\hline", headings, r"\hline", *rows, r"\hline"]
        return "\n".join([*lines, r"\end{tabular}", ""])


def _is_missing(cell: Cell) -> bool:
    return cell is None or (isinstance(cell, Estimate) and not math.isfinite(cell.value))


def _number(estimate: Estimate[float]) -> str:
    """Exact values get fewer digits than in the long report, to keep columns narrow."""
    return written(estimate) if estimate.error else f"{estimate.value:.7g}"


def _aligned(heading: Cell, *cells: Cell) -> list[str]:
    def text(cell: Cell) -> str:
        if _is_missing(cell):
            return " –"
        if isinstance(cell, Estimate):
            return f"{' ' * bool(cell.value >= 0)}{_number(cell)}{'*' * isinstance(cell, Starred)}"
        return f"{cell:,}" if isinstance(cell, int) else printable(str(cell))

    texts = list(map(text, (heading, *cells)))
    justified = str.rjust if any(isinstance(cell, int) for cell in cells) else str.ljust
    return [justified(each, max(map(len, texts))) for each in texts]


def _latex(cell: Cell) -> str:
    if _is_missing(cell):
        return "--"
    if isinstance(cell, Estimate):
        number = re.sub(r"e\+?(-?)0*(\d+)", r"\\times 10^{\1\2}", _number(cell))
        return f"${number}{'{}^*' * isinstance(cell, Starred)}$"
    return "".join(_LATEX.get(letter, letter) for letter in printable(str(cell)))
