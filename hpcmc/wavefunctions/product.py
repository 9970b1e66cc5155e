"""The hooks and the workspace of a product of factors, from those of each factor."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from hpcmc.engine.simd import Array, Vector, inline, template
from hpcmc.wavefunctions.factor import Factor


class FactorHooks(NamedTuple):
    """The compiled functions that `Factor` describes."""

    prepare: Any
    ratio: Any
    commit: Any
    refresh: Any
    multiply_value: Any
    add_gradient: Any


def product_workspace(factors: Sequence[Factor], spinors: Array) -> Any:
    """The factors' workspaces as nested pairs (first, rest)."""
    return nested([factor.workspace(spinors) for factor in factors])


def nested(workspaces: Sequence[Any]) -> Any:
    return (workspaces[0], nested(workspaces[1:])) if workspaces[1:] else workspaces[0]


def hooks_of(factors: Sequence[Factor]) -> FactorHooks:
    return product_hooks(
        tuple(FactorHooks(*(getattr(factor, name) for name in FactorHooks._fields)) for factor in factors)
    )


@template
def product_hooks(each: tuple[FactorHooks, ...]) -> FactorHooks:
    """They take the workspaces as nested pairs (first, rest)."""
    if len(each) == 1:
        return each[0]
    first, rest = each[0], product_hooks(each[1:])
    return FactorHooks(*map(_both, first, rest))._replace(ratio=_product_of_ratios(first.ratio, rest.ratio))


def _both(first: Any, rest: Any) -> Any:
    @inline
    def hook(work: Any, *arguments: Any) -> None:
        first(work[0], *arguments)
        rest(work[1], *arguments)

    return hook


def _product_of_ratios(first: Any, rest: Any) -> Any:
    @inline
    def ratio(work: Any, spinors: Array, i: int, u: Vector, v: Vector) -> Vector:
        return first(work[0], spinors, i, u, v) * rest(work[1], spinors, i, u, v)

    return ratio
