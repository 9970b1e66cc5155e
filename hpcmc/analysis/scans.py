"""Results that differ only in one parameter of a user's state."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from hpcmc.analysis.grouping import grouped
from hpcmc.analysis.result import Result
from hpcmc.engine.statistics.estimate import Estimate, Floats
from hpcmc.usercode.parameters import Parameters
from hpcmc.usercode.state_modules import Module


@dataclass(frozen=True, eq=False)
class Scan:
    parameter: str
    results: list[Result]  # at rising values, with one size and the same values of all other parameters

    @property
    def values(self) -> list[float]:
        return [result.parameters[self.parameter] for result in self.results]

    @property
    def fixed(self) -> dict[str, float]:
        return _others(self.results[0], self.parameter)

    def energies(self, interaction: object = None) -> Estimate[Floats]:
        """Per particle, and by default Coulomb's."""
        found = [each.energy(interaction) if interaction else each.coulomb_energy for each in self.results]
        return Estimate(np.array([each.value for each in found]), np.array([each.error for each in found]))


def scans_of(results: Iterable[Result]) -> list[Scan]:
    points = [(name, result) for result in results for name in result.parameters]
    found = map(_scan, grouped(points, lambda point: _all_but(*point)))
    return [scan for scan in found if len(set(scan.values)) > 1]


def _scan(points: list[tuple[str, Result]]) -> Scan:
    name = points[0][0]
    return Scan(name, sorted((result for _, result in points), key=lambda each: each.parameters[name]))


def _others(result: Result, parameter: str) -> dict[str, float]:
    return {name: value for name, value in result.parameters.items() if name != parameter}


def _all_but(parameter: str, result: Result) -> Hashable:
    """A module's values change with the parameter, so here its text identifies it."""
    named = result.job.named_state.with_each(Parameters, lambda _: Parameters())
    named = named.with_each(Module, lambda module: replace(module, values={}))
    others = tuple(_others(result, parameter).items())
    how = result.job.geometry, result.job.method
    return parameter, others, named, result.particles, result.is_conjugate, how
