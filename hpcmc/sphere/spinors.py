"""Positions on the sphere as unit spinors (u, v), and the moves between them."""

import math

import numpy as np

from hpcmc.engine.simd import Array, Vector, conj, fma, inline, norm2, sqrt

# |d| has the geometric mean e^(−1/2) over the sphere, so long products of scaled d stay near 1.
SEPARATION_SCALE = math.exp(0.5)


def scattered_spinors(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Independent uniform points, of shape (*shape, 2)."""
    spinors = rng.standard_normal((*shape, 2, 2)).view(np.complex128)[..., 0]
    return spinors / np.linalg.norm(spinors, axis=-1, keepdims=True)


def squared_chords(spinors: Array) -> Array:
    """The squared chords between all points of each configuration on the unit sphere, in single precision."""
    u, v = np.moveaxis(spinors, -1, 0)
    across = 2 * u * v.conj()
    axes = np.stack([across.real, across.imag, (u * u.conj() - v * v.conj()).real], axis=1).astype(np.float32)
    return 2 - 2 * np.einsum("sai,saj->sij", axes, axes)


def to_lanes(spinors: Array) -> Array:
    """(…, LANES, particles, 2) complex to the planar (…, particles, 2, 2, LANES): a configuration a lane."""
    lanes_last = np.moveaxis(spinors, -3, -1)
    return np.stack([lanes_last.real, lanes_last.imag], axis=-2)


def from_lanes(planar: Array) -> Array:
    """The inverse of to_lanes, flattened to (configurations, particles, 2)."""
    pairs = np.ascontiguousarray(np.moveaxis(planar, -1, -4), dtype=np.float64)
    return pairs.view(np.complex128).reshape(planar.size // (4 * planar.shape[-4]), -1, 2)


@inline
def separation(u1: Vector, v1: Vector, u2: Vector, v2: Vector) -> Vector:
    """d = u₁v₂ − u₂v₁, half the chord on the unit sphere. One of the two points may be scalars."""
    return fma(u1, v2, -(u2 * v1))


@inline
def overlap(u1: Vector, v1: Vector, u2: Vector, v2: Vector) -> Vector:
    """o = ū₁u₂ + v̄₁v₂, which is Λ₁ d. So Λ₁ log d = o/d, and Λ₂ log d = −ō/d."""
    return fma(conj(u1), u2, conj(v1) * v2)


@inline
def displaced(u: Vector, v: Vector, kick: Vector) -> tuple[Vector, Vector]:
    """The point turned by 2 arctan|kick|. The kick −kick undoes it, so any even distribution is symmetric."""
    new_u, new_v = u - kick * conj(v), v + kick * conj(u)
    scale = 1 / sqrt(norm2(new_u) + norm2(new_v))
    return new_u * scale, new_v * scale


@inline
def move_on_sphere(constants: tuple[()], u: Vector, v: Vector, kick: Vector) -> tuple[Vector, Vector, int]:
    """`Geometry.move`. All points have the same weight."""
    new_u, new_v = displaced(u, v, kick)
    return new_u, new_v, 1
