"""The figures of periodic systems: maps over a plane, and the levels of a ground space against the side."""

from collections.abc import Callable
from pathlib import Path
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection

from hpcmc.analysis.extrapolation import by_state, for_spectra
from hpcmc.analysis.result import Result
from hpcmc.engine.statistics.estimate import Estimate, Floats
from hpcmc.protocols.observable import Curve, Plot
from hpcmc.report.contents import Contents
from hpcmc.report.labels import in_words, stems_of, with_unit
from hpcmc.report.style import draw_curves, figure, leave_room_for_legend, set_title, verbatim

_MOST_MAPS = 9


def in_panels(results: list[Result]) -> list[Result]:
    """Each result, or among many the largest size of each state."""
    if len(results) <= _MOST_MAPS:
        return results
    return [max(own, key=lambda each: each.particles) for own in by_state(results)][:_MOST_MAPS]


def add_colours(axes: Axes, marks: Collection) -> None:
    """The scale of a map. The panel is square, which leaves room for it."""
    axes.set_box_aspect(1)
    axes.set_anchor("W")
    axes.set_aspect("equal", adjustable="datalim")
    axes.figure.colorbar(marks, cax=axes.inset_axes((1.03, 0, 0.04, 1)))


def write_maps(curves: dict[Result, Curve], path: Path, label_of: Callable[[Result], str]) -> None:
    shown = in_panels(list(curves))
    with figure(path, len(shown)) as panels:
        for axes, result in zip(panels, shown, strict=True):
            curve, plot = curves[result], cast(Plot, curves[result].plot)
            x, y = curve.points.T
            colours = axes.tripcolor(x, y, curve.value, shading="gouraud", rasterized=True)
            axes.set(xlabel=f"{plot.xlabel} along $x$", ylabel=f"{plot.xlabel} along $y$")
            add_colours(axes, colours)
            set_title(
                axes, f"{plot.ylabel}, {verbatim(label_of(result))}, {verbatim(result.state.size_in_words)}"
            )


def write_level_plots(report: Contents, results: list[Result], folder: Path) -> None:
    periodic, given = (
        [each for each in results if each.state.geometry.is_periodic],
        report.single_interactions if report.is_of_spins else for_spectra(report.single_interactions),
    )
    for name, interaction in given.items() if periodic else ():

        def about_their_mean(result: Result, given: object = interaction) -> tuple[Floats, Estimate[Floats]]:
            levels, side = (
                cast(Estimate[Floats], result.levels(given)),
                result.state.geometry.side(result.state),
            )
            offsets = Estimate(
                (levels.value - levels.value.mean()) / result.particles, levels.error / result.particles
            )
            return np.full(result.dimension, side), offsets

        with figure(folder / f"levels_{stems_of(given)[name]}") as (axes,):
            draw_curves(axes, periodic, about_their_mean, True, lambda each: report.family_of(each).label)
            leave_room_for_legend(axes, len(periodic))
            axes.set(
                xlabel="$L$" if report.is_of_spins else r"$L/\ell$",
                ylabel=with_unit(f"level less the mean, per {report.member}", interaction.unit),
            )
            set_title(axes, in_words(interaction))
