"""The means that need flips of spins: (3/2)(S_x S_x + S_y S_y) on the edges, and the triangles' chiralities.

Both follow from h_ij = ⟨n|S⁺_i S⁻_j|Ψ⟩, a sum over the terms of the configuration after a hop from i to j.
Those terms are reached by hops in the blocks of the present ones. One that several hops reach is shared among
them, by the sizes of the terms that they start from. If n_i − n_j > 1, some are not reached at all, and the
reverse hop counts twice instead.
"""

from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    aligned_zeros,
    get_complex,
    inline,
    kernel,
    load_complex,
    norm2,
    padded,
    splat,
    sqrt,
    store_complex,
)
from hpcmc.lattice.sites import Sites
from hpcmc.wavefunctions.spins.blocks import SpinBlocks, set_centre_factors
from hpcmc.wavefunctions.spins.tables import Centres


class Flips(NamedTuple):
    """A *way* is an edge with a direction: way 2e hops from its first site to its second, and 2e + 1 back.

    The tables of indices are unsigned, which skips the test for negative ones.
    """

    ways: Array  # (ways, 4): its two sites, its one of the `steps`, and the entry of the mean that it adds to
    steps: Array  # the shifts of a centre of mass
    corners: Array  # rows: the corner of a triangle, the way along the opposite side, and the entry
    shares: Array  # of one edge or triangle in each entry
    elements: Array  # [n_i, n_j]: the factor on the ratio of a hop
    centres: Centres
    sums: Array  # (blocks, 2): Σ m x and Σ m y
    totals: Array  # (sites,): n_s
    factors: Array  # (blocks, steps, functions): scratch
    shared: Array  # (blocks, direction, 2, edges): scratch for the hops, times their shares
    values: Array  # (ways,): scratch for h
    entries: Array  # scratch


def empty_flips(sites: Sites, centres: Centres, capacities: list[int]) -> Flips:
    k, functions, ways = (
        sum(capacities),
        len(centres.scales),
        np.hstack([sites.edges, sites.edges[:, ::-1]]).reshape(-1, 2),
    )
    steps, step_of = np.unique(np.diff(centres.cells[ways], axis=1)[:, 0], axis=0, return_inverse=True)
    entry_of, place = (
        np.searchsorted(sites.edge_classes, sites.classes[tuple(ways.T)]),
        {tuple(way): i for i, way in enumerate(ways)},
    )
    corners = np.array(
        [
            (own[turn], place[own[turn - 2], own[turn - 1]], len(sites.edge_classes) + number)
            for own, number in sites.all_triangles.items()
            for turn in range(3)
        ],
        np.uintp,
    ).reshape(-1, 3)
    n_i, n_j = np.mgrid[: k + 1, : k + 1]
    counts = np.clip(2 - (n_i - n_j), 0, 2) if len(capacities) > 1 else 1
    of_triangles = np.bincount(corners[:, 2].astype(int))[len(sites.edge_classes) :]
    shares = np.append(1.5 / np.bincount(entry_of), 3 / of_triangles)
    return Flips(
        np.column_stack([ways, step_of.ravel(), entry_of]).astype(np.uintp),
        steps,
        corners,
        shares,
        ((k - n_i + 1) * (n_j + 1) * counts).astype(float),
        centres,
        np.zeros((len(capacities), 2), int),
        np.zeros(len(sites), int),
        np.zeros((len(capacities), len(steps), functions), complex),
        aligned_zeros((len(capacities), 2, 2, padded(len(sites.edges))), np.float32),
        np.zeros(len(ways), complex),
        np.zeros(len(shares), complex),
    )


@inline
def shift_centre(flips: Flips, block: int, step: int, sign: int) -> None:
    for axis in range(2):
        flips.sums[block, axis] += sign * flips.steps[step, axis]


@kernel
def add_flips(flips: Flips, blocks: SpinBlocks, hops: Array, phase: complex, means: Array) -> None:
    """Add the present term's part, given the ratios of the hops, by block, direction and edge."""
    _share_hops(hops, flips.shared)
    for block in range(len(hops)):
        for step in range(len(flips.steps)):
            shift_centre(flips, block, step, 1)
            set_centre_factors(flips.centres, blocks, flips.sums, flips.factors[block, step])
            shift_centre(flips, block, step, -1)
    for function in range(flips.factors.shape[2]):
        _set_values(flips, function)
        _add_values(flips, phase, means[function])


@inline
def _share_hops(hops: Array, shared: Array) -> None:
    for back in range(2):
        for column in range(0, hops.shape[-1], LANES):
            reverses = splat(np.float32(0))
            for block in range(len(hops)):
                reverses += sqrt(norm2(load_complex(hops, (block, 1 - back, column))))
            for block in range(len(hops)):
                ratio = load_complex(hops, (block, back, column))
                others = reverses - sqrt(norm2(load_complex(hops, (block, 1 - back, column))))
                store_complex(shared, (block, back, column), ratio * (1 / (1 + sqrt(norm2(ratio)) * others)))


@inline
def _set_values(flips: Flips, function: int) -> None:
    """h of every way, without the term's phase."""
    ways, values = flips.ways, flips.values
    for way in range(len(ways)):
        values[way] = 0
    for block in range(len(flips.shared)):
        factors = flips.factors[block, :, function]
        for way in range(len(ways)):
            values[way] += get_complex(flips.shared, (block, way & 1, way >> 1)) * factors[ways[way, 2]]
    for way in range(len(ways)):
        n_i, n_j = flips.totals[ways[way, 0]], flips.totals[ways[way, 1]]
        values[way] = _scaled(values[way], flips.elements[np.uintp(n_i), np.uintp(n_j)])


@inline
def _add_values(flips: Flips, phase: complex, means: Array) -> None:
    values, sums, corners, spin = flips.values, flips.entries, flips.corners, (len(flips.elements) - 1) / 2
    for entry in range(len(sums)):
        sums[entry] = 0
    for edge in range(len(values) // 2):
        sums[flips.ways[2 * edge, 3]] += values[2 * edge] + values[2 * edge + 1]
    for row in range(len(corners)):
        way = corners[row, 1]
        current = _scaled(values[way] - values[way ^ np.uintp(1)], (flips.totals[corners[row, 0]] - spin) / 2)
        sums[corners[row, 2]] += complex(-current.imag, current.real)
    for entry in range(len(sums)):
        means[entry] += _scaled(sums[entry] * phase, flips.shares[entry])


@inline
def _scaled(z: complex, factor: float) -> complex:
    """numba would make the factor complex first."""
    return complex(z.real * factor, z.imag * factor)
