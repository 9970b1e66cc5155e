"""Metropolis sweeps on |Ψ|², written once for every product of factors."""

from typing import Any

from hpcmc.engine.simd import Array, Vector, inline, load, make_complex, norm2, total, where
from hpcmc.sphere.spinors import displaced
from hpcmc.wavefunctions.factor import constant, place, position

prepare: Any = None  # product.specialize fills in these four
ratio: Any = None
commit: Any = None
add_gradient: Any = None


def run_sweeps(work: Any, spinors: Array, step: float, uniform: Array, kept: Array, gradients: Array) -> int:
    """Sweep `spinors`, copy them to each row of `kept` at even intervals, and count acceptances.

    Each row of the zeroed `gradients` gets those of its row of `kept`.
    `uniform` has the shape (sweeps, particles, proposals, 3, LANES). Several proposals in a turn share one
    commit, which pays where a commit costs far more than a ratio.
    """
    one, thinning, accepted = constant(1, spinors).real, len(uniform) // len(kept), 0
    for sweep in range(len(uniform)):
        for i in range(len(spinors)):
            prepare(work, spinors, i)
            u, v = position(spinors, i)
            weight, moved = one, one < 0
            for proposal in range(uniform.shape[2]):
                draws = uniform[sweep, i, proposal]
                new_u, new_v = displaced(u, v, _kick(draws) * step)
                new_weight = norm2(ratio(work, spinors, i, new_u, new_v))
                moved = load(draws, (2, 0)) * weight < new_weight
                u, v = where(moved, new_u, u), where(moved, new_v, v)
                weight = where(moved, new_weight, weight)
                accepted += int(total(where(moved, one, 0)))
            place(spinors, i, u, v)
            commit(work, spinors, i, moved)
            place(kept[sweep // thinning], i, u, v)
        if (sweep + 1) % thinning == 0:
            add_gradient(work, spinors, gradients[sweep // thinning])
    return accepted


@inline
def _kick(draws: Array) -> Vector:
    return make_complex(2 * load(draws, (0, 0)) - 1, 2 * load(draws, (1, 0)) - 1)
