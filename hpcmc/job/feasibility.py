"""Whether a state exists at a size, and whether a method can compute it within the limits."""

from collections.abc import Callable
from decimal import Decimal

from hpcmc import limits
from hpcmc.errors import InputError
from hpcmc.methods.catalog import CLASS_METHODS, Method, suitable_methods, suitable_terms
from hpcmc.partitions.counting import count_partitions, estimate_classes
from hpcmc.states import Clustered, State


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
    if name == "importance" and isinstance(state, Clustered):
        terms = terms or suitable_terms(state)[0]
        if terms not in suitable_terms(state):
            raise InputError(f"method.terms = {terms} needs m = 2 and k ≥ 3; choose halperin")
    return Method(name, s_rep, terms, swaps)


def check_size(build: Callable[[int], State], particles: int, method: Method) -> None:
    state, place = build(particles), f"state.particles = {particles}"
    if problem := state.size_problem():
        possible = [size for size in range(2, limits.PARTICLES + 1) if not build(size).size_problem()]
        near = [size for size in possible if size < particles][-1:] + [
            size for size in possible if size > particles
        ][:1]
        raise InputError(f"{place} {problem}; try {' or '.join(map(str, near)) or 'other parameters'}")
    if state.flux > limits.FLUX:
        raise InputError(
            f"{place} needs flux {state.flux}, above the limit of {limits.FLUX}; use fewer particles"
        )
    if method.name in CLASS_METHODS and isinstance(state, Clustered):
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


def check_classes(k: int, size: int, place: str) -> None:
    if (classes := estimate_classes(k, size)) > limits.CLASSES:
        raise InputError(
            f"{place} has some {Decimal(classes):.1g} equivalence classes, above the limit of "
            f"{limits.CLASSES:_}; use fewer particles, or method importance, which needs no classes"
        )
