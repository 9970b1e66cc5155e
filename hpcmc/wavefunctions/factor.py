"""What a sampler needs to know of one factor F of a wave function: its value, a ratio and a gradient."""

# ruff: noqa: B027  (the optional hooks are empty)

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    Vector,
    inline,
    load_complex,
    make_complex,
    norm2,
    splat,
    spliced,
    store_complex,
    total,
    where,
)


class Factor(ABC):
    """A function of the positions of eight independent walkers, one in each vector lane.

    `spinors` is always the planar array (particles, 2, 2, LANES). A sweep gives the particles a turn each,
    in order. A turn is one `prepare`, a `ratio` for each proposal, and one `commit` after the particle's
    final position is stored. `add_gradient` is called between sweeps, or after `refresh`. These hooks are
    compiled into the sampler's kernel, and get the workspace as `work`. Only `ratio` is required, and
    recomputed.py makes that from `multiply_value`.
    """

    precision: type = np.float32  # the least that will do; a state runs in the highest of its factors'
    one_proposal = False  # set if `commit` uses what the turn's last `ratio` left in the workspace

    remembers_value = False  # set if `multiply_value` costs nothing right after `add_gradient`
    # Rough nanoseconds for all eight lanes. They only set the proposals per turn, thinning and batch size.
    ratio_cost: float
    commit_cost = 0.0
    refresh_cost = 0.0
    value_cost = 0.0
    gradient_cost = 0.0

    @abstractmethod
    def workspace(self, spinors: Array) -> Any:
        """A tuple of arrays and numbers, in the precision of `spinors`. Every batch builds it afresh."""

    @staticmethod
    @inline
    def prepare(work: Any, spinors: Array, i: int) -> None:
        """Compute what all proposals for particle i share."""

    @staticmethod
    @abstractmethod
    def ratio(work: Any, spinors: Array, i: int, u: Vector, v: Vector) -> Vector:
        """F with particle i at (u, v), over F at `spinors`."""

    @staticmethod
    @inline
    def commit(work: Any, spinors: Array, i: int, moved: Vector) -> None:
        """Catch up with particle i. `moved` marks the lanes that accepted the last proposal."""

    @staticmethod
    @inline
    def refresh(work: Any, spinors: Array) -> None:
        """Catch up after all particles have moved at once, as far as `add_gradient` needs it."""

    @staticmethod
    @inline
    def multiply_value(work: Any, spinors: Array, value: Array) -> None:
        """Multiply a `value` of values.py by F, up to a constant: from scratch, in double precision."""

    @staticmethod
    @inline
    def add_gradient(work: Any, spinors: Array, gradients: Array) -> None:
        """Add D_i = Λ_i log F to the planar `gradients` (particles, 2, LANES); Λ = v̄ ∂/∂u − ū ∂/∂v."""

    def raise_failure(self) -> None:
        """Called after each batch, for a factor whose hooks can fail: kernels cannot raise."""

    @property
    def has_value(self) -> bool:
        return self.multiply_value is not Factor.multiply_value

    @property
    def has_gradient(self) -> bool:
        return self.add_gradient is not Factor.add_gradient


@inline
def position(spinors: Array, i: int) -> tuple[Vector, Vector]:
    return load_complex(spinors, (i, 0, 0)), load_complex(spinors, (i, 1, 0))


@inline
def place(spinors: Array, i: int, u: Vector, v: Vector) -> None:
    store_complex(spinors, (i, 0, 0), u)
    store_complex(spinors, (i, 1, 0), v)


@spliced
def copy_positions(spinors: Array, target: Array) -> None:
    for i in range(len(spinors)):
        u, v = position(spinors, i)
        place(target, i, u, v)


@inline
def stays(last: Array, spinors: Array) -> bool:
    """Whether the positions are those in `last`, to which they are then copied."""
    same = 0.0
    for i in range(len(spinors)):
        (u, v), (last_u, last_v) = position(spinors, i), position(last, i)
        same += total(where(norm2(u - last_u) + norm2(v - last_v) == 0, splat(1.0), 0))
        place(last, i, u, v)
    return same == LANES * len(spinors)


@inline
def constant(value: float, like: Array) -> Vector:
    """A real value as a complex vector, in the precision of an array."""
    return make_complex(splat(like.dtype.type(value)), 0)


@inline
def add_to(array: Array, i: int, z: Vector) -> None:
    store_complex(array, (i, 0), load_complex(array, (i, 0)) + z)


def planar(numbers: Array) -> Array:
    """Complex (LANES, count) as real (count, 2, LANES)."""
    return np.stack([numbers.real.T, numbers.imag.T], axis=1)


def from_planar(array: Array) -> Array:
    """Real (…, count, 2, LANES) as complex (… × LANES, count)."""
    pairs = np.ascontiguousarray(np.moveaxis(array, -1, -3), dtype=np.float64)
    return pairs.view(np.complex128).reshape(-1, array.shape[-3])
