"""Metropolis walks over partitions at a frozen configuration, for any cluster function: a walk in each lane.

A step makes many swaps under a stand-in, and the true terms then accept or reject them all. A gradient costs
several steps, so it is taken only at every few. The phase at those steps is then the walk's phase, and what
all steps and their proposals say beyond that is its control.
"""

from typing import Any, NamedTuple

import numpy as np

from hpcmc.engine.simd import LANES, Array, inline, kernel, template
from hpcmc.methods.importance.averages import Averages, uniform
from hpcmc.methods.importance.cluster_excursions import StandIn, propose, set_couplings
from hpcmc.wavefunctions.pivoted import reciprocal
from hpcmc.wavefunctions.product import FactorHooks
from hpcmc.wavefunctions.terms.any_cluster import LaneTerms, Scratch, cluster_kernels, phase_of

_SHARE_OF_PROPOSALS = 1.5  # in the control, where it leaves about the least noise


class Walks(NamedTuple):
    spinors: Array  # one configuration for two walks
    orders: Array
    seeds: Array
    steps: int
    swaps: int  # tried in a step
    interval: int  # steps between gradients
    stand_in: StandIn
    proposed: LaneTerms  # scratch, which shares the points of the walks' terms
    gradients: Array  # (LANES, particles): scratch


@template
def cluster_walk_kernel(hooks: FactorHooks) -> Any:
    _, evaluate_all, _, add_gradients = cluster_kernels(hooks)

    @kernel
    def run_walks(
        walks: Walks, groups: tuple[int, int], scratch: Scratch, terms: LaneTerms, averages: Averages
    ) -> None:
        """Run a range of groups of LANES walks into the zeroed `averages`.

        A group takes every other walk, so that the two walks of a configuration share no swaps.
        """
        measured = (walks.steps - 1) // walks.interval + 1
        for group in range(groups[0], groups[1]):
            first = 2 * LANES * (group // 2) + group % 2
            _seat(walks, first, terms)
            set_couplings(walks.stand_in, terms.points)
            evaluate_all(scratch, terms)
            for step in range(walks.steps):
                if step:
                    draws = step * (walks.swaps + 1) + 1, (step + 1) * (walks.swaps + 1)
                    propose(walks.stand_in, terms, walks.proposed.orders, walks.seeds[first::2], draws)
                    evaluate_all(scratch, walks.proposed)
                    _accept_or_reject(walks, terms, averages, first, 2 * step * (walks.swaps + 1))
                for each in range(LANES):
                    averages.control[first + 2 * each, 0] += phase_of(terms, each) * (1 / walks.steps)
                if step % walks.interval == 0:
                    add_gradients(scratch, terms, walks.gradients)
                    _take(walks.gradients, terms, 1 / measured, averages, first)
            for each in range(LANES):
                averages.control[first + 2 * each, 0] -= averages.phase[first + 2 * each, 0]
                averages.jumps[first + 2 * each] = walks.steps
                _add_shared_gradient(terms.points[each], scratch.jastrow, averages, first + 2 * each)

    return run_walks


@inline
def _accept_or_reject(walks: Walks, terms: LaneTerms, averages: Averages, first: int, draw: int) -> None:
    """Either way, the proposal's phase enters the control, in a form that its reverse cancels."""
    proposed = walks.proposed
    for each in range(LANES):
        change = -walks.stand_in.change[each]
        for cluster in range(terms.logs.shape[1]):
            change += proposed.logs[each, cluster] - terms.logs[each, cluster]
        ratio = np.exp(change)
        if not ratio > 0:  # the proposal is a node, and has no phase
            continue
        difference = phase_of(proposed, each) - phase_of(terms, each)
        averages.control[first + 2 * each, 0] += difference * (
            _SHARE_OF_PROPOSALS / (1 + 1 / ratio) / walks.steps
        )
        if uniform(walks.seeds[first + 2 * each], draw) < ratio:
            terms.signs[each] = proposed.signs[each]
            for slot in range(terms.orders.shape[1]):
                terms.orders[each, slot] = proposed.orders[each, slot]
            for cluster in range(terms.logs.shape[1]):
                terms.logs[each, cluster] = proposed.logs[each, cluster]
                terms.phases[each, cluster] = proposed.phases[each, cluster]


@inline
def _seat(walks: Walks, first: int, terms: LaneTerms) -> None:
    for each in range(LANES):
        for i in range(terms.orders.shape[1]):
            terms.orders[each, i] = walks.orders[first + 2 * each, i]
            for component in range(2):
                terms.points[each, i, component] = walks.spinors[(first + 2 * each) // 2, i, component]


@inline
def _take(gradients: Array, terms: LaneTerms, share: float, averages: Averages, first: int) -> None:
    """Add this share of the phase and of the gradients to the averages, and zero the gradients."""
    for each in range(LANES):
        phase = share * phase_of(terms, each)
        averages.phase[first + 2 * each, 0] += phase
        for i in range(gradients.shape[1]):
            averages.derivatives[first + 2 * each, 0, i] += phase * gradients[each, i]
            averages.derivatives[first + 2 * each, 1, i] += share * gradients[each, i]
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
