"""The factor √(|Ψ_0|² + c |Ψ_1|²), whose samples serve two states at once."""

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
    sqrt,
    store,
    template,
    where,
)
from hpcmc.sphere.spinors import from_lanes
from hpcmc.sphere.spiral import shaken_spiral
from hpcmc.wavefunctions.evaluation import log_values
from hpcmc.wavefunctions.factor import Factor
from hpcmc.wavefunctions.product import hooks_of, product_workspace

_NOW, _PROPOSED = 0, 1
_LARGEST_LOG_ODDS = 600


class _Work(NamedTuple):
    first: Any
    second: Any
    odds: Array  # (2, LANES): c |Ψ_1/Ψ_0|², now and as last proposed


class Mixture(Factor):
    """Its gradient is that of Ψ_0, whose pairs are measured."""

    precision = np.float64
    one_proposal = True
    ratio: Any = None

    def __init__(self, first: Sequence[Factor], second: Sequence[Factor], particles: int) -> None:
        self.first, self.second, self.log_balance = first, second, 0.0
        self.ratio_cost = sum(factor.ratio_cost for factor in (*first, *second))
        self.commit_cost = sum(factor.commit_cost for factor in (*first, *second))
        self.gradient_cost = sum(factor.gradient_cost for factor in first) + sum(
            factor.value_cost for factor in (*first, *second)
        )
        vars(self).update(_hooks(hooks_of(first), hooks_of(second)))
        # Every chain of every run must give Ψ_1 the same norm, so this is whole, and owes nothing to a seed.
        rng, self.log_norm = np.random.default_rng(0), 0
        self.log_norm = round(
            self.log_quotients(np.array([shaken_spiral(rng, particles) for _ in range(64)])).real.mean()
        )

    def log_quotients(self, spinors: Array) -> Array:
        """log(Ψ_1/Ψ_0)."""
        return log_values(self.second, spinors) - log_values(self.first, spinors) - self.log_norm

    def workspace(self, spinors: Array) -> _Work:
        odds, logs = aligned_zeros((2, LANES), np.float64), 2 * self.log_quotients(from_lanes(spinors)).real
        odds[_NOW] = np.exp(np.clip(logs + self.log_balance, -_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS))
        return _Work(product_workspace(self.first, spinors), product_workspace(self.second, spinors), odds)

    def raise_failure(self) -> None:
        for factor in (*self.first, *self.second):
            factor.raise_failure()


@template
def _hooks(first: Any, second: Any) -> dict[str, Any]:
    prepare_first, ratio_first, commit_first, *_, add_first_gradient = first
    prepare_second, ratio_second, commit_second, *_ = second

    @inline
    def prepare(work: _Work, spinors: Array, i: int) -> None:
        prepare_first(work.first, spinors, i)
        prepare_second(work.second, spinors, i)

    @inline
    def ratio(work: _Work, spinors: Array, i: int, u: Vector, v: Vector) -> Vector:
        odds = load(work.odds, (_NOW, 0))
        of_first = norm2(ratio_first(work.first, spinors, i, u, v))
        of_second = odds * norm2(ratio_second(work.second, spinors, i, u, v))
        store(work.odds, (_PROPOSED, 0), of_second / of_first)
        return make_complex(sqrt((of_first + of_second) / (1 + odds)), 0)

    @inline
    def commit(work: _Work, spinors: Array, i: int, moved: Vector) -> None:
        commit_first(work.first, spinors, i, moved)
        commit_second(work.second, spinors, i, moved)
        store(work.odds, (_NOW, 0), where(moved, load(work.odds, (_PROPOSED, 0)), load(work.odds, (_NOW, 0))))

    @inline
    def add_gradient(work: _Work, spinors: Array, gradients: Array) -> None:
        add_first_gradient(work.first, spinors, gradients)

    return {"prepare": prepare, "ratio": ratio, "commit": commit, "add_gradient": add_gradient}
