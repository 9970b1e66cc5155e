"""The move of a particle in the plane, and sums of splines over radii and over the distances of pairs."""

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    Vector,
    aligned_zeros,
    exp,
    get_complex,
    inline,
    kernel,
    lane_numbers,
    load,
    load_complex,
    log,
    make_complex,
    minimum,
    norm2,
    padded,
    splat,
    sqrt,
    store,
    total,
    where,
    widen,
)
from hpcmc.plane.orbitals import SPACING

_ORDER = 4
# Rows for 1, t, t² and t³, and a column for each of the four splines that are not zero in a cell.
_SPLINES = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
_SLOPES = np.diag(np.arange(1, _ORDER), 1) @ _SPLINES / SPACING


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
    (samples, particles), cells = z.shape, max(counts) + 1
    points = np.zeros((samples, 2, 2, padded(particles)))
    for row, numbers in enumerate((z, slopes)):
        points[:, row, 0, :particles], points[:, row, 1, :particles] = numbers.real, numbers.imag
    sums, inverses = np.zeros((samples, 2, 2, cells + _ORDER - 1)), np.zeros(samples)
    scratch, powers = np.zeros(points.shape[2:]), aligned_zeros((cells + 1, 2 * _ORDER), float)
    _sum_splines(points, particles, np.ascontiguousarray(weights, float), scratch, powers, sums, inverses)
    # Entry 0 is the spline about −SPACING. Folding it onto its mirror image makes even and odd functions.
    sums[..., 2] += np.array([1, -1]) * sums[..., 0]
    plain = np.hstack([sums[:, kind, 0, 1 : count + 1] for kind, count in enumerate(counts)])
    controls = np.hstack([sums[:, kind, 1, 2 : count + 1] for kind, count in enumerate(counts)])
    return weights[:, None] * plain, controls, inverses


@kernel
def _sum_splines(
    points: Array, particles: int, weights: Array, scratch: Array, powers: Array, sums: Array, inverses: Array
) -> None:
    """`points` are planar, with a row for z and one for the slopes. A radius is a distance to the origin."""
    for sample in range(len(points)):
        own, w = points[sample], weights[sample]
        _add_distances(own, particles, 0j, 0j, 2.0, w, scratch, powers)
        _turn_into_splines(powers, w, sums[sample, 0])
        for i in range(1, particles):
            z, slope = get_complex(own, (0, i)), get_complex(own, (1, i))
            inverses[sample] += _add_distances(own, i, z, slope, 1.0, w, scratch, powers)
        _turn_into_splines(powers, w, sums[sample, 1])


@inline
def _turn_into_splines(powers: Array, w: float, sums: Array) -> None:
    """Add the splines and their control variates to the two rows of `sums`, and empty the cells."""
    for cell in range(len(powers) - 1):
        for piece in range(_ORDER if powers[cell, 0] else 0):
            plain = control = 0.0
            for k in range(_ORDER):
                plain += _SPLINES[k, piece] * powers[cell, k]
                control += (
                    _SPLINES[k, piece] * powers[cell, _ORDER + k] + _SLOPES[k, piece] * w * powers[cell, k]
                )
            sums[0, cell + piece] += plain
            sums[1, cell + piece] += control
        store(powers, (cell, 0), splat(0.0))


@inline
def _add_distances(
    points: Array,
    count: int,
    z: complex,
    slope: complex,
    mass: float,
    w: float,
    scratch: Array,
    powers: Array,
) -> float:
    """Add the distances from z to the first `count` points, and return their Σ 1/r.

    One that lies a fraction t of the way through its cell adds 1, t, t² and t³ to that, and the same times
    the force, which includes the Gaussian exp(−mass r²/4). The last cell takes all that lie too far.
    """
    lanes, inverses = widen(lane_numbers()), splat(0.0)
    for column in range(0, count, LANES):
        apart = load_complex(points, (0, column)) - z
        r = sqrt(norm2(apart) + 1e-30)
        inverse = where(lanes < count - column, 1 / r, 0)
        pull = (apart * (load_complex(points, (1, column)) - slope)).real
        store(scratch, (0, column), minimum(r * (1 / SPACING), splat(len(powers) - 1.0)))
        store(scratch, (1, column), (w + mass * pull) * inverse - (0.5 * mass * w) * r)
        inverses += inverse
    exponents = where(lanes < _ORDER, lanes, lanes - _ORDER)
    for j in range(count):
        cell = int(scratch[0, j])
        t, terms = splat(scratch[0, j] - cell), where(lanes < _ORDER, 1, splat(scratch[1, j]))
        for exponent in range(1, _ORDER):
            terms *= where(exponents < exponent, 1, t)
        store(powers, (cell, 0), load(powers, (cell, 0)) + terms)
    return total(inverses)
