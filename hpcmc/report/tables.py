"""The report as CSV, with a line of headings. A missing value is NaN, which pandas and gnuplot skip."""

import csv
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hpcmc.analysis.result import Result
from hpcmc.report.contents import ENERGIES, Report
from hpcmc.report.data import comparison_entries, fit_entries, limit_entries, plain
from hpcmc.report.names import method_name, name_of, spelled
from hpcmc.statistics.estimate import Estimate, Floats

Row = dict[str, Any]


def write_tables(report: Report, folder: Path) -> None:
    results, series = report.results, report.series
    tables = {
        "energies": [_energy_row(result, report) for result in results],
        "overlaps": [row for result in results for row in _overlap_rows(result)],
        "single_mode_energies": [row for result in results for row in _single_mode_rows(result, report)],
        "extrapolations": [
            {"state": name_of(each.results[0])} | fit_entries(fit) for each in series for fit in each.fits
        ],
        "limits": [
            {"state": name_of(each.results[0])} | limit_entries(each) for each in series if each.limit
        ],
        "comparisons": [
            {"lower": name_of(each.lower.results[0]), "higher": name_of(each.higher.results[0])}
            | comparison_entries(each)
            for each in report.comparisons
        ],
    }
    for result in results:
        stem = f"{name_of(result)} N{result.particles} {method_name(result.job)}".replace(" ", "_").replace(
            "=", ""
        )
        for name, axis, points, curve in _curves(result, report):
            columns = zip(points, curve.value.flat, curve.error.flat, strict=False)
            tables[f"{name}_{stem}"] = [{axis: x, "value": y, "error": dy} for x, y, dy in columns]
    for name, rows in tables.items():
        write_table(folder / f"{name}.csv", rows)


def write_table(path: Path, rows: list[Row]) -> None:
    if not rows:
        path.unlink(missing_ok=True)  # an earlier report's table would pass for this one's
        return
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, rows[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows({key: _cell(value) for key, value in plain(row).items()} for row in rows)


def _cell(value: Any) -> Any:
    if isinstance(value, list):
        return " ".join(map(str, value))
    return "NaN" if value is None else int(value) if isinstance(value, bool) else value


def _curves(result: Result, report: Report) -> Iterator[tuple[str, str, Any, Estimate[Floats]]]:
    yield "structure_factor", "L", range(result.flux + 1), result.structure_factor
    yield "pair_correlation", "r", result.r, result.pair_correlation
    yield "pair_amplitudes", "m", range(result.flux + 1), result.pair_amplitudes
    if g := report.above_filled_level.get(result):
        yield "filled_level_pair_correlation", "r", g.r, g
    for name, each in result.observables.items():
        yield name, "i", range(each.value.size), each


def _energy_row(result: Result, report: Report) -> Row:
    """Scripts count on the order of the columns, so new ones come last."""
    interactions = report.interactions.items()
    sums = {name: result.pair_sum(given) for name, given in interactions if report.shows_pair_sum(name)}
    return {
        "particles": result.particles,
        "flux": result.flux,
        **_with_errors({name: getattr(result, name) for name in ENERGIES} | sums),
        **{name: getattr(result, name) for name in ("samples", "core_seconds", "complete")},
        "warnings": len(result.warnings),
        "state": name_of(result),
        "method": method_name(result.job),
        **_with_errors({f"{name}_energy": result.energy(given) for name, given in interactions}),
    }


def _with_errors(estimates: dict[str, Estimate[float] | None]) -> Row:
    row = {}
    for name, each in estimates.items():
        row[name], row[f"{name}_error"] = (each.value, each.error) if each else (math.nan, math.nan)
    return row


def _overlap_rows(result: Result) -> Iterator[Row]:
    if other := result.job.measure.overlap_with:
        names = {"state": name_of(result), "overlap_with": spelled(other.table(whole_modules=False))}
        yield {
            "particles": result.particles,
            **vars(result.overlap),
            "warnings": len(result.warnings),
            **names,
        }


def _single_mode_rows(result: Result, report: Report) -> Iterator[Row]:
    for name, interaction in report.interactions.items():
        mode = result.single_mode_energy(interaction)
        for i, degree in enumerate(mode.L):
            yield {
                "particles": result.particles,
                "L": degree,
                "wave_number": mode.wave_number[i],
                "value": mode.value[i],
                "error": mode.error[i],
                "warnings": len(result.warnings),
                "interaction": name,
                "state": name_of(result),
                "method": method_name(result.job),
            }
