"""Drive the tables of `importance` by hand."""

import itertools

import numpy as np

from hpcmc.engine.runner.sampler import Share
from hpcmc.engine.simd import get_complex, kernel
from hpcmc.methods.importance.of_blocks import ImportanceSampler
from hpcmc.methods.importance.rates import choose_swap, set_rates
from hpcmc.wavefunctions.terms.blocks import sized
from hpcmc.wavefunctions.terms.term import rebuild, swap
from tests.kit.plain_terms import plain_term


def equilibrated(state, kind, seed, swaps=None):
    sampler, rng = ImportanceSampler(state, kind, swaps, Share()), np.random.default_rng(seed)
    chain = sampler.start(rng)
    for _ in range(4):
        sampler.advance(chain, rng)
    return sampler, chain


rebuild_kernel = kernel(rebuild.py_func)


def call(compiled, sampler, *arguments):
    """At the width that the sampler's tables are made for."""
    return sized(compiled, sampler.blocks)(sampler.tables.term, sampler.tableaus, sampler.blocks, *arguments)


def seat(sampler, spinors):
    sampler.tables.term.points[..., : len(spinors)] = np.stack([spinors.T.real, spinors.T.imag], axis=1)
    return call(rebuild_kernel, sampler)


def make_swap(sampler, i, j):
    return call(_swap, sampler, i, j)


def jump(sampler, draws):
    """Without rebuilding. Return the product of the ratios, and the total rate and imbalance at the end."""
    return call(_jump, sampler, sampler.tables.rates, np.asarray(draws, float))


def tabulated_and_plain_ratios(sampler, kind):
    """For every swap of the sampler's present term."""
    state, block_of = sampler.state, sampler.blocks.block_of
    points = sampler.tables.term.points[..., : state.particles].astype(float)
    spinors, order = (points[:, 0] + 1j * points[:, 1]).T, np.arange(state.particles)
    jump(sampler, [])
    pairs = [(i, j) for i, j in itertools.combinations(order, 2) if block_of[i] != block_of[j]]
    swapped = [
        plain_term(state, kind, spinors, np.where(order == i, j, np.where(order == j, i, order)))
        for i, j in pairs
    ]
    tabulated = np.array([complex(*sampler.tables.rates.ratios[i, :, j]) for i, j in pairs])
    return tabulated, np.array(swapped) / plain_term(state, kind, spinors, order)


@kernel
def _swap(term, tableaus, blocks, i, j):
    return swap(term, tableaus, blocks, i, j)


@kernel
def _jump(term, tableaus, blocks, rates, draws):
    ratio, done = 1 + 0j, 0
    while True:
        rate, imbalance = set_rates(term, tableaus, rates, blocks, None)
        if done == len(draws):
            return ratio, rate, imbalance
        i, j = choose_swap(rates, blocks, draws[done] * rate)
        ratio *= get_complex(rates.ratios, (i, j))
        _swap(term, tableaus, blocks, i, j)
        done += 1
