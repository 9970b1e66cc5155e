"""Whether a state exists at a size, and whether a method can compute it within the limits."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hpcmc import limits
from hpcmc.engine.statistics.estimate import Correlated
from hpcmc.errors import InputError
from hpcmc.interactions.interaction import Interaction, check_suits
from hpcmc.job.spec import Measure
from hpcmc.methods.catalog import UNEQUAL_CLUSTERS, suitable_methods
from hpcmc.protocols.method import METHODS, Method, Wanted
from hpcmc.protocols.state import State


def choose_method(state: State, name: str, choices: dict[str, Any], wanted: Wanted) -> Method:
    suitable = suitable_methods(state, wanted)
    if name == "auto":
        name = "importance" if choices else (*suitable, "direct")[0]
    method = METHODS[name](name, **choices)
    if reason := method.refusal(state, wanted):
        remedy = f"choose from {', '.join(suitable)}" if suitable else "use fewer particles, or measure less"
        raise InputError(f"method.name = {name} cannot compute this state, since {reason}; {remedy}")
    return method.settled(state)


def check_family(state: State) -> None:
    if problem := state.parameter_problem():
        raise InputError(f"[state] {problem}")
    if problem := state.geometry.why_not(state):
        raise InputError(f"geometry.name = {state.geometry.name} {problem}")


def check_method(state: State, method: Method, wanted: Wanted) -> None:
    """At a size other than the one for which the method was chosen."""
    reason = method.refusal(state, wanted)
    beyond = (
        UNEQUAL_CLUSTERS if state.quasiholes else f"is beyond method {method.name}, since {reason}; use fewer"
    )
    if problem := beyond if reason else method.size_problem(state):
        place = (
            f"the lattice of {state.size_in_words}"
            if state.is_of_spins
            else f"state.particles = {state.particles}"
        )
        raise InputError(f"{place} {problem}")


def check_size(build: Callable[[int], State], particles: int) -> None:
    state, place = build(particles), f"state.particles = {particles}"
    if state.is_of_spins:  # whose sizes are those of its geometry
        return check_family(state)
    if problem := state.size_problem():
        raise InputError(f"{place} {problem}; {_try_nearby(build, particles)}")
    if state.flux > limits.FLUX:
        raise InputError(
            f"{place} needs flux {state.flux}, above the limit of {limits.FLUX}; use fewer particles"
        )
    if state.excited and (problem := state.excited.basis_problem()):
        raise InputError(f"{place} {problem}")
    state.functions  # noqa: B018 (it refuses a space that is too large, and groupings that are no basis)
    if problem := state.geometry.why_not(state):
        raise InputError(f"{place}: the {state.geometry.name} {problem}")
    return None


def check_room(build: Callable[[int], State], particles: int) -> None:
    if not (state := build(particles)).has_room:
        raise InputError(
            f"state.particles = {particles} makes the state vanish identically, as flux {state.flux} leaves "
            f"no room for one that is rotationally invariant; {_try_nearby(build, particles)}"
        )


def _try_nearby(build: Callable[[int], State], particles: int) -> str:
    def nearest(sizes: range) -> int | None:
        return next((size for size in sizes if not build(size).size_problem() and build(size).has_room), None)

    near = nearest(range(particles - 1, 1, -1)), nearest(range(particles + 1, limits.PARTICLES + 1))
    return f"try {' or '.join(str(size) for size in near if size) or 'other parameters'}"


def check_overlap(state: State, other: State) -> None:
    place, size = "measure.overlap_with", f"state.particles = {state.particles}"
    if problem := other.parameter_problem():
        raise InputError(f"{place} {problem}")
    if (own := other.users_part) and len(own.parameters.scanned()) > 1:
        raise InputError(f"{place}.parameters cannot be scanned; give each one value")
    if problem := other.geometry.why_not(other):
        raise InputError(f"{place}: the {other.geometry.name} {problem}")
    if problem := other.size_problem() or (None if other.has_room else "makes it vanish identically"):
        raise InputError(f"{place}: {size} {problem}; choose a size at which both states exist")
    if other.excited and (problem := other.excited.basis_problem()):
        raise InputError(f"{place}: {size} {problem}")
    if other.flux != state.flux:
        raise InputError(
            f"{place} has flux {other.flux} at {size}, and the state {state.flux}; choose states of one flux"
        )
    if other.components != state.components:
        raise InputError(
            f"{place} has the components {list(other.components)} at {size}, and the state "
            f"{list(state.components)}; choose states with the same"
        )
    if other.fermionic != state.fermionic:
        raise InputError(
            f"{place} has the other statistics, so the overlap is zero; choose states of one kind"
        )


def check_values(state: State, other: State | None, measure: Measure) -> None:
    """For the keys of [measure] that need values of Ψ."""
    place = f"measure.{'overlap_with' if other else 'entanglement'}"
    if measure.needs_values and state.is_of_spins:
        raise InputError(f"{place} does not work on a lattice; remove it")
    if measure.needs_values and state.quasiholes:
        raise InputError(f"{place} does not work with state.quasiholes; remove one of the two")
    if measure.entanglement and not state.geometry.is_isotropic:
        raise InputError("measure.entanglement takes polar caps, which only the sphere has; remove it")
    if measure.angular_momentum is not None and not (
        measure.needs_values and (state.excited or (other and other.excited))
    ):
        raise InputError(
            "measure.angular_momentum chooses the multiplet of an excitation, for an overlap or the "
            "entanglement; remove it"
        )
    if other:
        check_overlap(state, other)


def check_target(state: State, target: Interaction | None) -> None:
    """A run would never reach the error of an energy that does not exist."""
    if target:
        check_suits(target, state)
        lead = state.geometry.leading_observable(state)
        if not np.isfinite(lead.energy(Correlated.exact(np.ones(lead.size)), target).value):
            raise InputError(lead.cautions(target)[0])
