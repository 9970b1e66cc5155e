"""Sites in the plane or on a torus. A position (u, v) holds the spin of a site: u is S_z + S, and v is 0."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, cast

import numpy as np
from numpy.typing import NDArray

from hpcmc import limits
from hpcmc.errors import InputError
from hpcmc.lattice import shapes
from hpcmc.lattice.shapes import RING, SHAPES, Triangle
from hpcmc.protocols.geometry import GEOMETRIES, Geometry, Spinors
from hpcmc.protocols.observable import Leading
from hpcmc.protocols.state import State
from hpcmc.reading.values import listed, one_of, pairs, real, truth, whole

if TYPE_CHECKING:
    from hpcmc.lattice.sites import Sites
    from hpcmc.states import SpinLiquid

_CLOSEST = 1e-5  # over the extent of the lattice


def _points(value: Any) -> tuple[tuple[float, float], ...]:
    if isinstance(value, Iterable) and not isinstance(value, str):
        value = [(each.real, each.imag) if isinstance(each, complex) else each for each in value]
    points = pairs(value, real, '[[0, 0], [1, 0]], or name a file as in "sites.txt"')
    if not 2 <= len(points) <= limits.SITES:
        raise ValueError(f"has {len(points)} sites; give from 2 to {limits.SITES}")
    z = np.array(points) @ [1, 1j]
    distances = abs(z[:, None] - z)
    for i, j in np.argwhere(np.triu(distances <= _CLOSEST * distances.max(), 1)):
        raise ValueError(f"has its sites {i + 1} and {j + 1} in one place, at {list(points[i])}; remove one")
    return points


def _size(value: Any) -> tuple[Any, ...]:
    length = whole(1, limits.SITES)
    return listed(
        lambda each: listed(length)(each) if np.iterable(each) and not isinstance(each, str) else length(each)
    )(value)


@GEOMETRIES.register("lattice")
@dataclass(frozen=True)
class Lattice(Geometry):
    name, is_discrete = "lattice", True

    sites: Annotated[tuple[tuple[float, float], ...] | None, _points] = None
    shape: Annotated[str | None, one_of((*SHAPES, RING))] = None
    size: Annotated[tuple[Any, ...] | None, _size] = None  # once it is read: the cells of each lattice
    periodic: Annotated[bool, truth] = False
    triangles: tuple[Triangle, ...] | None = None  # from [measure]

    def __post_init__(self) -> None:
        if (self.sites is None) == (self.shape is None) or (self.shape is None) != (self.size is None):
            raise InputError(
                '[geometry] needs sites, or a shape and a size, as in shape = "square" and size = [6, 6]'
            )
        if self.sites and self.periodic:
            raise InputError(
                "geometry.periodic needs a shape, which gives the periods; remove it, or give one"
            )
        if self.size:
            object.__setattr__(self, "size", self._each_size())
            object.__setattr__(self, "periodic", self.periodic and self.shape != RING)

    @property
    def has_edge(self) -> bool:  # type: ignore[override]
        return not self.periodic and self.shape != RING

    @property
    def is_periodic(self) -> bool:  # type: ignore[override]
        return self.periodic

    @property
    def sizes(self) -> tuple[int, ...]:
        return (
            (len(self.sites),)
            if self.sites
            else tuple(shapes.count_sites(str(self.shape), each) for each in self.size or ())
        )

    def holding(self, state: State) -> State:
        own = (
            each for each, count in zip(self.size or (), self.sizes, strict=False) if count == state.particles
        )
        return replace(state, geometry=replace(self, size=self.size and tuple(own)))

    def measuring(self, triangles: tuple[Triangle, ...] | None) -> "Lattice":
        return replace(self, triangles=triangles)

    def table(self, whole: bool = True) -> dict[str, Any]:
        return {key: each for key, each in super().table().items() if whole or key not in ("sites", "size")}

    def why_not(self, state: State) -> str | None:
        if not state.is_of_spins:
            return "takes only the state chiral-spin-liquid; choose that, or another geometry"
        if state.particles % 2:
            return f"has {state.particles} sites, and this singlet needs an even number; add or remove one"
        for triangle in (each for each in self.triangles or () if max(each) > state.particles):
            return f"has no site {max(triangle)}, but measure.triangles has; use 1 to {state.particles}"
        if (count := self.arranged.classes.max() + 1) > limits.PAIRS_OF_SITES:
            return (
                f"has {count:,} pairs of sites that no symmetry relates, above the limit of "
                f"{limits.PAIRS_OF_SITES:,}; use fewer sites, or give symmetric ones with nine digits or more"
            )
        return None

    @property
    def arranged(self) -> "Sites":
        """Those of a state's own lattice, which has one size."""
        return _arranged(self)

    def start(self, state: State, spinors: Spinors) -> Spinors:
        """The spins rise with the heights of the points."""
        ranks = np.argsort(np.argsort(abs(spinors[..., 0]), axis=-1), axis=-1)
        return np.round(cast("SpinLiquid", state).k * ranks / (state.particles - 1))[..., None] * np.array(
            [1 + 0j, 0]
        )

    def side(self, state: State) -> float:
        return abs(periods[0]) if (periods := self.arranged.periods) else np.inf

    def move(self) -> Any:
        from hpcmc.methods.lattice.sweeps import as_drawn

        return as_drawn

    def coordinates(self, state: State, spinors: Spinors) -> Spinors:
        """u is S_z, and v the site's position x + iy."""
        return np.stack(
            np.broadcast_arrays(spinors[..., 0] - cast("SpinLiquid", state).k / 2, self.arranged.positions),
            -1,
        )

    def spinors(self, state: State, coordinates: Spinors) -> Spinors:
        return (coordinates + cast("SpinLiquid", state).k / 2) * [1, 0]

    def log_factor(self, state: State, spinors: Spinors) -> NDArray[Any]:
        return np.zeros(spinors.shape[:-1])

    def leading_observable(self, state: State) -> Leading:
        from hpcmc.observables.spins import Spins

        return Spins(state)

    def _each_size(self) -> tuple[tuple[int, ...], ...]:
        given, shape = self.size or (), str(self.shape)
        place = f"geometry.size = {str(list(given)).replace('(', '[').replace(',)', ']').replace(')', ']')}"
        if all(isinstance(each, int) for each in given):
            given = (
                tuple((each,) for each in given)
                if shape == RING
                else (given * 2 if len(given) == 1 else given,)
            )
        if any(isinstance(each, int) or len(each) != 1 + (shape != RING) for each in given):
            example = (
                "size = 100, or [20, 40] for several"
                if shape == RING
                else "size = [6, 6], or [[4, 4], [6, 6]] for several"
            )
            raise InputError(f"{place} is no size of a {shape} lattice; write {example}")
        counts = [shapes.count_sites(shape, each) for each in given]
        if len(set(counts)) < len(counts):
            raise InputError(f"{place} has two lattices with as many sites; run them as separate jobs")
        if not 2 <= min(counts) <= max(counts) <= limits.SITES:
            raise InputError(f"{place} is outside the limits; give from 2 to {limits.SITES} sites")
        if (
            self.periodic
            and shape != RING
            and any(min(each) < max(2, max(each) / limits.ASPECT_OF_A_LATTICE) for each in given)
        ):
            raise InputError(
                f"{place} is too narrow for a periodic lattice; give at least 2 cells each way, and at most "
                f"{limits.ASPECT_OF_A_LATTICE} times as many one way as the other"
            )
        return given


@lru_cache(maxsize=32)
def _arranged(lattice: Lattice) -> "Sites":
    from hpcmc.lattice.sites import Sites

    asked = tuple((i - 1, j - 1, k - 1) for i, j, k in lattice.triangles or ())
    if lattice.sites:
        return Sites(np.array(lattice.sites) @ [1, 1j], None, asked)
    shape, (size,) = str(lattice.shape), lattice.size or ()
    return Sites(
        shapes.positions_of(shape, size),
        shapes.periods_of(shape, size) if lattice.periodic else None,
        tuple(shapes.elementary_triangles(shape, size, lattice.periodic))
        if lattice.triangles is None
        else asked,
    )
