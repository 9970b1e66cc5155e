"""The hooks with which a sweep samples |Ψ|², for any product of factors."""

from typing import Any

from hpcmc.engine.simd import Array, Vector, norm2, spliced, template
from hpcmc.methods.sweep import SweepHooks
from hpcmc.wavefunctions.factor import copy_positions, place, position
from hpcmc.wavefunctions.product import FactorHooks


@template
def product_sweep(hooks: FactorHooks) -> SweepHooks:
    """`work` is the factors' workspace and the spinors. `kept` is room for spinors and zeroed gradients."""
    prepare, amplitude_ratio, commit, _, _, add_gradient = hooks

    @spliced
    def begin_turn(work: tuple[Any, Array], i: int) -> tuple[Vector, Vector]:
        prepare(work[0], work[1], i)
        return position(work[1], i)

    @spliced
    def ratio(work: tuple[Any, Array], i: int, u: Vector, v: Vector) -> Vector:
        return norm2(amplitude_ratio(work[0], work[1], i, u, v))

    @spliced
    def end_turn(work: tuple[Any, Array], i: int, u: Vector, v: Vector, moved: Vector) -> None:
        place(work[1], i, u, v)
        commit(work[0], work[1], i, moved)

    @spliced
    def keep(work: tuple[Any, Array], kept: tuple[Array, Array], sample: int) -> None:
        copy_positions(work[1], kept[0][sample])
        add_gradient(work[0], work[1], kept[1][sample])

    return SweepHooks(begin_turn, ratio, end_turn, keep)
