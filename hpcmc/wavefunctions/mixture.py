"""The factor √(Σ_a c_a |Ψ_a|²), whose samples serve several states at once."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    Vector,
    aligned_zeros,
    inline,
    load,
    make_complex,
    norm2,
    splat,
    spliced,
    sqrt,
    store,
    template,
    where,
)
from hpcmc.sphere.spinors import from_lanes
from hpcmc.sphere.spiral import shaken_spiral
from hpcmc.wavefunctions.evaluation import log_values
from hpcmc.wavefunctions.factor import Factor
from hpcmc.wavefunctions.product import FactorHooks, hooks_of, nested, product_hooks, product_workspace

_LEAST_LOG_SHARE = -600


class _Work(NamedTuple):
    each: Any  # the functions' workspaces, as nested pairs
    shares: Array  # (functions, LANES): c_a |Ψ_a|² over their sum
    proposed: Array  # the shares after the last proposal


class Mixture(Factor):
    """Of two functions or more, each a product of factors. Its gradient is that of Ψ_0, which is measured."""

    precision = np.float64
    one_proposal = True
    ratio: Any = None

    def __init__(self, functions: Sequence[Sequence[Factor]], particles: int) -> None:
        self.functions, self.factors = functions, [factor for factors in functions for factor in factors]
        self.log_balances = np.zeros(len(functions))  # log c_a
        self.ratio_cost = sum(factor.ratio_cost for factor in self.factors)
        self.commit_cost = sum(factor.commit_cost for factor in self.factors)
        value_cost = sum(factor.value_cost for factor in self.factors)
        self.gradient_cost = sum(factor.gradient_cost for factor in functions[0]) + value_cost
        vars(self).update(_hooks(tuple(map(hooks_of, functions))))
        # Every chain of every run must give Ψ_a the same norm, so these are whole, and owe nothing to a seed.
        rng, self.log_norms = np.random.default_rng(0), np.zeros((len(functions), 1))
        typical = self.log_quotients(np.array([shaken_spiral(rng, particles) for _ in range(64)]))
        self.log_norms = typical.real.mean(axis=1, keepdims=True).round()

    def log_quotients(self, spinors: Array) -> Array:
        """log(Ψ_a/Ψ_0), as (functions, configurations)."""
        logs = np.array([log_values(factors, spinors) for factors in self.functions])
        return logs - logs[0] - self.log_norms

    def log_odds(self, log_quotients: Array) -> Array:
        """log(c_a |Ψ_a/Ψ_0|²)."""
        return 2 * log_quotients.real + self.log_balances[:, None]

    def workspace(self, spinors: Array) -> _Work:
        shares, proposed = aligned_zeros((2, len(self.functions), LANES), np.float64)
        logs = self.log_odds(self.log_quotients(from_lanes(spinors)))
        shares[...] = np.exp(np.maximum(logs - np.logaddexp.reduce(logs), _LEAST_LOG_SHARE))
        return _Work(nested([product_workspace(each, spinors) for each in self.functions]), shares, proposed)

    def raise_failure(self) -> None:
        for factor in self.factors:
            factor.raise_failure()


@template
def _hooks(functions: tuple[FactorHooks, ...]) -> dict[str, Any]:
    prepare_each, _, commit_each, *_ = product_hooks(functions)
    set_squares, add_first_gradient = _squared_ratios(functions), functions[0].add_gradient

    @inline
    def prepare(work: _Work, spinors: Array, i: int) -> None:
        prepare_each(work.each, spinors, i)

    @inline
    def ratio(work: _Work, spinors: Array, i: int, u: Vector, v: Vector) -> Vector:
        set_squares(work.each, spinors, i, u, v, work.proposed)
        summed = splat(0.0)
        for a in range(len(work.shares)):
            summed += load(work.shares, (a, 0)) * load(work.proposed, (a, 0))
        for a in range(len(work.shares)):
            store(work.proposed, (a, 0), load(work.shares, (a, 0)) * load(work.proposed, (a, 0)) / summed)
        return make_complex(sqrt(summed), 0)

    @inline
    def commit(work: _Work, spinors: Array, i: int, moved: Vector) -> None:
        commit_each(work.each, spinors, i, moved)
        for a in range(len(work.shares)):
            store(work.shares, (a, 0), where(moved, load(work.proposed, (a, 0)), load(work.shares, (a, 0))))

    @inline
    def add_gradient(work: _Work, spinors: Array, gradients: Array) -> None:
        add_first_gradient(work.each[0], spinors, gradients)

    return {"prepare": prepare, "ratio": ratio, "commit": commit, "add_gradient": add_gradient}


def _squared_ratios(functions: tuple[FactorHooks, ...]) -> Any:
    """A hook that puts the squared ratio of each function in its row of `squares`."""
    ratio = functions[0].ratio

    @spliced
    def of_first(work: Any, spinors: Array, i: int, u: Vector, v: Vector, squares: Array) -> None:
        store(squares, (0, 0), norm2(ratio(work, spinors, i, u, v)))

    if len(functions) == 1:
        return of_first
    of_rest = _squared_ratios(functions[1:])

    @spliced
    def of_all(work: Any, spinors: Array, i: int, u: Vector, v: Vector, squares: Array) -> None:
        of_first(work[0], spinors, i, u, v, squares)
        of_rest(work[1], spinors, i, u, v, squares[1:])

    return of_all
