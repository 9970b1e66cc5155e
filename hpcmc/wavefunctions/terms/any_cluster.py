"""Terms Π_c ψ(cluster c) for any closed form ψ, with a configuration and a partition in each lane.

Lanes differ in which clusters a move touches, so each cluster is gathered and evaluated from scratch. For a
determinant that costs little more than a ratio would.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    aligned_zeros,
    get_complex,
    inline,
    set_complex,
    template,
)
from hpcmc.states import Symmetrized
from hpcmc.wavefunctions.evaluation import gradient_kernel, scratch_workspace, value_kernel
from hpcmc.wavefunctions.factor import Factor
from hpcmc.wavefunctions.product import FactorHooks
from hpcmc.wavefunctions.terms.blocks import is_odd
from hpcmc.wavefunctions.values import new_values


class Scratch(NamedTuple):
    work: Any  # of the cluster's factors
    exchange_sign: int
    jastrow: int
    first_component: int  # so many slots of each cluster, from its start
    cluster: Array  # planar spinors
    value: Array
    gradients: Array  # planar
    chosen: Array  # (2, LANES): the clusters that a move touches
    slots: Array  # (2, LANES)
    logs: Array  # (2, LANES): log |ψ| of those clusters after the move
    phases: Array


class LaneTerms(NamedTuple):
    points: Array  # (LANES, particles, 2)
    orders: Array  # (LANES, particles): the particle in each slot
    logs: Array  # (LANES, k): log |ψ| of each cluster
    phases: Array  # (LANES, k)
    signs: Array  # (LANES,): the antisymmetrizer's


class ClusterKernels(NamedTuple):
    evaluate: Any
    evaluate_all: Any
    try_swaps: Any
    add_gradients: Any


def empty_scratch(state: Symmetrized, factors: Sequence[Factor]) -> Scratch:
    work, cluster = scratch_workspace(factors, state.cluster_size)
    planar = cluster, new_values(1)[0], aligned_zeros((len(cluster), 2, LANES), np.float64)
    chosen, slots, logs, phases = (np.zeros((2, LANES), kind) for kind in (int, int, float, complex))
    exchange_sign = -1 if state.cluster.fermionic else 1
    return Scratch(
        work, exchange_sign, state.jastrow, state.cluster.components[0], *planar, chosen, slots, logs, phases
    )


def empty_terms(state: Symmetrized) -> LaneTerms:
    points, orders = np.zeros((LANES, state.particles, 2), complex), np.zeros((LANES, state.particles), int)
    logs, phases = np.zeros((LANES, state.k)), np.zeros((LANES, state.k), complex)
    return LaneTerms(points, orders, logs, phases, np.ones(LANES))


@template
def cluster_kernels(hooks: FactorHooks) -> ClusterKernels:
    """The kernels for the cluster function that has these hooks."""
    set_value, set_gradients = value_kernel(hooks), gradient_kernel(hooks)

    @inline
    def evaluate(scratch: Scratch, terms: LaneTerms, row: int) -> None:
        """The clusters scratch.chosen[row], into that row of the logs and phases."""
        _gather(scratch, terms, row)
        set_value(scratch.work, scratch.cluster, scratch.value)
        for each in range(LANES):
            scratch.logs[row, each] = scratch.value[0, each]
            scratch.phases[row, each] = get_complex(scratch.value[1:], each)

    @inline
    def evaluate_all(scratch: Scratch, terms: LaneTerms) -> None:
        """After the points or the orders have been set."""
        for cluster in range(terms.logs.shape[1]):
            for each in range(LANES):
                scratch.chosen[0, each] = cluster
            evaluate(scratch, terms, np.intp(0))
            for each in range(LANES):
                keep(scratch, terms, 0, each)
        for each in range(LANES):
            terms.signs[each] = -1 if scratch.exchange_sign < 0 and is_odd(terms.orders[each]) else 1

    @inline
    def try_swaps(scratch: Scratch, terms: LaneTerms, draws: Array) -> None:
        """One Metropolis step on |T| in each lane: a swap of like particles. `draws` is (3, LANES)."""
        size, count = len(scratch.cluster), terms.orders.shape[1]
        for each in range(LANES):
            i = int(np.float64(draws[0, each]) * count)
            edge = scratch.first_component
            start, width = (0, edge) if i % size < edge else (edge, size - edge)
            choice = int(np.float64(draws[1, each]) * ((count // size - 1) * width))
            j = (i - i % size + size * (1 + choice // width) + start + choice % width) % count
            scratch.slots[0, each], scratch.slots[1, each] = i, j
            scratch.chosen[0, each], scratch.chosen[1, each] = i // size, j // size
            _exchange(terms.orders[each], i, j)
        for row in range(2):
            evaluate(scratch, terms, row)
        for each in range(LANES):
            change = log_ratio(scratch, terms, 0, each) + log_ratio(scratch, terms, 1, each)
            if draws[2, each] < np.exp(change):
                keep(scratch, terms, 0, each)
                keep(scratch, terms, 1, each)
                terms.signs[each] *= scratch.exchange_sign
            else:
                _exchange(terms.orders[each], scratch.slots[0, each], scratch.slots[1, each])

    @inline
    def add_gradients(scratch: Scratch, terms: LaneTerms, gradients: Array) -> None:
        """Add D_i without Φ^jastrow to gradients[lane, particle]."""
        size = len(scratch.cluster)
        for cluster in range(terms.logs.shape[1]):
            for each in range(LANES):
                scratch.chosen[0, each] = cluster
            _gather(scratch, terms, 0)
            set_gradients(scratch.work, scratch.cluster, scratch.gradients)
            for each in range(LANES):
                for slot in range(size):
                    particle = terms.orders[each, cluster * size + slot]
                    gradients[each, particle] += get_complex(scratch.gradients, (slot, each))

    return ClusterKernels(evaluate, evaluate_all, try_swaps, add_gradients)


@inline
def log_ratio(scratch: Scratch, terms: LaneTerms, row: int, each: int) -> float:
    return scratch.logs[row, each] - terms.logs[each, scratch.chosen[row, each]]


@inline
def keep(scratch: Scratch, terms: LaneTerms, row: int, each: int) -> None:
    cluster = scratch.chosen[row, each]
    terms.logs[each, cluster] = scratch.logs[row, each]
    terms.phases[each, cluster] = scratch.phases[row, each]


@inline
def phase_of(terms: LaneTerms, each: int) -> complex:
    phase = complex(terms.signs[each])
    for cluster in range(terms.phases.shape[1]):
        phase *= terms.phases[each, cluster]
    return phase


@inline
def _gather(scratch: Scratch, terms: LaneTerms, row: int) -> None:
    size = len(scratch.cluster)
    for each in range(LANES):
        order, points = terms.orders[each, scratch.chosen[row, each] * size :], terms.points[each]
        for slot in range(size):
            particle = np.uintp(order[slot])
            set_complex(scratch.cluster, (slot, 0, each), points[particle, 0])
            set_complex(scratch.cluster, (slot, 1, each), points[particle, 1])


@inline
def _exchange(order: Array, i: int, j: int) -> None:
    order[i], order[j] = order[j], order[i]
