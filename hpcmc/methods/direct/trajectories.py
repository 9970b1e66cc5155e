"""Hamiltonian Monte Carlo on |Ψ|², which moves all particles at once along its gradient.

A particle's momentum p is a complex number in its own frame, with the kinetic energy |p|²/2. A drift turns
the particle by a fixed p, which keeps the sphere's measure and is undone by −p. The force is 2 conj(D).
"""

from typing import Any, NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    Vector,
    aligned_zeros,
    conj,
    exp,
    inline,
    kernel,
    load,
    load_complex,
    norm2,
    splat,
    store_complex,
    template,
    total,
    where,
)
from hpcmc.sphere.spinors import displaced
from hpcmc.wavefunctions.evaluation import gradient_kernel, value_kernel
from hpcmc.wavefunctions.factor import add_to, place, position
from hpcmc.wavefunctions.product import FactorHooks
from hpcmc.wavefunctions.values import log_modulus, new_values


class Trial(NamedTuple):
    """Where a trajectory has got to."""

    spinors: Array
    gradients: Array
    value: Array


class Draws(NamedTuple):
    """The random numbers, with a row for each trajectory."""

    momenta: Array  # (rows, particles, 2, LANES): standard normal, and used up
    steps: Array  # (rows, LANES)
    chances: Array


def new_trial(spinors: Array) -> Trial:
    gradients = aligned_zeros((len(spinors), 2, LANES), np.float64)
    return Trial(aligned_zeros(spinors.shape, np.float64), gradients, new_values(1)[0])


@template
def trajectory_kernel(hooks: FactorHooks) -> Any:
    set_value, set_gradients = value_kernel(hooks), gradient_kernel(hooks)

    @kernel
    def run_trajectories(
        work: Any, trial: Trial, leaps: int, draws: Draws, kept: Array, gradients: Array
    ) -> int:
        """From kept[0], fill each further row of `kept` and `gradients`, and count the acceptances."""
        set_gradients(work, kept[0], gradients[0])
        set_value(work, kept[0], trial.value)
        accepted, level, nowhere = 0, log_modulus(trial.value), splat(0.0) > 0
        for row in range(len(kept) - 1):
            momenta, step = draws.momenta[row], load(draws.steps, (row, 0))
            energy = _kinetic_energy(momenta) - 2 * level
            _copy_unless(nowhere, kept[row], gradients[row], trial.spinors, trial.gradients)
            for _ in range(leaps):
                _kick(momenta, trial.gradients, step)
                _drift(trial.spinors, momenta, step)
                set_gradients(work, trial.spinors, trial.gradients)
                _kick(momenta, trial.gradients, step)
            set_value(work, trial.spinors, trial.value)
            new_energy = _kinetic_energy(momenta) - 2 * log_modulus(trial.value)
            moved = load(draws.chances, (row, 0)) < exp(energy - new_energy)
            level = where(moved, log_modulus(trial.value), level)
            _copy_unless(moved, kept[row], gradients[row], trial.spinors, trial.gradients)
            _copy_unless(nowhere, trial.spinors, trial.gradients, kept[row + 1], gradients[row + 1])
            accepted += int(total(where(moved, splat(1.0), 0)))
        return accepted

    return run_trajectories


@inline
def _kinetic_energy(momenta: Array) -> Vector:
    energy = splat(0.0)
    for i in range(len(momenta)):
        energy += norm2(load_complex(momenta, (i, 0))) / 2
    return energy


@inline
def _kick(momenta: Array, gradients: Array, step: Vector) -> None:
    """Half a step of the force."""
    for i in range(len(momenta)):
        add_to(momenta, i, step * conj(load_complex(gradients, (i, 0))))


@inline
def _drift(spinors: Array, momenta: Array, step: Vector) -> None:
    for i in range(len(spinors)):
        u, v = position(spinors, i)
        u, v = displaced(u, v, -step * load_complex(momenta, (i, 0)))
        place(spinors, i, u, v)


@inline
def _copy_unless(
    stay: Vector, spinors: Array, gradients: Array, to_spinors: Array, to_gradients: Array
) -> None:
    for i in range(len(spinors)):
        (u, v), (own_u, own_v) = position(spinors, i), position(to_spinors, i)
        place(to_spinors, i, where(stay, own_u, u), where(stay, own_v, v))
        given, own = load_complex(gradients, (i, 0)), load_complex(to_gradients, (i, 0))
        store_complex(to_gradients, (i, 0), where(stay, own, given))
