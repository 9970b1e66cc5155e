"""The symmetries of a set of sites, and the pairs and triangles that they relate.

A spin liquid keeps every rotation and translation, and every reflection together with time reversal.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from hpcmc.lattice.shapes import Triangle

_ROUNDING = 1e-7  # in distances of nearest neighbours; a mere near symmetry would bias the means


class Symmetry(NamedTuple):
    images: NDArray[np.int64]  # of the sites
    is_mirrored: bool


def in_cell(z: NDArray[Any], periods: tuple[complex, complex]) -> NDArray[Any]:
    """The multiples of the two periods that add up to each point, along a last axis."""
    tau, own = periods[1] / periods[0], z / periods[0]
    return np.stack([own.real - tau.real * own.imag / tau.imag, own.imag / tau.imag], axis=-1)


def generators(z: NDArray[Any], periods: tuple[complex, complex] | None) -> list[Symmetry]:
    """Symmetries whose products give all. Nearest neighbours must lie about 1 apart."""
    found = []
    for is_mirrored in (False, True):
        own = z.conj() if is_mirrored else z
        for moved in _on_a_torus(z, own, periods) if periods else _in_the_plane(z, own):
            if (images := _images(z, moved, periods)) is not None:
                found.append(Symmetry(images, is_mirrored))
                if not periods:  # the least rotation and one reflection give the rest
                    break
    return found


def _in_the_plane(z: NDArray[Any], own: NDArray[Any]) -> Iterator[NDArray[Any]]:
    centred, moved = z - z.mean(), own - own.mean()
    outermost = moved[abs(moved).argmax()]
    turns = centred[abs(abs(centred) - abs(outermost)) < _ROUNDING] / outermost
    for turn in sorted(turns, key=lambda each: (np.angle(each) - _ROUNDING) % (2 * np.pi)):
        yield z.mean() + turn * moved


def _on_a_torus(
    z: NDArray[Any], own: NDArray[Any], periods: tuple[complex, complex]
) -> Iterator[NDArray[Any]]:
    """Each site of a cell has all its neighbours within the distance 2."""
    kept = np.array(periods) if own is z else np.conj(periods)
    for turn in np.exp(2j * np.pi * np.arange(12) / 12):
        multiples = in_cell(turn * kept, periods)
        if abs(multiples - multiples.round()).max() < _ROUNDING:
            yield from (turn * (own - own[0]) + target for target in z[abs(z - z[0]) < 2 + _ROUNDING])


def _images(
    z: NDArray[Any], moved: NDArray[Any], periods: tuple[complex, complex] | None
) -> NDArray[Any] | None:
    apart = moved[:, None] - z
    if periods:
        apart = apart - in_cell(apart, periods).round() @ periods
    distances = abs(apart)
    return distances.argmin(axis=1) if distances.min(axis=1).max() < _ROUNDING else None


def pair_classes(count: int, symmetries: Sequence[Symmetry]) -> NDArray[np.int64]:
    """(sites, sites): a number that related pairs share. A site also pairs with itself."""
    pairs = np.arange(count**2).reshape(count, count)
    images = np.array([pairs.T, *(pairs[np.ix_(each.images, each.images)] for each in symmetries)]).ravel()
    links = coo_array((np.ones(len(images), bool), (np.resize(pairs, len(images)), images)), (count**2,) * 2)
    return connected_components(links, directed=False)[1].reshape(count, count).astype(np.int64)


def triangle_classes(triangles: Sequence[Triangle], symmetries: Sequence[Symmetry]) -> dict[Triangle, int]:
    """These triangles and all their images, each with the number that those of equal chirality share."""
    classes: dict[Triangle, int] = {}
    numbers = itertools.count()
    for first in map(from_least_corner, triangles):
        waiting, number = [first], classes[first] if first in classes else next(numbers)
        while waiting:
            if (triangle := waiting.pop()) not in classes:
                classes[triangle] = number
                for images, is_mirrored in symmetries:
                    waiting.append(
                        from_least_corner(images[list(triangle)][:: -1 if is_mirrored else 1].tolist())
                    )
    return classes


def from_least_corner(corners: Sequence[int]) -> Triangle:
    i, j, k = corners
    return min((i, j, k), (j, k, i), (k, i, j))
