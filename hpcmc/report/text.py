"""The report as text."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from hpcmc.analysis.extrapolation import Comparison, Extrapolation, Series
from hpcmc.analysis.result import Result
from hpcmc.engine.statistics.estimate import ComplexEstimate, Estimate, Floats
from hpcmc.protocols.observable import Curve
from hpcmc.report.contents import ENERGIES, Contents
from hpcmc.report.names import printable, spelled, title
from hpcmc.report.numbers import in_columns, with_error, written
from hpcmc.report.spectra import HEADINGS, level_lines
from hpcmc.report.spins import spin_lines
from hpcmc.report.summary import range_tables, scan_tables

_SHOWN = 12  # entries of a list; JSON and CSV have them all
_LONG = 60  # lines
_POINTER = "\n\nFor the limits, the comparisons and one line for each run, use `hpcmc report --summary`."
_LARGE_SHARE = 0.8  # of a phase's error


def section(heading: str, rows: Iterable[tuple[str, str]]) -> str:
    return "\n".join([heading, *(f"  {printable(name):<18} {text}" for name, text in rows)])


def text_report(report: Contents) -> str:
    sections = [
        section(title(each.job, each.state, report.name_of(each)), _rows(each, report))
        for each in report.results
    ]
    for results, own in itertools.groupby(report.all_series, lambda series: series.results):
        sizes = ", ".join(str(result.particles) for result in results)
        rows = (row for series in own for row in _series_rows(series, report))
        sections.append(section(f"{report.name_of(results[0])}, N → ∞ from N = {sizes}", rows))
    for filling, rivals in itertools.groupby(
        report.comparisons, lambda each: each.lower.results[0].state.filling
    ):
        sections.append(
            section(f"ν = {filling}, side by side", (_comparison_row(each, report) for each in rivals))
        )
    sections += [table.as_text() for table in (*range_tables(report), *scan_tables(report))]
    text = "\n\n".join(sections)
    return text + (_POINTER if text.count("\n") >= _LONG else "")


def class_table(classes: list[dict[str, Any]]) -> str:
    counts = ("automorphisms", "weight", "terms")
    table = [["class", *counts, "matrix"]]
    for number, group in enumerate(classes, 1):
        matrix = " | ".join(" ".join(map(str, row)) for row in group["matrix"])
        table.append([str(number), *(str(group[key]) for key in counts), matrix])
    table.append(["total", "", *(str(sum(group[key] for group in classes)) for key in counts[1:]), ""])
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join(
        "  ".join([*map(str.rjust, numbers, widths), matrix]).rstrip() for *numbers, matrix in table
    )


def _series_rows(series: Series, report: Contents) -> Iterator[tuple[str, str]]:
    name, unit = report.name_and_unit(series.quantity)
    what = f"{unit}, {HEADINGS[series.kind]}" if series.kind in HEADINGS else f"{unit} per {report.member}"
    for fit in series.fits:
        yield name, f"{written(fit.limit)} {what} ({fit.fit} in {series.variable}{_quality(fit)})"
    if series.limit:
        source = "from the size with the least error" if series.of_each_size else "over fits and ranges"
        yield name, f"{written(series.limit)} {what} (recommended: {source})"


def _quality(fit: Extrapolation) -> str:
    if not fit.dof:
        return ", with no degree of freedom to test it"
    quality = f", χ² = {fit.chi2:.1f} for {fit.dof}" if np.isfinite(fit.chi2) else ""
    return f"{quality}: a poor fit; try --min-particles" if fit.chi2 > 10 + 3 * fit.dof else quality


def _comparison_row(comparison: Comparison, report: Contents) -> tuple[str, str]:
    name, unit = report.name_and_unit(comparison.lower.quantity)
    lower, higher = (report.name_of(series.results[0]) for series in (comparison.lower, comparison.higher))
    verdict = "resolved" if comparison.resolved else "NOT resolved"
    crossing = (
        f"; they cross at a Zeeman splitting of {written(at)}" if (at := comparison.critical_zeeman) else ""
    )
    return name, f"{lower} lies {written(comparison.difference)} {unit} below {higher}: {verdict}{crossing}"


def _rows(result: Result, report: Contents) -> Iterator[tuple[str, str]]:
    effort = f"{result.core_seconds:,.1f} core-seconds"
    counts, wanted = "", result.job.run.chains
    if result.job.method.is_sampled:
        idle = f" of {wanted} (the rest have no samples yet)" if result.chains < (wanted or 0) else ""
        counts = f"{result.samples:,} samples, chains: {result.chains}{idle}, "
    ending = "complete" if result.has_values else "NO RESULT"
    yield ending if result.complete else "INCOMPLETE", counts + effort
    if result.has_values:
        yield from _energies(result, report)
        yield from level_lines(result, report)
        yield from _ground_space(result, report)
        yield from spin_lines(result)
        yield from _correlations(result, report)
        yield from _caps(result)
        yield from _holes(result)
        yield from _exchanges(result)
    if result.diagnostics:
        yield from _diagnostics(result)
    for warning in report.warnings(result):
        yield "WARNING", warning


def _energies(result: Result, report: Contents) -> Iterator[tuple[str, str]]:
    for quantity, (name, unit) in ENERGIES.items():
        if energy := getattr(result, quantity):
            yield name, f"{written(energy)} {unit} per particle"
    if not result.state.knows_its_filling:
        yield "", "with no density correction, which needs the key `filling`"
    if result.state.angular_momentum and not result.has_levels:
        yield "angular momentum", f"L = {result.state.angular_momentum:g}"
    if result.overlap and (other := result.job.measure.overlap_with):
        conjugate = "the conjugate of " if result.is_conjugate else ""
        yield "overlap", f"{written(result.overlap)} with {conjugate}{spelled(other.table(False))}"
    summed = f"summed over {'the lattice' if report.is_of_spins else 'pairs'}"
    for name, interaction in report.interactions.items():
        if report.shows_pair_sum(name):
            yield (
                name,
                f"{written(result.pair_sum(interaction))} {interaction.unit}, {summed}",
            )
        if result.components[1]:
            within, between = (
                written(result.pair_sum_within(interaction)),
                written(result.pair_sum_between(interaction)),
            )
            yield "  of which", f"{within} within the components, and {between} between them"
        yield name, f"{written(result.energy(interaction))} {interaction.unit} per {report.member}"
        if splitting := result.splitting(interaction):
            yield "  splitting", f"{written(splitting)} {interaction.unit}"
        if len((mode := result.single_mode_energy(interaction)).L):
            yield "  single mode", _listed("L", np.arange(len(mode.L)), mode.value, mode.error, mode.L)


def _ground_space(result: Result, report: Contents) -> Iterator[tuple[str, str]]:
    if not result.state.geometry.is_periodic:
        return
    yield "dimension", f"{result.dimension}; the energies and correlations are means over this ground space"
    for name, interaction in report.interactions_of(result).items():
        if levels := result.levels(interaction):
            _, first, counts = np.unique(levels.value.round(11), return_index=True, return_counts=True)
            listed = [
                f"{count} × {with_error(levels.value[i], levels.error[i])}"
                for i, count in zip(first, counts, strict=True)
            ]
            yield f"{name} levels", in_columns(listed)
        if limit := result.limit(interaction):
            parts = " and ".join(
                f"{key.replace('_', ' ')} {value:.7f}" for key, value in result.constants(interaction).items()
            )
            yield "  per particle", f"{parts}; limit {written(limit)}"


def _correlations(result: Result, report: Contents) -> Iterator[tuple[str, str]]:
    for curve in report.curves_of(result).values():
        yield curve.heading, _curve(curve)
    for name, estimate in result.observables.items():
        values, errors = estimate.value.ravel(), estimate.error.ravel()
        many = _listed("i", np.arange(len(values)), values, errors)
        yield name.replace("_", " "), many if len(values) > 1 else with_error(values[0], errors[0])


def _caps(result: Result) -> Iterator[tuple[str, str]]:
    for cap in result.entanglement:
        yield (
            f"cap of {cap.angle:g}°",
            f"Rényi entropy {written(cap.renyi2)}, at a perimeter of {cap.perimeter:.2f} ℓ",
        )
        likeliest = np.sort(np.argsort(-cap.probabilities.value, kind="stable")[:_SHOWN])
        yield "  probabilities", _listed("n", likeliest, cap.probabilities.value, cap.probabilities.error)


def _holes(result: Result) -> Iterator[tuple[str, str]]:
    if not (gram := result.gram):
        return
    basis = (
        "".join(f"({','.join(map(str, own))})" for own in grouping if own) for grouping in gram.groupings
    )
    yield "dimension", f"{result.dimension}, with the basis {', '.join(basis)}"
    if result.dimension > 1:
        yield "Gram matrix", _matrix(gram)
    if splitting := result.splitting():
        yield "splitting", f"{written(splitting)} e²/εℓ, of the total Coulomb energy"
    for number, hole in enumerate(result.quasiholes, 1):
        yield f"hole {number}: density", _profile(hole.r, hole.density)
        yield "  missing charge", _profile(hole.r, hole.charge, most=12)


def _exchanges(result: Result) -> Iterator[tuple[str, str]]:
    for braid in result.exchanges:
        yield "exchange {},{}".format(*braid.holes), f"phases/π: {_all(braid.phases)}"
        if result.dimension > 1:
            yield "  differences/π", _all(braid.differences)
            yield "  matrix", _matrix(braid.matrix)
        is_coarse = (braid.quadrature_error > _LARGE_SHARE * braid.phases.error).any()
        yield (
            "  path",
            (
                f"{result.job.measure.path_points} points, which give up to "
                f"{braid.quadrature_error.max():.1g} of each error"
                + (
                    "; more samples will not help, but a new run with more measure.path_points will"
                    if is_coarse
                    else ""
                )
            ),
        )
    if result.channel_overlaps:
        yield "channel overlaps", _all(result.channel_overlaps)


def _all(estimate: Estimate[Floats]) -> str:
    return ", ".join(map(with_error, estimate.value, estimate.error))


def _matrix(matrix: ComplexEstimate) -> str:
    real, imag = (np.vectorize(with_error)(part.value, part.error) for part in (matrix.real, matrix.imag))
    entries = (
        (f"{x} + {y}i".replace("+ -", "- ").ljust(28) for x, y in zip(*row, strict=True))
        for row in zip(real, imag, strict=True)
    )
    return f"\n{'':21}".join(" ".join(row).rstrip() for row in entries)


def _diagnostics(result: Result) -> Iterator[tuple[str, str]]:
    found = result.diagnostics
    yield (
        "unconstrained",
        f"{result._lead.energy_name} {with_error(**found['unconstrained'][result._lead.energy_key])}"
        + (
            ", χ² = {chi2:.1f} for {dof} constraints".format(**found["constraints"])
            if found["constraints"]["dof"]
            else ""
        ),
    )
    yield (
        "weights",
        f"mean {with_error(**found['mean_weight'])}, {found['effective_samples']:,.0f} effective samples",
    )
    yield "convergence", f"τ = {found['tau']:.2f} samples, R-hat = {found['r_hat']:.4f}"
    yield (
        "tuning",
        ", ".join(f"{key} {value:.{3 if value < 1000 else 9}g}" for key, value in found["settings"].items()),
    )
    if shares := found.get("class_shares"):
        largest = np.sort(np.argsort(-np.abs(shares["value"]))[:_SHOWN])
        yield (
            "share of the norm",
            _listed("class", largest, shares["value"], shares["error"], np.arange(len(shares["value"])) + 1),
        )


def _profile(r: Floats, estimate: Estimate[Floats], most: int = 6) -> str:
    return _curve(Curve.over_lengths(estimate, r, "", most=most))


def _curve(curve: Curve) -> str:
    """Where it is exact, digits beyond the tenth are rounding errors."""
    values = np.where(curve.error == 0, curve.value.round(10), curve.value)
    listed = np.arange(0, len(values), -(-len(values) // _SHOWN)) if curve.listed is None else curve.listed
    name, points = "r/ℓ" if curve.axis == "r" else curve.axis, curve.points
    if points.ndim > 1:
        name, points = name.replace(curve.axis, f"|{curve.axis}|"), np.linalg.norm(points, axis=1)
    return _listed(name, listed, values, curve.error, points.round(2))


def _listed(
    name: str, indices: np.ndarray, values: Floats, errors: Floats, labels: np.ndarray | None = None
) -> str:
    shown = map(int, indices[:_SHOWN])
    return in_columns(
        [
            f"{name}={i if labels is None else labels[i]:.5g}: {with_error(values[i], errors[i])}"
            for i in shown
        ]
    )
