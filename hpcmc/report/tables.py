"""The report as CSV, with a line of headings. A missing value is NaN, which pandas and gnuplot skip."""

import csv
import itertools
import math
import re
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hpcmc.analysis.extrapolation import GAPS, difference, is_resolved
from hpcmc.analysis.result import Result
from hpcmc.engine.statistics.estimate import Estimate, Floats
from hpcmc.report.contents import ENERGIES, Contents
from hpcmc.report.data import comparison_entries, fit_entries, limit_entries, plain
from hpcmc.report.names import distinct, method_name, spelled
from hpcmc.report.spectra import level_rows
from hpcmc.report.spins import neighbour_rows, spin_tables

Row = dict[str, Any]

_OF_LEVELS = {
    "spectra": ["spectrum"],
    "level_energies": ["level_energies"],
    "dispersions": ["gaps"],
    "gaps": GAPS,
}
_LONGEST_NAME = 120  # bytes of a state within a file's name
_FORMULA = re.compile(r"\s*[=+@-](?![\d.]+(?:e[+-]?\d+)?$)")


def write_tables(report: Contents, folder: Path) -> None:
    results, series = report.results, report.all_series
    tables = {
        "energies": [_energy_row(result, report) for result in results],
        "overlaps": [row for result in results for row in _overlap_rows(result, report)],
        "entanglement": [
            _row(
                result,
                report,
                angle=cap.angle,
                perimeter=cap.perimeter,
                **_with_errors({"renyi2": cap.renyi2}),
            )
            for result in results
            for cap in result.entanglement
        ],
        "cap_probabilities": [
            _row(result, report, angle=cap.angle, n=n, **_entry(cap.probabilities, n))
            for result in results
            for cap in result.entanglement
            for n in range(result.particles + 1)
        ],
        "single_mode_energies": [row for result in results for row in _single_mode_rows(result, report)],
        "exchanges": [row for result in results for row in _exchange_rows(result, report)],
        "gram": [row for result in results for row in _gram_rows(result, report)],
        "splittings": [row for result in results for row in _splitting_rows(result, report)],
        "channel_overlaps": [row for result in results for row in _channel_rows(result, report)],
        **{name: list(_level_rows(report, keys)) for name, keys in _OF_LEVELS.items()},
        "levels": [row for result in results for row in _ground_space_rows(result, report)],
        "neighbour_correlations": [
            _row(result, report, **row) for result in results for row in neighbour_rows(result)
        ],
        "pair_sums": [row for result in results for row in _pair_sum_rows(result, report)],
        "extrapolations": [
            {"state": report.name_of(each.results[0])} | fit_entries(fit)
            for each in series
            for fit in each.fits
        ],
        "limits": [
            {"state": report.name_of(each.results[0])} | limit_entries(each) for each in series if each.limit
        ],
        "comparisons": [
            {"lower": report.name_of(each.lower.results[0]), "higher": report.name_of(each.higher.results[0])}
            | comparison_entries(each)
            | _with_errors({"critical_zeeman": each.critical_zeeman})
            for each in report.comparisons
        ],
        "scans": list(_scan_rows(report)),
        "range_limits": list(_range_limits(report)),
        "range_differences": list(_range_differences(report)),
    }
    curves = [
        (f"{name}_{_stem(result, report)}", _curve_rows(*curve))
        for result in results
        for name, *curve in _curves(result, report)
    ]
    curves += [
        (f"{name}_{_stem(result, report)}", rows) for result in results for name, rows in spin_tables(result)
    ]
    names = distinct((name for name, _ in curves), taken=tables)
    for name, rows in (tables | {name: rows for name, (_, rows) in zip(names, curves, strict=True)}).items():
        write_table(folder / f"{name}.csv", rows)


def write_table(path: Path, rows: list[Row]) -> None:
    if not rows:
        path.unlink(missing_ok=True)  # an earlier report's table would pass for this one's
        return
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_cell, rows[0]))
        writer.writerows([_cell(row.get(key)) for key in rows[0]] for row in map(plain, rows))


def _cell(value: Any) -> Any:
    if isinstance(value, list):
        return " ".join(map(str, value))
    if isinstance(value, str) and _FORMULA.match(value):
        return f"'{value}"  # which tells a spreadsheet that it is text
    return "NaN" if value is None else int(value) if isinstance(value, bool) else value


def _curve_rows(axis: Any, points: Any, curve: Any) -> list[Row]:
    columns = zip(points, curve.value.flat, curve.error.flat, strict=False)
    if np.ndim(points) > 1:
        return [{f"{axis}_x": at[0], f"{axis}_y": at[1], "value": y, "error": dy} for at, y, dy in columns]
    return [{axis: x, "value": y, "error": dy} for x, y, dy in columns]


def _scan_rows(report: Contents) -> Iterator[Row]:
    for scan, (name, interaction) in itertools.product(
        report.scans, ({"coulomb": None} | dict(report.interactions)).items()
    ):
        energies = scan.energies(interaction)
        for i, (at, result) in enumerate(zip(scan.values, scan.results, strict=True)):
            yield _row(
                result, report, parameter=at, **_entry(energies, i), name=scan.parameter, interaction=name
            )


def _range_limits(report: Contents) -> Iterator[Row]:
    for span, family in itertools.product(report.ranges, report.families):
        limits, name = family.limits_over(span), report.name_of(family.results[0])
        for i, at in enumerate(span.values if family.limits else ()):
            yield {"parameter": at, **_entry(limits, i), "state": name, "interaction": span.typed}


def _range_differences(report: Contents) -> Iterator[Row]:
    for span, pair in itertools.product(report.ranges, report.rivals):
        found = difference(*(family.limits_over(span) for family in pair))
        first, second = (report.name_of(family.results[0]) for family in pair)
        zeeman = report.zeeman_over(span).get(pair) or Estimate(
            found.value * math.nan, found.error * math.nan
        )
        names = {"first": first, "second": second, "interaction": span.typed}
        for i, at in enumerate(span.values):
            yield {
                "parameter": at,
                **_entry(found, i),
                "resolved": is_resolved(found)[i],
                **names,
                **_entry(zeeman, i, "critical_zeeman"),
            }


def _stem(result: Result, report: Contents) -> str:
    name = report.name_of(result).replace("=", "").replace("/", "_")
    if len(name.encode()) > _LONGEST_NAME:
        name = f"{name.encode()[:_LONGEST_NAME].decode(errors='ignore')}-{zlib.crc32(name.encode()):08x}"
    return f"{name} N{result.particles} {method_name(result.job)}".replace(" ", "_").replace("=", "")


def _curves(result: Result, report: Contents) -> Iterator[tuple[str, str, Any, Estimate[Floats]]]:
    for name, curve in report.curves_of(result).items():
        yield name, curve.axis, curve.points, curve
    for number, hole in enumerate(result.quasiholes, 1):
        yield f"density_hole{number}", "r", hole.r, hole.density
        yield f"charge_hole{number}", "r", hole.r, hole.charge
    for name, each in result.observables.items():
        yield name, "i", range(each.value.size), each


def _energy_row(result: Result, report: Contents) -> Row:
    """Scripts count on the order of the columns, so new ones come last."""
    row = {
        "particles": result.particles,
        "flux": result.flux,
        **_with_errors({name: getattr(result, name) for name in ENERGIES}),
    }
    if report.is_of_spins:
        row = {"sites": result.particles}
    middle = {
        **{name: getattr(result, name) for name in ("samples", "core_seconds", "complete")},
        "warnings": len(result.warnings),
        "state": report.name_of(result),
        "method": method_name(result.job),
    }

    def add(name: str, estimate: Estimate[float]) -> None:
        """A file may be called `particles`, or like another file's column of errors."""
        numbered = (f"{name}_{number}" for number in itertools.count(2))
        taken = row.keys() | middle.keys()
        free = next(new for new in itertools.chain([name], numbered) if not {new, f"{new}_error"} & taken)
        row.update(_with_errors({free: estimate}))

    for name, given in report.interactions.items():
        if report.shows_pair_sum(name):
            add(name, result.pair_sum(given))
    row |= middle
    for name, given in report.interactions.items():
        if name != "coulomb" or report.shows_pair_sum(name):  # which has its column already
            add(f"{name}_energy", result.energy(given))
    return row


def _with_errors(estimates: Mapping[str, Estimate[float] | None]) -> Row:
    row = {}
    for name, each in estimates.items():
        row[name], row[f"{name}_error"] = (each.value, each.error) if each else (math.nan, math.nan)
    return row


def _overlap_rows(result: Result, report: Contents) -> Iterator[Row]:
    if other := result.job.measure.overlap_with:
        names = {"state": report.name_of(result), "overlap_with": spelled(other.table(whole_modules=False))}
        yield {
            "particles": result.particles,
            **vars(result.overlap),
            "warnings": len(result.warnings),
            **names,
        }


def _row(result: Result, report: Contents, **entries: Any) -> Row:
    names = {"state": report.name_of(result), "method": method_name(result.job)}
    return {f"{report.member}s": result.particles, **entries, "warnings": len(result.warnings), **names}


def _entry(estimate: Estimate[Floats], index: Any, name: str = "") -> Row:
    value, error = estimate.value[index], estimate.error[index]
    return {name: value, f"{name}_error": error} if name else {"value": value, "error": error}


def _single_mode_rows(result: Result, report: Contents) -> Iterator[Row]:
    for name, interaction in report.interactions.items():
        mode = result.single_mode_energy(interaction)
        for i, degree in enumerate(mode.L):
            yield _row(
                result, report, L=degree, wave_number=mode.wave_number[i], **_entry(mode, i), interaction=name
            )


def _pair_sum_rows(result: Result, report: Contents) -> Iterator[Row]:
    for name, given in report.interactions.items() if result.components[1] else ():
        parts = {"within": result.pair_sum_within(given), "between": result.pair_sum_between(given)}
        yield _row(result, report, **_with_errors(parts), components=result.components, interaction=name)


def _ground_space_rows(result: Result, report: Contents) -> Iterator[Row]:
    for name, given in report.interactions_of(result).items():
        if levels := result.levels(given):
            known = {
                **result.constants(given),
                **({} if report.is_of_spins else _with_errors({"limit": result.limit(given)})),
                "interaction": name,
            }
            for i in range(result.dimension):
                yield _row(
                    result,
                    report,
                    side=result.state.geometry.side(result.state),
                    level=i,
                    **_entry(levels, i),
                    **known,
                )


def _level_rows(report: Contents, keys: Iterable[str]) -> Iterator[Row]:
    for result, key in itertools.product(report.results, keys):
        yield from (_row(result, report, **row) for row in level_rows(result, report, key))


def _exchange_rows(result: Result, report: Contents) -> Iterator[Row]:
    for braid, i in itertools.product(result.exchanges, range(result.dimension)):
        difference = (
            _entry(braid.differences, i - 1, "difference") if i else {"difference": 0, "difference_error": 0}
        )
        yield _row(
            result, report, channel=i, **_entry(braid.phases, i, "phase"), **difference, holes=braid.holes
        )


def _gram_rows(result: Result, report: Contents) -> Iterator[Row]:
    if gram := result.gram:
        for a, b in itertools.product(range(result.dimension), repeat=2):
            yield _row(
                result,
                report,
                a=a,
                b=b,
                **_entry(gram.real, (a, b), "real"),
                **_entry(gram.imag, (a, b), "imag"),
            )


def _splitting_rows(result: Result, report: Contents) -> Iterator[Row]:
    for name, interaction in {"coulomb": "coulomb", **report.interactions}.items():
        if splitting := result.splitting(interaction):
            yield _row(result, report, **vars(splitting), interaction=name)


def _channel_rows(result: Result, report: Contents) -> Iterator[Row]:
    if overlaps := result.channel_overlaps:
        for i, channel in enumerate(overlaps.channels):
            yield _row(result, report, channel=channel, **_entry(overlaps, i))
