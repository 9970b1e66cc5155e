"""Pseudopotentials V_m, and whether they suit a state."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from hpcmc.engine.statistics.estimate import Floats
from hpcmc.errors import InputError
from hpcmc.plane.energies import PlanarEnergy
from hpcmc.reading import columns
from hpcmc.reading.columns import Row
from hpcmc.reading.values import whole
from hpcmc.states import State

_read_m = whole(0, 10**6)
_HIGHEST_ON_A_TORUS = 20  # higher m act at wave numbers that no sample resolves
_LONG_LIST, _SLOW_DECAY = 4, 0.6  # values, and V_{m+2}/V_m at their end; Coulomb's is above 0.7


@dataclass(frozen=True)
class Pseudopotentials:
    values: Mapping[int, float]  # those left out are zero
    source: str = ""
    by_total_momentum: bool = False  # the keys are flux − m
    stated_flux: int | None = field(default=None, compare=False)  # the number of orbitals, less one
    notes: tuple[str, ...] = field(default=(), compare=False)  # warnings on how the file was read

    unit, has_background = "in the file's units", False

    @property
    def between(self) -> "Pseudopotentials":
        """They are the same for particles of different components."""
        return self

    def in_bulk(self, state: State) -> tuple[Floats, float]:
        """V_m, and no background: a file says nothing of its sphere."""
        return self.at_flux(state.flux), 0.0

    def at(self, distance: float) -> float:
        """Pseudopotentials say nothing of distances, and count as short-ranged."""
        return 0.0

    def at_flux(self, flux: int) -> Floats:
        """V_m for m = 0 … flux."""
        return np.array(
            [self.values.get(flux - m if self.by_total_momentum else m, 0.0) for m in range(flux + 1)]
        )

    def cautions(self, state: State) -> list[str]:
        found = list(self.notes)
        if problem := self._flux_problem(state.flux):
            found.append(
                f"{problem}, but the run has flux {state.flux}; use pseudopotentials made for that flux"
            )
        return [f"{self.source}: {caution}" for caution in found]

    def suits(self, state: State) -> bool:
        """Whether its energy at this size may enter a limit."""
        return not self._flux_problem(state.flux)

    def in_plane(self, state: State) -> PlanarEnergy:
        if self.by_total_momentum:
            raise InputError(
                f"{self.source}: gives V against a pair's L on a sphere; for the disk, give V_m against m"
            )
        return PlanarEnergy(self.at_flux(2 * state.flux), np.zeros(state.flux + 1), 0.0)

    def in_fourier(self, q: Floats, of_points: bool = False) -> Floats:
        """V(q) = 4π Σ V_m L_m(q²)."""
        if self.by_total_momentum or max(self.values, default=0) > _HIGHEST_ON_A_TORUS:
            raise InputError(
                f"{self.source or 'interaction'}: the torus takes planar V_m against m, "
                f"up to m = {_HIGHEST_ON_A_TORUS}; shorten the list, or give a named interaction"
            )
        return (
            4 * np.pi * np.polynomial.laguerre.lagval(q**2, self.at_flux(_HIGHEST_ON_A_TORUS)).astype(float)
        )

    def planar_cautions(self, state: State) -> list[str]:
        found = [note for note in self.notes if not re.match("is made for the (dis[kc]|plane)", note)]
        given = sorted(m for m, value in self.values.items() if value)
        if self.stated_flux is not None:
            found.append(
                f"is made for a sphere of flux {self.stated_flux}; for the disk, use planar pseudopotentials"
            )
        elif self._breaks_off(given, 2 * state.flux):
            found.append(
                f"breaks off at {given[-1]}, and the disk has pairs up to m = {2 * state.flux}; extend it"
            )
        return [f"{self.source}: {caution}" for caution in found]

    def _breaks_off(self, given: list[int], highest: int) -> bool:
        """Whether a long list that falls slowly ends before the highest m."""
        if len(given) < _LONG_LIST or given[-1] >= highest - (given[-1] - 1 not in given):
            return False
        last, before = abs(self.values[given[-1]]), abs(self.values.get(given[-1] - 2, np.inf))
        return self.by_total_momentum or last > _SLOW_DECAY * before

    def _flux_problem(self, flux: int) -> str | None:
        given = sorted(m for m, value in self.values.items() if value)
        if self.stated_flux not in (None, flux):
            return f"is made for flux {self.stated_flux}"
        if given and given[-1] > flux:
            return f"has values up to {given[-1]}"
        if self.stated_flux is None and self._breaks_off(given, flux):
            return f"breaks off at {given[-1]} as if made for a smaller sphere"
        return None


def checked_pseudopotentials(given: object) -> Pseudopotentials:
    """From {m: V_m}, whose keys JSON turns into strings, or from [V_0, V_1, …]."""
    if isinstance(given, Pseudopotentials):
        return given
    if hasattr(given, "items"):
        items = list(given.items())
    elif isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim == 1):
        items = list(enumerate(given))
    else:
        raise InputError(f"pair_sum: cannot use {str(given)[:40]}; give {{m: V_m}}, or [V_0, V_1, …]")
    return Pseudopotentials(by_m(Row("pair_sum", [str(m), str(value)]) for m, value in items))


def by_m(rows: Iterable[Row]) -> dict[int, float]:
    values: dict[int, float] = {}
    for place, (index, value) in rows:
        m = columns.read_word(_read_m, re.sub(r"\.0*$", "", index), f"{place}: in the column of m")
        if m in values:
            raise InputError(
                f"{place}: gives m = {m} a second time; keep one, and write decimals with a point"
            )
        values[m] = columns.number(value or "0", place)
    return values
