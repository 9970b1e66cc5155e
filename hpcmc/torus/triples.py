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
    LANES,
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
)

KINDS = 5
_NEIGHBOURS = 6.4  # particles for each unit of p, which puts about five within the longer range
_SMALLEST = 1e-6  # of t^p for the longer range. Processors are slow at numbers that underflow


def triple_controls(tau: complex, particles: Array, weights: Array) -> Array:
    """(samples, 20), from the arrays of `waves.in_lanes`. Three close particles add about w to each."""
    count = particles.shape[1]
    width = min(1.0, tau.imag)
    longer = max(2, round(count * width**2 / (_NEIGHBOURS * tau.imag)))
    particles = particles * np.array([1, 1, width, width], np.float32)[:, None]
    shapes = (count, 2), (2, count), (2, 3, 2)
    scratch = tuple(aligned_zeros((*shape, LANES), np.float32) for shape in shapes)
    controls = np.zeros((len(weights), 2, 2, KINDS, LANES), np.float32)
    _fill(tau, longer, _SMALLEST ** (1 / longer), particles, weights, scratch, controls)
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
                _sum_neighbours(offsets, nearness[a], sums[a])
            for a in range(2):
                for b in range(2):
                    ranges = longer * (1 + 2 * a), longer * (1 + 2 * b)
                    near = nearness[a], nearness[b]
                    _add(own, centre, w, ranges, offsets, near, (sums[a], sums[b]), controls[group, a, b])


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
def _sum_neighbours(offsets: Array, nearness: Array, sums: Array) -> None:
    scalar = vector = tensor = splat(np.complex64(0))
    for j in range(len(offsets)):
        offset = load_complex(offsets, (j, 0))
        t = 1 - norm2(offset)
        near = load(nearness, (j, 0)) * t
        scalar, vector, tensor = (
            scalar + near * t * t,
            vector + offset * (near * t),
            tensor + offset * offset * near,
        )
    store_complex(sums, (0, 0), scalar)
    store_complex(sums, (1, 0), vector)
    store_complex(sums, (2, 0), tensor)


@inline
def _add(
    particles: Array,
    centre: int,
    w: Vector,
    ranges: tuple[int, int],
    offsets: Array,
    nearness: tuple[Array, Array],
    sums: tuple[Array, Array],
    controls: Array,
) -> None:
    (p, other_p), zero = ranges, splat(np.float32(0))
    s, v = load_complex(sums[1], (0, 0)).real, load_complex(sums[1], (1, 0))
    third = fourth = fifth = of_other = zero
    of_tensor = splat(np.complex64(0))
    for j in range(len(offsets)):
        offset, gradient = (
            load_complex(offsets, (j, 0)),
            make_complex(load(particles, (j, 2, 0)), load(particles, (j, 3, 0))) * 0.5,
        )
        y = norm2(offset)
        t, near = 1 - y, load(nearness[0], (j, 0))
        other = load(nearness[1], (j, 0)) * t
        rest, pushed, bend = v - offset * (other * t), gradient * offset, 2 * t - y * p
        of_other += other * (y * (other_p + 1) - t)
        of_tensor -= offset * (near * bend)
        along = conj(offset) * rest
        third += near * t * (w * (t - y * (p + 1)) + t * pushed.real) * (s - other * t * t)
        fourth += near * t * (t * (gradient * rest).real - w * along.real * (p + 1))
        fifth += near * (w * bend * along.real + t * (pushed * conj(along)).real)
    gradient = make_complex(load(particles, (centre, 2, 0)), load(particles, (centre, 3, 0))) * 0.5
    own_s, own_v, own_t = (
        load_complex(sums[0], (0, 0)).real,
        load_complex(sums[0], (1, 0)),
        load_complex(sums[0], (2, 0)),
    )
    first = w * ((conj(own_v) * v).real * (p + 2) + own_s * of_other) + own_s * (gradient * v).real
    second = w * (of_tensor * conj(v) + own_t * conj(load_complex(sums[1], (2, 0))) * (other_p + 1)).real
    second += (gradient * own_t * conj(v)).real
    for kind, part in enumerate((first, second, third, fourth, fifth)):
        store(controls, (kind, 0), load(controls, (kind, 0)) + part)
