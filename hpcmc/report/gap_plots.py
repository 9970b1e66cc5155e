"""The figures of excitations: dispersions, spectra, and gaps against 1/N or the parameter of a range."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from hpcmc.analysis.extrapolation import for_spectra, quantity_name
from hpcmc.analysis.grouping import grouped
from hpcmc.analysis.result import Result
from hpcmc.interactions.interaction import Interaction
from hpcmc.interactions.ranges import Range
from hpcmc.protocols.observable import Dispersion
from hpcmc.report.contents import Contents
from hpcmc.report.energy_plots import draw_extrapolations, unbroken
from hpcmc.report.labels import axis_of, in_words, stems_of, with_unit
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

_HEADROOM = 1.7  # over the largest gap, for the single mode and the legend


def write_gap_plots(report: Contents, results: list[Result], folder: Path) -> None:
    given = {
        name: each
        for name, each in for_spectra(report.interactions).items()
        if name not in report.only_in_ranges
    }
    for name, stem in stems_of(given).items() if any(each.has_levels for each in results) else ():
        _write_levels(report, [each for each in results if each.has_levels], given[name], folder, stem)
        _write_limits(report, name, given[name], folder / f"gaps_{stem}")
    for span, stem in zip(
        report.ranges, stems_of(each.typed for each in report.ranges).values(), strict=True
    ):
        _write_range(report, span, folder / f"range_gaps_{stem}")


def _write_levels(
    report: Contents, results: list[Result], interaction: Interaction, folder: Path, stem: str
) -> None:
    """A panel for each state that has gaps, and for each other run of more than one level."""
    gaps = {each: gap for each in results if (gap := each.gaps(interaction, report.results)) and len(gap.L)}
    if families := grouped(gaps, report.family_of):
        with figure(folder / f"dispersion_{stem}", len(families)) as panels:
            for axes, own in zip(panels, families, strict=True):
                draw_dispersion(
                    axes, {each: gaps[each] for each in own}, interaction, report.family_of(own[0]).label
                )
    spectra = {each: each.level_energies(interaction) for each in results if each not in gaps}
    if shown := {result: levels for result, levels in spectra.items() if levels and len(levels.L) > 1}:
        with figure(folder / f"spectrum_{stem}", len(shown)) as panels:
            for axes, (result, levels) in zip(panels, shown.items(), strict=True):
                axes.errorbar(levels.L, levels.value, levels.error, ls="", marker="_", ms=9, lw=0.7)
                axes.set(xlabel="$L$", ylabel=with_unit("total energy", interaction.unit))
                label = verbatim(report.family_of(result).label)
                set_title(axes, f"{label}, $N$ = {result.particles}, {in_words(interaction)}")


def draw_dispersion(axes: Axes, gaps: dict[Result, Dispersion], interaction: Interaction, label: str) -> None:
    """All sizes of one state, with the single mode of the largest size that has one."""
    by_size = sorted(gaps, key=lambda result: result.particles)
    modes = [(each, mode) for each in by_size if len((mode := each.single_mode_energy(interaction)).L) > 1]
    for result, mode in modes[-1:]:
        k, energies = unbroken(mode)
        axes.plot(k, energies.value, color="0.4", ls="--", label=f"single mode, $N$ = {result.particles}")
    set_title(axes, in_words(interaction))
    draw_curves(axes, by_size, lambda each: (gaps[each].wave_number, gaps[each]), True, lambda _: label)
    k, values = np.hstack([(each.wave_number, np.nan_to_num(each.value)) for each in gaps.values()])
    axes.set(xlabel=r"$k\ell$", ylabel=with_unit(r"$\Delta$", interaction.unit), xlim=(0, 1.05 * k.max()))
    if values.max() > 0:
        axes.set_ylim(min(0, 1.1 * values.min()), _HEADROOM * values.max())


def _write_limits(report: Contents, name: str, interaction: Interaction, path: Path) -> None:
    own = [series for series in report.gap_series if series.quantity == quantity_name(name)]
    if kinds := grouped(own, lambda series: series.kind):
        with figure(path, len(kinds)) as panels:
            for axes, of_states in zip(panels, kinds, strict=True):
                families = [report.family_of(series.results[0]) for series in of_states]
                draw_extrapolations(axes, of_states, interaction.unit, families, report.families)
                set_title(axes, in_words(interaction))


def _write_range(report: Contents, span: Range, path: Path) -> None:
    own = [each for each in report.gap_series if each.quantity in span.interactions and each.limit]
    if not (kinds := grouped(own, lambda series: series.kind)):
        return
    interaction = report.interactions[span.interactions[0]]
    with figure(path, len(kinds)) as panels:
        for axes, of_kind in zip(panels, kinds, strict=True):
            entries = []
            for of_state in grouped(of_kind, lambda series: report.family_of(series.results[0])):
                family = report.family_of(of_state[0].results[0])
                x = [span.values[span.interactions.index(each.quantity)] for each in of_state]
                limits = np.array([list(vars(each.limit).values()) for each in of_state]).T
                handle = axes.errorbar(x, *limits, ls="", **marks_of(report.families.index(family)))
                entries.append((handle, verbatim(family.label)))
            axes.set(
                xlabel=axis_of(span),
                ylabel=with_unit(rf"{HEADINGS[of_kind[0].kind]} at $N\to\infty$", interaction.unit),
            )
            set_title(axes, in_words(interaction, span.parameter))
            leave_room_for_legend(axes, len(entries))
            add_legend(axes, entries)
