"""The closed forms with quasiholes, evaluated from scratch. Samplers use the tables of holes/ instead."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcmc.protocols.geometry import Spinors
from hpcmc.sphere.paths import spinors_at
from hpcmc.states import WithHoles
from hpcmc.wavefunctions.groupings import basis_of


def log_values(state: WithHoles, spinors: Spinors) -> NDArray[Any]:
    """One cluster gives Φ^m Π f_i, and two give Φ Pf((f_i g_j + g_i f_j)/d_ij), each times Φ^jastrow."""
    (u, v), holes = np.moveaxis(spinors, -1, 0), spinors_at(state.holes)
    d = u[:, :, None] * v[:, None] - v[:, :, None] * u[:, None]
    to_holes = u[..., None] * holes[:, 1] - v[..., None] * holes[:, 0]
    log_phi = np.log(d[:, *np.triu_indices(state.particles, 1)]).sum(axis=1)
    if state.k == 1:
        return (state.m + state.jastrow) * log_phi + np.log(to_holes).sum(axis=(1, 2))
    unit, logs = np.eye(state.particles), []
    for grouping in basis_of(state):
        f, g = (to_holes[..., list(own)].prod(axis=2) for own in grouping)
        matrices = (f[:, :, None] * g[:, None] + g[:, :, None] * f[:, None]) * (1 - unit) / (d + unit)
        logs.append((1 + state.jastrow) * log_phi + list(map(_log_pfaffian, matrices)))
    return np.stack(logs, axis=-1) if logs[1:] else logs[0]


def _log_pfaffian(matrix: NDArray[Any]) -> complex:
    """Eliminate the first row with its largest entry. Each exchange of rows changes the sign."""
    found = 0j
    while len(matrix):
        order, pivot = np.arange(len(matrix)), int(np.abs(matrix[0]).argmax())
        order[[1, pivot]] = pivot, 1
        matrix = matrix[np.ix_(order, order)]
        found += np.log(matrix[0, 1] if pivot == 1 else -matrix[0, 1])
        wedge = np.outer(matrix[1, 2:], matrix[0, 2:] / matrix[0, 1])
        matrix = matrix[2:, 2:] + wedge - wedge.T
    return found
