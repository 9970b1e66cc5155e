"""The determinants of a basis. Orbitals are numbered level after level, each from m = −l to l."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from typing import TypeAlias

from hpcmc.states import ExcitedJain

Determinant: TypeAlias = tuple[int, ...]  # its orbitals, rising
Occupations: TypeAlias = tuple[int, ...]  # the composite fermions in each level


@lru_cache(maxsize=64)
def occupations_of(state: ExcitedJain) -> list[Occupations]:
    """In rising cyclotron energy, and all of one length. A unit of energy lifts one particle by a level."""
    found = [[(*state.lowest_occupations, *[0] * state.extra)]]
    for _ in range(state.extra):
        found.append(sorted({lifted for each in found[-1] for lifted in _lifted(state, each)}, reverse=True))
    return list(itertools.chain(*found))


def count_determinants(state: ExcitedJain) -> int:
    return sum(
        math.prod(math.comb(state.orbitals_in(level), count) for level, count in enumerate(each))
        for each in occupations_of(state)
    )


def count_multiplets(state: ExcitedJain) -> int:
    """Each has one member with M = 0 or ½."""
    found = (determinants_with(state, each) for each in occupations_of(state))
    doubled = doubled_momenta(state)
    by_momentum = Counter(sum(doubled[orbital] for orbital in each) for own in found for each in own)
    return by_momentum[0] + by_momentum[1]


def determinants_with(state: ExcitedJain, occupations: Occupations) -> list[Determinant]:
    starts = level_starts(state)
    choices = (
        itertools.combinations(range(starts[level], starts[level + 1]), count)
        for level, count in enumerate(occupations)
    )
    return [tuple(itertools.chain(*each)) for each in itertools.product(*choices)]


def level_starts(state: ExcitedJain) -> list[int]:
    """The first orbital of each level, and then the number of all."""
    return list(itertools.accumulate(_level_sizes(state), initial=0))


def doubled_momenta(state: ExcitedJain) -> list[int]:
    """2m of each orbital."""
    return [doubled for size in _level_sizes(state) for doubled in range(1 - size, size, 2)]


def ladder_of(state: ExcitedJain) -> list[float]:
    """⟨m − 1|L_−|m⟩ of each orbital."""
    return [math.sqrt(below * (size - below)) for size in _level_sizes(state) for below in range(size)]


def _level_sizes(state: ExcitedJain) -> list[int]:
    return [state.orbitals_in(level) for level in range(len(occupations_of(state)[0]))]


def _lifted(state: ExcitedJain, counts: Occupations) -> Iterator[Occupations]:
    for level in range(len(counts) - 1):
        if counts[level] and counts[level + 1] < state.orbitals_in(level + 1):
            yield (*counts[:level], counts[level] - 1, counts[level + 1] + 1, *counts[level + 2 :])
