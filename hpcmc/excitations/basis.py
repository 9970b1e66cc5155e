"""The multiplets of a basis of composite fermions, less those that vanish or depend on the others.

Projection makes some combinations of determinants zero. Their values at a few fixed configurations show that
with no sampling noise. Stored runs rest on the basis chosen here, which must never change.
"""

import itertools
from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hpcmc.engine.statistics.estimate import Floats
from hpcmc.engine.statistics.matrices import independent_rows, orthonormalizer
from hpcmc.errors import InputError
from hpcmc.excitations.coupling import coupled
from hpcmc.excitations.determinants import determinants_with, doubled_momenta, ladder_of, occupations_of
from hpcmc.excitations.minors import Minors, minors_of
from hpcmc.excitations.orbitals import orbital_values
from hpcmc.protocols.geometry import Spinors
from hpcmc.states import ExcitedJain
from hpcmc.states.excited import Multiplets

_CONFIGURATIONS = 48
_MOST_ROUNDING = 1e-6  # relative to the determinants of one group
_ABOVE_ROUNDING, _LEAST_SHARE = 1000, 1e-9  # what a multiplet must add to the others, not to count as zero


@dataclass(frozen=True)
class Basis:
    """A *group* is the determinants with the same occupations of the levels."""

    multiplets: Multiplets
    minors: Minors
    # A row for each member of each multiplet, from M = L down, and a column for each minor. Multiplets of one
    # L are roughly orthonormal.
    members: Any
    groups: NDArray[np.int64]  # of each determinant, counting only groups that do not vanish; else −1
    norms: Floats  # of each group: a typical Σ |determinant|²


class _Multiplet(NamedTuple):
    group: int
    members: Any  # as in `Basis`


@lru_cache(maxsize=16)
def basis_of(state: ExcitedJain) -> Basis:
    by_group = [determinants_with(state, each) for each in occupations_of(state)]
    minors = minors_of(list(itertools.chain(*by_group)), len(doubled_momenta(state)))
    groups = np.repeat(np.arange(len(by_group)), list(map(len, by_group)))
    values, norms, rounding = _trial_values(state, minors, groups)
    if not rounding[0] < _MOST_ROUNDING:
        raise InputError(
            f"state.particles = {state.particles}: the lowest excited state vanishes on projection, or has "
            "lost its digits; try another size"
        )
    is_sound = rounding < 1 / _ABOVE_ROUNDING
    least = max(_LEAST_SHARE, _ABOVE_ROUNDING * rounding[is_sound].max())
    kept, vanishing, rows = [], [], []
    for doubled, own in sorted(_multiplets(state, minors, by_group).items()):
        scaled = [each.members / np.sqrt(norms[each.group]) for each in own if is_sound[each.group]]
        independent = _independent(scaled, values, least, doubled == 2 * state.angular_momentum)
        kept += [doubled / 2] * len(independent)
        vanishing += [doubled / 2] * (len(own) - len(independent))
        rows += independent
    numbers = np.where(is_sound, np.cumsum(is_sound) - 1, -1)
    members = sparse.vstack(rows, "csr")
    return Basis(Multiplets(tuple(kept), tuple(vanishing)), minors, members, numbers[groups], norms[is_sound])


def log_highest_weights(state: ExcitedJain, spinors: Spinors) -> NDArray[Any]:
    """log Ψ of each multiplet's member M = L, as (configurations, multiplets)."""
    return log_members(state, spinors, first_members(state))


def first_members(state: ExcitedJain) -> NDArray[np.int64]:
    """The row of `Basis.members` at which each multiplet starts."""
    return np.cumsum([0, *(round(2 * each) + 1 for each in state.multiplets.kept[:-1])])


def log_members(state: ExcitedJain, spinors: Spinors, rows: Any) -> NDArray[Any]:
    """log Ψ of these rows of `Basis.members`, as (configurations, rows)."""
    basis = basis_of(state)
    log_first, values = _minor_values(state, basis.minors, spinors)
    (u, v), (i, j) = np.moveaxis(spinors, -1, 0), np.triu_indices(state.particles, 1)
    log_phi = np.log(u[:, i] * v[:, j] - u[:, j] * v[:, i]).sum(axis=1)
    return (np.log(basis.members[rows] @ values) + log_first + state.family.vortices * log_phi).T


def _minor_values(state: ExcitedJain, minors: Minors, spinors: Spinors) -> tuple[NDArray[Any], NDArray[Any]]:
    """The logarithm of the first determinant, and the minors as (minors, configurations)."""
    first, others = np.split(orbital_values(state, spinors)[..., minors.orbitals], [state.particles], axis=2)
    phase, modulus = np.linalg.slogdet(first)
    first[~np.isfinite(modulus)] = np.nan  # which `solve` passes on, where it would refuse a zero
    return modulus + 1j * np.angle(phase), minors.values(np.moveaxis(np.linalg.solve(first, others), 0, -1))


def _trial_values(
    state: ExcitedJain, minors: Minors, groups: NDArray[Any]
) -> tuple[NDArray[Any], Floats, Floats]:
    """The minors, and each group's norm and relative rounding error.

    A phase on each spinor changes nothing but the rounding. Configurations near a node of the first
    determinant, where all minors are large, are scaled down.
    """
    spinors, phases = _fixed_configurations(state.particles)
    with np.errstate(all="ignore"):
        (log, values), (log_again, again) = (
            _minor_values(state, minors, z) for z in (spinors, spinors * phases)
        )
        squares, noise = (
            np.array(
                [each[minors.of_determinant[groups == group]].sum(axis=0) for group in range(groups[-1] + 1)]
            )
            for each in (abs(values) ** 2, abs(values - again * np.exp((log_again - log).real)) ** 2)
        )
        rounding = np.sqrt(np.median(noise / squares, axis=1))
        sound = squares[rounding < 1 / _ABOVE_ROUNDING]
        scales = (sound / np.median(sound, axis=1, keepdims=True)).sum(axis=0) / len(sound)
        return values / np.sqrt(scales), (squares / scales).mean(axis=1), rounding


def _fixed_configurations(particles: int) -> tuple[Spinors, NDArray[Any]]:
    """Shaken spirals, and a phase for each point. They follow a formula, as random streams may change."""
    index = np.arange(1.0, 3 * particles * _CONFIGURATIONS + 1)
    down, along, phases = (index**2 * np.sqrt(2) % 1).reshape(3, _CONFIGURATIONS, particles)
    south = (np.arange(particles) + down) / particles
    turns = np.arange(particles) * (3 - np.sqrt(5)) / 2 + along / np.sqrt(4 * particles)
    spinors = np.stack([np.sqrt(1 - south), np.sqrt(south) * np.exp(2j * np.pi * turns)], axis=-1)
    return spinors, np.exp(2j * np.pi * phases)[..., None]


def _multiplets(state: ExcitedJain, minors: Minors, by_group: list[Any]) -> dict[int, list[_Multiplet]]:
    """By 2L, in rising cyclotron energy."""
    found, first = defaultdict(list), 0
    for group, determinants in enumerate(by_group):
        momenta, sectors, members = coupled(determinants, doubled_momenta(state), ladder_of(state))
        for index, doubled in enumerate(momenta):
            projections = range(doubled, -doubled - 1, -2)
            places = first + np.concatenate([sectors[m] for m in projections])
            numbers = np.concatenate([members[m][index] for m in projections]) * minors.signs[places]
            starts = np.cumsum([0, *(len(sectors[m]) for m in projections)])
            rows = sparse.csr_array(
                (numbers, minors.of_determinant[places], starts), (doubled + 1, minors.count)
            )
            found[doubled].append(_Multiplet(group, rows))
        first += len(determinants)
    return found


def _independent(multiplets: list[Any], values: NDArray[Any], least: float, keeps_first: bool) -> list[Any]:
    """Combinations of multiplets of one L that are orthonormal on the trial values.

    A reflection conjugates every member, so their overlaps are real, and so are the combinations.
    """
    if not multiplets:
        return []
    rows = np.array([np.ravel(each @ values).view(float) for each in multiplets]) / np.sqrt(_CONFIGURATIONS)
    preferred = rows.copy()
    if keeps_first:  # the multiplet that scalar weights describe
        preferred[0] *= 2 * np.linalg.norm(rows) / np.linalg.norm(rows[0])
    taken = independent_rows(preferred, least)
    mixing = orthonormalizer(rows[taken]) if taken else np.zeros((0, 0))
    return [
        sum(factor * multiplets[index] for factor, index in zip(row[: count + 1], taken, strict=False))
        for count, row in enumerate(mixing)
    ]
