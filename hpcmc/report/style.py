"""The look of all figures. Each is saved as PDF for a paper, and as PNG for a look."""

import itertools
import textwrap
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from hpcmc.analysis.extrapolation import by_state
from hpcmc.analysis.result import Result
from hpcmc.engine.statistics.estimate import Estimate, Floats
from hpcmc.report.names import labels_of

_TITLE_WIDTH = 64
_MOST_SIZES_NAMED = 6
_PANEL = (4.2, 3.1)  # inches

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
MARKERS = "osD^v<"
_STYLE: Any = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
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
    "axes.formatter.limits": (-4, 5),
    "pdf.fonttype": 42,
}


@contextmanager
def figure(path: Path, panels: int = 1, formats: tuple[str, ...] = ("pdf", "png")) -> Iterator[list[Axes]]:
    """Axes in the house style, saved on leaving the block. One panel fills a journal's column.

    The user's matplotlibrc plays no part: it may ask for a LaTeX that is not installed.
    """
    columns = min(panels, 2 if panels in (2, 4) else 3)
    rows = -(-panels // columns)
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # of a file's name in another script
        canvas = Figure(figsize=(_PANEL[0] * columns, _PANEL[1] * rows), dpi=170)
        yield [canvas.add_subplot(rows, columns, index + 1) for index in range(panels)]
        _set_margins(canvas, rows, columns)
        for suffix in formats:
            canvas.savefig(f"{path}.{suffix}")


def _set_margins(canvas: Figure, rows: int, columns: int) -> None:
    """From the lengths of the labels. matplotlib's own layout would take as long as the drawing."""
    labels = (axes.yaxis.get_major_formatter().format_ticks(list(axes.get_yticks())) for axes in canvas.axes)
    left = 0.36 + 0.07 * max(len(label) for own in labels for label in own)
    top = 0.25 + 0.15 * max(axes.get_title().count("\n") for axes in canvas.axes)
    bottom, right, (width, height) = 0.48, 0.17, _PANEL
    canvas.subplots_adjust(
        left=left / (width * columns),
        right=1 - right / (width * columns),
        bottom=bottom / (height * rows),
        top=1 - top / (height * rows),
        wspace=(left + right) / (width - left - right),
        hspace=(top + bottom) / (height - top - bottom),
    )


def draw_curves(
    axes: Axes,
    results: list[Result],
    curve: Callable[[Result], tuple[Floats, Estimate[Floats]]],
    as_points: bool = False,
    label_of: Callable[[Result], str] | None = None,
) -> None:
    """Lines with error bands, or points with error bars where nothing lies between them.

    Among many results of several states, a line shows only each state's largest size.
    """
    families = by_state(results)
    if label_of is None:
        labels = zip(families, labels_of([own[0] for own in families]), strict=True)
        label_of = {result: label for own, label in labels for result in own}.__getitem__
    if len(results) <= len(COLOURS):
        by_size = (sorted(own, key=lambda result: result.particles) for own in families)
        groups, colours = [[result] for own in by_size for result in own], COLOURS
    elif len(families) == 1:
        groups = [[result] for result in sorted(results, key=lambda result: result.particles)]
        colours = list(map(tuple, matplotlib.colormaps["viridis"](np.linspace(0.9, 0, len(groups)))))  # type: ignore[arg-type]
    else:
        groups, colours = [_trusted(own) if as_points else _trusted(own)[-1:] for own in families], COLOURS
    drawn: Counter[object] = Counter()
    entries, styles = (
        [],
        zip(itertools.cycle(colours), itertools.cycle(MARKERS if len(families) > 1 else "o")),
    )
    for group, label, (colour, marker) in zip(groups, _labels(axes, groups, label_of), styles, strict=False):
        points = np.hstack([(x, y.value, y.error) for x, y in map(curve, group)])
        if as_points:
            fill = "white" if group[0].warnings else colour
            handle: Any = axes.errorbar(*points, ls="", marker=marker, ms=2.2, lw=0.7, color=colour, mfc=fill)
        else:
            handle = _draw_band(axes, points, colour, drawn[group[0].state])
            drawn[group[0].state] += 1
        entries.append((handle, label))
    if len(families) == 1 and len(entries) > len(COLOURS):  # the colours between speak for themselves
        named = np.linspace(0, len(entries) - 1, _MOST_SIZES_NAMED).round()
        entries = [entry for i, entry in enumerate(entries) if i in named or groups[i][0].warnings]
    add_legend(axes, [*zip(*axes.get_legend_handles_labels(), strict=True), *entries])


def _trusted(results: list[Result]) -> list[Result]:
    """In rising size. All count if all carry a warning."""
    return sorted([each for each in results if not each.warnings] or results, key=lambda each: each.particles)


def _draw_band(axes: Axes, points: Floats, colour: Any, earlier: int) -> Any:
    """Further methods for one state and size are dashed, so that they hide nothing."""
    x, y, error = points
    axes.fill_between(x, y - error, y + error, color=colour, alpha=0.25, lw=0)
    return axes.plot(x, y, color=colour, ls=(0, (6 / earlier**1.5, 2 + earlier)) if earlier else "-")[0]


def _labels(axes: Axes, groups: list[list[Result]], label_of: Callable[[Result], str]) -> list[str]:
    """What all curves share becomes the title, and what tells them apart their labels."""

    def sizes(group: list[Result]) -> str:
        return "$N$\u00a0=\u00a0" + "–".join(
            dict.fromkeys(str(each.particles) for each in (group[0], group[-1]))
        )

    parts = [(verbatim(label_of(own[0])), sizes(own), own[0].job.method.name) for own in groups]
    shared = [len(set(column)) == 1 for column in zip(*parts, strict=True)]
    set_title(axes, ", ".join(filter(None, [*itertools.compress(parts[0][:2], shared), axes.get_title()])))
    shown = not shared[0], not shared[1], len({own[:2] for own in parts}) < len(parts)
    return [
        ", ".join([*itertools.compress(own, shown), *["with a warning"] * bool(group[0].warnings)])
        for own, group in zip(parts, groups, strict=True)
    ]


def set_title(axes: Axes, text: str) -> None:
    lines = textwrap.fill(
        text, _TITLE_WIDTH + 6 * text.count("$"), break_on_hyphens=False, break_long_words=False
    )
    axes.set_title(lines, fontsize=9, y=1)  # a given height saves matplotlib a slow search for one


def add_legend(axes: Axes, entries: list[tuple[Any, str]]) -> None:
    """Pairs of an artist and its label. The texts come last, or one that starts with `_` would be dropped."""
    if entries := [entry for entry in entries if entry[1]]:
        handles, labels = zip(*entries, strict=True)
        legend = axes.legend(handles, [" "] * len(labels), ncols=-(-len(entries) // 8), handletextpad=0.5)
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(label)


def verbatim(text: str) -> str:
    """matplotlib takes a dollar sign for the start of a formula."""
    return text.replace("$", r"\$")


def marks_of(index: int) -> dict[str, Any]:
    """A state has the same in every figure of energies."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": MARKERS[index % len(MARKERS)],
        "capsize": 2,
    }


def leave_room_for_legend(axes: Axes, entries: int) -> None:
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + (high - low) * 0.09 * min(entries, 8) * (entries > 1))
