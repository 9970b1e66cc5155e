"""Metropolis on |T_A| |T_B| / Π_s C(k, n_s), where the terms A and B have the same totals n_s on the sites.

In a site's turn a boson hops to or from a partner, in one block of each term. A swap lets two blocks of one
term hop in opposite ways. A closed form has a single term, which counts twice.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from hpcmc.engine.simd import Array, Vector, inline, kernel, lane, splat, spliced
from hpcmc.lattice.sites import Sites
from hpcmc.methods.sweep import SweepHooks
from hpcmc.wavefunctions.spins.blocks import SpinBlocks, empty_blocks, hop, hop_ratio, rebuild
from hpcmc.wavefunctions.spins.tables import Pairs

_SWEEPS_BETWEEN_REBUILDS = 32
_SWEEPS_BETWEEN_LABELS = 6
_RARE = 0.1  # the odds of terms with unlike labels, whose products nearly cancel


class Terms(NamedTuple):
    blocks: SpinBlocks  # those of A, and then those of B
    each: int  # the blocks of one term
    partners: Array  # of site after site
    firsts: Array  # (sites + 1,): where those of each begin
    edges: Array
    totals: Array  # (sites,): n_s
    odds: Array  # (2, k + 1): the factor on 1/C(k, n) when n falls, and when it rises
    labels: Array  # (choices, blocks)
    summed_odds: Array  # of those choices, rising to 1
    pending: Array  # (4,): the two sites of the last proposal, and its block in A and in B
    kept_labels: Array  # scratch


def empty_terms(sites: Sites, pairs: Pairs, capacities: list[int], sides: int) -> Terms:
    k, both = sum(capacities), np.unique(np.vstack([sites.edges, sites.edges[:, ::-1]]), axis=0)
    odds = [
        [math.comb(k, n) / (math.comb(k, n + step) if 0 <= n + step <= k else 1) for n in range(k + 1)]
        for step in (-1, 1)
    ]
    labels = np.array(
        list(
            itertools.product(*(range(len(pairs.entries) if each == 2 else 1) for each in capacities * sides))
        )
    )
    summed = np.cumsum(label_odds(labels.reshape(len(labels), sides, -1)))
    return Terms(
        empty_blocks(pairs, capacities * sides),
        len(capacities),
        both[:, 1].copy(),
        np.searchsorted(both[:, 0], np.arange(len(sites) + 1)),
        sites.edges.copy(),
        np.zeros(len(sites), int),
        np.array(odds),
        labels,
        summed / summed[-1],
        np.zeros(4, int),
        np.zeros(labels.shape[1], int),
    )


def label_odds(labels: Array) -> Array:
    """From (…, sides, blocks): a further factor on the sampled density."""
    ordered = np.sort(labels, axis=-1)
    return np.where((ordered[..., 0, :] == ordered[..., -1, :]).all(axis=-1), 1, _RARE)


@inline
def as_drawn(constants: Any, u: Vector, v: Vector, kick: Vector) -> tuple[Vector, Vector, int]:
    """`Geometry.move`. The kick itself chooses the hop."""
    return kick, v, 1


@spliced
def _draw(draws: Array, step: float) -> tuple[Vector, Vector]:
    return splat(np.complex64(complex(draws[0], draws[1]))), splat(draws[2])


@inline
def _squared(z: complex) -> float:
    return np.float64(z.real * z.real + z.imag * z.imag)


@inline
def _ratio(terms: Terms, site: int, u: Vector, v: Vector) -> Vector:
    blocks, count, first, kick = terms.blocks, terms.each, terms.firsts[site], lane(u, 0)
    choice = int(np.float64(kick.real) * (2 * (terms.firsts[site + 1] - first)))
    other = terms.partners[first + choice // 2]
    i, j = (site, other) if choice % 2 else (other, site)
    choice = int(np.float64(kick.imag) * (count * count))
    a, b = choice // count, count + choice % count
    terms.pending[0], terms.pending[1], terms.pending[2], terms.pending[3] = i, j, a, b
    ratio = _squared(hop_ratio(blocks, a, i, j))
    if ratio > 0 and len(blocks.capacities) > count:
        ratio = np.sqrt(ratio * _squared(hop_ratio(blocks, b, i, j)))
    return splat(np.float32(ratio * terms.odds[0, terms.totals[i]] * terms.odds[1, terms.totals[j]]))


@inline
def _end_turn(terms: Terms, site: int, u: Vector, v: Vector, moved: Vector) -> None:
    i, j, a, b = terms.pending[0], terms.pending[1], terms.pending[2], terms.pending[3]
    if lane(moved, 0) and _make_hops(terms.blocks, (a, i, j), (b, i, j)):
        terms.totals[i] -= 1
        terms.totals[j] += 1


@kernel
def _make_hops(blocks: SpinBlocks, first: tuple[int, int, int], second: tuple[int, int, int]) -> bool:
    """Each is a block and two sites. A closed form lacks the second block. Return whether they were made.

    Rounding can let a hop lead to a Pfaffian that vanishes by symmetry, which would trap the walker.
    """
    hops, count, exists = (first, second), 1 + (second[0] < len(blocks.capacities)), True
    for index in range(count):
        block, i, j = hops[index]
        if not hop(blocks, block, i, j):
            exists &= 0 < abs(rebuild(blocks, block)) < np.inf
    for index in range(0 if exists else count):
        block, i, j = hops[index]
        blocks.numbers[block, i] += 1
        blocks.numbers[block, j] -= 1
        rebuild(blocks, block)
    return exists


@inline
def _try_swap(terms: Terms, turn: int, draws: Array) -> None:
    """The first of these turns may change the labels instead."""
    blocks, count = terms.blocks, terms.each
    if turn == len(terms.totals):
        if len(terms.labels) > 1 and draws[0] * _SWEEPS_BETWEEN_LABELS < 1:
            _try_labels(terms, draws[1], draws[2])
        return
    edge, choice = (
        int(np.float64(draws[0]) * len(terms.edges)),
        int(np.float64(draws[1]) * (count * (count - 1))),
    )
    i, j, first = terms.edges[edge, 0], terms.edges[edge, 1], turn % 2 * count
    a, b = first + choice % count, first + (choice % count + 1 + choice // count) % count
    if np.float64(draws[2]) ** 2 < _squared(hop_ratio(blocks, a, i, j) * hop_ratio(blocks, b, j, i)):
        _make_hops(blocks, (a, i, j), (b, j, i))


@inline
def _try_labels(terms: Terms, choice: float, chance: float) -> None:
    """Labels are proposed by their odds, and accepted by the moduli of their Pfaffians."""
    blocks, new, ratio = terms.blocks, 0, 1.0
    while new + 1 < len(terms.labels) and terms.summed_odds[new] <= choice:
        new += 1
    for block in range(len(blocks.capacities)):
        terms.kept_labels[block] = blocks.numbers[block, -1]
        if terms.labels[new, block] != terms.kept_labels[block]:
            ratio /= abs(rebuild(blocks, block))
            blocks.numbers[block, -1] = terms.labels[new, block]
            ratio *= abs(rebuild(blocks, block))
    for block in range(0 if chance < ratio < np.inf else len(blocks.capacities)):
        if blocks.numbers[block, -1] != terms.kept_labels[block]:
            blocks.numbers[block, -1] = terms.kept_labels[block]
            rebuild(blocks, block)


@inline
def _begin_sweep(terms: Terms, sweep: int) -> None:
    for block in range(0 if sweep % _SWEEPS_BETWEEN_REBUILDS else len(terms.blocks.capacities)):
        rebuild(terms.blocks, block)


@inline
def _keep(terms: Terms, kept: Array, sample: int) -> None:
    for block in range(kept.shape[1]):
        for site in range(kept.shape[2]):
            kept[sample, block, site] = terms.blocks.numbers[block, site]


_NOWHERE = spliced(lambda terms, site: (splat(np.complex64(0)), splat(np.complex64(0))))
SPIN_SWEEP = SweepHooks(_NOWHERE, _ratio, _end_turn, _keep, _begin_sweep, _try_swap, _draw)
