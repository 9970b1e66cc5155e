"""Metropolis for any cluster function, with an independent walker in every lane.

With two partitions it samples |T_A| |T_B| |Φ|^2M, and swaps within them. With one it samples |T_A|² |Φ|^2M.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hpcmc.engine.simd import LANES, Array, inline, lane, splat
from hpcmc.sphere.spinors import displaced
from hpcmc.sphere.spiral import shaken_spiral
from hpcmc.states import Symmetrized
from hpcmc.wavefunctions.factor import Factor
from hpcmc.wavefunctions.terms.any_cluster import (
    Scratch,
    Terms,
    empty_scratch,
    empty_terms,
    keep,
    log_ratio,
    with_terms,
)

evaluate: Any = None  # any_cluster.with_terms fills in these
evaluate_all: Any = None
try_swaps: Any = None

_GATHERING = 25  # nanoseconds for each particle of a cluster


class ClusterWalker:
    def __init__(self, state: Symmetrized, factors: Sequence[Factor], sides: int) -> None:
        self.state, self.factors, self.scratch = state, factors, empty_scratch(state, factors)
        first = empty_terms(state)
        self.sides = (first, *(empty_terms(state)._replace(points=first.points) for _ in range(sides - 1)))
        self.swaps = state.particles // 2 if sides > 1 else 0
        self.value_cost = sum(factor.value_cost for factor in factors) + _GATHERING * state.cluster_size
        self.sweep_cost = (sides * state.particles + 2 * self.swaps) * self.value_cost  # of all lanes

    def start(self, rng: np.random.Generator) -> Array:
        return np.array([shaken_spiral(rng, self.state.particles) for _ in range(LANES)])

    def sweep(
        self, spinors: Array, orders: Array, step: float, rng: np.random.Generator, steps: int, sweeps: int
    ) -> tuple[Array, Array, float]:
        """The spinors and orders after each step, flattened over steps and lanes, and the acceptance.

        `spinors` is (LANES, particles, 2), and `orders` (LANES, sides, particles).
        """
        self.sides[0].points[...] = spinors
        for side, terms in enumerate(self.sides):
            terms.orders[...] = orders[:, side]
        uniform = rng.random((steps, sweeps, self.state.particles + self.swaps, 3, LANES))
        kept, kept_orders = np.empty((steps, *spinors.shape), complex), np.empty((steps, *orders.shape), int)
        run = with_terms(_run_sweeps, self.factors, "evaluate", "evaluate_all", "try_swaps")
        accepted = run(
            self.scratch, self.sides, step, uniform, np.empty((LANES, 3), complex), kept, kept_orders
        )
        self.raise_failure()
        moves = steps * sweeps * self.state.particles * LANES
        return (
            kept.reshape(-1, *spinors.shape[1:]),
            kept_orders.reshape(-1, *orders.shape[1:]),
            accepted / moves,
        )

    def raise_failure(self) -> None:
        for factor in self.factors:
            factor.raise_failure()


def _run_sweeps(
    scratch: Scratch,
    sides: tuple[Terms, ...],
    step: float,
    uniform: Array,
    undo: Array,
    kept: Array,
    kept_orders: Array,
) -> int:
    points, accepted = sides[0].points, 0
    particles = points.shape[1]
    for terms in sides:
        evaluate_all(scratch, terms)
    for sample in range(len(uniform)):
        for draws in uniform[sample]:
            for particle in range(particles):
                _propose(points, particle, step, draws[particle], undo, scratch.jastrow)
                for side in range(len(sides)):
                    _choose_clusters(scratch, sides[side], side, particle)
                    evaluate(scratch, sides[side], side)
                accepted += _decide(scratch, sides, particle, draws[particle], undo)
            for index in range(particles, len(draws)):
                try_swaps(scratch, sides[index % len(sides)], draws[index])
        _copy(sides, kept[sample], kept_orders[sample])
    return accepted


@inline
def _propose(points: Array, i: int, step: float, draws: Array, undo: Array, jastrow: int) -> None:
    """Move particle i. `undo` gets its old u and v, and the log of the ratio of |Φ|^2M."""
    for each in range(LANES):
        z, ratio = points[each], 1.0
        kick = step * complex(2 * draws[0, each] - 1, 2 * draws[1, each] - 1)
        new_u, new_v = displaced(splat(z[i, 0]), splat(z[i, 1]), splat(kick))
        u, v = lane(new_u, 0), lane(new_v, 0)
        for j in range(len(z) if jastrow else 0):
            if j != i:
                new, old = u * z[j, 1] - z[j, 0] * v, z[i, 0] * z[j, 1] - z[j, 0] * z[i, 1]
                ratio *= (new.real**2 + new.imag**2) / (old.real**2 + old.imag**2)
        undo[each, 0], undo[each, 1], undo[each, 2] = z[i, 0], z[i, 1], jastrow * np.log(ratio)
        z[i, 0], z[i, 1] = u, v


@inline
def _choose_clusters(scratch: Scratch, terms: Terms, row: int, particle: int) -> None:
    for each in range(LANES):
        slot = 0
        while terms.orders[each, slot] != particle:
            slot += 1
        scratch.chosen[row, each] = slot // len(scratch.cluster)


@inline
def _decide(scratch: Scratch, sides: tuple[Terms, ...], i: int, draws: Array, undo: Array) -> int:
    accepted, points = 0, sides[0].points
    for each in range(LANES):
        change = undo[each, 2].real
        for side in range(len(sides)):
            change += log_ratio(scratch, sides[side], side, each) * 2 / len(sides)
        if draws[2, each] < np.exp(change):
            accepted += 1
            for side in range(len(sides)):
                keep(scratch, sides[side], side, each)
        else:
            points[each, i, 0], points[each, i, 1] = undo[each, 0], undo[each, 1]
    return accepted


@inline
def _copy(sides: tuple[Terms, ...], kept: Array, kept_orders: Array) -> None:
    for each in range(LANES):
        for i in range(kept.shape[1]):
            kept[each, i, 0], kept[each, i, 1] = sides[0].points[each, i, 0], sides[0].points[each, i, 1]
            for side in range(len(sides)):
                kept_orders[each, side, i] = sides[side].orders[each, i]
