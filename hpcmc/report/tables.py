"""The report as CSV, with a line of headings. A missing value is NaN, which pandas and gnuplot skip."""

import csv
import itertools
import math
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hpcmc.analysis.result import Result
from hpcmc.report.contents import ENERGIES, Report
from hpcmc.report.data import comparison_entries, fit_entries, limit_entries, plain
from hpcmc.report.names import method_name, name_of, spelled
from hpcmc.statistics.estimate import Estimate, Floats

Row = dict[str, Any]

_LONGEST_NAME = 120  # of a state within a file's name


def write_tables(report: Report, folder: Path) -> None:
    results, series = report.results, report.series
    tables = {
        "energies": [_energy_row(result, report) for result in results],
        "overlaps": [row for result in results for row in _overlap_rows(result)],
        "single_mode_energies": [row for result in results for row in _single_mode_rows(result, report)],
        "exchanges": [row for result in results for row in _exchange_rows(result)],
        "gram": [row for result in results for row in _gram_rows(result)],
        "splittings": [row for result in results for row in _splitting_rows(result, report)],
        "channel_overlaps": [row for result in results for row in _channel_rows(result)],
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
        stem = _stem(result)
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


def _stem(result: Result) -> str:
    name = name_of(result).replace("=", "")
    if len(name) > _LONGEST_NAME:
        name = f"{name[:_LONGEST_NAME]}-{zlib.crc32(name.encode()):08x}"
    return f"{name} N{result.particles} {method_name(result.job)}".replace(" ", "_").replace("=", "")


def _curves(result: Result, report: Report) -> Iterator[tuple[str, str, Any, Estimate[Floats]]]:
    yield "structure_factor", "L", range(result.flux + 1), result.structure_factor
    yield "pair_correlation", "r", result.r, result.pair_correlation
    yield "pair_amplitudes", "m", range(result.flux + 1), result.pair_amplitudes
    if g := report.above_filled_level.get(result):
        yield "filled_level_pair_correlation", "r", g.r, g
    for number, hole in enumerate(result.quasiholes, 1):
        yield f"density_hole{number}", "r", hole.r, hole.density
        yield f"charge_hole{number}", "r", hole.r, hole.charge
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


def _row(result: Result, **entries: Any) -> Row:
    names = {"state": name_of(result), "method": method_name(result.job)}
    return {"particles": result.particles, **entries, "warnings": len(result.warnings), **names}


def _entry(estimate: Estimate[Floats], index: Any, name: str = "") -> Row:
    value, error = estimate.value[index], estimate.error[index]
    return {name: value, f"{name}_error": error} if name else {"value": value, "error": error}


def _single_mode_rows(result: Result, report: Report) -> Iterator[Row]:
    for name, interaction in report.interactions.items():
        mode = result.single_mode_energy(interaction)
        for i, degree in enumerate(mode.L):
            yield _row(result, L=degree, wave_number=mode.wave_number[i], **_entry(mode, i), interaction=name)


def _exchange_rows(result: Result) -> Iterator[Row]:
    for braid, i in itertools.product(result.exchanges, range(result.dimension)):
        difference = (
            _entry(braid.differences, i - 1, "difference") if i else {"difference": 0, "difference_error": 0}
        )
        yield _row(result, channel=i, **_entry(braid.phases, i, "phase"), **difference, holes=braid.holes)


def _gram_rows(result: Result) -> Iterator[Row]:
    if gram := result.gram:
        for a, b in itertools.product(range(result.dimension), repeat=2):
            yield _row(
                result, a=a, b=b, **_entry(gram.real, (a, b), "real"), **_entry(gram.imag, (a, b), "imag")
            )


def _splitting_rows(result: Result, report: Report) -> Iterator[Row]:
    for name, interaction in {"coulomb": "coulomb", **report.interactions}.items():
        if splitting := result.splitting(interaction):
            yield _row(result, **vars(splitting), interaction=name)


def _channel_rows(result: Result) -> Iterator[Row]:
    if overlaps := result.channel_overlaps:
        for i, channel in enumerate(overlaps.channels):
            yield _row(result, channel=channel, **_entry(overlaps, i))
