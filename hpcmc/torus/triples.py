"""Three-body gradient control variates on the torus: Re Σ_i (w ∂f_i/∂z_i + G_i f_i).

These are the planar forms of those in sphere/triples.py. A neighbour of the centre c lies at ζ, in units of
half the cell's least width, and has t = 1 − |ζ|². Beyond that circle t is 0, so only one image counts.
For each of two ranges p, the sums over neighbours are S = Σ t^(p+2), V = Σ t^(p+1) ζ and T = Σ t^p ζ². The
centre has the fields S V and T conj(V). A neighbour has t^(p+1) ζ S, t^(p+1) V and t^p ζ² conj(V), where the
sums leave it out.
"""

import itertools

import numpy as np

from hpcmc.engine.simd import (
    WIDEST,
    Array,
    Vector,
    aligned_zeros,
    conj,
    inline,
    kernel,
    load,
    load_complex,
    make_complex,
    norm2,
    power,
    splat,
    store,
    store_complex,
    where,
    widened,
)
from hpcmc.sphere.triples import plus

KINDS = 5
_NEIGHBOURS = 6.4  # particles for each unit of p, which puts about five within the longer range
_SMALLEST = 1e-6  # of t^p for the longer range. Processors are slow at numbers that underflow


def triple_controls(tau: complex, particles: Array, weights: Array) -> Array:
    """(samples, 20), from the arrays of `waves.in_lanes`. Three close particles add about w to each."""
    count = particles.shape[1]
    width = min(1.0, tau.imag)
    longer = max(2, round(count * width**2 / (_NEIGHBOURS * tau.imag)))
    particles = particles * np.array([1, 1, width, width], np.float32)[:, None]
    shapes = (count, 2), (2, count), (2, 5, 2)
    scratch = tuple(aligned_zeros((*shape, WIDEST), np.float32) for shape in shapes)
    controls = aligned_zeros((len(weights), 2, 2, KINDS, WIDEST), np.float32)
    widened(_fill)(tau, longer, _SMALLEST ** (1 / longer), particles, weights, scratch, controls)
    scales = [
        np.sqrt([1, a * b, 1, b / a, a * b]) for a, b in itertools.product((longer, 3 * longer), repeat=2)
    ]
    return np.moveaxis(controls, -1, 1).reshape(weights.size, -1) * np.ravel(scales)


@kernel
def _fill(
    tau: complex,
    longer: int,
    least: float,
    particles: Array,
    weights: Array,
    scratch: tuple[Array, ...],
    controls: Array,
) -> None:
    offsets, nearness, sums = scratch
    for group in range(len(weights)):
        own, w = particles[group], load(weights, (group, 0))
        for centre in range(len(own)):
            _look_from(tau, longer, least, own, centre, offsets, nearness)
            for a in range(2):
                _sum_neighbours(offsets, nearness[a], longer * (1 + 2 * a), sums[a])
            for a in range(2):
                for b in range(2):
                    ranges = longer * (1 + 2 * a), longer * (1 + 2 * b)
                    _add_moving_centre(own, centre, w, ranges, sums[a], sums[b], controls[group, a, b])
                _add_moving_neighbours(own, w, longer * (1 + 2 * a), a, scratch, controls[group, a])


@inline
def _wrapped(x: Vector) -> Vector:
    return where(x > 0.5, x - 1, where(x < -0.5, x + 1, x))


@inline
def _look_from(
    tau: complex, longer: int, least: float, particles: Array, centre: int, offsets: Array, nearness: Array
) -> None:
    """`nearness` gets t^(p−1). Cutting it off at a tiny value shifts no mean noticeably."""
    scale = 2 / min(1.0, tau.imag)
    for j in range(len(particles)):
        y = _wrapped(load(particles, (j, 1, 0)) - load(particles, (centre, 1, 0)))
        x = _wrapped(load(particles, (j, 0, 0)) - load(particles, (centre, 0, 0)) + y * tau.real)
        offset = make_complex(x * scale, y * (scale * tau.imag))
        t = 1 - norm2(offset)
        t = where(t > least, t, 0) * int(j != centre)
        near = power(t, longer - 1)
        store_complex(offsets, (j, 0), offset)
        store(nearness, (0, j, 0), near)
        store(nearness, (1, j, 0), near * (near * t) * (near * t))


@inline
def _sum_neighbours(offsets: Array, nearness: Array, p: int, sums: Array) -> None:
    """S, V and T, and the derivatives of V and T by the centre."""
    scalar = of_vector = splat(np.float32(0))
    vector = tensor = of_tensor = splat(np.complex64(0))
    for j in range(len(offsets)):
        offset, least = load_complex(offsets, (j, 0)), load(nearness, (j, 0))
        y = norm2(offset)
        t = 1 - y
        near = least * t
        scalar, vector, tensor = (
            scalar + near * t * t,
            vector + offset * (near * t),
            tensor + offset * offset * near,
        )
        of_vector, of_tensor = (
            of_vector + near * (y * (p + 1) - t),
            of_tensor - offset * (least * (2 * t - y * p)),
        )
    for index, value in enumerate(
        (make_complex(scalar, 0), vector, tensor, make_complex(of_vector, 0), of_tensor)
    ):
        store_complex(sums, (index, 0), value)


@inline
def _gradient(particles: Array, i: int) -> Vector:
    return make_complex(load(particles, (i, 2, 0)), load(particles, (i, 3, 0))) * 0.5


@inline
def _add_moving_centre(
    particles: Array,
    centre: int,
    w: Vector,
    ranges: tuple[int, int],
    own: Array,
    other: Array,
    controls: Array,
) -> None:
    gradient, v, own_s, own_t = (
        _gradient(particles, centre),
        load_complex(other, (1, 0)),
        load(own, (0, 0, 0)),
        load_complex(own, (2, 0)),
    )
    first = (conj(load_complex(own, (1, 0))) * v).real * (ranges[0] + 2) + own_s * load(other, (3, 0, 0))
    second = load_complex(own, (4, 0)) * conj(v) + own_t * conj(load_complex(other, (2, 0))) * (ranges[1] + 1)
    store(controls, (0, 0), load(controls, (0, 0)) + w * first + own_s * (gradient * v).real)
    store(controls, (1, 0), load(controls, (1, 0)) + w * second.real + (gradient * own_t * conj(v)).real)


@inline
def _add_moving_neighbours(
    particles: Array, w: Vector, p: int, a: int, scratch: tuple[Array, ...], controls: Array
) -> None:
    """What multiplies S and V is summed once for both ranges. Then each neighbour's own term comes off."""
    offsets, nearness, sums = scratch
    with_scalar, with_vector, with_conjugate = (
        splat(np.float32(0)),
        splat(np.complex64(0)),
        splat(np.complex64(0)),
    )
    of_longer = of_shorter = with_scalar, with_scalar, with_scalar
    for j in range(len(offsets)):
        offset, gradient, near = (
            load_complex(offsets, (j, 0)),
            _gradient(particles, j),
            load(nearness, (a, j, 0)),
        )
        y, pushed = norm2(offset), gradient * offset
        t = 1 - y
        first = near * t * (w * (t - y * (p + 1)) + t * pushed.real)
        second = (gradient * t - conj(offset) * (w * (p + 1))) * (near * t)
        third = (pushed * t + w * (2 * t - y * p)) * offset * near
        with_scalar, with_vector, with_conjugate = (
            with_scalar + first,
            with_vector + second,
            with_conjugate + third,
        )
        itself = first * t, (second * offset).real, (third * conj(offset)).real
        of_longer = plus(of_longer, load(nearness, (0, j, 0)) * t * t, itself)
        of_shorter = plus(of_shorter, load(nearness, (1, j, 0)) * t * t, itself)
    for b in range(2):
        s, v = load(sums, (b, 0, 0, 0)), load_complex(sums, (b, 1, 0))
        parts, own = (
            (with_scalar * s, (with_vector * v).real, (with_conjugate * conj(v)).real),
            of_shorter if b else of_longer,
        )
        for kind in range(3):
            store(controls, (b, 2 + kind, 0), load(controls, (b, 2 + kind, 0)) + parts[kind] - own[kind])
