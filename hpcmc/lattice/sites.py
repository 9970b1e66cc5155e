"""One lattice, with all that samplers and observables need to know of it. Sites count from 0."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import minimum_spanning_tree

from hpcmc.engine.statistics.estimate import Floats
from hpcmc.lattice import symmetry
from hpcmc.lattice.shapes import Triangle

SHELLS = 3
_SHELL_WIDTH = 0.005  # distances this close count as equal, as files round their coordinates
_PARTNERS = 6  # the nearest sites with which a site exchanges spin


class Shell(NamedTuple):
    distance: float  # NaN if the lattice has no such neighbours
    bonds: Floats  # (sites, sites), symmetric: how many images of the second site lie at that distance


@dataclass(frozen=True, eq=False)
class Sites:
    positions: NDArray[Any]  # x + iy
    periods: tuple[complex, complex] | None
    triangles: tuple[Triangle, ...]

    def __len__(self) -> int:
        return len(self.positions)

    @cached_property
    def spacing(self) -> float:
        """The typical distance to the nearest site."""
        return float(np.median(self.distances.min(axis=1)))

    @cached_property
    def distances(self) -> Floats:
        """To the nearest image. That of a site to itself is infinite."""
        return self._to_images.min(axis=0) + np.diag(np.full(len(self), np.inf))

    @cached_property
    def shells(self) -> list[Shell]:
        """The first, second and third neighbours."""
        shells, apart, beyond = [], self._to_images, 0.0
        for _ in range(SHELLS):
            least = apart[apart > beyond].min(initial=np.inf)
            beyond = least * (1 + _SHELL_WIDTH)
            bonds = ((apart >= least) & (apart <= beyond)).sum(axis=0)
            shells.append(Shell(float(least) if bonds.any() else np.nan, bonds.astype(float)))
        return shells

    @cached_property
    def classes(self) -> NDArray[np.int64]:
        """Those of pairs."""
        return symmetry.pair_classes(len(self), self._symmetries)

    def by_class(self, matrix: Floats) -> Floats:
        """Its sums over each class of pairs."""
        return np.asarray(np.bincount(self.classes.ravel(), matrix.ravel()), float)

    @cached_property
    def all_triangles(self) -> dict[Triangle, int]:
        """Its own and their images, with their classes."""
        return symmetry.triangle_classes(self.triangles, self._symmetries)

    @cached_property
    def triangle_classes(self) -> NDArray[np.int64]:
        return np.array(
            [self.all_triangles[symmetry.from_least_corner(each)] for each in self.triangles], int
        )

    @cached_property
    def edges(self) -> NDArray[np.int64]:
        """The pairs i < j whose spins a sampler flips. They fill whole classes, and connect all sites."""
        reach = np.sort(self.distances, axis=1)[:, min(_PARTNERS, len(self) - 1) - 1, None]
        linked = self.distances <= reach * (1 + _SHELL_WIDTH)
        if not self.periods:  # where the edge has to reach further for its partners, the bulk need not
            linked &= linked.T | (self.distances <= np.median(reach) * (1 + _SHELL_WIDTH))
        linked |= minimum_spanning_tree(np.nan_to_num(self.distances, posinf=0) / self.spacing).toarray() > 0
        linked |= self.shells[0].bonds > 0
        for i, j, k in self.all_triangles:
            linked[[i, j, k], [j, k, i]] = True
        return np.argwhere(np.triu(np.isin(self.classes, self.classes[linked]), 1))

    @cached_property
    def edge_classes(self) -> NDArray[np.int64]:
        """The classes of pairs that are edges, rising."""
        return np.unique(self.classes[tuple(self.edges.T)])

    @property
    def flipping(self) -> int:
        """How many means need flips of spins: one for each class of edges and of triangles."""
        return len(self.edge_classes) + len(set(self.all_triangles.values()))

    @cached_property
    def _to_images(self) -> Floats:
        shifts = (
            [np.dot(each, self.periods) for each in itertools.product((-1, 0, 1), repeat=2)]
            if self.periods
            else [0]
        )
        distances = abs(self.positions[:, None] - self.positions + np.reshape(shifts, (-1, 1, 1)))
        return distances.round(12) if self.periods else distances

    @cached_property
    def _symmetries(self) -> list[symmetry.Symmetry]:
        return symmetry.generators(self.positions / (1 if self.periods else self.spacing), self.periods)
