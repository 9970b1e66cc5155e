"""Each state's energies against N: polynomial fits in 1/N, a recommended limit, and rivals side by side."""

import itertools
import logging
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from hpcmc.analysis.grouping import grouped
from hpcmc.analysis.result import Result
from hpcmc.engine.statistics import limit
from hpcmc.engine.statistics.estimate import Estimate, Floats
from hpcmc.errors import InputError
from hpcmc.interactions.interaction import Interaction
from hpcmc.interactions.names import interaction_of
from hpcmc.states import State

logger = logging.getLogger(__name__)

_T = TypeVar("_T")

QUANTITIES = {"coulomb_energy": "coulomb", "v0_energy": {0: 1.0}}  # with their interactions
ENERGY, GAPS = "energy", ("charge_gap", "roton_gap")  # the kinds of series
FITS = {"linear": 1, "quadratic": 2}
RESOLVED = 3  # errors, by which two limits must differ


@dataclass(frozen=True, eq=False)
class Extrapolation:
    results: list[Result]  # one for each size
    quantity: str
    fit: str
    limit: Estimate[float]
    coefficients: Floats  # of 1, x and x², where x is the series' `variable`
    chi2: float  # NaN if every point is exact
    dof: int
    kind: str


@dataclass(frozen=True, eq=False)
class Series:
    """One energy of one state, at rising sizes."""

    results: list[Result]
    quantity: str  # one of QUANTITIES, or the `quantity_name` of an interaction
    energies: Estimate[Floats]
    kind: str = ENERGY  # per particle, or else one of GAPS
    of_each_size: tuple[Estimate[float], ...] = ()  # the limit, where every size gives it alone

    @property
    def sizes(self) -> Floats:
        return np.array([result.particles for result in self.results], float)

    @property
    def power(self) -> float:
        """That of 1/N in which the energy nears its limit."""
        return 0.5 if self.results[0].state.geometry.has_edge else 1

    @property
    def variable(self) -> str:
        return "1/N" if self.power == 1 else "1/√N"

    @cached_property
    def fits(self) -> list[Extrapolation]:
        possible = (
            name for name, degree in FITS.items() if len(self.results) > degree and self._follows_a_power
        )
        return [fit for name in possible if (fit := self._attempt(f"{name} fit", partial(_fit, self, name)))]

    @cached_property
    def limit(self) -> Estimate[float] | None:
        """The recommended one."""
        if self.of_each_size:
            return min(self.of_each_size, key=lambda each: each.error)
        if len(self.results) < limit.FEWEST_SIZES or not self._follows_a_power:
            return None
        points = self.sizes, self.energies.value, self.energies.error, self.power, self._further_powers
        return self._attempt("recommended limit", partial(limit.recommended_limit, *points))

    @property
    def _further_powers(self) -> tuple[float, ...]:
        """Quasiparticles add an energy of the order e*²/R, which is N^(−3/2) for each particle."""
        state = self.results[0].state
        return (1.5,) if self.kind == ENERGY and (state.excited or state.quasiholes) else ()

    @property
    def _follows_a_power(self) -> bool:
        return not any(each.state.geometry.is_periodic for each in self.results)

    def _attempt(self, what: str, fit: Callable[[], _T]) -> _T | None:
        """A fit that fails must not cost the rest of a report."""
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                return fit()
        except (np.linalg.LinAlgError, ArithmeticError) as error:
            logger.warning(
                "%s, %s: the %s has failed (%s), and is left out; try other sizes with --min-particles",
                *(self.results[0].job.name, self.quantity, what, error),
            )
            return None


@dataclass(frozen=True)
class Comparison:
    lower: Series
    higher: Series
    difference: Estimate[float]

    @property
    def resolved(self) -> bool:
        return bool(is_resolved(self.difference))

    @property
    def critical_zeeman(self) -> Estimate[float] | None:
        return critical_zeeman(self.difference, self.higher.results[0].state, self.lower.results[0].state)


def recommended_limit(
    results: Iterable[Result], interaction: object = "coulomb", kind: str = ENERGY
) -> Estimate[float]:
    """The energy per particle at N → ∞, from one state's results at three or more sizes, or one on a torus.

    For an exciton, `kind` may also be "charge_gap" or "roton_gap". The error includes the spread between fits
    and ranges. Sizes that carry a warning are left out.
    """
    given = list(results)
    if kind != ENERGY and (kind not in GAPS or not all(getattr(each, kind)(interaction) for each in given)):
        raise InputError(
            f"recommended_limit: kind is {kind}; give energy, or for an exciton {' or '.join(GAPS)}"
        )
    if len(by_state(given)) > 1:
        raise InputError("recommended_limit: the results are of several states; give those of one")
    series = all_series(given, {"asked": interaction_of(interaction)})
    if not (
        found := next((each.limit for each in series if (each.quantity, each.kind) == ("asked", kind)), None)
    ):
        raise InputError(
            "recommended_limit: a periodic lattice has none; take the largest size"
            if any(each.state.is_of_spins and each.state.geometry.is_periodic for each in given)
            else f"recommended_limit: needs {limit.FEWEST_SIZES} sizes with no warning; run more sizes"
        )
    return found


def quantity_name(typed: str) -> str:
    """An interaction as typed, unless a file has the name of a built-in quantity."""
    return f"./{typed}" if typed in QUANTITIES else typed


def for_spectra(interactions: Mapping[str, Interaction]) -> Mapping[str, Interaction]:
    """A spectrum is what an excitation is run for, so without any interaction it is Coulomb's."""
    return interactions or {"coulomb": interaction_of("coulomb")}


def difference(first: Estimate[Any], second: Estimate[Any]) -> Estimate[Any]:
    """Of the limits of two states, whose runs count as independent."""
    return Estimate(first.value - second.value, np.hypot(first.error, second.error))


def critical_zeeman(excess: Estimate[Any], first: State, second: State) -> Estimate[Any] | None:
    """The Zeeman splitting at which two states cross, if the first has this excess of energy per particle.

    A splitting E_Z lowers the energy per particle by E_Z P/2 at the polarization P. The result is negative if
    the more polarized state is the lower one already, and None if their polarizations are the same.
    """
    if not (step := float(first.polarization - second.polarization) / 2):
        return None
    return Estimate(excess.value / step, excess.error / abs(step))


def is_resolved(found: Estimate[Any]) -> Any:
    return abs(found.value) > RESOLVED * found.error


def rivalry(state: State) -> Hashable | None:
    """States compete for one ground state if this is the same, and not None."""
    surface = state.geometry if state.geometry.has_edge else None  # the sphere and the torus have one limit
    return (state.filling, state.fermionic, surface) if state.rivals_as else None


def by_state(results: Iterable[Result]) -> list[list[Result]]:
    """The results of each state, at all its sizes."""
    return grouped(results, lambda result: result.state.without_size())


def all_series(
    results: list[Result], interactions: Mapping[str, Interaction], min_particles: int = 0
) -> list[Series]:
    """Those of two or more sizes, or one on a torus. A size counts by its most precise trusted result."""
    families = by_state(result for result in results if result.particles >= min_particles)
    found = (series for own in families for series in _series_of(_best_of_each_size(own), interactions))
    return [series for series in found if len(series.results) > 1 or series.of_each_size]


def comparisons(series: list[Series]) -> list[Comparison]:
    """Each two states of one filling and statistics, for each energy."""
    rivals = defaultdict(list)
    for each in series:
        if each.limit and (kind := rivalry(each.results[0].state)):
            rivals[kind, each.quantity].append((each.limit, each))
    return [
        Comparison(lower, higher, difference(high, low))
        for own in rivals.values()
        for (low, lower), (high, higher) in itertools.combinations(
            sorted(own, key=lambda pair: pair[0].value), 2
        )
    ]


def _best_of_each_size(results: list[Result]) -> list[Result]:
    trusted = sorted(
        (each for each in results if not each.warnings), key=lambda each: -each.main_energy.error
    )
    best, sizes = {each.particles: each for each in trusted}, {each.particles for each in results}
    if len(sizes) > 1 and (left_out := sorted(sizes - best.keys())):
        _say_left_out(results[0], left_out)
    return [best[size] for size in sorted(best)]


def _series_of(results: list[Result], interactions: Mapping[str, Interaction]) -> Iterator[Series]:
    if not results:
        return
    for quantity in QUANTITIES:
        if getattr(results[0], quantity):
            yield _series(
                results, quantity, [getattr(result, quantity) for result in results], QUANTITIES[quantity]
            )
    for name, interaction in (
        interactions.items() if results[1:] or results[0].state.geometry.is_periodic else ()
    ):
        sound = [result for result in results if result._lead.suits(interaction)]
        if left_out := [result.particles for result in results if result not in sound]:
            _say_left_out(results[0], left_out, interaction.source)
        yield _series(
            sound, quantity_name(name), [result.energy(interaction) for result in sound], interaction
        )
    for (name, interaction), kind in itertools.product(
        for_spectra(interactions).items(), GAPS if results[1:] and results[0].has_levels else ()
    ):
        gaps = {each: getattr(each, kind)(interaction) for each in results if each._lead.suits(interaction)}
        if known := {result: gap for result, gap in gaps.items() if gap}:
            yield replace(_series(list(known), quantity_name(name), list(known.values())), kind=kind)


def _series(
    results: list[Result], quantity: str, energies: list[Estimate[float]], interaction: object = None
) -> Series:
    values, errors = np.array([each.value for each in energies]), np.array([each.error for each in energies])
    limits = (result.limit(interaction) for result in results if interaction)
    return Series(results, quantity, Estimate(values, errors), of_each_size=tuple(filter(None, limits)))


def _say_left_out(result: Result, sizes: list[int], *interaction: str) -> None:
    state = (
        result.job.name if result.state.is_of_spins else f"{result.job.name} at ν = {result.state.filling}"
    )
    place, listed = ", ".join([state, *interaction]), ", ".join(map(str, sizes))
    logger.warning("%s: the limits leave out N = %s, whose results carry warnings", place, listed)


def _fit(series: Series, fit: str) -> Extrapolation:
    values, errors = series.energies.value, series.energies.error
    # An exact point would take all the weight, though it strays from a polynomial as much as any other.
    measured = errors[errors > 0]
    errors = np.where(errors > 0, errors, measured.min() if len(measured) else np.abs(values).max() or 1.0)
    design = np.vander(1 / series.sizes**series.power, FITS[fit] + 1, increasing=True)
    solver = np.linalg.pinv(design / errors[:, None])
    coefficients = solver @ (values / errors)
    chi2, dof = (
        float((((design @ coefficients - values) / errors) ** 2).sum()),
        len(values) - len(coefficients),
    )
    # Scatter beyond the errors, as from shell effects, widens the error of the limit.
    scatter = chi2 / dof if dof else np.nan
    error = np.linalg.norm(solver[0]) * np.sqrt(np.fmax(scatter, 1) if len(measured) else scatter)
    at_infinity, chi2 = Estimate(float(coefficients[0]), float(error)), chi2 if len(measured) else np.nan
    return Extrapolation(
        series.results, series.quantity, fit, at_infinity, coefficients, chi2, dof, series.kind
    )
