"""Compiling a kernel for a product of factors, and for no factor besides."""

from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, NamedTuple

from hpcmc.methods.direct.factor import Factor
from hpcmc.simd import Array, Vector, inline, kernel
from hpcmc.simd.compiler import fingerprint


class _Hooks(NamedTuple):
    prepare: Any
    ratio: Any
    commit: Any


def product_workspace(factors: Sequence[Factor], spinors: Array) -> Any:
    """The factors' workspaces as nested pairs (first, rest)."""
    first = factors[0].workspace(spinors)
    return (first, product_workspace(factors[1:], spinors)) if factors[1:] else first


def specialize(template: Callable[..., Any], factors: Sequence[Factor]) -> Any:
    """The template as a kernel in which the global names prepare, ratio and commit are the product's."""
    return _specialize(template, tuple(type(factor) for factor in factors))


@cache
def _specialize(template: Any, kinds: tuple[type[Factor], ...]) -> Any:
    # numba cannot keep a closure over compiled functions on disk, but it keeps a function under its name.
    function = FunctionType(template.__code__, template.__globals__ | _hooks(kinds)._asdict())
    function.__qualname__ = "_".join([template.__name__, *map(_versioned_name, kinds)])
    return kernel(function)


def _versioned_name(kind: type[Factor]) -> str:
    """A name that changes when the factor's source does, so that no stale kernel is loaded."""
    source = Path(kind.ratio.__code__.co_filename)
    return f"{kind.__name__}_{fingerprint(source)}"


def _hooks(kinds: tuple[type[Factor], ...]) -> _Hooks:
    first = _Hooks(kinds[0].prepare, kinds[0].ratio, kinds[0].commit)
    return _times(first, _hooks(kinds[1:])) if kinds[1:] else first


def _times(first: _Hooks, rest: _Hooks) -> _Hooks:
    (prepare_first, ratio_first, commit_first), (prepare_rest, ratio_rest, commit_rest) = first, rest

    @inline
    def prepare(work: Any, spinors: Array, i: int) -> None:
        prepare_first(work[0], spinors, i)
        prepare_rest(work[1], spinors, i)

    @inline
    def ratio(work: Any, spinors: Array, i: int, u: Vector, v: Vector) -> Vector:
        return ratio_first(work[0], spinors, i, u, v) * ratio_rest(work[1], spinors, i, u, v)

    @inline
    def commit(work: Any, spinors: Array, i: int, moved: Vector) -> None:
        commit_first(work[0], spinors, i, moved)
        commit_rest(work[1], spinors, i, moved)

    return _Hooks(prepare, ratio, commit)
