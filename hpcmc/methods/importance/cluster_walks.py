"""Metropolis walks over partitions at a frozen configuration, for any cluster function: a walk in each lane.

A gradient costs several swaps, so it is taken only at every few steps. The phase at those steps is then the
walk's phase, and what all steps say beyond that is its control.
"""

from typing import Any, NamedTuple

import numpy as np

from hpcmc.engine.simd import LANES, Array, inline, kernel, template
from hpcmc.methods.importance.averages import Averages, uniform
from hpcmc.wavefunctions.pivoted import reciprocal
from hpcmc.wavefunctions.product import FactorHooks
from hpcmc.wavefunctions.terms.any_cluster import LaneTerms, Scratch, cluster_kernels, phase_of


class Walks(NamedTuple):
    spinors: Array  # one configuration for two walks
    orders: Array
    seeds: Array
    steps: int
    interval: int  # steps between gradients
    draws: Array  # (3, LANES): scratch
    gradients: Array  # (LANES, particles): scratch


@template
def cluster_walk_kernel(hooks: FactorHooks) -> Any:
    _, evaluate_all, try_swaps, add_gradients = cluster_kernels(hooks)

    @kernel
    def run_walks(
        walks: Walks, groups: tuple[int, int], scratch: Scratch, terms: LaneTerms, averages: Averages
    ) -> None:
        """Run a range of groups of LANES walks into the zeroed `averages`."""
        measured = (walks.steps - 1) // walks.interval + 1
        for first in range(groups[0] * LANES, groups[1] * LANES, LANES):
            _seat(walks, first, terms)
            evaluate_all(scratch, terms)
            for step in range(walks.steps):
                if step:
                    for each in range(LANES):
                        for draw in range(3):
                            walks.draws[draw, each] = uniform(walks.seeds[first + each], 3 * step + draw)
                    try_swaps(scratch, terms, walks.draws)
                for each in range(LANES):
                    averages.control[first + each, 0] += phase_of(terms, each) * (1 / walks.steps)
                if step % walks.interval == 0:
                    add_gradients(scratch, terms, walks.gradients)
                    _take(walks.gradients, terms, 1 / measured, averages, first)
            for each in range(LANES):
                averages.control[first + each, 0] -= averages.phase[first + each, 0]
                averages.jumps[first + each] = walks.steps
                _add_shared_gradient(terms.points[each], scratch.jastrow, averages, first + each)

    return run_walks


@inline
def _seat(walks: Walks, first: int, terms: LaneTerms) -> None:
    for each in range(LANES):
        for i in range(terms.orders.shape[1]):
            terms.orders[each, i] = walks.orders[first + each, i]
            for component in range(2):
                terms.points[each, i, component] = walks.spinors[(first + each) // 2, i, component]


@inline
def _take(gradients: Array, terms: LaneTerms, share: float, averages: Averages, first: int) -> None:
    """Add this share of the phase and of the gradients to the averages, and zero the gradients."""
    for each in range(LANES):
        phase = share * phase_of(terms, each)
        averages.phase[first + each, 0] += phase
        for i in range(gradients.shape[1]):
            averages.derivatives[first + each, 0, i] += phase * gradients[each, i]
            averages.derivatives[first + each, 1, i] += share * gradients[each, i]
            gradients[each, i] = 0


@inline
def _add_shared_gradient(z: Array, jastrow: int, averages: Averages, walk: int) -> None:
    for i in range(len(z) if jastrow else 0):
        shared = 0j
        for j in range(len(z)):
            if j != i:
                o = np.conj(z[i, 0]) * z[j, 0] + np.conj(z[i, 1]) * z[j, 1]
                shared += jastrow * o * reciprocal(z[i, 0] * z[j, 1] - z[j, 0] * z[i, 1])
        averages.derivatives[walk, 0, i] += averages.phase[walk, 0] * shared
        averages.derivatives[walk, 1, i] += shared
