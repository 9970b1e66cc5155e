"""Whether a state exists at a size, and whether a method can compute it within the limits."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hpcmc import limits
from hpcmc.engine.statistics.estimate import Correlated
from hpcmc.errors import InputError
from hpcmc.interactions.interaction import Interaction
from hpcmc.methods.catalog import UNEQUAL_CLUSTERS, suitable_methods
from hpcmc.protocols.method import METHODS, Method
from hpcmc.protocols.state import State


def choose_method(state: State, name: str, choices: dict[str, Any]) -> Method:
    if problem := state.parameter_problem():
        raise InputError(f"[state] {problem}")
    if problem := state.geometry.why_not(state):
        raise InputError(f"geometry.name = {state.geometry.name} {problem}")
    suitable = suitable_methods(state)
    if name == "auto":
        name = "importance" if choices else suitable[0]
    method = METHODS[name](name, **choices)
    if reason := method.why_not(state):
        raise InputError(
            f"method.name = {name} cannot compute this state, since {reason}; "
            f"choose from {', '.join(suitable)}"
        )
    return method.settled(state)


def check_size(build: Callable[[int], State], particles: int, method: Method) -> None:
    state, place = build(particles), f"state.particles = {particles}"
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
    # Only with quasiholes does the size decide which methods suit.
    if problem := UNEQUAL_CLUSTERS if method.why_not(state) else method.size_problem(state):
        raise InputError(f"{place} {problem}")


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


def check_overlap(state: State, other: State, method: Method) -> None:
    place, size = "measure.overlap_with", f"state.particles = {state.particles}"
    if problem := other.parameter_problem():
        raise InputError(f"{place} {problem}")
    if (own := other.users_part) and len(own.parameters.scanned()) > 1:
        raise InputError(f"{place}.parameters cannot be scanned; give each one value")
    if state.quasiholes or state.excited:
        key = "quasiholes" if state.quasiholes else "excitation"
        raise InputError(f"{place} does not work with state.{key}; remove one of the two")
    if not (state.is_closed_form and other.is_closed_form):
        raise InputError(f"{place} needs two closed forms, and a sum over partitions is none; remove it")
    if not method.gives_overlaps:
        raise InputError(f"{place} does not work with method {method.name}; use direct")
    if problem := other.size_problem() or (None if other.has_room else "makes it vanish identically"):
        raise InputError(f"{place}: {size} {problem}; choose a size at which both states exist")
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


def check_target(state: State, target: Interaction | None) -> None:
    """A run would never reach the error of an energy that does not exist."""
    if target:
        lead = state.geometry.leading_observable(state)
        if not np.isfinite(lead.energy(Correlated.exact(np.ones(lead.size)), target).value):
            raise InputError(lead.cautions(target)[0])
