"""The report as JSON."""

import json
import math
from dataclasses import asdict, is_dataclass
from typing import Any

import numpy as np

from hpcmc.analysis.extrapolation import Comparison, Extrapolation, Series, difference, is_resolved
from hpcmc.analysis.result import Result
from hpcmc.analysis.scans import Scan
from hpcmc.interactions.interaction import Interaction
from hpcmc.interactions.ranges import Range
from hpcmc.report.contents import Contents, Family
from hpcmc.report.spectra import gap_entries, level_entries
from hpcmc.report.spins import spin_entries

JSON_VERSION = 1


def strict_json(data: Any) -> str:
    return json.dumps(plain(data), allow_nan=False)


def json_report(report: Contents, summary: bool = False) -> str:
    """A summary leaves out the polynomial fits, and the curves and diagnostics of each run."""
    fits = [
        {"state": _family(fit.results[0], report), **fit_entries(fit), "coefficients": fit.coefficients}
        for series in report.all_series
        for fit in series.fits
    ]
    return strict_json(
        {
            "format_version": JSON_VERSION,
            "runs": [(_brief_run if summary else _run)(result, report) for result in report.results],
            **({} if summary else {"extrapolations": fits}),
            "limits": [
                {"state": _family(each.results[0], report), **limit_entries(each)}
                for each in report.all_series
                if each.limit
            ],
            "comparisons": [
                {
                    "lower": _family(each.lower.results[0], report),
                    "higher": _family(each.higher.results[0], report),
                }
                | comparison_entries(each)
                | ({"critical_zeeman": each.critical_zeeman} if each.critical_zeeman else {})
                for each in report.comparisons
            ],
            "scans": [_scan(scan, report) for scan in report.scans],
            "ranges": [_range(span, report) for span in report.ranges],
        }
    )


def fit_entries(fit: Extrapolation) -> dict[str, Any]:
    quality = {"chi2": fit.chi2, "dof": fit.dof, "particles": [result.particles for result in fit.results]}
    return {"quantity": fit.quantity, "fit": fit.fit, **asdict(fit.limit), **quality, "kind": fit.kind}


def limit_entries(series: Series) -> dict[str, Any]:
    sizes = series.sizes.astype(int).tolist()
    return {"quantity": series.quantity, **vars(series.limit), "particles": sizes, "kind": series.kind}


def comparison_entries(comparison: Comparison) -> dict[str, Any]:
    return {
        "quantity": comparison.lower.quantity,
        **vars(comparison.difference),
        "resolved": comparison.resolved,
    }


def plain(data: Any) -> Any:
    """Built-in types only, with None for NaN and infinities."""
    if is_dataclass(data) and not isinstance(data, type):
        data = asdict(data)
    if isinstance(data, np.ndarray | np.generic):
        data = data.tolist()
    if isinstance(data, dict):
        return {key: plain(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [plain(value) for value in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data


def _family(result: Result, report: Contents) -> dict[str, Any]:
    conjugate = {"conjugate": True} if result.is_conjugate else {}
    variant = {"variant": number} if (number := report.family_of(result).variant) > 1 else {}
    table = result.job.named_state.table(whole_modules=False)
    surface = {"geometry": named} if (named := result.job.geometry_table()) else {}
    return (
        table
        | conjugate
        | variant
        | surface
        | ({} if report.is_of_spins else {"filling": str(result.state.filling)})
    )


def _range(span: Range, report: Contents) -> dict[str, Any]:
    def differences(first: Family, second: Family) -> dict[str, Any]:
        found = difference(first.limits_over(span), second.limits_over(span))
        states = {"first": _family(first.results[0], report), "second": _family(second.results[0], report)}
        zeeman = {"critical_zeeman": each} if (each := crossings.get((first, second))) else {}
        return states | vars(found) | {"resolved": is_resolved(found)} | zeeman

    crossings = report.zeeman_over(span)

    return {
        "interaction": span.typed,
        "parameter": span.parameter,
        "values": span.values,
        "interactions": span.interactions,
        "limits": [
            {"state": _family(family.results[0], report), **vars(family.limits_over(span))}
            for family in report.families
            if family.limits
        ],
        "differences": [differences(*pair) for pair in report.rivals],
    }


def _scan(scan: Scan, report: Contents) -> dict[str, Any]:
    first = scan.results[0]
    return {
        "state": _family(first, report) | {"particles": first.particles, "parameters": scan.fixed},
        "parameter": scan.parameter,
        "values": scan.values,
        "coulomb_energy": scan.energies(),
        "interactions": {name: {"energy": scan.energies(each)} for name, each in report.interactions.items()},
    }


def _identity(result: Result, report: Contents) -> dict[str, Any]:
    return {
        "state": _family(result, report)
        | {"particles": result.particles}
        | (
            {"sites": result.particles, "size": result.state.geometry.table().get("size", [None])[0]}
            if report.is_of_spins
            else {"flux": result.flux}
        )
        | _of_components(result, {"components": result.components}),
        "method": result.job.tables()["method"],
    }


def _of_components(result: Result, entries: dict[str, Any]) -> dict[str, Any]:
    """They belong to a state of two components, and to one that its job spells as such, as in [2, 0]."""
    is_spelled_so = result.job.name == "jain" and isinstance(dict(result.job.parameters)["levels"], tuple)
    return entries if result.components[1] or is_spelled_so else {}


def _brief_run(result: Result, report: Contents) -> dict[str, Any]:
    return {
        **_identity(result, report),
        **{name: getattr(result, name) for name in ("complete", "samples", "coulomb_energy", "v0_energy")},
        "interactions": {
            name: {
                "energy": result.energy(given),
                **gap_entries(result, given),
                "warnings": report.cautions(result, given),
            }
            for name, given in report.interactions_of(result).items()
        },
        **{
            name: found
            for name in ("overlap", "entanglement", "exchanges", "observables")
            if (found := getattr(result, name))
        },
        "warnings": result.warnings,
    }


def _run(result: Result, report: Contents) -> dict[str, Any]:
    fields = "complete chains samples core_seconds coulomb_energy v0_energy"
    other = result.job.measure.overlap_with
    return {
        **_identity(result, report),
        **{name: getattr(result, name) for name in fields.split()},
        **{
            name: {curve.axis: curve.points, "value": curve.value, "error": curve.error}
            for name, curve in report.curves_of(result).items()
        },
        "interactions": {
            name: _energies(result, given, report) | level_entries(result, given, report)
            for name, given in report.interactions_of(result).items()
        },
        "angular_momentum": result.angular_momentum,
        **({"vanishing": result.vanishing} if result.has_levels else {}),
        "observables": result.observables,
        **({"overlap": result.overlap, "overlap_with": other.table(whole_modules=False)} if other else {}),
        **({"entanglement": caps} if (caps := result.entanglement) else {}),
        **({"dimension": result.dimension} if result.state.geometry.is_periodic else {}),
        **_holes(result),
        **spin_entries(result),
        "diagnostics": result.diagnostics,
        "warnings": result.warnings,
    }


def _energies(result: Result, interaction: Interaction, report: Contents) -> dict[str, Any]:
    return {
        "energy": result.energy(interaction),
        "pair_sum": result.pair_sum(interaction),
        **_of_components(
            result,
            {
                "pair_sum_within": result.pair_sum_within(interaction),
                "pair_sum_between": result.pair_sum_between(interaction),
            },
        ),
        **(
            {"levels": levels, "limit": result.limit(interaction)}
            if (levels := result.levels(interaction))
            else {}
        ),
        **result.constants(interaction),
        "single_mode_energy": result.single_mode_energy(interaction),
        **({"splitting": splitting} if (splitting := result.splitting(interaction)) else {}),
        "warnings": report.cautions(result, interaction),
    }


def _holes(result: Result) -> dict[str, Any]:
    if not result.state.quasiholes:
        return {}
    found = {
        name: getattr(result, name)
        for name in ("dimension", "gram", "quasiholes", "exchanges", "channel_overlaps")
    }
    return {name: each for name, each in (found | {"splitting": result.splitting()}).items() if each}
