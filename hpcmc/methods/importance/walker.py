"""Metropolis on π(z, A, B) ∝ |T_A(z)| |T_B(z)|: moves of one particle, and swaps within A or within B."""

import numpy as np

from hpcmc.engine.simd import Array, get_complex, inline, kernel, lane, power, set_complex, splat, spliced
from hpcmc.sphere.spinors import displaced
from hpcmc.wavefunctions.terms.blocks import Blocks
from hpcmc.wavefunctions.terms.sides import (
    Sides,
    distance_ratio,
    rebuild_inverses,
    replacement_ratio,
    seat,
    update_inverse,
)
from hpcmc.wavefunctions.terms.term import exchange_columns

SWEEPS_BETWEEN_REBUILDS = 8


@kernel
def run_sweeps(
    spinors: Array,
    orders: Array,
    step: float,
    uniform: Array,
    sides: Sides,
    inverses: Array | None,
    blocks: Blocks,
    kept_spinors: Array,
    kept_orders: Array,
) -> int:
    """Sweep from `spinors` and `orders`, keep a sample after each row of `uniform`, and count accepted moves.

    `uniform` is (samples, sweeps, steps, 3). A sweep moves every particle; its further steps are swaps.
    """
    particles, accepted, sweeps = len(spinors), 0, 0
    seat(spinors, orders, sides)
    for sample in range(len(uniform)):
        for sweep in range(uniform.shape[1]):
            if inverses is not None:  # noqa: SIM102 (numba prunes this test only when it stands alone)
                if sweeps % SWEEPS_BETWEEN_REBUILDS == 0:
                    rebuild_inverses(sides, inverses, blocks)
            sweeps += 1
            for particle in range(particles):
                accepted += _try_move(
                    sides, inverses, blocks, particle, step, uniform[sample, sweep, particle]
                )
            for index in range(particles, uniform.shape[2]):
                _try_swap(sides, inverses, blocks, index % 2, uniform[sample, sweep, index])
        keep(sides, kept_spinors[sample], kept_orders[sample])
    return accepted


@inline
def keep(sides: Sides, spinors: Array, orders: Array) -> None:
    for slot in range(len(spinors)):
        orders[0, slot], orders[1, slot] = sides.orders[0, slot], sides.orders[1, slot]
        for component in range(2):
            spinors[sides.orders[0, slot], component] = get_complex(sides.points, (0, component, slot))


@inline
def random_swap(blocks: Blocks, draws: Array) -> tuple[int, int]:
    """A random slot, and a random one outside its block; the choice depends on slots alone."""
    count = len(blocks.block_of)
    i = int(np.float64(draws[0]) * count)
    first, last = blocks.edges[blocks.block_of[i]], blocks.edges[blocks.block_of[i] + 1]
    return i, (last + int(np.float64(draws[1]) * (count - last + first))) % count


@inline
def trade_slots(sides: Sides, side: int, i: int, j: int) -> None:
    exchange_columns(sides.points[side], i, j)
    sides.orders[side, i], sides.orders[side, j] = sides.orders[side, j], sides.orders[side, i]
    sides.slots[side, sides.orders[side, i]], sides.slots[side, sides.orders[side, j]] = i, j


@spliced
def _try_move(
    sides: Sides, inverses: Array | None, blocks: Blocks, particle: int, step: float, draws: Array
) -> bool:
    slot = sides.slots[0, particle]
    u, v = splat(get_complex(sides.points, (0, 0, slot))), splat(get_complex(sides.points, (0, 1, slot)))
    u, v = displaced(u, v, splat(np.complex64(complex(2 * draws[0] - 1, 2 * draws[1] - 1) * step)))
    squared_ratio = 1.0
    if blocks.jastrow:
        distances = distance_ratio(sides, 0, slot, u, v, 0, len(blocks.block_of))
        squared_ratio = power(np.float64(distances), 2 * blocks.jastrow)
    for side in range(2):
        squared_ratio *= replacement_ratio(
            sides, inverses, blocks, side, sides.slots[side, particle], u, v, side
        )
    if not np.float64(draws[2]) ** 2 < squared_ratio:
        return False
    for side in range(2):
        slot = sides.slots[side, particle]
        set_complex(sides.points, (side, 0, slot), lane(u, 0))
        set_complex(sides.points, (side, 1, slot), lane(v, 0))
        if inverses is not None:
            update_inverse(sides, inverses, blocks, side, slot, side)
    return True


@spliced
def _try_swap(sides: Sides, inverses: Array | None, blocks: Blocks, side: int, draws: Array) -> None:
    (i, j), squared_ratio = random_swap(blocks, draws), 1.0
    for pending in range(2):
        slot, source = (j, i) if pending else (i, j)
        u, v = (
            splat(get_complex(sides.points, (side, 0, source))),
            splat(get_complex(sides.points, (side, 1, source))),
        )
        squared_ratio *= replacement_ratio(sides, inverses, blocks, side, slot, u, v, pending)
    if np.float64(draws[2]) ** 2 < squared_ratio:
        trade_slots(sides, side, i, j)
        if inverses is not None:
            for pending in range(2):
                update_inverse(sides, inverses, blocks, side, j if pending else i, pending)
