"""The report as JSON."""

import json
import math
from dataclasses import asdict, is_dataclass
from typing import Any

import numpy as np

from hpcmc.analysis.extrapolation import Comparison, Extrapolation, Series
from hpcmc.analysis.result import Result
from hpcmc.job.interactions import Interaction
from hpcmc.report.contents import Report

JSON_VERSION = 1


def strict_json(data: Any) -> str:
    return json.dumps(plain(data), allow_nan=False)


def json_report(report: Report) -> str:
    fits = [
        {"state": _family(fit.results[0]), **fit_entries(fit), "coefficients": fit.coefficients}
        for series in report.series
        for fit in series.fits
    ]
    return strict_json(
        {
            "format_version": JSON_VERSION,
            "runs": [_run(result, report) for result in report.results],
            "extrapolations": fits,
            "limits": [
                {"state": _family(each.results[0]), **limit_entries(each)}
                for each in report.series
                if each.limit
            ],
            "comparisons": [
                {"lower": _family(each.lower.results[0]), "higher": _family(each.higher.results[0])}
                | comparison_entries(each)
                for each in report.comparisons
            ],
        }
    )


def fit_entries(fit: Extrapolation) -> dict[str, Any]:
    quality = {"chi2": fit.chi2, "dof": fit.dof, "particles": [result.particles for result in fit.results]}
    return {"quantity": fit.quantity, "fit": fit.fit, **asdict(fit.limit), **quality}


def limit_entries(series: Series) -> dict[str, Any]:
    return {"quantity": series.quantity, **vars(series.limit), "particles": series.sizes.astype(int).tolist()}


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


def _family(result: Result) -> dict[str, Any]:
    conjugate = {"conjugate": True} if result.is_conjugate else {}
    return (
        result.job.named_state.table(whole_modules=False) | conjugate | {"filling": str(result.state.filling)}
    )


def _run(result: Result, report: Report) -> dict[str, Any]:
    fields = "complete chains samples core_seconds coulomb_energy v0_energy structure_factor pair_amplitudes"
    other, filled = result.job.measure.overlap_with, report.above_filled_level.get(result)
    return {
        "state": _family(result) | {"particles": result.particles, "flux": result.flux},
        "method": result.job.tables()["method"],
        **{name: getattr(result, name) for name in fields.split()},
        "pair_correlation": {"r": result.r, **asdict(result.pair_correlation)},
        **({"filled_level_pair_correlation": filled} if filled else {}),
        "interactions": {name: _energies(result, given) for name, given in report.interactions.items()},
        "observables": result.observables,
        **({"overlap": result.overlap, "overlap_with": other.table(whole_modules=False)} if other else {}),
        **_holes(result),
        "diagnostics": result.diagnostics,
        "warnings": result.warnings,
    }


def _energies(result: Result, interaction: Interaction) -> dict[str, Any]:
    return {
        "energy": result.energy(interaction),
        "pair_sum": result.pair_sum(interaction),
        "single_mode_energy": result.single_mode_energy(interaction),
        **({"splitting": splitting} if (splitting := result.splitting(interaction)) else {}),
        "warnings": interaction.cautions(result.state),
    }


def _holes(result: Result) -> dict[str, Any]:
    if result.state.is_uniform:
        return {}
    found = {
        name: getattr(result, name)
        for name in ("dimension", "gram", "quasiholes", "exchanges", "channel_overlaps")
    }
    return {name: each for name, each in (found | {"splitting": result.splitting()}).items() if each}
