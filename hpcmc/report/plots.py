"""The figures of a report."""

import itertools
import logging
import re
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from hpcmc.analysis.extrapolation import Series
from hpcmc.analysis.result import Result
from hpcmc.job.interactions import Interaction
from hpcmc.report.contents import Report
from hpcmc.report.hole_plots import write_hole_plots
from hpcmc.report.names import name_of
from hpcmc.report.numbers import written
from hpcmc.report.style import COLOURS, draw_curves, figure, set_title, verbatim
from hpcmc.sphere.observables import coulomb_energy_form
from hpcmc.statistics.estimate import Estimate, Floats

logger = logging.getLogger(__name__)

_UNITS = {"e²/εℓ": r"$e^2/\epsilon\ell$", "V0": "$V_0$"}
_MOST_CHAINS, _MOST_PANELS = 14, 60


def write_plots(report: Report, folder: Path) -> None:
    empty = [str(result.particles) for result in report.results if not result.has_values]
    if not (results := [result for result in report.results if result.has_values]):
        logger.warning("no figures written: there is no result yet")
        return
    if empty:
        logger.warning("the figures leave out N = %s, where there is no result yet", ", ".join(empty))
    with figure(folder / "pair_correlation") as (axes,):
        draw_pair_correlation(axes, results)
    with figure(folder / "structure_factor") as (axes,):
        _draw_structure_factor(axes, results)
    if filled := {result: g for result, g in report.above_filled_level.items() if result.has_values}:
        with figure(folder / "filled_level_pair_correlation") as (axes,):
            draw_curves(axes, list(filled), lambda result: (filled[result].r, filled[result]))
            axes.set(xlabel=r"arc length $r/\ell$", ylabel="$g(r)$ with the filled level", xlim=(0, None))
    _write_energies(report, results, folder)
    write_hole_plots(results, folder)
    _write_convergence([result for result in results if result.samples], folder)


def _write_energies(report: Report, results: list[Result], folder: Path) -> None:
    stems = _file_names(list(report.interactions))
    for quantity in dict.fromkeys(series.quantity for series in report.series):
        with figure(folder / (f"energy_{stems[quantity]}" if quantity in stems else quantity)) as (axes,):
            own = [series for series in report.series if series.quantity == quantity]
            draw_extrapolations(axes, own, *report.name_and_unit(quantity))
    for name, interaction in report.interactions.items():
        if resolved := [result for result in results if len(result.single_mode_energy(interaction).L)]:
            with figure(folder / f"single_mode_{stems[name]}") as (axes,):
                _draw_single_mode(axes, resolved, name, interaction)


def _file_names(typed: list[str]) -> dict[str, str]:
    """Fit for any file system, and distinct."""
    stems = [re.sub(r"[^a-z0-9.-]+", "_", name.lower().replace("=", "")).strip("_.")[-80:] for name in typed]
    return {
        name: f"{stem}_{index + 1}" if stems.count(stem) > 1 else stem
        for index, (name, stem) in enumerate(zip(typed, stems, strict=True))
    }


def _write_convergence(sampled: list[Result], folder: Path) -> None:
    if len(sampled) > _MOST_PANELS:
        logger.warning(
            "the figure of convergence shows only the last %d of %d runs", _MOST_PANELS, len(sampled)
        )
    if sampled := sampled[-_MOST_PANELS:]:
        with figure(folder / "convergence", len(sampled)) as panels:
            for axes, result in zip(panels, sampled, strict=True):
                _draw_convergence(axes, result)


def draw_pair_correlation(axes: Axes, results: list[Result]) -> None:
    draw_curves(axes, results, lambda result: (result.r, result.pair_correlation))
    axes.set(
        xlabel=r"arc length $r/\ell$", ylabel="$g(r)$", xlim=(0, max(result.r[-1] for result in results))
    )


def _draw_structure_factor(axes: Axes, results: list[Result]) -> None:
    def curve(result: Result) -> tuple[Floats, Estimate[Floats]]:
        factor = result.structure_factor
        return np.arange(1.0, result.flux + 1), Estimate(factor.value[1:], factor.error[1:])

    draw_curves(axes, results, curve, marker="o", markersize=2.5)
    axes.set(xlabel="$L$", ylabel="$S(L)$", xlim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _draw_single_mode(axes: Axes, results: list[Result], name: str, interaction: Interaction) -> None:
    modes = {result: result.single_mode_energy(interaction) for result in results}
    draw_curves(axes, results, lambda result: (modes[result].wave_number, modes[result]), marker="o")
    unit = _UNITS.get(interaction.unit, interaction.unit)
    axes.set(xlabel=r"wave number $k\ell = L\ell/R$", ylabel=f"{verbatim(name)}: single-mode energy ({unit})")
    axes.set_xlim(0, None)


def draw_extrapolations(
    axes: Axes, of_states: list[Series], name: str = "Coulomb energy", unit: str = "e²/εℓ"
) -> None:
    handles: list[Any] = []
    for series, colour in zip(of_states, itertools.cycle(COLOURS)):
        marks: dict[str, Any] = {"ls": "", "color": colour, "capsize": 2}
        points = 1 / series.sizes, series.energies.value, series.energies.error
        handles.append(axes.errorbar(*points, marker="o", label=name_of(series.results[0]), **marks))
        x = np.linspace(0, 1 / series.sizes[0], 50)
        for fit, style in zip(series.fits, ("-", "--"), strict=False):
            label = f"{fit.fit}: {written(fit.limit)}".replace("-", "−")
            handles += axes.plot(
                x, np.polyval(fit.coefficients[::-1], x), ls=style, color=colour, label=label
            )
        if limit := series.limit:
            label = f"recommended: {written(limit)}".replace("-", "−")
            handles.append(
                axes.errorbar(0, limit.value, limit.error, marker="s", mfc="white", label=label, **marks)
            )
    axes.set(xlabel="$1/N$", ylabel=f"{verbatim(name)} per particle ({_UNITS.get(unit, unit)})")
    if len(of_states) > 2:
        axes.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1)).set_in_layout(False)
    else:
        axes.legend(handles=handles)


def _draw_convergence(axes: Axes, result: Result) -> None:
    """Each chain's running mean, without the constraints, around the final value."""
    form, energy = coulomb_energy_form(result.state), result.coulomb_energy
    for bins in result.bins[:_MOST_CHAINS]:
        running = np.cumsum(bins["weighted_moments"] @ form) / np.cumsum(bins["weight"])
        early = len(running) // 20
        axes.plot(np.cumsum(bins["samples"])[early:], running[early:], lw=0.8)
    axes.axhspan(
        energy.value - energy.error,
        energy.value + energy.error,
        color="0.75",
        lw=1,
        label="all chains, with the fit",
    )
    axes.set(
        xlabel="samples in the chain", ylabel=r"running mean energy ($e^2/\epsilon\ell$)", xlim=(0, None)
    )
    axes.ticklabel_format(axis="x", style="sci", scilimits=(0, 4), useMathText=True)
    set_title(axes, f"{name_of(result)}, $N$ = {result.particles}, {result.job.method.name}")
    axes.legend(title=f"the first {_MOST_CHAINS} chains" if result.chains > _MOST_CHAINS else None)
