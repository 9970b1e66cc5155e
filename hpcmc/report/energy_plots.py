"""The figures of energies: against 1/N, against the parameter of a range, and of the single mode."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from hpcmc.analysis.extrapolation import ENERGY, Series, difference, quantity_name
from hpcmc.analysis.grouping import grouped
from hpcmc.analysis.result import Result
from hpcmc.analysis.scans import Scan
from hpcmc.engine.statistics.estimate import Estimate, Floats
from hpcmc.interactions.interaction import Interaction
from hpcmc.interactions.ranges import Range
from hpcmc.protocols.observable import Dispersion
from hpcmc.report.contents import Contents, Family
from hpcmc.report.labels import axis_of, in_words, stems_of, with_unit
from hpcmc.report.names import distinct, file_stem, labels_of, scan_label
from hpcmc.report.numbers import written
from hpcmc.report.spectra import HEADINGS
from hpcmc.report.style import (
    add_legend,
    draw_curves,
    figure,
    leave_room_for_legend,
    marks_of,
    set_title,
    verbatim,
)

_BUILT_IN = {"coulomb_energy": "Coulomb", "v0_energy": "contact interaction"}
_VARIABLES = {"1/N": "$1/N$", "1/√N": r"$1/\sqrt{N}$"}
_MOST_PANELS = 6


def write_energy_plots(report: Contents, results: list[Result], folder: Path, single_mode: bool) -> None:
    given = report.single_interactions
    stems = stems_of(given)
    titles = {quantity: (quantity, title) for quantity, title in _BUILT_IN.items()}
    titles |= {quantity_name(name): (f"energy_{stems[name]}", in_words(each)) for name, each in given.items()}
    for quantity, (stem, title) in titles.items():
        if own := [series for series in report.series if series.quantity == quantity]:
            _write_extrapolations(report, own, folder / stem, title)
    for name, interaction in given.items() if single_mode else ():
        _write_single_mode(report, results, interaction, folder / f"single_mode_{stems[name]}")
    for span, stem in zip(
        report.ranges, stems_of(each.typed for each in report.ranges).values(), strict=True
    ):
        _write_range(report, span, folder / f"range_{stem}")
        _write_phase_boundaries(report, span, folder / f"zeeman_{stem}")


def write_scan_plots(report: Contents, folder: Path) -> None:
    """A figure for each parameter, with a panel for each energy. Hollow marks are results with a warning."""
    energies: list[Interaction | None] = [
        None,
        *(each for name, each in report.single_interactions.items() if name != "coulomb"),
    ]
    by_parameter = grouped(report.scans, lambda scan: scan.parameter)
    for stem, scans in zip(
        distinct(file_stem(own[0].parameter) for own in by_parameter), by_parameter, strict=True
    ):
        with figure(folder / f"scan_{stem}", len(energies)) as panels:
            for axes, interaction in zip(panels, energies, strict=True):
                add_legend(
                    axes,
                    [
                        (_draw_scan(axes, scan, interaction, index), verbatim(scan_label(scan)))
                        for index, scan in enumerate(scans)
                    ],
                )
                leave_room_for_legend(axes, len(scans) + 1)
                unit = interaction.unit if interaction else "e²/εℓ"
                axes.set(xlabel=verbatim(scans[0].parameter), ylabel=with_unit("$E/N$", unit))
                set_title(axes, in_words(interaction) if interaction else "Coulomb")


def _draw_scan(axes: Axes, scan: Scan, interaction: Interaction | None, index: int) -> Any:
    found, marks = scan.energies(interaction), marks_of(index)
    handle, warned = (
        axes.errorbar(scan.values, found.value, found.error, ls=":", lw=0.7, **marks),
        [bool(each.warnings) for each in scan.results],
    )
    axes.plot(
        np.array(scan.values)[warned],
        found.value[warned],
        ls="",
        marker=marks["marker"],
        color=marks["color"],
        mfc="white",
        zorder=3,
    )
    return handle


def _write_extrapolations(report: Contents, of_states: list[Series], path: Path, title: str) -> None:
    """Each filling has its own panel, since its energies lie far from those of the others."""
    groups = grouped(of_states, lambda series: (series.results[0].state.filling, series.power))
    groups = groups if len(groups) <= _MOST_PANELS else [of_states]
    with figure(path, len(groups)) as panels:
        for axes, own in zip(panels, groups, strict=True):
            families = [report.family_of(series.results[0]) for series in own]
            draw_extrapolations(
                axes, own, report.name_and_unit(own[0].quantity)[1], families, report.families
            )
            set_title(axes, title)


def draw_extrapolations(
    axes: Axes,
    of_states: list[Series],
    unit: str = "e²/εℓ",
    families: list[Family] | None = None,
    all_families: list[Family] | None = None,
) -> None:
    """Each state's energies, and its recommended limit as a hollow mark at 1/N = 0."""
    labels = (
        [each.label for each in families] if families else labels_of([each.results[0] for each in of_states])
    )
    indices = map(all_families.index, families) if families and all_families else itertools.count()
    entries = []
    for series, label, index in zip(of_states, labels, indices, strict=False):
        x, energies, marks = 1 / series.sizes**series.power, series.energies, marks_of(index)
        points = axes.errorbar(x, energies.value, energies.error, ls="", **marks)
        if limit := series.limit:
            axes.errorbar(0, limit.value, limit.error, mfc="white", **marks)
        if limit and not series.of_each_size:
            axes.plot(
                *_guide_to_the_eye(x, energies.value, limit.value), ls=":", lw=0.7, color=marks["color"]
            )
        entries.append((points, verbatim(label) + (f": {written(limit)}".replace("-", "−") if limit else "")))
    axes.set(
        xlabel=" or ".join(dict.fromkeys(_VARIABLES[each.variable] for each in of_states)),
        ylabel=with_unit("$E/N$" if of_states[0].kind == ENERGY else HEADINGS[of_states[0].kind], unit),
    )
    leave_room_for_legend(axes, len(entries))
    add_legend(axes, entries)


def _guide_to_the_eye(x: Floats, values: Floats, limit: float) -> tuple[Floats, Floats]:
    """The parabola through the limit that best follows the larger sizes."""
    powers, shown = np.array([1, 2]), np.linspace(0, x[0], 40)
    coefficients = np.linalg.lstsq(x[:, None] ** (powers - 1), (values - limit) / x)[0]
    return shown, limit + shown[:, None] ** powers @ coefficients


def unbroken(mode: Dispersion) -> tuple[Floats, Estimate[Floats]]:
    """A single mode up to the first L that is not resolved. A lone point beyond would squeeze the rest."""
    shown = np.flatnonzero(mode.L - np.arange(len(mode.L)) == mode.L[0])
    return mode.wave_number[shown], Estimate(mode.value[shown], mode.error[shown])


def _write_single_mode(report: Contents, results: list[Result], interaction: Interaction, path: Path) -> None:
    modes = {result: mode for result in results if len((mode := result.single_mode_energy(interaction)).L)}
    if modes:
        with figure(path) as (axes,):
            set_title(axes, in_words(interaction))
            draw_curves(
                axes,
                list(modes),
                lambda result: unbroken(modes[result]),
                True,
                lambda result: report.family_of(result).label,
            )
            ylabel = with_unit(r"$\Delta_\mathrm{SMA}$", interaction.unit)
            axes.set(xlabel=r"$k\ell$", ylabel=ylabel, xlim=(0, None))


def _write_range(report: Contents, span: Range, path: Path) -> None:
    """The limits, and for each filling its first state less each other one."""

    def draw(axes: Axes, curves: dict[Family, Estimate[Floats]], ylabel: str) -> None:
        entries = [
            (
                axes.errorbar(span.values, each.value, each.error, ls="", **marks_of(index(family))),
                verbatim(family.label),
            )
            for family, each in curves.items()
        ]
        axes.set(xlabel=axis_of(span), ylabel=with_unit(ylabel, interaction.unit))
        if span.parameter == "level":
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        leave_room_for_legend(axes, len(entries))
        add_legend(axes, entries)

    limits = {family: family.limits_over(span) for family in report.families if family.limits}
    if not limits:
        return
    interaction, index = report.interactions[span.interactions[0]], report.families.index
    later = {second for _, second in report.rivals}
    contests = grouped((pair for pair in report.rivals if pair[0] not in later), lambda pair: pair[0])
    with figure(path, 1 + len(contests)) as (of_limits, *panels):
        draw(of_limits, limits, r"$E/N$ at $N\to\infty$")
        set_title(of_limits, in_words(interaction, span.parameter))
        for axes, pairs in zip(panels, contests, strict=True):
            axes.axhline(0, color=marks_of(index(pairs[0][0]))["color"], lw=0.8)
            draw(
                axes,
                {other: difference(limits[first], limits[other]) for first, other in pairs},
                r"$\Delta E/N$",
            )
            set_title(axes, f"{verbatim(pairs[0][0].label)} minus each other state")


def _write_phase_boundaries(report: Contents, span: Range, path: Path) -> None:
    """A panel for each filling."""
    crossings, interaction = report.zeeman_over(span), report.interactions[span.interactions[0]]
    if not (fillings := grouped(crossings, lambda pair: pair[0].state.filling)):
        return
    with figure(path, len(fillings)) as panels:
        for axes, pairs in zip(panels, fillings, strict=True):
            entries = []
            for index, pair in enumerate(pairs):
                below, above = (
                    verbatim(each.label) for each in sorted(pair, key=lambda each: each.state.polarization)
                )
                handle = axes.errorbar(
                    span.values, crossings[pair].value, crossings[pair].error, lw=0.7, **marks_of(index)
                )
                entries.append((handle, f"above: {above}\nbelow: {below}"))
            axes.axhline(0, color="0.6", lw=0.6)
            axes.set(xlabel=axis_of(span), ylabel=with_unit("critical Zeeman splitting", interaction.unit))
            set_title(axes, in_words(interaction, span.parameter))
            leave_room_for_legend(axes, 2 * len(entries))
            add_legend(axes, entries)
