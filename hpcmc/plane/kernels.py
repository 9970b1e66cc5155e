"""The move of a particle in the plane, and sums of splines over radii and over the distances of pairs."""

import numpy as np

from hpcmc.engine.simd import Array, Vector, exp, inline, kernel, log, make_complex, norm2, sqrt
from hpcmc.plane.orbitals import SPACING


@inline
def move_in_plane(
    constants: tuple[float, float, float], u: Vector, v: Vector, kick: Vector
) -> tuple[Vector, Vector, Vector]:
    """`Geometry.move`: a shift of w = v/u by `reach` times the kick. |z|²/2 is `area` times |w|²."""
    reach, area, flux = constants
    old = v / u
    new = old + kick * reach
    stretch = 1 + norm2(new)
    scale = 1 / sqrt(stretch)
    weight = exp(log(stretch * norm2(u)) * flux - (norm2(new) - norm2(old)) * area)
    return make_complex(scale, 0), new * scale, weight


def spline_sums(
    z: Array, weights: Array, slopes: Array, counts: tuple[int, int]
) -> tuple[Array, Array, Array]:
    """For each sample: w Σ B_j(r), the control variates, and Σ 1/r over its pairs.

    The first two have `counts` splines over the radii and then over the distances. The control variate of an
    odd spline h is w (h' + h/r) + h × (the outward slope of log |Ψ|², times w), whose mean vanishes by an
    integration by parts. `slopes` are w ∂ log P/∂z_i, for the polynomial P.
    """
    sums, inverses = np.zeros((len(z), 2, 2, max(counts) + 4)), np.zeros(len(z))
    weights = np.ascontiguousarray(weights, float)
    _sum_splines(np.ascontiguousarray(z), weights, np.ascontiguousarray(slopes), sums, inverses)
    # Entry 0 is the spline about −SPACING. Folding it onto its mirror image makes even and odd functions.
    sums[..., 2] += np.array([1, -1]) * sums[..., 0]
    plain = np.hstack([sums[:, kind, 0, 1 : count + 1] for kind, count in enumerate(counts)])
    controls = np.hstack([sums[:, kind, 1, 2 : count + 1] for kind, count in enumerate(counts)])
    return weights[:, None] * plain, controls, inverses


@kernel
def _sum_splines(z: Array, weights: Array, slopes: Array, sums: Array, inverses: Array) -> None:
    for sample in range(len(z)):
        points, own, w = z[sample], slopes[sample], weights[sample]
        for i in range(len(points)):
            _add(sums[sample, 0], points[i], 2 * own[i], 1.0, w)
            for j in range(i):
                inverses[sample] += _add(sums[sample, 1], points[i] - points[j], own[i] - own[j], 0.5, w)


@inline
def _add(sums: Array, z: complex, slope: complex, stiffness: float, w: float) -> float:
    """Add one radius or distance, whose Gaussian is exp(−stiffness r²/2), and return 1/r."""
    r = np.sqrt(z.real * z.real + z.imag * z.imag + 1e-30)
    inverse, place = 1 / r, r * (1 / SPACING)
    if place < sums.shape[1] - 3:
        first = np.uintp(int(place))
        t = place - first
        s, rate = 1 - t, w * (0.5 / SPACING)
        force = w * (inverse - stiffness * r) + (z * slope).real * inverse
        values = s * s * s / 6, 2 / 3 - t * t * (1 - t / 2), 2 / 3 - s * s * (1 - s / 2), t * t * t / 6
        rises = -s * s, t * (3 * t - 4), s * (4 - 3 * s), t * t
        for k in range(4):
            sums[0, first + np.uintp(k)] += values[k]
            sums[1, first + np.uintp(k)] += values[k] * force + rises[k] * rate
    return inverse
