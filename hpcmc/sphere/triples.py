"""Three-body gradient controls: C = Re Σ_i (w Λ_i f_i + G_i f_i), where f_i is a product of two pair factors.

Seen from a centre c, a neighbour j has y = |d_cj|², t = 1 − y and the tangent vector z = d_cj ō_cj. The power
t^p is nearly a Gaussian in their distance. For each of two ranges p there are three sums over the neighbours,

    S = Σ t^(p+2),    V = Σ t^(p+1) z,    T = Σ t^p z²,

and each pair of ranges gives five f_i. In two the factors meet at i itself, and in three at a neighbour c,
whose sum then leaves out i:

    S V,    T conj(V),    Σ_c t^(p+1) z_ic S_c,    Σ_c t^p o_ci² V_c,    Σ_c t^(p+1) d_ci² conj(V_c).

The derivatives follow from Λ_c d = o, Λ_c ō = −d̄, Λ_i d = −ō and Λ_i o = d̄, for d = d_ci and o = o_ci.
Single precision will do, as every coefficient is a whole number.
"""

import itertools
from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    WIDEST,
    Array,
    Vector,
    aligned_zeros,
    conj,
    fma,
    inline,
    kernel,
    load,
    load_complex,
    norm2,
    set_complex,
    splat,
    store,
    store_complex,
    where,
    whole_power,
    widened,
)
from hpcmc.sphere.spinors import overlap, separation

_KINDS = 5
_NEIGHBOURS = 5  # about so many lie within the longer range
_SHORTER = 3  # p of the shorter range, over that of the longer
_SMALLEST = 1e-9  # t^p of the longer range stops here, since processors are slow at numbers that underflow


class _Work(NamedTuple):
    """A *shell* is a range, and with two components also a choice of like or unlike neighbours."""

    powers: Array  # (shells,): the ranges p
    least_t: float
    first_component: int  # so many particles
    particles: Array  # (particles, 3, 2, LANES): u, v and G
    weights: Array  # (LANES,)
    pairs: Array  # (particles, 2, 2, LANES): d and o from the present centre
    nearness: Array  # (shells, particles, LANES): t^p, and zero for the centre and outside the shell
    sums: Array  # (shells, 5, 2, LANES): S, V, T, ΛV and ΛT
    controls: Array  # (shells, shells, kinds, LANES)


def ranges(particles: int) -> tuple[int, int]:
    longer = max(1, round(particles / _NEIGHBOURS))
    return longer, _SHORTER * longer


def triple_controls(spinors: Array, weights: Array, gradients: Array, first_component: int = 0) -> Array:
    """Of shape (samples, 20), scaled so that three close particles add about w to each.

    Given the size of the first of two components, each sum splits into like and unlike neighbours: 80 in all.
    """
    samples, particles, _ = spinors.shape
    powers = ranges(particles) * (2 if first_component else 1)
    shells = len(powers)
    shapes = (
        (particles, 3, 2),
        (),
        (particles, 2, 2),
        (shells, particles),
        (shells, 5, 2),
        (shells, shells, _KINDS),
    )
    arrays = (aligned_zeros((*shape, WIDEST), np.float32) for shape in shapes)
    work = _Work(np.array(powers), _SMALLEST ** (1 / powers[0]), first_component or particles, *arrays)
    controls = np.empty((samples, shells, shells, _KINDS))
    widened(_fill)(*map(np.ascontiguousarray, (spinors, weights, gradients)), work, controls)
    # A tangent vector is about 1/√p long, and a derivative gives √p.
    sizes = [1 / np.sqrt([1, a * b, 1, b / a, a * b]) for a, b in itertools.product(powers, repeat=2)]
    return controls.reshape(samples, -1) / np.ravel(sizes)


@kernel
def _fill(spinors: Array, weights: Array, gradients: Array, work: _Work, controls: Array) -> None:
    for first in range(0, len(spinors), LANES):
        used = min(LANES, len(spinors) - first)
        for lane in range(used):
            work.weights[lane] = weights[first + lane]
            for i in range(len(work.particles)):
                set_complex(work.particles, (i, 0, lane), spinors[first + lane, i, 0])
                set_complex(work.particles, (i, 1, lane), spinors[first + lane, i, 1])
                set_complex(work.particles, (i, 2, lane), gradients[first + lane, i])
        _sum_over_centres(work)
        for lane in range(used):
            for a in range(len(work.powers)):
                for b in range(len(work.powers)):
                    for kind in range(_KINDS):
                        controls[first + lane, a, b, kind] = work.controls[a, b, kind, lane]


@inline
def _sum_over_centres(work: _Work) -> None:
    for a in range(len(work.powers)):
        for b in range(len(work.powers)):
            for kind in range(_KINDS):
                store(work.controls, (a, b, kind, 0), splat(np.float32(0)))
    for centre in range(len(work.particles)):
        _look_from(work, centre)
        for a in range(len(work.powers)):
            _sum_neighbours(work, centre, a)
        for a in range(len(work.powers)):
            for b in range(len(work.powers)):
                _add_moving_centre(work, centre, a, b)
            _add_moving_neighbours(work, centre, a)


@inline
def _look_from(work: _Work, centre: int) -> None:
    u, v = load_complex(work.particles, (centre, 0, 0)), load_complex(work.particles, (centre, 1, 0))
    for j in range(len(work.particles)):
        u_j, v_j = load_complex(work.particles, (j, 0, 0)), load_complex(work.particles, (j, 1, 0))
        d, o = separation(u, v, u_j, v_j), overlap(u, v, u_j, v_j)
        store_complex(work.pairs, (j, 0, 0), d)
        store_complex(work.pairs, (j, 1, 0), o)
        t = norm2(o) / (norm2(o) + norm2(d))  # or the power would magnify the error of the spinors' norms
        longer = whole_power(where(t < work.least_t, work.least_t, t), work.powers[0]) * int(j != centre)
        shell = 2 * ((j < work.first_component) != (centre < work.first_component))
        for other in range(2 - shell, 4 - shell if len(work.powers) > 2 else 0):
            store(work.nearness, (other, j, 0), splat(np.float32(0)))
        store(work.nearness, (shell, j, 0), longer)
        store(work.nearness, (shell + 1, j, 0), whole_power(longer, _SHORTER))


@inline
def _members(work: _Work, centre: int, shell: int) -> tuple[int, int]:
    is_first = (centre < work.first_component) == (shell < 2)
    return (0, work.first_component) if is_first else (work.first_component, len(work.particles))


@inline
def _sum_neighbours(work: _Work, centre: int, a: int) -> None:
    p, zero = work.powers[a], splat(np.complex64(0))
    scalar, vector, tensor, of_vector, of_tensor = zero, zero, zero, zero, zero
    start, stop = _members(work, centre, a)
    for j in range(start, stop):
        d, o, y, t = _pair(work.pairs, j)
        near, z = load(work.nearness, (a, j, 0)), d * conj(o)
        scalar += near * t * t
        vector += near * t * z
        tensor += (near * z) * z
        of_vector += near * t * (t - (p + 2) * y)
        of_tensor += (near * z) * (2 * t - (p + 2) * y)
    for index, value in enumerate((scalar, vector, tensor, of_vector, of_tensor)):
        store_complex(work.sums, (a, index, 0), value)


@inline
def _add_moving_centre(work: _Work, centre: int, a: int, b: int) -> None:
    """ΛS = −(p + 2) conj(V), and Λ conj(V) = −(p + 1) conj(T)."""
    w, force = load(work.weights, 0), load_complex(work.particles, (centre, 2, 0))
    scalar_a, vector_a, tensor_a, _, of_tensor_a = _sums(work.sums[a])
    _, vector_b, tensor_b, of_vector_b, _ = _sums(work.sums[b])
    divergence = scalar_a * of_vector_b - (work.powers[a] + 2) * conj(vector_a) * vector_b
    _add(work.controls, (a, b, 0, 0), (w * divergence + force * scalar_a * vector_b).real)
    divergence = of_tensor_a * conj(vector_b) - (work.powers[b] + 1) * tensor_a * conj(tensor_b)
    _add(work.controls, (a, b, 1, 0), (w * divergence + force * tensor_a * conj(vector_b)).real)


@inline
def _add_moving_neighbours(work: _Work, centre: int, a: int) -> None:
    """What multiplies S and V is summed once for all shells b. Then each neighbour's own term comes off."""
    w, p, longer = load(work.weights, 0), work.powers[a], a - a % 2
    with_scalar, with_vector, with_conjugate = (
        splat(np.float32(0)),
        splat(np.complex64(0)),
        splat(np.complex64(0)),
    )
    of_longer = of_shorter = with_scalar, with_scalar, with_scalar
    start, stop = _members(work, centre, a)
    for i in range(start, stop):
        d, o, y, t = _pair(work.pairs, i)
        force, z, near = load_complex(work.particles, (i, 2, 0)), d * conj(o), load(work.nearness, (a, i, 0))
        along_d = force * d
        first = near * t * (w * (t - (p + 2) * y) - (along_d * o).real)
        second = near * (w * (p + 2) * conj(z) + force * o * o)
        third = near * (w * ((p + 1) * y - 2 * t) * z + t * (along_d * d))
        with_scalar, with_vector, with_conjugate = (
            with_scalar + first,
            with_vector + second,
            with_conjugate + third,
        )
        itself = first * t, (second * z).real, (third * conj(z)).real
        of_longer = plus(of_longer, load(work.nearness, (longer, i, 0)) * t, itself)
        of_shorter = plus(of_shorter, load(work.nearness, (longer + 1, i, 0)) * t, itself)
    for b in range(len(work.powers)):
        scalar, vector, _, _, _ = _sums(work.sums[b])
        parts = with_scalar * scalar.real, (with_vector * vector).real, (with_conjugate * conj(vector)).real
        if b // 2 == a // 2:
            parts = plus(parts, splat(np.float32(-1)), of_shorter if b % 2 else of_longer)
        for kind in range(3):
            _add(work.controls, (a, b, 2 + kind, 0), parts[kind])


@inline
def plus(
    sums: tuple[Vector, ...], factor: Vector, parts: tuple[Vector, ...]
) -> tuple[Vector, Vector, Vector]:
    return fma(factor, parts[0], sums[0]), fma(factor, parts[1], sums[1]), fma(factor, parts[2], sums[2])


@inline
def _pair(pairs: Array, j: int) -> tuple[Vector, Vector, Vector, Vector]:
    d, o = load_complex(pairs, (j, 0, 0)), load_complex(pairs, (j, 1, 0))
    return d, o, norm2(d), norm2(o)


@inline
def _sums(sums: Array) -> tuple[Vector, Vector, Vector, Vector, Vector]:
    scalar, vector = load_complex(sums, (0, 0)), load_complex(sums, (1, 0))
    return scalar, vector, load_complex(sums, (2, 0)), load_complex(sums, (3, 0)), load_complex(sums, (4, 0))


@inline
def _add(array: Array, index: tuple[int, ...], value: Vector) -> None:
    store(array, index, load(array, index) + value)
