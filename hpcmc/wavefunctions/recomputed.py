"""The ratio and the gradient of a factor that gives only its value."""

from typing import Any

import numpy as np

from hpcmc.engine.simd import Array, Vector, inline, load, splat, store, template, where
from hpcmc.sphere.spinors import displaced
from hpcmc.wavefunctions.factor import Factor, add_to, place, position
from hpcmc.wavefunctions.values import new_values, quotient, set_to_one

# Of one-sided differences, whose curvature and rounding are then near 10⁻⁶. The curvature biases no control
# variate, since it turns with the arbitrary phase of the particle's spinor.
_STEP = 1e-7
_NOW, _PROPOSED = 0, 1


class Recomputed(Factor):
    """A subclass gives `multiply_value` and `value_cost`, and a workspace with the field `values`."""

    work: Any  # the workspace, unless the subclass builds one for each batch
    precision = np.float64
    one_proposal = True
    ratio: Any = None

    def __init__(self, particles: int, value_cost: float) -> None:
        self.value_cost = self.ratio_cost = value_cost
        self.gradient_cost = (particles + 1) * value_cost
        hooks = _hooks(self.multiply_value)
        for name, hook in hooks.items():
            setattr(self, name, hook)

    def workspace(self, spinors: Array) -> Any:
        return self.work

    def use_gradient(self, add_gradient: Any, cost: float) -> None:
        """In place of the differences."""
        vars(self).update(add_gradient=add_gradient, gradient_cost=cost)

    @staticmethod
    def new_values() -> Array:
        return new_values(2)


@template
def _hooks(multiply_value: Any) -> dict[str, Any]:
    @inline
    def moved_value(work: Any, spinors: Array, i: int, u: Vector, v: Vector, row: int) -> None:
        old_u, old_v = position(spinors, i)
        place(spinors, i, u, v)
        set_to_one(work.values[row])
        multiply_value(work, spinors, work.values[row])
        place(spinors, i, old_u, old_v)

    @inline
    def prepare(work: Any, spinors: Array, i: int) -> None:
        if i == 0:
            u, v = position(spinors, i)
            moved_value(work, spinors, i, u, v, np.intp(_NOW))

    @inline
    def ratio(work: Any, spinors: Array, i: int, u: Vector, v: Vector) -> Vector:
        moved_value(work, spinors, i, u, v, np.intp(_PROPOSED))
        return quotient(work.values[_PROPOSED], work.values[_NOW])

    @inline
    def commit(work: Any, spinors: Array, i: int, moved: Vector) -> None:
        for part in range(3):
            new, old = load(work.values, (_PROPOSED, part, 0)), load(work.values, (_NOW, part, 0))
            store(work.values, (_NOW, part, 0), where(moved, new, old))

    add_gradient = gradient_by_differences(prepare, ratio)
    return {"prepare": prepare, "ratio": ratio, "commit": commit, "add_gradient": add_gradient}


@template
def gradient_by_differences(prepare: Any, ratio: Any) -> Any:
    """For a factor that needs no commit between turns in which nothing moves."""

    @inline
    def add_gradient(work: Any, spinors: Array, gradients: Array) -> None:
        """F is holomorphic, so one direction gives Λ. A kick goes along −(v̄, −ū)."""
        for i in range(len(spinors)):
            prepare(work, spinors, i)
            u, v = position(spinors, i)
            new_u, new_v = displaced(u, v, splat(complex(_STEP)))
            add_to(gradients, i, (1 - ratio(work, spinors, i, new_u, new_v)) * (1 / _STEP))

    return add_gradient
