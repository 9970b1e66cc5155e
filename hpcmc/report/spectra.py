"""The levels and gaps of excitations, for the text, the JSON, the CSV files and the summary."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from hpcmc.analysis.extrapolation import GAPS, for_spectra
from hpcmc.analysis.grouping import grouped
from hpcmc.analysis.result import Result
from hpcmc.interactions.interaction import Interaction
from hpcmc.report.contents import Contents
from hpcmc.report.numbers import in_columns, with_error, written
from hpcmc.report.sheet import Cell, Sheet

HEADINGS = {kind: kind.replace("_", " ") for kind in GAPS}


def level_entries(result: Result, interaction: Interaction, report: Contents) -> dict[str, Any]:
    """Those that the run has, by their JSON keys."""
    found = {
        "spectrum": result.spectrum(interaction),
        "level_energies": result.level_energies(interaction),
        "gaps": result.gaps(interaction, beside=report.results),
    }
    return {key: each for key, each in found.items() if each} | gap_entries(result, interaction)


def gap_entries(result: Result, interaction: Interaction) -> dict[str, Any]:
    return {kind: gap for kind in GAPS if (gap := getattr(result, kind)(interaction))}


def level_lines(result: Result, report: Contents) -> Iterator[tuple[str, str]]:
    if not result.has_levels:
        return
    yield (
        "levels",
        f"the energies per particle and the correlations are those of L = {result.angular_momentum:g}",
    )
    if counts := Counter(result.vanishing):
        named = (
            f"L = {momentum:g}" + f" ({count} states)" * (count > 1) for momentum, count in counts.items()
        )
        yield "  left out", f"{', '.join(named)}: zero, or linearly dependent on the others"
    for name, interaction in report.interactions_of(result).items():
        entries = level_entries(result, interaction, report)
        yield f"{name} spectrum", f"{interaction.unit}, summed over pairs"
        for key, heading in (("spectrum", ""), ("gaps", "  gaps")):
            if (found := entries.get(key)) and len(found.L):
                levels = zip(found.L, found.value, found.error, strict=True)
                yield (
                    heading,
                    in_columns([f"L={L:g}: {with_error(value, error)}" for L, value, error in levels]),
                )
        if "gaps" not in entries and result.state.excited and result.state.excited.is_neutral_fermion:
            yield "  gaps", "they need the ground states at N − 1 and N + 1; report their folder as well"
        for kind, gap in gap_entries(result, interaction).items():
            yield f"  {HEADINGS[kind]}", f"{written(gap)} {interaction.unit}"


def level_rows(result: Result, report: Contents, key: str) -> Iterator[dict[str, Any]]:
    """For a CSV file: one for each level of `spectrum` or `gaps`, or one for each of `GAPS`."""
    for name, interaction in report.interactions_of(result).items():
        entries = level_entries(result, interaction, report)
        if key not in entries:
            continue
        found = vars(entries[key])
        columns = {
            column: found[column] for column in ("L", "wave_number", "value", "error") if column in found
        }
        if key in GAPS:
            yield columns | {"kind": key, "interaction": name}
        else:
            for row in zip(*columns.values(), strict=True):
                yield dict(zip(columns, row, strict=True)) | {"interaction": name}


def gap_sheets(report: Contents) -> list[Sheet]:
    limits: list[list[Cell]] = []
    for own in grouped(report.gap_series, lambda each: (report.family_of(each.results[0]), each.quantity)):
        by_kind, sizes = {each.kind: each.limit for each in own}, own[0].sizes
        if any(by_kind.values()):
            names = report.family_of(own[0].results[0]).label, own[0].quantity
            limits.append([*names, f"{sizes[0]:.0f}–{sizes[-1]:.0f} ({len(sizes)})", *map(by_kind.get, GAPS)])
    runs: list[list[Cell]] = [
        [family.label, name, result.particles, *map(gaps.get, GAPS)]
        for family in report.families
        for name, interaction in for_spectra(report.interactions).items()
        for result in sorted(family.results, key=lambda each: each.particles)
        if name not in report.only_in_ranges and (gaps := gap_entries(result, interaction))
    ]
    unit = "in e²/εℓ" + " (a file's in its own units)" * any(
        each.unit != "e²/εℓ" for each in report.interactions.values()
    )
    return [
        Sheet(
            "gap_limits",
            f"Limits at N → ∞ of the gaps, {unit}",
            ["state", "interaction", "N (sizes)", *HEADINGS.values()],
            limits,
        ),
        Sheet(
            "gaps", f"The gaps of each run, {unit}", ["state", "interaction", "N", *HEADINGS.values()], runs
        ),
    ]
