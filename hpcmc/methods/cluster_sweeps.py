"""Metropolis for any cluster function, with an independent walker in every lane.

With two partitions it samples |T_A| |T_B| |Φ|^2M, and swaps within them. With one it samples |T_A|² |Φ|^2M.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    Vector,
    exp,
    inline,
    lane,
    load,
    set_complex,
    spliced,
    template,
)
from hpcmc.methods.metropolis import spread_in_lanes
from hpcmc.methods.sweep import SweepHooks, run_sweeps
from hpcmc.states import Symmetrized
from hpcmc.wavefunctions.factor import Factor, position
from hpcmc.wavefunctions.product import FactorHooks, hooks_of
from hpcmc.wavefunctions.terms.any_cluster import (
    LaneTerms,
    Scratch,
    cluster_kernels,
    empty_scratch,
    empty_terms,
    keep,
    log_ratio,
)

_GATHERING = 25  # nanoseconds for each particle of a cluster


class _Work(NamedTuple):
    scratch: Scratch
    sides: tuple[LaneTerms, ...]  # they share their points
    moving: Array  # (1, 2, 2, LANES): the particle whose turn it is
    ratios: Array  # (LANES,)


class ClusterSweeps:
    """The work arrays and the costs of sweeps with one partition or two, which are called sides."""

    def __init__(self, state: Symmetrized, factors: Sequence[Factor], sides: int) -> None:
        self.state, self.factors, self.scratch = state, factors, empty_scratch(state, factors)
        first = empty_terms(state)
        self.sides = (first, *(empty_terms(state)._replace(points=first.points) for _ in range(sides - 1)))
        self.swaps = state.particles // 2 if sides > 1 else 0
        self.value_cost = sum(factor.value_cost for factor in factors) + _GATHERING * state.cluster_size
        self.sweep_cost = (sides * state.particles + 2 * self.swaps) * self.value_cost  # of all lanes

    def start(self, rng: np.random.Generator) -> Array:
        return spread_in_lanes(self.state, rng)

    def sweep(
        self, spinors: Array, orders: Array, step: float, rng: np.random.Generator, steps: int, sweeps: int
    ) -> tuple[Array, Array, float]:
        """The spinors and orders after each step, flattened over steps and lanes, and the acceptance.

        `spinors` is (LANES, particles, 2), and `orders` (LANES, sides, particles).
        """
        self.sides[0].points[...] = spinors
        for side, terms in enumerate(self.sides):
            terms.orders[...] = orders[:, side]
        uniform = rng.random((steps, sweeps, self.state.particles + self.swaps, 1, 3, LANES))
        kept, kept_orders = np.empty((steps, *spinors.shape), complex), np.empty((steps, *orders.shape), int)
        work = _Work(self.scratch, self.sides, np.empty((1, 2, 2, LANES)), np.empty(LANES))
        hooks = _cluster_sweep(hooks_of(self.factors))
        acceptance = run_sweeps(self.state, hooks, work, step, uniform, (kept, kept_orders))
        self.raise_failure()
        return kept.reshape(-1, *spinors.shape[1:]), kept_orders.reshape(-1, *orders.shape[1:]), acceptance

    def raise_failure(self) -> None:
        for factor in self.factors:
            factor.raise_failure()


@template
def _cluster_sweep(hooks: FactorHooks) -> SweepHooks:
    evaluate, evaluate_all, try_swaps, _ = cluster_kernels(hooks)

    @spliced
    def begin_sweep(work: _Work, sweep: int) -> None:
        for side in range(0 if sweep else len(work.sides)):
            evaluate_all(work.scratch, work.sides[side])

    @spliced
    def ratio(work: _Work, i: int, u: Vector, v: Vector) -> Vector:
        scratch, sides, _, ratios = work
        _propose(sides[0].points, i, u, v, scratch.jastrow, ratios)
        for side in range(len(sides)):
            _choose_clusters(scratch.chosen[side], sides[side].orders, i, len(scratch.cluster))
            evaluate(scratch, sides[side], side)
            for each in range(LANES):
                ratios[each] += log_ratio(scratch, sides[side], side, each) * 2 / len(sides)
        return exp(load(ratios, 0))

    @spliced
    def try_swap(work: _Work, turn: int, draws: Array) -> None:
        try_swaps(work.scratch, work.sides[turn % len(work.sides)], draws)

    return SweepHooks(_begin_turn, ratio, _end_turn, _keep, begin_sweep, try_swap)


@inline
def _begin_turn(work: _Work, i: int) -> tuple[Vector, Vector]:
    for each in range(LANES):
        for component in range(2):
            set_complex(work.moving, (0, component, each), work.sides[0].points[each, i, component])
    return position(work.moving, 0)


@inline
def _propose(points: Array, i: int, new_u: Vector, new_v: Vector, jastrow: int, logs: Array) -> None:
    """Move particle i, and set `logs` to the logarithm of the ratio of |Φ|^2M."""
    for each in range(LANES):
        z, u, v, ratio = points[each], lane(new_u, each), lane(new_v, each), 1.0
        for j in range(len(z) if jastrow else 0):
            if j != i:
                new, old = u * z[j, 1] - z[j, 0] * v, z[i, 0] * z[j, 1] - z[j, 0] * z[i, 1]
                ratio *= (new.real**2 + new.imag**2) / (old.real**2 + old.imag**2)
        z[i, 0], z[i, 1], logs[each] = u, v, jastrow * np.log(ratio)


@inline
def _choose_clusters(chosen: Array, orders: Array, particle: int, size: int) -> None:
    for each in range(LANES):
        slot = 0
        while orders[each, slot] != particle:
            slot += 1
        chosen[each] = slot // size


@inline
def _end_turn(work: _Work, i: int, u: Vector, v: Vector, moved: Vector) -> None:
    points = work.sides[0].points
    for each in range(LANES):
        points[each, i, 0], points[each, i, 1] = lane(u, each), lane(v, each)
        for side in range(len(work.sides) if lane(moved, each) else 0):
            keep(work.scratch, work.sides[side], side, each)


@inline
def _keep(work: _Work, kept: tuple[Array, Array], sample: int) -> None:
    points, spinors, orders = work.sides[0].points, kept[0][sample], kept[1][sample]
    for each in range(LANES):
        for i in range(points.shape[1]):
            spinors[each, i, 0], spinors[each, i, 1] = points[each, i, 0], points[each, i, 1]
            for side in range(len(work.sides)):
                orders[each, side, i] = work.sides[side].orders[each, i]
