"""The `SideHooks` of the torus, and the step that changes the labels of a walker's two terms.

The sampled size of a term leaves out the bounded factors of torus/centres.py. The walks carry those.
"""

from typing import Any, NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    Vector,
    fma,
    get_complex,
    inline,
    kernel,
    load_complex,
    norm2,
    power,
    product,
    splat,
    spliced,
    store_complex,
    template,
    total,
    where,
    widen,
)
from hpcmc.torus.spaces import LabelPairs
from hpcmc.torus.theta import chords, odd_theta, quotient, theta_tables
from hpcmc.wavefunctions.terms.blocks import Blocks
from hpcmc.wavefunctions.terms.pairs import fill_inverse_separations
from hpcmc.wavefunctions.terms.sides import SideHooks, Sides, empty_sides, others, replace_row
from hpcmc.wavefunctions.terms.tableau import mirror, pivot_block


class TorusSides(NamedTuple):
    blocks: Blocks
    sides: Sides
    inverses: Array | None
    thetas: Array  # by label
    decay: float  # 2π Im τ
    pairs: LabelPairs
    chosen: Array  # (1,): the present one of the `pairs`


def empty_torus_sides(blocks: Blocks, tau: complex, pairs: LabelPairs) -> TorusSides:
    thetas = theta_tables(tau).astype(np.complex64)
    return TorusSides(*empty_sides(blocks), thetas, 2 * np.pi * tau.imag, pairs, np.zeros(1, int))


@template
def torus_side_hooks(has_pfaffians: bool) -> SideHooks:
    @spliced
    def rebuild(work: TorusSides, side: int) -> None:
        rebuild_side(work, work.inverses, side)

    @spliced
    def propose(work: TorusSides, side: int, slot: int, u: Vector, v: Vector, pending: int) -> float:
        return _replacement_ratio(work, work.inverses, side, slot, u, v, pending)

    @spliced
    def accept(work: Any, side: int, slot: int, pending: int) -> bool:
        if has_pfaffians:
            blocks, sides = work.blocks, work.sides
            block = blocks.block_of[slot]
            index, p = block - blocks.first_pfaffian, slot - blocks.edges[block]
            return index < 0 or replace_row(
                work.inverses[side, index], p, sides.new_rows, pending, sides.rows
            )
        return True

    @spliced
    def settle(work: TorusSides, side: int, is_sound: bool) -> None:
        if not is_sound:
            rebuild_side(work, work.inverses, side)

    one = spliced(lambda work, side: 1.0)
    return SideHooks(rebuild, one, propose, one, accept, settle, _shared)


@kernel
def rebuild_side(work: TorusSides, inverses: Array | None, side: int) -> float:
    """Return the logarithm of the term's squared Pfaffians, which alone depend on its labels."""
    blocks, sides, first, logarithm = work.blocks, work.sides, np.int64(0), 0.0
    if inverses is not None:
        for block in range(blocks.first_pfaffian, len(blocks.exponents)):
            matrix, label = (
                inverses[side, block - blocks.first_pfaffian],
                work.pairs.labels[work.chosen[0], side, block],
            )
            fill_inverse_separations(matrix, sides.points[side], blocks.edges[block], work.thetas, label)
            logarithm += 2 * np.log(abs(pivot_block(matrix, first, len(matrix), sides.rows, sides.waiting)))
            mirror(matrix, first, len(matrix))
    return logarithm


@kernel
def try_labels(work: TorusSides, choice: float, chance: float) -> None:
    """One Metropolis step, which proposes each pair of labels by its odds."""
    old, new, excess = work.chosen[0], 0, 0.0
    while new + 1 < len(work.pairs.summed_odds) and work.pairs.summed_odds[new] <= choice:
        new += 1
    for turn in range(3 if new != old else 0):
        if turn == 2 and chance < np.exp(excess / 2):
            return
        work.chosen[0] = new if turn == 1 else old
        for side in range(2):
            excess += (2 * turn - 1) * rebuild_side(work, work.inverses, side)


@spliced
def _shared(work: TorusSides, side: int, slot: int, u: Vector, v: Vector) -> float:
    return _distance_ratio(work, np.int64(side), slot, u, v, np.int64(0), len(work.blocks.block_of))


@inline
def _distance_ratio(
    work: TorusSides, side: int, slot: int, u: Vector, v: Vector, first: int, last: int
) -> float:
    """Like that of terms/sides.py, for θ₁ with its Gaussian."""
    points, table = work.sides.points[side], work.thetas[0]
    old_u, old_v = splat(get_complex(points, (0, slot))), splat(get_complex(points, (1, slot)))
    ratio, squares = splat(np.float32(1)), splat(np.float32(0))
    for column in range(first, last, LANES):
        u_l, v_l, counts = (
            load_complex(points, (0, column)),
            load_complex(points, (1, column)),
            others(slot, column, last),
        )
        new, old = (
            odd_theta(table, chords(u_l, v_l, u, v)[0]),
            odd_theta(table, chords(u_l, v_l, old_u, old_v)[0]),
        )
        ratio *= where(counts, norm2(new) / norm2(old), 1)
        squares += where(counts, norm2(v_l.imag - old_v.imag) - norm2(v_l.imag - v.imag), 0)
    return product(widen(ratio)) * np.exp(work.decay * total(squares))


@inline
def _replacement_ratio(
    work: TorusSides, inverses: Array | None, side: int, slot: int, u: Vector, v: Vector, pending: int
) -> float:
    """|T'/T|². It leaves the Pfaffian's new row in `new_rows`."""
    blocks, points, block = work.blocks, work.sides.points[side], work.blocks.block_of[slot]
    first, last = blocks.edges[block], blocks.edges[block + 1]
    distances = _distance_ratio(work, side, slot, u, v, first, last)
    if inverses is not None:  # noqa: SIM102 (numba prunes this test only when it stands alone)
        if block >= blocks.first_pfaffian:
            table, pfaffian = (
                work.thetas[work.pairs.labels[work.chosen[0], side, block]],
                splat(np.complex64(0)),
            )
            for column in range(first, last, LANES):
                d, c = chords(load_complex(points, (0, column)), load_complex(points, (1, column)), u, v)
                row = where(others(slot, column, last), quotient(table, d, c), 0)
                store_complex(work.sides.new_rows, (pending, column - first), row)
                own = load_complex(
                    inverses, (side, block - blocks.first_pfaffian, slot - first, column - first)
                )
                pfaffian = fma(row, own, pfaffian)
            ratio = total(pfaffian)
            return distances * (ratio.real**2 + ratio.imag**2)
    return power(distances, blocks.exponents[block] * blocks.outer_power)
