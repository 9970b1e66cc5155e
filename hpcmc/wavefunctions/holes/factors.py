"""What the holes add to a term.

In the function a, a particle of cluster c gets the factor f = Π d(particle, w) over that cluster's holes. Two
clusters with the factors f and g sum to Φ Pf C, where C_pq = (f_p g_q + g_p f_q)/d. Tables over functions and
clusters have the row a k + c.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import LANES, Array, get_complex, inline, kernel, load_complex, store_complex
from hpcmc.sphere.spinors import SEPARATION_SCALE
from hpcmc.states import WithHoles
from hpcmc.states.quasiholes import Grouping
from hpcmc.wavefunctions.terms.blocks import Blocks, blocks_of
from hpcmc.wavefunctions.terms.pairs import fill_inverse_separations


class Holes(NamedTuple):
    spinors: Array  # (holes, 2), scaled like separations
    velocities: Array  # their derivatives along a path
    rows: Array  # (functions, holes): the row of each hole's cluster
    clusters: int


def arranged(
    state: WithHoles, terms: str, basis: Sequence[Grouping], spinors: Array, velocities: Array
) -> tuple[Blocks, Holes]:
    """Clusters of one size pair up, after the one that is left over."""
    counts, order = state.hole_counts, list(range(state.k))
    if terms == "pfaffian":
        order.sort(key=lambda cluster: counts.count(counts[cluster]) % 2 == 0)
    sizes = [state.cluster_sizes[cluster] for cluster in order]
    pfaffians = state.k // 2 if terms == "pfaffian" else 0
    rows = np.zeros((len(basis), len(spinors)), np.int64)
    for function, grouping in enumerate(basis):
        for place, cluster in enumerate(order):
            rows[function, list(grouping[cluster])] = function * state.k + place
    holes = Holes(SEPARATION_SCALE * spinors, SEPARATION_SCALE * velocities, rows, state.k)
    return blocks_of(sizes, pfaffians, state.m, state.jastrow), holes


@inline
def row_of(holes: Holes, blocks: Blocks, function: int, block: int) -> int:
    """That of the block's cluster. A Pfaffian block has the next one too."""
    return function * holes.clusters + block + max(0, block - blocks.first_pfaffian)


@inline
def set_factors(holes: Holes, u: complex, v: complex, factors: Array) -> None:
    """Of one point, for every row."""
    for row in range(len(factors)):
        factors[row] = 1
    for hole in range(len(holes.spinors)):
        d = u * holes.spinors[hole, 1] - holes.spinors[hole, 0] * v
        for function in range(len(holes.rows)):
            factors[holes.rows[function, hole]] *= d


@kernel
def fill_pairing(matrix: Array, points: Array, factors: Array, row: int, first: int) -> None:
    """The upper triangle of C over the slots from `first` on. f is this row of `factors`, and g the next."""
    fill_inverse_separations(matrix, points, first, None, first)
    for p in range(len(matrix)):
        f, g = get_complex(factors, (row, first + p)), get_complex(factors, (row + 1, first + p))
        for column in range(p - p % LANES, len(matrix), LANES):
            both = load_complex(factors, (row + 1, first + column)) * f
            both += load_complex(factors, (row, first + column)) * g
            store_complex(matrix, (p, column), load_complex(matrix, (p, column)) * both)


@inline
def product_over(factors: Array, row: int, first: int, last: int) -> complex:
    result = 1.0 + 0.0j
    for slot in range(first, last):
        result *= get_complex(factors, (row, slot))
    return result
