"""What a run on a lattice adds to the text, the JSON and the tables."""

import itertools
from collections.abc import Iterator
from typing import Any, cast

import numpy as np

from hpcmc.analysis.result import Result
from hpcmc.report.numbers import in_columns, with_error, written
from hpcmc.states import SpinLiquid

_SHOWN = 12
_ORDINALS = ("first", "second", "third")


def spin_lines(result: Result) -> Iterator[tuple[str, str]]:
    if not result.state.is_of_spins:
        return
    means, correlation, chirality = result.neighbour_correlation, result.spin_correlation, result.chirality
    for name, shell, value, error in zip(_ORDINALS, _shells(result), means.value, means.error, strict=True):
        if count := shell["bonds"]:
            bonds = f"{count} bond{'s' * (count > 1)} of length {shell['distance']:.4g}"
            yield f"{name} neighbours", f"mean ⟨S_i·S_j⟩ = {with_error(value, error)}, over {bonds}"
    with_first = zip(itertools.count(2), correlation.value[0, 1 : 1 + _SHOWN], correlation.error[0, 1:])
    yield "⟨S_1·S_j⟩", in_columns([f"j={site}: {with_error(*found)}" for site, *found in with_first])
    if count := len(result.triangles):
        yield "chirality", f"mean {written(result.mean_chirality)}, over {count} triangle{'s' * (count > 1)}"
        shown = zip(result.triangles[:_SHOWN], chirality.value, chirality.error, strict=False)
        yield "  of each", in_columns([f"{i},{j},{k}: {with_error(*found)}" for (i, j, k), *found in shown])


def spin_entries(result: Result) -> dict[str, Any]:
    if not result.state.is_of_spins:
        return {}
    shells = {key: [each[key] for each in _shells(result)] for key in ("distance", "bonds")}
    return {
        "sites": result.sites,
        "spin_correlation": result.spin_correlation,
        "neighbour_correlation": shells | vars(result.neighbour_correlation),
        "chirality": {"triangles": result.triangles, **vars(result.chirality)},
        "mean_chirality": result.mean_chirality,
    }


def neighbour_rows(result: Result) -> Iterator[dict[str, Any]]:
    for i, shell in enumerate(_shells(result) if result.state.is_of_spins else ()):
        means = result.neighbour_correlation
        yield {"neighbours": i + 1, **shell, "value": means.value[i], "error": means.error[i]}


def spin_tables(result: Result) -> Iterator[tuple[str, list[dict[str, Any]]]]:
    """Those that each run has for itself. Sites count from 1."""
    if not result.state.is_of_spins:
        return
    correlation, chirality = result.spin_correlation, result.chirality
    yield "sites", [{"site": site, "x": x, "y": y} for site, (x, y) in enumerate(result.sites, 1)]
    pairs = (
        (i, j, correlation.value[i, j], correlation.error[i, j])
        for i, j in np.ndindex(correlation.value.shape)
    )
    yield "spin_correlation", [{"i": i + 1, "j": j + 1, "value": y, "error": dy} for i, j, y, dy in pairs]
    triangles = zip(result.triangles, chirality.value, chirality.error, strict=True)
    yield "chirality", [{"i": i, "j": j, "k": k, "value": y, "error": dy} for (i, j, k), y, dy in triangles]


def _shells(result: Result) -> list[dict[str, Any]]:
    shells = cast(SpinLiquid, result.state).sites.shells
    return [{"distance": each.distance, "bonds": int(each.bonds.sum()) // 2} for each in shells]
