"""Whether a state exists at a size, and whether a method can compute it within the limits."""

from collections.abc import Callable
from decimal import Decimal

import numpy as np

from hpcmc import limits
from hpcmc.errors import InputError
from hpcmc.interactions.interaction import Interaction
from hpcmc.methods.catalog import CLASS_METHODS, Method, suitable_methods, suitable_terms
from hpcmc.partitions.counting import count_partitions, estimate_classes
from hpcmc.states import State, Symmetrized, WithHoles
from hpcmc.states.counting import has_room
from hpcmc.wavefunctions.groupings import basis_of


def choose_method(
    state: State, name: str, s_rep: int | None = None, terms: str | None = None, swaps: int | None = None
) -> Method:
    if problem := state.parameter_problem():
        raise InputError(f"[state] {problem}")
    suitable = suitable_methods(state)
    if name == "auto":
        name = "importance" if terms or swaps else suitable[0]
    if name not in suitable:
        raise InputError(f"method.name = {name} cannot compute this state; choose from {', '.join(suitable)}")
    if name == "refined" and s_rep is None:
        raise InputError("method.s_rep is missing; `hpcmc classes --s-rep S` shows the terms that each keeps")
    if name == "importance" and isinstance(state, Symmetrized | WithHoles):
        terms = terms or suitable_terms(state)[0]
        if terms not in suitable_terms(state):
            raise InputError(
                f"method.terms = {terms} needs m = 2 and k ≥ 3, and clusters of one size to pair up; choose "
                "halperin"
            )
    return Method(name, s_rep, terms, swaps)


def check_size(build: Callable[[int], State], particles: int, method: Method) -> None:
    state, place = build(particles), f"state.particles = {particles}"
    if problem := state.size_problem():
        raise InputError(f"{place} {problem}; {_try_nearby(build, particles)}")
    if state.flux > limits.FLUX:
        raise InputError(
            f"{place} needs flux {state.flux}, above the limit of {limits.FLUX}; use fewer particles"
        )
    if isinstance(state, WithHoles):  # whose clusters, for even k, depend on the size
        basis_of(state)
        if method.name not in suitable_methods(state) or method.terms not in (None, *suitable_terms(state)):
            raise InputError(
                f'{place} has unequal clusters, unlike the first size; give method.terms = "halperin"'
            )
    if method.name in CLASS_METHODS and isinstance(state, Symmetrized):
        if particles > limits.PARTICLES_WITH_CLASSES:
            raise InputError(
                f"{place} is above {method.name}'s limit of {limits.PARTICLES_WITH_CLASSES}; use importance"
            )
        check_classes(state.k, state.cluster_size, place)
        partitions, s_rep = count_partitions(state.k, state.cluster_size), method.partitions_per_term
        if s_rep and partitions // s_rep > limits.TERMS:
            raise InputError(
                f"{place} gives {method.name} {Decimal(partitions // s_rep):.2g} terms, above the limit of "
                f"{limits.TERMS:_}; use importance, or refined with s_rep above "
                f"{Decimal(partitions // limits.TERMS + 1):.2g}"
            )


def check_room(build: Callable[[int], State], particles: int) -> None:
    if not has_room(state := build(particles)):
        raise InputError(
            f"state.particles = {particles} makes the state vanish identically, as flux {state.flux} leaves "
            f"no room for one that is rotationally invariant; {_try_nearby(build, particles)}"
        )


def _try_nearby(build: Callable[[int], State], particles: int) -> str:
    def nearest(sizes: range) -> int | None:
        return next(
            (size for size in sizes if not build(size).size_problem() and has_room(build(size))), None
        )

    near = nearest(range(particles - 1, 1, -1)), nearest(range(particles + 1, limits.PARTICLES + 1))
    return f"try {' or '.join(str(size) for size in near if size) or 'other parameters'}"


def check_overlap(state: State, other: State, method: Method) -> None:
    place, size = "measure.overlap_with", f"state.particles = {state.particles}"
    if problem := other.parameter_problem():
        raise InputError(f"{place} {problem}")
    if not state.is_uniform:
        raise InputError(f"{place} does not work with state.quasiholes; remove one of the two")
    if not (state.is_closed_form and other.is_closed_form):
        raise InputError(f"{place} needs two closed forms, and a sum over partitions is none; remove it")
    if method.name != "direct":
        raise InputError(f"{place} does not work with method {method.name}; use direct")
    if problem := other.size_problem() or (None if has_room(other) else "makes it vanish identically"):
        raise InputError(f"{place}: {size} {problem}; choose a size at which both states exist")
    if other.flux != state.flux:
        raise InputError(
            f"{place} has flux {other.flux} at {size}, and the state {state.flux}; choose states of one flux"
        )
    if other.fermionic != state.fermionic:
        raise InputError(
            f"{place} has the other statistics, so the overlap is zero; choose states of one kind"
        )


def check_target(state: State, target: Interaction | None) -> None:
    """A run would never reach the error of an energy that does not exist."""
    if target and not np.isfinite(target.in_bulk(state)[0]).all():
        raise InputError(target.cautions(state)[0])


def check_classes(k: int, size: int, place: str) -> None:
    if (classes := estimate_classes(k, size)) > limits.CLASSES:
        raise InputError(
            f"{place} has some {Decimal(classes):.1g} equivalence classes, above the limit of "
            f"{limits.CLASSES:_}; use fewer particles, or method importance, which needs no classes"
        )
