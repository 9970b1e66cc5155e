"""The hooks of a sweep for the size W = |T| √S of an excited term.

ψ has a pole 1/d² where two particles of an excited cluster meet. The *crowding* S = Σ 1/|d|⁴ over those pairs
has the same poles as |ψ|², which keeps the weights ψ/√S from growing heavy tails, and it is far cheaper.
"""

from typing import Any, NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    Vector,
    aligned_zeros,
    get_complex,
    kernel,
    lane,
    lane_numbers,
    load_complex,
    norm2,
    set_complex,
    splat,
    spliced,
    store_complex,
    template,
    total,
    where,
)
from hpcmc.sphere.spinors import separation
from hpcmc.wavefunctions.terms.blocks import Blocks
from hpcmc.wavefunctions.terms.sides import SideHooks, Sides, TermSides, empty_sides

SOFTENING = 1e-7  # added to |d|², so that a walk can subtract a pair's part of S and keep some digits


class CrowdedSides(NamedTuple):
    blocks: Blocks
    sides: Sides
    plain: TermSides  # what the ground state's hooks work in
    excited: int  # so many blocks, from the first on
    points: Array  # like those of a side, after the pending replacements
    crowding: Array  # (2 sides, 2): S now, and after those


def empty_crowded_sides(blocks: Blocks, excited: int) -> CrowdedSides:
    plain = empty_sides(blocks)
    points = aligned_zeros(plain.sides.points.shape[1:], np.float32)
    return CrowdedSides(blocks, plain.sides, plain, excited, points, np.ones((2, 2)))


@template
def crowded_side_hooks(plain: SideHooks) -> SideHooks:
    rebuild_plain, _, propose_plain, _, accept_plain, _, _ = plain

    @spliced
    def rebuild(work: Any, side: int) -> None:
        rebuild_plain(work.plain, side)
        work.crowding[side, 0] = _crowding(work.sides.points[side], work.blocks.edges, work.excited)

    @spliced
    def propose(work: Any, side: int, slot: int, u: Vector, v: Vector, pending: int) -> float:
        set_complex(work.points, (0, slot), lane(u, 0))
        set_complex(work.points, (1, slot), lane(v, 0))
        return propose_plain(work.plain, side, slot, u, v, pending)

    @spliced
    def accept(work: Any, side: int, slot: int, pending: int) -> bool:
        return accept_plain(work.plain, side, slot, pending)

    return SideHooks(rebuild, _begin_proposal, propose, _proposed_sum, accept, _settle)


@spliced
def _begin_proposal(work: Any, side: int) -> None:
    for component in range(2):
        for column in range(0, work.points.shape[-1], LANES):
            own = load_complex(work.sides.points, (side, component, column))
            store_complex(work.points, (component, column), own)


@spliced
def _proposed_sum(work: Any, side: int) -> float:
    work.crowding[side, 1] = _crowding(work.points, work.blocks.edges, work.excited)
    return work.crowding[side, 1] / work.crowding[side, 0]


@spliced
def _settle(work: Any, side: int, is_sound: bool) -> None:
    work.crowding[side, 0] = work.crowding[side, 1]


@kernel
def _crowding(points: Array, edges: Array, excited: int) -> float:
    summed = splat(np.float32(0))
    for block in range(excited):
        for slot in range(edges[block] + 1, edges[block + 1]):
            u, v = get_complex(points, (0, slot)), get_complex(points, (1, slot))
            for column in range(edges[block], slot, LANES):
                d = separation(load_complex(points, (0, column)), load_complex(points, (1, column)), u, v)
                inverse = 1 / (norm2(d) + SOFTENING)
                summed += where(lane_numbers() < slot - column, inverse * inverse, 0)
    return total(summed)
