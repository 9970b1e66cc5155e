"""The spin structure factor S(q) = Σ_ij exp(iq·r_ij) ⟨S_i·S_j⟩/N."""

from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from hpcmc.engine.statistics.estimate import Correlated, Estimate
from hpcmc.geometries.lattice import Lattice
from hpcmc.lattice.shapes import RING
from hpcmc.lattice.sites import Sites
from hpcmc.protocols.observable import Curve, Plot
from hpcmc.states import SpinLiquid

_REACH, _STEPS = 4 * np.pi / 3, 16  # over the spacing; it takes in the corners of every shape's zone


def structure_factor(state: SpinLiquid, pairs: Correlated) -> Curve:
    """From 1 and the classes of pairs. On a ring, q is the momentum along it."""
    sites, count = state.sites, state.particles
    if cast(Lattice, state.geometry).shape == RING:
        points = 2 * np.pi * np.arange(count // 2 + 1) / count
        angles, plot = (
            np.outer(points, np.arange(count)),
            Plot("ring_structure_factor", "$q$", "$S(q)$", as_points=True),
        )
    else:
        points = _wave_vectors(sites)[:, None].view(float)
        angles, plot = (
            points @ sites.positions[:, None].view(float).T,
            Plot("spin_structure_factor", "$q$", "$S(q)$", as_map=True),
        )

    def at(own: NDArray[Any]) -> tuple[float, float]:
        waves = np.stack([np.cos(own), np.sin(own)])
        found = pairs.scalar(np.append(state.k * (state.k + 2) / 4, sites.by_class(waves.T @ waves) / count))
        return found.value, found.error

    found = Estimate(*np.transpose(list(map(at, angles))))
    return Curve.of(found, "q", points, "S(q) at its peak", np.argmax(found.value, keepdims=True), plot)


def _wave_vectors(sites: Sites) -> NDArray[Any]:
    """As q_x + iq_y: those that the periods allow, or else a grid."""
    if not sites.periods:
        axis = np.linspace(-_REACH, _REACH, 2 * _STEPS + 1) / sites.spacing
        return (axis + 1j * axis[:, None]).ravel()
    (first, second), most = sites.periods, int(max(map(abs, sites.periods))) + 1
    m, n = np.mgrid[-most : most + 1, -most : most + 1].reshape(2, -1)
    q = (2j * np.pi * (n * first - m * second) / (first.conjugate() * second).imag).round(12) + 0.0
    return q[np.maximum(abs(q.real), abs(q.imag)) < _REACH + 1e-9]
