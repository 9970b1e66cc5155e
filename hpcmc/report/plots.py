"""The figures of a report, and those that show the correlations of each run."""

import logging
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from hpcmc.analysis.result import Result
from hpcmc.engine.statistics.estimate import Estimate, Floats
from hpcmc.protocols.observable import Curve, Plot
from hpcmc.report.contents import Contents
from hpcmc.report.convergence_plots import write_convergence
from hpcmc.report.energy_plots import write_energy_plots, write_scan_plots
from hpcmc.report.gap_plots import write_gap_plots
from hpcmc.report.hole_plots import write_hole_plots
from hpcmc.report.lattice_plots import write_lattice_plots
from hpcmc.report.map_plots import write_level_plots, write_maps
from hpcmc.report.names import file_stem, printable
from hpcmc.report.style import draw_curves, figure, verbatim

logger = logging.getLogger(__name__)

_ENTROPY = Plot("entanglement", r"perimeter$/\ell$", r"$S_2 = -\ln\,\mathrm{Tr}\,\rho^2$", as_points=True)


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
    curves: dict[str, dict[Result, Curve]] = defaultdict(dict)
    for result in results:
        for curve in report.curves_of(result).values():
            if curve.plot:
                curves[curve.plot.name][result] = curve
        if result.entanglement:
            curves[_ENTROPY.name][result] = _entropy_curve(result)
        for name, each in result.observables.items():
            if each.value.size > 1:
                plot = Plot(
                    f"observable_{file_stem(name)}", "entry", verbatim(printable(name)), as_points=True
                )
                entries = Estimate(each.value.ravel(), each.error.ravel())
                curves[plot.name][result] = Curve.of(
                    entries, "i", np.arange(each.value.size), name, plot=plot
                )
    for name, own in curves.items():
        if any(curve.plot and curve.plot.as_map for curve in own.values()):
            write_maps(own, folder / name, label_of)
            continue
        with figure(folder / name) as (axes,):
            draw_plot(axes, own, label_of)
    write_level_plots(report, results, folder)
    write_lattice_plots(results, folder, label_of)
    write_energy_plots(report, results, folder, single_mode=not summary)
    write_gap_plots(report, results, folder)
    write_scan_plots(report, folder)
    write_hole_plots(results, folder)
    write_convergence([result for result in results if result.samples], folder, label_of)


def _entropy_curve(result: Result) -> Curve:
    perimeters, values, errors = np.transpose(
        [(cap.perimeter, cap.renyi2.value, cap.renyi2.error) for cap in result.entanglement]
    )
    return Curve(values, errors, "perimeter", perimeters, "", plot=_ENTROPY)


def draw_plot(
    axes: Axes, curves: dict[Result, Curve], label_of: Callable[[Result], str] | None = None
) -> None:
    """Curves that share one `Plot`, but for its x."""

    def shown(result: Result) -> tuple[Floats, Estimate[Floats]]:
        curve = curves[result]
        x = curve.points if not curve.plot or curve.plot.x is None else curve.plot.x
        return x[kept := np.isfinite(x)], Estimate(curve.value[kept], curve.error[kept])

    plot = next(curve.plot for curve in curves.values() if curve.plot)
    draw_curves(axes, list(curves), shown, plot.as_points, label_of)
    if all(np.issubdtype(shown(result)[0].dtype, np.integer) for result in curves):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    start, end = axes.get_xlim() if plot.as_points else axes.dataLim.intervalx
    axes.set(
        xlabel=plot.xlabel,
        ylabel=plot.ylabel,
        xlim=(start if axes.dataLim.x0 <= 0 else 0, min(end, plot.reach)),
    )
