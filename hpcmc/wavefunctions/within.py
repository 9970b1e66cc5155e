"""Any factor, as a function of the particles of one component alone."""

from typing import Any

from hpcmc.engine.simd import Array, Vector, inline, template
from hpcmc.wavefunctions.factor import Factor, constant
from hpcmc.wavefunctions.product import FactorHooks, hooks_of

_COSTS = ("ratio_cost", "commit_cost", "refresh_cost", "value_cost", "gradient_cost")


class Within(Factor):
    """`factor` is built for the particles in `members`. It must have a value and a gradient."""

    ratio: Any = None

    def __init__(self, factor: Factor, members: range, particles: int) -> None:
        self.factor, self.members = factor, members
        vars(self).update({name: getattr(factor, name) for name in ("precision", "one_proposal", *_COSTS)})
        self.ratio_cost *= len(members) / particles  # the other turns cost nothing
        self.commit_cost *= len(members) / particles
        vars(self).update(_hooks(hooks_of([factor]))._asdict())

    def workspace(self, spinors: Array) -> tuple[Any, int, int]:
        start, stop = self.members.start, self.members.stop
        return self.factor.workspace(spinors[start:stop]), start, stop


@template
def _hooks(inner: FactorHooks) -> FactorHooks:
    prepare_inner, ratio_inner, commit_inner, refresh_inner, multiply_inner, add_inner = inner

    @inline
    def prepare(work: Any, spinors: Array, i: int) -> None:
        own, start, stop = work
        if start <= i < stop:
            prepare_inner(own, spinors[start:stop], i - start)

    @inline
    def ratio(work: Any, spinors: Array, i: int, u: Vector, v: Vector) -> Vector:
        own, start, stop = work
        return (
            ratio_inner(own, spinors[start:stop], i - start, u, v)
            if start <= i < stop
            else constant(1, spinors)
        )

    @inline
    def commit(work: Any, spinors: Array, i: int, moved: Vector) -> None:
        own, start, stop = work
        if start <= i < stop:
            commit_inner(own, spinors[start:stop], i - start, moved)

    @inline
    def refresh(work: Any, spinors: Array) -> None:
        refresh_inner(work[0], spinors[work[1] : work[2]])

    @inline
    def multiply_value(work: Any, spinors: Array, value: Array) -> None:
        multiply_inner(work[0], spinors[work[1] : work[2]], value)

    @inline
    def add_gradient(work: Any, spinors: Array, gradients: Array) -> None:
        add_inner(work[0], spinors[work[1] : work[2]], gradients[work[1] : work[2]])

    return FactorHooks(prepare, ratio, commit, refresh, multiply_value, add_gradient)
