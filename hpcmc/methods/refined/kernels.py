"""Sum the terms on a batch of configurations, eight at a time in the vector lanes.

Products run in single precision, whose rounding is far below the sampling noise. Sums run in double
precision, so the way terms are split over ranks changes only the last digits.
"""

import numpy as np

from hpcmc.engine.simd import (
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
from hpcmc.methods.refined.terms import Terms
from hpcmc.sphere.spinors import SEPARATION_SCALE, separation


@kernel
def sum_terms(
    lanes: Array, terms: Terms, size: int, m: int, table: Array, weights: Array, by_class: Array
) -> None:
    """weights[step] = Re Σ_t c_t H_t/H for lanes[step]; by_class[class] gains its part, lane by lane."""
    count = len(terms.members)
    for step in range(len(lanes)):
        inverse_base = 1 / _tabulate(lanes[step], size, table)
        _multiply_out(terms.operands, table)
        weight = splat(0.0)
        for first in range(0, count, 4):
            ratios = _four_products(table, terms.factors, first, inverse_base)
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
    particles, base, entry = len(spinors), splat(np.complex64(1)), 0
    store_complex(table, (0, 0), base)
    for i in range(particles):
        u, v = load_complex(spinors, (i, 0, 0)) * scale, load_complex(spinors, (i, 1, 0)) * scale
        cluster_end = i - i % size + size
        for j in range(i + 1, particles):
            d = separation(u, v, load_complex(spinors, (j, 0, 0)), load_complex(spinors, (j, 1, 0)))
            entry += 1
            store_complex(table, (entry, 0), d)
            if j < cluster_end:
                base *= d
    return base


@inline
def _multiply_out(operands: Array, table: Array) -> None:
    first = len(table) - len(operands)
    for index in range(len(operands)):
        product = _factor(table, operands[index], 0) * _factor(table, operands[index], 1)
        store_complex(table, (first + index, 0), product)


@inline
def _four_products(table: Array, factors: Array, first: int, start: Vector) -> tuple[Vector, ...]:
    """start × Π_c Φ_c for four terms together, since each product waits on its own last factor."""
    last = len(factors) - 1
    a, b = factors[first], factors[min(first + 1, last)]
    c, d = factors[min(first + 2, last)], factors[min(first + 3, last)]
    of_a = of_b = of_c = of_d = start
    for index in range(len(a)):
        of_a *= _factor(table, a, index)
        of_b *= _factor(table, b, index)
        of_c *= _factor(table, c, index)
        of_d *= _factor(table, d, index)
    return of_a, of_b, of_c, of_d


@inline
def _factor(table: Array, entries: Array, index: int) -> Vector:
    # An unsigned index spares the test for a negative one.
    return load_complex(table, (entries[np.uint64(index)], 0))
