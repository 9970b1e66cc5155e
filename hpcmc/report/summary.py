"""The answer alone: limits, comparisons, a line for each run, and the warnings. Also as LaTeX."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from hpcmc.analysis.extrapolation import RESOLVED, critical_zeeman, difference, is_resolved, quantity_name
from hpcmc.analysis.result import Result
from hpcmc.analysis.scans import Scan
from hpcmc.engine.statistics.estimate import Estimate
from hpcmc.engine.statistics.limit import FEWEST_SIZES
from hpcmc.interactions.ranges import Range
from hpcmc.report.contents import Contents, Family
from hpcmc.report.names import distinct, file_stem, printable, scan_label
from hpcmc.report.sheet import Cell, Sheet, Starred
from hpcmc.report.spectra import gap_sheets

_CROSSINGS = "Critical Zeeman splittings, above which the more polarized state is the lower"
_SIGNS = f"A star marks more than {RESOLVED} errors."


def summary_report(report: Contents) -> str:
    sections = [sheet.as_text() for sheet in _sheets(report) if sheet.rows]
    is_periodic = report.is_of_spins and all(each.state.geometry.is_periodic for each in report.results)
    if not (is_periodic or any(family.limits for family in report.families)):
        least = f", of N ≥ {report.min_particles} as --min-particles asks" if report.min_particles else ""
        sections.insert(
            0, f"There are no limits at N → ∞: a state needs {FEWEST_SIZES} sizes with no warning{least}."
        )
    return "\n\n".join([*sections, _warnings(report)])


def write_latex(report: Contents, folder: Path) -> None:
    sheets = _sheets(report)
    for name, sheet in zip(distinct(sheet.name for sheet in sheets), sheets, strict=True):
        if sheet.rows:
            (folder / f"{name}.tex").write_text(sheet.as_latex(), encoding="utf-8")
        else:  # an earlier report's table would pass for this one's
            (folder / f"{name}.tex").unlink(missing_ok=True)


def range_tables(report: Contents) -> list[Sheet]:
    return [sheet for span in report.ranges for sheet in _of_range(span, report) if sheet.rows]


def scan_tables(report: Contents) -> list[Sheet]:
    def sheet(scan: Scan) -> Sheet:
        rows: list[list[Cell]] = [
            [
                f"{value:g}",
                result.coulomb_energy,
                *map(result.energy, given.values()),
                _remark(result, report),
            ]
            for value, result in zip(scan.values, scan.results, strict=True)
        ]
        caption = f"{scan_label(scan)}: the energy per particle against {scan.parameter}, {_units(report)}"
        name = f"scan_{file_stem(scan.parameter)}_N{scan.results[0].particles}"
        return Sheet(name, caption, [scan.parameter, "Coulomb", *given, ""], rows, repeated=1)

    given = report.single_interactions
    return list(map(sheet, report.scans))


def _sheets(report: Contents) -> list[Sheet]:
    of_ranges = (sheet for span in report.ranges for sheet in _of_range(span, report))
    return [
        _limits(report),
        _comparisons(report),
        _zeeman(report),
        *of_ranges,
        *scan_tables(report),
        _runs(report),
        *gap_sheets(report),
    ]


def _quantities(report: Contents) -> dict[str, str]:
    """Their headings."""
    of_bosons = {"v0_energy": "V0"} if any(result.v0_energy for result in report.results) else {}
    given = {quantity_name(name): name for name in report.single_interactions}
    return given if report.is_of_spins else {"coulomb_energy": "Coulomb", **of_bosons, **given}


def _units(report: Contents) -> str:
    if report.is_of_spins:
        return "in the couplings' unit J"
    others = ["V0 in units of V0"] if "v0_energy" in _quantities(report) else []
    if any(each.unit != "e²/εℓ" for each in report.single_interactions.values()):
        others.append("a file's in its own units")
    return "in e²/εℓ" + (f" ({'; '.join(others)})" if others else "")


def _letter(family: Family, report: Contents) -> str:
    """A, B, … Z, A2, B2, …"""
    turn, place = divmod(report.families.index(family), 26)
    return chr(ord("A") + place) + (str(turn + 1) if turn else "")


def _limits(report: Contents) -> Sheet:
    def row(family: Family) -> list[Cell]:
        sizes = next(each.sizes for each in report.series if each.results[0] in family.results and each.limit)
        span = f"{sizes[0]:.0f}–{sizes[-1]:.0f} ({len(sizes)})" if len(sizes) > 1 else f"{sizes[0]:.0f}"
        return [_letter(family, report), family.label, span, *map(family.limits.get, quantities)]

    quantities = _quantities(report)
    return Sheet(
        "limits",
        f"Limits at N → ∞ of the energy per {report.member}, {_units(report)}",
        ["", "state", "N (sizes)", *quantities.values()],
        [row(family) for family in report.families if family.limits],
        repeated=2,
    )


def _difference(first: Estimate[Any] | None, second: Estimate[Any] | None) -> Cell:
    found = first and second and difference(first, second)
    return Starred(**vars(found)) if found and is_resolved(found) else found


def _pair_name(pair: tuple[Family, Family], report: Contents, link: str = "−") -> str:
    return f" {link} ".join(_letter(family, report) for family in pair)


def _comparisons(report: Contents) -> Sheet:
    quantities = _quantities(report)
    shown = [name for name in quantities if any(name in first.limits for first, _ in report.rivals)]
    rows: list[list[Cell]] = [
        [
            _pair_name(pair, report),
            *(_difference(*(each.limits.get(name) for each in pair)) for name in shown),
        ]
        for pair in report.rivals
    ]
    caption = f"Differences of the limits of states at one filling. {_SIGNS}"
    if len({family.state.geometry.has_edge for family in report.families if family.limits}) > 1:
        caption += " A disk is compared only with other disks."
    return Sheet("comparisons", caption, ["states", *(quantities[name] for name in shown)], rows, repeated=1)


def _zeeman(report: Contents) -> Sheet:
    def cell(pair: tuple[Family, Family], name: str) -> Cell:
        first, second = (each.limits.get(name) for each in pair)
        return first and second and critical_zeeman(difference(first, second), pair[0].state, pair[1].state)

    shown = {name: heading for name, heading in _quantities(report).items() if name != "v0_energy"}
    pairs = [pair for pair in report.rivals if pair[0].state.polarization != pair[1].state.polarization]
    rows: list[list[Cell]] = [
        [_pair_name(pair, report, "and"), *(cell(pair, name) for name in shown)] for pair in pairs
    ]
    return Sheet("zeeman", f"{_CROSSINGS}, {_units(report)}", ["states", *shown.values()], rows, repeated=1)


def _of_range(span: Range, report: Contents) -> list[Sheet]:
    families, stem = [family for family in report.families if family.limits], f"range_{file_stem(span.typed)}"
    limits: list[list[Cell]] = []
    differences: list[list[Cell]] = []
    for value, name in zip(span.values, span.interactions, strict=True):
        limits.append([f"{value:g}", *(family.limits.get(name) for family in families)])
        gaps = (
            _difference(first.limits.get(name), second.limits.get(name)) for first, second in report.rivals
        )
        differences.append([f"{value:g}", *gaps])
    unit = report.interactions[span.interactions[0]].unit.removeprefix("in ")
    crossings = report.zeeman_over(span)
    return [
        Sheet(
            f"{stem}_limits",
            f"{span.typed}: limits at N → ∞ of the energy per {report.member}, in {unit}",
            [span.parameter, *(f"{_letter(family, report)}: {family.label}" for family in families)],
            limits if families else [],
            repeated=1,
        ),
        Sheet(
            f"{stem}_differences",
            f"{span.typed}: differences of those limits. {_SIGNS}",
            [span.parameter, *(_pair_name(pair, report) for pair in report.rivals)],
            differences if report.rivals else [],
            repeated=1,
        ),
        Sheet(
            f"{stem}_zeeman",
            f"{span.typed}: {_CROSSINGS[0].lower()}{_CROSSINGS[1:]}, in {unit}",
            [span.parameter, *(_pair_name(pair, report, "and") for pair in crossings)],
            [
                [f"{value:g}", *(Estimate(each.value[i], each.error[i]) for each in crossings.values())]
                for i, value in enumerate(span.values if crossings else [])
            ],
            repeated=1,
        ),
    ]


def _runs(report: Contents) -> Sheet:
    results = [each for family in report.families for each in sorted(family.results, key=_size)]
    further = [dict(_phases(result)) | _entropies(result) for result in results]
    of_users = list(map(_single_numbers, results))
    columns: list[tuple[str, Sequence[Cell]]] = [
        ("state", [report.family_of(result).label for result in results]),
        ("sites" if report.is_of_spins else "N", list(map(_size, results))),
        ("method", [result.job.method.name for result in results]),
        ("Coulomb", [result.coulomb_energy for result in results]),
        ("V0", [result.v0_energy for result in results]),
        *(
            (name, [result.energy(interaction) for result in results])
            for name, interaction in report.single_interactions.items()
        ),
        (
            "mean chirality",
            [each.mean_chirality if report.is_of_spins and each.triangles else None for each in results],
        ),
        ("overlap", [result.overlap for result in results]),
        *(
            (name, [own.get(name) for own in group])
            for group in (further, of_users)
            for name in sorted(set().union(*group))
        ),
        ("", [_remark(result, report) for result in results]),
    ]
    headings, cells = (
        zip(*(column for column in columns if any(column[1])), strict=True) if results else ((), ())
    )
    caption = f"The energy per {report.member} of each run, {_units(report)}"
    return Sheet("runs", caption, list(headings), list(map(list, zip(*cells, strict=True))))


def _size(result: Result) -> int:
    return result.particles


def _phases(result: Result) -> Iterator[tuple[str, Estimate[float]]]:
    for braid in result.exchanges:
        for channel, phase in enumerate(zip(braid.phases.value, braid.phases.error, strict=True), 1):
            yield "({},{}) phase {}/π".format(*braid.holes, channel), Estimate(*phase)


def _entropies(result: Result) -> dict[str, Estimate[float]]:
    return {f"S2 at {cap.angle:g}°": cap.renyi2 for cap in result.entanglement}


def _single_numbers(result: Result) -> dict[str, Estimate[float]]:
    """Those among the user's observables."""
    return {
        name: Estimate(each.value.item(), each.error.item())
        for name, each in result.observables.items()
        if each.value.size == 1
    }


def _remark(result: Result, report: Contents) -> str:
    return " ".join(["INCOMPLETE"] * (not result.complete) + ["WARNING"] * bool(report.warnings(result)))


def _warnings(report: Contents) -> str:
    """One that holds for several runs is given once."""
    sizes: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for result in report.results:
        for warning in report.warnings(result):
            sizes[warning][report.family_of(result).label].append(str(result.particles))
    lines = ["Warnings"]
    for warning, by_state in sizes.items():
        runs = "; ".join(f"{label}, N = {', '.join(own)}" for label, own in by_state.items())
        lines.append(printable(f"  WARNING {runs}: {warning}"))
    return "\n".join(lines) if sizes else "There are no warnings."
