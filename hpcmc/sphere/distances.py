"""Directions and angles of many configurations, in plain numpy."""

import numpy as np
from numpy.typing import NDArray


def directions(spinors: NDArray[np.complex128]) -> NDArray[np.float64]:
    """Unit vectors (…, 3) of spinors (…, 2), which have v/u = tan(θ/2) exp(iφ)."""
    u, v = spinors[..., 0], spinors[..., 1]
    north, south, across = abs(u) ** 2, abs(v) ** 2, 2 * u.conj() * v
    return np.stack([across.real, across.imag, north - south], axis=-1) / (north + south)[..., None]


def nearest_angles(spinors: NDArray[np.complex128]) -> NDArray[np.float64]:
    """(samples, particles): the angle from each particle to its nearest neighbour."""
    points = directions(spinors)
    cosines = points @ points.swapaxes(1, 2) - 2 * np.eye(points.shape[1])
    return np.arccos(np.clip(cosines.max(axis=2), -1, 1))
