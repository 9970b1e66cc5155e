"""The look of all figures. Each is saved as PDF for a paper, and as PNG for a look."""

import itertools
import textwrap
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from hpcmc.analysis.result import Result
from hpcmc.report.names import method_name, name_of
from hpcmc.statistics.estimate import Estimate, Floats

_TITLE_WIDTH = 64

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
_STYLE: Any = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "font.size": 10,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": cycler(linestyle=["-", "--", ":"]) * cycler(color=COLOURS),
    "pdf.fonttype": 42,
}


@contextmanager
def figure(path: Path, panels: int = 1, formats: tuple[str, ...] = ("pdf", "png")) -> Iterator[list[Axes]]:
    """Axes in the house style, saved on leaving the block. One panel fills a journal's column."""
    columns = min(panels, 2 if panels <= 4 else 3)
    rows = -(-panels // columns)
    with matplotlib.rc_context(_STYLE):
        canvas = Figure(figsize=(4.2 * columns, 3.1 * rows), layout="constrained")
        yield [canvas.add_subplot(rows, columns, index + 1) for index in range(panels)]
        artists = [*canvas.axes, *filter(None, (axes.get_legend() for axes in canvas.axes))]
        for suffix in formats:
            canvas.savefig(f"{path}.{suffix}", dpi=170, bbox_inches="tight", bbox_extra_artists=artists)


def draw_curves(
    axes: Axes,
    results: list[Result],
    curve: Callable[[Result], tuple[Floats, Estimate[Floats]]],
    **style: Any,
) -> None:
    """With error bands. Further methods for one state and size are dashed, so that they hide nothing."""
    drawn: Counter[object] = Counter()
    for result, label in zip(results, _labels(axes, results), strict=True):
        (x, y), earlier = curve(result), drawn[result.state]
        dashes: dict[str, Any] = {"ls": (0, (6 / earlier**1.5, 2 + earlier))} if earlier else {}
        drawn[result.state] += 1
        (line,) = axes.plot(x, y.value, label=label, **style, **dashes)
        axes.fill_between(x, y.value - y.error, y.value + y.error, color=line.get_color(), alpha=0.25, lw=0)
    _add_legend(axes, len(results))


def set_title(axes: Axes, text: str) -> None:
    """Lists of holes make long names."""
    axes.set_title(
        textwrap.fill(text.replace("$N$ = ", "$N$\u00a0=\u00a0"), _TITLE_WIDTH, break_on_hyphens=False),
        fontsize=9,
    )


def _labels(axes: Axes, results: list[Result]) -> list[str]:
    """What all curves share becomes the title, and what tells them apart their labels."""
    parts = [(name_of(result), f"$N$ = {result.particles}", method_name(result.job)) for result in results]
    shared = [len(set(column)) == 1 for column in zip(*parts, strict=True)]
    set_title(axes, ", ".join(itertools.compress(parts[0][:2], shared)))
    by_method = len(parts) == 1 or len({own[:2] for own in parts}) < len(parts)
    shown = not shared[0], not shared[1], by_method
    return [
        ", ".join(itertools.compress(own, shown)) + (" (untrusted)" if result.warnings else "")
        for own, result in zip(parts, results, strict=True)
    ]


def _add_legend(axes: Axes, entries: int) -> None:
    if entries <= 6:
        axes.legend(loc="best")
    else:  # beside the axes, which keep their size
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), ncols=-(-entries // 15)).set_in_layout(False)


def verbatim(text: str) -> str:
    """matplotlib takes a dollar sign for the start of a formula."""
    return text.replace("$", r"\$")
