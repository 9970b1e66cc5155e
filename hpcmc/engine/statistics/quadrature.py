"""Gauss-Legendre quadrature over panels."""

import numpy as np
from numpy.polynomial import legendre

from hpcmc.engine.statistics.estimate import Floats


def gauss_points(edges: Floats, count: int) -> tuple[Floats, Floats]:
    """Points and weights, `count` of them between each two edges."""
    (x, weights), halves = legendre.leggauss(count), np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + x)).ravel(), (halves * weights).ravel()
