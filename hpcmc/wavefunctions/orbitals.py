"""A matrix of projected orbitals, as excitations/orbitals.py defines them, and the gradient of its functions.

A level is a polynomial in a spinor ξ. Its columns are its components, or where it is filled its values at as
many nodes, which are cheaper and lose no digits.

The gradient runs backwards through the steps that made the matrix. A *slope* is the derivative of the
function with respect to one of the intermediate numbers. With X_ij = o_ij/d_ij, the steps need

    Λ_i X_ij = −X_ij²,    Λ_j X_ij = 1/d_ij²,    Λ_i Y_k = (b + k) Y_(k−1),

where Y_k = o(i, ξ)^(a − k) d(i, ξ)^(b + k).
"""

import math
from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    aligned_zeros,
    conj,
    fma,
    inline,
    kernel,
    load_complex,
    power,
    splat,
    store_complex,
)
from hpcmc.excitations.orbitals import coefficients_of, norms_of
from hpcmc.sphere.spinors import overlap, separation
from hpcmc.sphere.spiral import spiral_spinors
from hpcmc.wavefunctions.factor import add_to, position


class OrbitalTables(NamedTuple):
    projection: int
    levels: Array  # rows (a, b, the first orbital, the first row in `terms`)
    coefficients: Array  # (levels, highest a + 1): c_k
    nodes: Array  # (orbitals, 2); it is empty where the columns are components
    norms: Array  # of each orbital
    column_of: Array  # for each orbital, its column of the matrix
    binomials: Array
    # The rest is planar. `terms` and `symmetric` have a place for each of the last few rows that were set.
    terms: Array  # (kept, rows): the columns of Y_k, by level and then k = −1 … a
    symmetric: Array  # (kept, factors + 1, highest a + 1): e_k of the first factors of J_i^projection
    pairs: Array  # (particles, particles, 2): X_ij and 1/d_ij²
    scratch: Array  # (4, highest a + b + 2)


def orbital_tables(
    particles: int, degrees: list[tuple[int, int]], projection: int, kept: int, orbitals: Array | None = None
) -> OrbitalTables:
    """The tables of `kept` consecutive rows are kept. With `orbitals`, the columns are those components."""
    count, sizes = projection * (particles - 1), np.sum(degrees, axis=1) + 1
    highest, longest = degrees[-1][0], sizes[-1] + 1
    rows = np.cumsum([0, *(size * (a + 2) for size, (a, _) in zip(sizes, degrees, strict=True))])
    shapes = (kept, rows[-1]), (kept, count + 1, highest + 1), (particles, particles, 2), (4, longest)
    if orbitals is None:
        columns = (
            np.concatenate(list(map(spiral_spinors, sizes))),
            np.ones(sizes.sum()),
            np.arange(sizes.sum()),
        )
    else:
        columns = (
            np.zeros((0, 2), complex),
            np.concatenate([norms_of(a, b) for a, b in degrees]),
            np.argsort(orbitals),
        )
    return OrbitalTables(
        projection,
        np.column_stack([degrees, np.cumsum(sizes) - sizes, rows[:-1]]),
        np.array([np.pad(coefficients_of(a, count), (0, highest - a)) for a, _ in degrees]),
        *columns,
        np.array([[float(math.comb(n, x)) for x in range(longest)] for n in range(longest)]),
        *(aligned_zeros((*shape, 2, LANES), np.float64) for shape in shapes),
    )


@kernel
def set_row(tables: OrbitalTables, spinors: Array, i: int, entries: Array) -> None:
    """That of particle i, after `set_pairs`."""
    kept = i % len(tables.terms)
    symmetric, terms, weights = tables.symmetric[kept], tables.terms[kept], tables.scratch[2]
    _set_symmetric(tables, i, symmetric)
    if not len(tables.nodes):
        _set_powers(tables.scratch, spinors, i)
    for level in range(len(tables.levels)):
        a, b, orbital, row = _facts(tables, level)
        if len(tables.nodes):
            _set_at_nodes(tables.nodes[orbital:], spinors, i, a, b, terms[row:])
        else:
            for k in range(-1 if b else 0, a + 1):
                _expand(tables, a - k, b + k, terms[row + (k + 1) * (a + b + 1) :])
        for k in range(a + 1):
            store_complex(
                weights, (k, 0), tables.coefficients[level, k] * load_complex(symmetric[-1], (k, 0))
            )
        for x in range(a + b + 1):
            entry = splat(0j)
            for k in range(a + 1):
                term = load_complex(terms, (row + (k + 1) * (a + b + 1) + x, 0))
                entry = fma(load_complex(weights, (k, 0)), term, entry)
            store_complex(entries, (tables.column_of[orbital + x], 0), entry * tables.norms[orbital + x])


@kernel
def add_row_gradient(tables: OrbitalTables, i: int, slopes: Array, gradients: Array) -> None:
    """Add to each particle's Λ what comes through row i of the matrix, given the slopes of that row."""
    symmetric, of_particle = tables.symmetric[i % len(tables.terms)], tables.terms[i % len(tables.terms)]
    e, of_e, scaled, own = symmetric[-1], tables.scratch[0], tables.scratch[1], splat(0j)
    for k in range(len(e)):
        store_complex(of_e, (k, 0), splat(0j))
    for level in range(len(tables.levels)):
        a, b, orbital, row = _facts(tables, level)
        for x in range(a + b + 1):
            slope = load_complex(slopes, (tables.column_of[orbital + x], 0))
            store_complex(scaled, (x, 0), slope * tables.norms[orbital + x])
        for k in range(-1 if b else 0, a + 1):
            terms, summed = of_particle[row + (k + 1) * (a + b + 1) :], splat(0j)
            for x in range(a + b + 1):
                summed = fma(load_complex(scaled, (x, 0)), load_complex(terms, (x, 0)), summed)
            if k >= 0:
                add_to(of_e, k, tables.coefficients[level, k] * summed)
            if k < a:
                own += (
                    (tables.coefficients[level, k + 1] * (b + k + 1)) * load_complex(e, (k + 1, 0)) * summed
                )
    for factor in range(tables.symmetric.shape[1] - 2, -1, -1):
        j, before = _partner(tables, i, factor), symmetric[factor]
        x, of_x = load_complex(tables.pairs, (i, j, 0, 0)), splat(0j)
        for k in range(1, len(e)):
            slope = load_complex(of_e, (k, 0))
            of_x = fma(slope, load_complex(before, (k - 1, 0)), of_x)
            add_to(of_e, k - 1, x * slope)
        own -= of_x * (x * x)
        add_to(gradients, j, of_x * load_complex(tables.pairs, (i, j, 1, 0)))
    add_to(gradients, i, own)


@inline
def _facts(tables: OrbitalTables, level: int) -> tuple[int, int, int, int]:
    row = tables.levels[level]
    return row[0], row[1], row[2], row[3]


@inline
def _partner(tables: OrbitalTables, i: int, factor: int) -> int:
    other = factor if tables.projection == 1 else factor // tables.projection
    return other + (other >= i)


@kernel
def set_pairs(pairs: Array, spinors: Array) -> None:
    for i in range(len(spinors)):
        u, v = position(spinors, i)
        for j in range(i):
            u_j, v_j = position(spinors, j)
            o, inverse = overlap(u, v, u_j, v_j), 1 / separation(u, v, u_j, v_j)
            store_complex(pairs, (i, j, 0, 0), o * inverse)
            store_complex(pairs, (j, i, 0, 0), -(conj(o) * inverse))
            store_complex(pairs, (i, j, 1, 0), inverse * inverse)
            store_complex(pairs, (j, i, 1, 0), inverse * inverse)


@inline
def _set_symmetric(tables: OrbitalTables, i: int, e: Array) -> None:
    """All partial products are kept: dividing a factor out again would lose the digits."""
    store_complex(e, (0, 0, 0), splat(1 + 0j))
    for factor in range(len(e) - 1):
        x = load_complex(tables.pairs, (i, _partner(tables, i, factor), 0, 0))
        store_complex(e, (factor + 1, 0, 0), splat(1 + 0j))
        for k in range(1, e.shape[1]):
            raised = fma(x, load_complex(e, (factor, k - 1, 0)), load_complex(e, (factor, k, 0)))
            store_complex(e, (factor + 1, k, 0), raised)


@inline
def _set_at_nodes(nodes: Array, spinors: Array, i: int, a: int, b: int, terms: Array) -> None:
    """The powers of d go up with k, and those of o down."""
    (u, v), size = position(spinors, i), a + b + 1
    for x in range(size):
        u_node, v_node = splat(nodes[x, 0]), splat(nodes[x, 1])
        o, d = overlap(u, v, u_node, v_node), separation(u, v, u_node, v_node)
        of_d, of_o = power(d, b - 1) if b > 1 else splat(1 + 0j), splat(1 + 0j)
        for k in range(-1 if b else 0, a + 1):
            store_complex(terms, ((k + 1) * size + x, 0), of_d)
            of_d *= d
        for k in range(a - 1, -2 if b else -1, -1):
            of_o *= o
            store_complex(terms, ((k + 1) * size + x, 0), load_complex(terms, ((k + 1) * size + x, 0)) * of_o)


@inline
def _set_powers(scratch: Array, spinors: Array, i: int) -> None:
    """Those of u in row 0, and of −v in row 1."""
    (u, v), of_u, of_v = position(spinors, i), splat(1 + 0j), splat(1 + 0j)
    for n in range(scratch.shape[1]):
        store_complex(scratch, (0, n, 0), of_u)
        store_complex(scratch, (1, n, 0), of_v)
        of_u, of_v = of_u * u, -(of_v * v)


@inline
def _expand(tables: OrbitalTables, a: int, b: int, coefficients: Array) -> None:
    """o^a d^b, as in excitations/orbitals.py."""
    of_u, of_v, of_d = tables.scratch[0], tables.scratch[1], tables.scratch[3]
    for y in range(b + 1):
        monomial = load_complex(of_v, (b - y, 0)) * load_complex(of_u, (y, 0))
        store_complex(of_d, (y, 0), tables.binomials[b, y] * monomial)
    for x in range(a + b + 1):
        store_complex(coefficients, (x, 0), splat(0j))
    for x in range(a + 1):
        monomial = conj(load_complex(of_u, (a - x, 0)) * load_complex(of_v, (x, 0)))
        of_o = (tables.binomials[a, x] * (1 - 2 * (x & 1))) * monomial
        for y in range(b + 1):
            summed = fma(of_o, load_complex(of_d, (y, 0)), load_complex(coefficients, (x + y, 0)))
            store_complex(coefficients, (x + y, 0), summed)
