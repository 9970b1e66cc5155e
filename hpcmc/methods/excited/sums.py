"""What a walk adds up of the vector ψ, and of its gradient.

B_i is linear in e_i, and its other parts do not depend on the partition. So it is enough to add up, for each
particle i and a few nodes ξ, the *parts* P(ξ) T/(W J_i) and the same times e_i. Their gradients follow from

    Λ_q log J_i = X_qi,    Λ_q e_i = 1/d_iq²,    Λ_i log J_i = e_i,    Λ_i e_i = −Σ_j X_ij²,

for the other members q and j of the cluster of i, where X_ij = o_ij/d_ij. The tables here are planar, with a
column for each particle q. One more column holds the part itself.
"""

from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    Vector,
    aligned_zeros,
    conj,
    fma,
    get_complex,
    inline,
    kernel,
    lane_numbers,
    load,
    load_complex,
    padded,
    set_complex,
    splat,
    store,
    store_complex,
    total,
    where,
)
from hpcmc.sphere.spinors import overlap, separation
from hpcmc.wavefunctions.terms.blocks import Blocks, count_columns, vector_width
from hpcmc.wavefunctions.terms.gradient import gradient
from hpcmc.wavefunctions.terms.term import Term


class PartSums(NamedTuple):
    hole_block: int  # counted from the excited one
    nodes: Array  # (nodes, 2)
    walk: Array  # (1,): the present one
    of_parts: Array  # (walks, particles, 2 parts, nodes)
    of_ground: Array  # (walks,): T/W
    # These are set once for a walk.
    points: Array  # (2,): u and v
    pairs: Array  # (particles i, 3): X_qi, 1/d_iq² and X_iq²
    to_nodes: Array  # (nodes,): Λ_q log d(ξ, q)
    separations: Array  # (particles,): d(ξ, particle), with a column for each node
    # These are scratch.
    gradients: Array  # Λ_q log T
    in_slots: Array  # the same in slot order
    members: Array  # (blocks, columns), and not planar: 1 or 0
    product: Array  # P(ξ) T/W, with a column for each node
    of_product: Array  # (nodes,): that times Λ_q log P(ξ)


def empty_part_sums(blocks: Blocks, hole_block: int, nodes: Array, walks: int) -> PartSums:
    particles, count = len(blocks.block_of), len(nodes)
    columns, for_nodes = (padded(each, vector_width(blocks)) for each in (particles + 1, count))
    shapes = [
        (*rows, 2, columns)
        for rows in ((walks, particles, 2, count), (walks,), (2,), (particles, 3), (count,))
    ]
    shapes += [(particles, 2, for_nodes), (2, columns), (2, count_columns(blocks))]
    shapes += [(len(blocks.exponents), columns), (2, for_nodes), (count, 2, columns)]
    sums = PartSums(
        hole_block, nodes, np.zeros(1, int), *[aligned_zeros(shape, np.float32) for shape in shapes]
    )
    sums.gradients[0, particles] = 1
    return sums


@kernel
def begin_walk(sums: PartSums, spinors: Array) -> None:
    sums.walk[0] += 1
    particles = len(spinors)
    for q in range(particles):
        set_complex(sums.points, (0, q), spinors[q, 0])
        set_complex(sums.points, (1, q), spinors[q, 1])
    for column in range(0, particles, LANES):
        u, v = load_complex(sums.points, (0, column)), load_complex(sums.points, (1, column))
        index = lane_numbers() + column
        for i in range(particles):
            u_i, v_i = get_complex(sums.points, (0, i)), get_complex(sums.points, (1, i))
            inverse = where(index == i, 0, where(index < particles, 1 / separation(u, v, u_i, v_i), 0))
            o = overlap(u, v, u_i, v_i)
            store_complex(sums.pairs, (i, 0, column), o * inverse)
            store_complex(sums.pairs, (i, 1, column), inverse * inverse)
            store_complex(sums.pairs, (i, 2, column), (conj(o) * inverse) * (conj(o) * inverse))
        for node in range(len(sums.nodes)):
            u_node, v_node = sums.nodes[node, 0], sums.nodes[node, 1]
            slope = overlap(u, v, u_node, v_node) / separation(u, v, u_node, v_node)
            store_complex(sums.to_nodes, (node, column), where(index < particles, slope, 0))
    for q in range(particles):
        for node in range(len(sums.nodes)):
            d = sums.nodes[node, 0] * spinors[q, 1] - sums.nodes[node, 1] * spinors[q, 0]
            set_complex(sums.separations, (q, node), d)


@inline
def add_term(
    sums: PartSums, term: Term, tableaus: Array | None, blocks: Blocks, excited: int, amplitude: complex
) -> None:
    """`amplitude` is T/W, times the share of the walk that is spent on this term."""
    for block in range(len(blocks.exponents)):
        for column in range(blocks.edges[block], blocks.edges[block + 1], LANES):
            store_complex(sums.in_slots, column, gradient(term, tableaus, blocks, block, column))
        for column in range(0, sums.members.shape[1], LANES):
            store(sums.members, (block, column), splat(np.float32(0)))
    for slot in range(len(term.order)):
        set_complex(sums.gradients, term.order[slot], get_complex(sums.in_slots, slot))
        sums.members[blocks.block_of[slot], term.order[slot]] = 1
    factor, of_ground = np.complex64(amplitude), sums.of_ground[sums.walk[0]]
    for column in range(0, sums.members.shape[1], LANES):
        store_complex(
            of_ground,
            column,
            fma(factor, load_complex(sums.gradients, column), load_complex(of_ground, column)),
        )
    for block in range(excited):
        _set_product(sums, term.order, blocks.edges, block + sums.hole_block, factor)
        for slot in range(blocks.edges[block], blocks.edges[block + 1]):
            field, e = (
                get_complex(term.fields, (block, slot)),
                get_complex(term.field_gradients, (block, slot)),
            )
            _add_particle(sums, term.order[slot], sums.members[block], 1 / splat(field), splat(e))


@inline
def _set_product(sums: PartSums, order: Array, edges: Array, block: int, factor: complex) -> None:
    for column in range(0, len(sums.nodes), LANES):
        product = splat(factor)
        for slot in range(edges[block], edges[block + 1]):
            product *= load_complex(sums.separations, (order[slot], column))
        store_complex(sums.product, column, product)
    for node in range(len(sums.nodes)):
        for column in range(0, sums.members.shape[1], LANES):
            slope = load_complex(sums.to_nodes, (node, column)) * load(sums.members, (block, column))
            store_complex(sums.of_product, (node, column), slope * get_complex(sums.product, node))


@inline
def _add_particle(sums: PartSums, i: int, members: Array, inverse_field: Vector, e: Vector) -> None:
    squares, parts = splat(np.complex64(0)), sums.of_parts[sums.walk[0], i]
    for column in range(0, len(members), LANES):
        squares = fma(load_complex(sums.pairs, (i, 2, column)), load(members, column), squares)
    own_of_e = -total(squares)
    for column in range(0, len(members), LANES):
        is_own, member = lane_numbers() + column == i, load(members, column)
        of_field = where(is_own, e, load_complex(sums.pairs, (i, 0, column)) * member)
        of_e = where(is_own, own_of_e, load_complex(sums.pairs, (i, 1, column)) * member)
        of_plain = (load_complex(sums.gradients, column) - of_field) * inverse_field
        _add_part(sums, parts[0], column, inverse_field, of_plain)
        _add_part(sums, parts[1], column, e * inverse_field, fma(e, of_plain, of_e * inverse_field))


@inline
def _add_part(sums: PartSums, part: Array, column: int, factor: Vector, of_factor: Vector) -> None:
    """The gradient of P(ξ) × factor."""
    product, of_product = sums.product, sums.of_product
    for node in range(len(part)):
        summed = fma(get_complex(product, node), of_factor, load_complex(part, (node, column)))
        store_complex(part, (node, column), fma(factor, load_complex(of_product, (node, column)), summed))
