"""The figures of a report, and those that show the correlations of each run."""

import logging
from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from hpcmc.analysis.result import Result
from hpcmc.engine.statistics.estimate import Estimate, Floats
from hpcmc.report.contents import Contents
from hpcmc.report.convergence_plots import write_convergence
from hpcmc.report.energy_plots import write_energy_plots
from hpcmc.report.hole_plots import write_hole_plots
from hpcmc.report.style import draw_curves, figure
from hpcmc.sphere.observables import bulk_radius

logger = logging.getLogger(__name__)

_LARGEST_K = 5  # in 1/ℓ. Beyond it S differs from 1 by less than exp(−k²/2)


def write_plots(report: Contents, folder: Path, summary: bool = False) -> None:
    """A summary has no single-mode energies, and so no figures of them."""

    def label_of(result: Result) -> str:
        return report.family_of(result).label

    empty = [str(result.particles) for result in report.results if not result.has_values]
    if not (results := [result for result in report.results if result.has_values]):
        logger.warning("no figures written: there is no result yet")
        return
    if empty:
        logger.warning("the figures leave out N = %s, where there is no result yet", ", ".join(empty))
    with figure(folder / "pair_correlation") as (axes,):
        draw_pair_correlation(axes, results, label_of)
    with figure(folder / "structure_factor") as (axes,):
        draw_curves(axes, results, _structure_factor, True, label_of)
        axes.set(xlabel=r"$k\ell$", ylabel="$S(k)$", xlim=(0, min(axes.get_xlim()[1], _LARGEST_K)))
    if filled := {result: g for result, g in report.above_filled_level.items() if result.has_values}:
        with figure(folder / "filled_level_pair_correlation") as (axes,):
            draw_curves(
                axes, list(filled), lambda result: (filled[result].r, filled[result]), False, label_of
            )
            axes.set(xlabel=r"$r/\ell$", ylabel="$g(r)$ with the lowest level filled", xlim=(0, None))
    write_energy_plots(report, results, folder, single_mode=not summary)
    write_hole_plots(results, folder)
    write_convergence([result for result in results if result.samples], folder, label_of)


def draw_pair_correlation(
    axes: Axes, results: list[Result], label_of: Callable[[Result], str] | None = None
) -> None:
    draw_curves(axes, results, lambda result: (result.r, result.pair_correlation), False, label_of)
    axes.set(xlabel=r"$r/\ell$", ylabel="$g(r)$", xlim=(0, axes.dataLim.x1))


def _structure_factor(result: Result) -> tuple[Floats, Estimate[Floats]]:
    """Against k = L/R, on the sphere that has the bulk density, so that all sizes fall on one curve."""
    factor = result.structure_factor
    wave_numbers = np.arange(1, result.flux + 1) / bulk_radius(result.state)
    return wave_numbers, Estimate(factor.value[1:], factor.error[1:])
