"""The error of a function of several estimates, which share their samples and so their noise."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hpcmc.engine.statistics.estimate import Correlated, Estimate, Floats
from hpcmc.errors import InputError

_STEP = 1e-2  # of a row of deviations


def derived(
    function: Callable[[dict[str, Correlated]], Any], fitted: Mapping[str, Correlated]
) -> Estimate[Any]:
    """To first order. Each row of deviations moves all fitted quantities at once, and so the function."""

    def at(values: Floats) -> Floats:
        parts = np.split(values, np.cumsum([len(each.value) for each in fitted.values()])[:-1])
        moved = {
            name: replace(each, value=part) for (name, each), part in zip(fitted.items(), parts, strict=False)
        }
        found = np.asarray(function(moved))
        if found.dtype.kind not in "iuf":
            raise InputError(
                "derived: the function must return real numbers; take the `.value` of each estimate"
            )
        return found.astype(float)

    joint = Correlated.side_by_side(list(fitted.values()) or [Correlated.unknown(1)])
    value = at(joint.value)

    def deviations(rows: Floats) -> Floats:
        changes = [(at(joint.value + _STEP * row) - value).ravel() / _STEP for row in rows if row.any()]
        return np.array([0 * value.ravel(), *changes])

    found = Correlated(value.ravel(), *map(deviations, (joint.scatter, joint.prior, joint.unseen))).entries()
    return Estimate(value[()], found.error.reshape(value.shape)[()])
