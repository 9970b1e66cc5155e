"""The means that need flips of spins: (3/2)(S_x S_x + S_y S_y) on the edges, and the triangles' chiralities.

Both follow from h_ij = ⟨n|S⁺_i S⁻_j|Ψ⟩, a sum over the terms of the configuration after a hop from i to j.
Those terms are reached by hops in the blocks of the present ones. One that several hops reach is shared among
them, by the sizes of the terms that they start from. If n_i − n_j > 1, some are not reached at all, and the
reverse hop counts twice instead.
"""

from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import Array, get_complex, inline, kernel
from hpcmc.lattice.sites import Sites
from hpcmc.wavefunctions.spins.blocks import SpinBlocks, set_centre_factors
from hpcmc.wavefunctions.spins.tables import Centres


class Flips(NamedTuple):
    """A *way* is an edge with a direction: way 2e hops from its first site to its second, and 2e + 1 back."""

    ways: Array  # (ways, 4): its two sites, its one of the `steps`, and the entry of the mean that it adds to
    steps: Array  # the shifts of a centre of mass
    corners: Array  # rows: the corner of a triangle, the way along the opposite side, and the entry
    shares: Array  # of one edge or triangle in each entry
    elements: Array  # [n_i, n_j]: the factor on the ratio of a hop
    centres: Centres
    sums: Array  # (blocks, 2): Σ m x and Σ m y
    totals: Array  # (sites,): n_s
    factors: Array  # (blocks, steps, functions): scratch
    values: Array  # (functions, ways): scratch for h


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
        int,
    ).reshape(-1, 3)
    n_i, n_j = np.mgrid[: k + 1, : k + 1]
    counts = np.clip(2 - (n_i - n_j), 0, 2) if len(capacities) > 1 else 1
    return Flips(
        np.column_stack([ways, step_of.ravel(), entry_of]),
        steps,
        corners,
        np.append(1.5 / np.bincount(entry_of), 3 / np.bincount(corners[:, 2])[len(sites.edge_classes) :]),
        ((k - n_i + 1) * (n_j + 1) * counts).astype(float),
        centres,
        np.zeros((len(capacities), 2), int),
        np.zeros(len(sites), int),
        np.zeros((len(capacities), len(steps), functions), complex),
        np.zeros((functions, len(ways)), complex),
    )


@inline
def shift_centre(flips: Flips, block: int, step: int, sign: int) -> None:
    for axis in range(2):
        flips.sums[block, axis] += sign * flips.steps[step, axis]


@kernel
def add_flips(
    flips: Flips, blocks: SpinBlocks, hops: Array, sizes: Array, phase: complex, means: Array
) -> None:
    """Add the present term's part, given the ratios of the hops, by block, direction and edge."""
    count, functions, spin = len(hops), len(flips.values), (len(flips.elements) - 1) / 2
    for block in range(count):
        for step in range(len(flips.steps)):
            shift_centre(flips, block, step, 1)
            set_centre_factors(flips.centres, blocks, flips.sums, flips.factors[block, step])
            shift_centre(flips, block, step, -1)
    for way in range(len(flips.ways)):
        edge, back, own = way // 2, way % 2, flips.ways[way]
        element, reverses = phase * flips.elements[flips.totals[own[0]], flips.totals[own[1]]], 0.0
        for function in range(functions):
            flips.values[function, way] = 0
        for block in range(count):
            reverses += sizes[block, 1 - back, edge]
        for block in range(count):
            share = 1 / (1 + sizes[block, back, edge] * (reverses - sizes[block, 1 - back, edge]))
            value = get_complex(hops, (block, back, edge)) * share * element
            for function in range(functions):
                flips.values[function, way] += value * flips.factors[block, own[2], function]
    for function in range(functions):
        values, own_means = flips.values[function], means[function]
        for way in range(len(values)):
            entry = flips.ways[way, 3]
            own_means[entry] += values[way] * flips.shares[entry]
        for row in range(len(flips.corners)):
            corner, way, entry = flips.corners[row, 0], flips.corners[row, 1], flips.corners[row, 2]
            own_means[entry] += (values[way] - values[way ^ 1]) * (
                0.5j * (flips.totals[corner] - spin) * flips.shares[entry]
            )
