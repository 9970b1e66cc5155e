"""The lattices that have a name. Nearest neighbours lie a distance 1 apart."""

import cmath
import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Triangle = tuple[int, int, int]

_SIXTH = cmath.rect(1, math.pi / 3)
_A, _B, _C = (0, 0, 0), (1, 0, 0), (0, 1, 0)


class Shape(NamedTuple):
    vectors: tuple[complex, complex]  # of its cell
    basis: tuple[complex, ...]
    # Those of one cell, anticlockwise. A corner is its steps along the vectors, and its place in the basis.
    triangles: tuple[tuple[tuple[int, int, int], ...], ...]


SHAPES = {
    "square": Shape(
        (1, 1j), (0,), ((_A, _B, _C), (_B, (1, 1, 0), _A), ((1, 1, 0), _C, _B), (_C, _A, (1, 1, 0)))
    ),
    "triangular": Shape((1, _SIXTH), (0,), ((_A, _B, _C), (_B, (1, 1, 0), _C))),
    "kagome": Shape(
        (2, 2 * _SIXTH), (0, 1, _SIXTH), ((_A, (0, 0, 1), (0, 0, 2)), ((1, 1, 0), (0, 1, 1), (1, 0, 2)))
    ),
}
RING = "ring"


def count_sites(shape: str, size: tuple[int, ...]) -> int:
    return math.prod(size) * (1 if shape == RING else len(SHAPES[shape].basis))


def positions_of(shape: str, size: tuple[int, ...]) -> NDArray[Any]:
    """As x + iy, row after row. A ring runs anticlockwise from the x axis."""
    if shape == RING:
        return np.exp(2j * np.pi * np.arange(size[0]) / size[0]) / (2 * math.sin(math.pi / size[0]))
    (first, second), basis, _ = SHAPES[shape]
    return np.array(
        [x * first + y * second + own for y in range(size[1]) for x in range(size[0]) for own in basis],
        complex,
    )


def periods_of(shape: str, size: tuple[int, ...]) -> tuple[complex, complex]:
    """The shorter one comes first, and the other lies anticlockwise of it."""
    first, second = (
        complex(count * vector) for count, vector in zip(size, SHAPES[shape].vectors, strict=True)
    )
    return (first, second) if size[0] <= size[1] else (second, -first)


def elementary_triangles(shape: str, size: tuple[int, ...], periodic: bool) -> list[Triangle]:
    """With sites counted from 0. Those of a ring are each three sites in a row."""
    if shape == RING:
        return [(i, (i + 1) % size[0], (i + 2) % size[0]) for i in range(size[0] if size[0] > 2 else 0)]
    (width, height), (_, basis, of_a_cell), found = size, SHAPES[shape], []
    for y, x, corners in itertools.product(range(height), range(width), of_a_cell):
        if periodic or all(x + dx < width and y + dy < height for dx, dy, _ in corners):
            i, j, k = (
                ((y + dy) % height * width + (x + dx) % width) * len(basis) + own for dx, dy, own in corners
            )
            found.append((i, j, k))
    return found
