"""Sum the terms on a batch of configurations, eight at a time in the vector lanes.

Products run in single precision, whose rounding is far below the sampling noise. Sums run in double
precision, so the way terms are split over ranks changes only the last digits.
"""

import numpy as np

from hpcmc.methods.refined.terms import Terms
from hpcmc.simd import (
    LANES,
    Array,
    Vector,
    inline,
    kernel,
    load,
    load_complex,
    power,
    splat,
    store,
    store_complex,
    widen,
)
from hpcmc.sphere.spinors import SEPARATION_SCALE, separation


@kernel
def sum_terms(
    lanes: Array, terms: Terms, size: int, m: int, table: Array, weights: Array, by_class: Array
) -> None:
    """weights[step] = Re Σ_t c_t H_t/H for lanes[step]; by_class[class] gains its part, lane by lane."""
    count = len(terms.members)
    for step in range(len(lanes)):
        inverse_base = 1 / _tabulate(lanes[step], size, table)
        weight = splat(0.0)
        for first in range(0, count, 4):
            ratios = _four_products(table, terms.members, first, size, inverse_base)
            for index in range(first, min(first + 4, count)):
                value = terms.coefficients[index] * power(widen(ratios[index - first]), m).real
                store(by_class, (terms.classes[index], 0), load(by_class, (terms.classes[index], 0)) + value)
                weight += value
        store(weights, (step, 0), weight)


@inline
def _tabulate(spinors: Array, size: int, table: Array) -> Vector:
    """Store the scaled d_ij for i < j, and return the base term's Π_c Φ_c."""
    # Repulsion raises the mean of log|d| in a cluster by about this much; undoing it keeps products in range.
    scale = SEPARATION_SCALE * size ** (-0.5 / (size - 1))
    particles, base = len(spinors), splat(np.complex64(1))
    for i in range(particles):
        u, v = load_complex(spinors, (i, 0, 0)) * scale, load_complex(spinors, (i, 1, 0)) * scale
        cluster_end = i - i % size + size
        for j in range(i + 1, particles):
            d = separation(u, v, load_complex(spinors, (j, 0, 0)), load_complex(spinors, (j, 1, 0)))
            store_complex(table, (i * particles + j) * LANES, d)
            if j < cluster_end:
                base *= d
    return base


@inline
def _four_products(table: Array, members: Array, first: int, size: int, start: Vector) -> tuple[Vector, ...]:
    """start × Π_c Φ_c for four terms together, since each product waits on its own last factor."""
    last = len(members) - 1
    a, b = members[first], members[min(first + 1, last)]
    c, d = members[min(first + 2, last)], members[min(first + 3, last)]
    of_a = of_b = of_c = of_d = start
    for cluster in range(0, len(a), size):
        for p in range(cluster, cluster + size - 1):
            for q in range(p + 1, cluster + size):
                of_a *= _factor(table, a, p, q)
                of_b *= _factor(table, b, p, q)
                of_c *= _factor(table, c, p, q)
                of_d *= _factor(table, d, p, q)
    return of_a, of_b, of_c, of_d


@inline
def _factor(table: Array, members: Array, p: int, q: int) -> Vector:
    # Unsigned indices spare the test for negative ones.
    i, j = np.int64(members[np.uint64(p)]), np.int64(members[np.uint64(q)])
    return load_complex(table, (i * len(members) + j) * LANES)
