"""The direct method by excursions, for states where moving one particle costs a whole value of Ψ.

Burn-in fits the stand-in, and chooses how long the excursions are. A poor fit only makes them short.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr, ndtri

from hpcmc.engine.simd import LANES, Array, aligned_zeros
from hpcmc.methods.direct.excursions import ACCEPTED, Kept, excursion_sweep, planned_excursions
from hpcmc.methods.direct.sampler import GradientBatch, ProductSampler, ThinnedWalker
from hpcmc.methods.direct.schedule import Schedule
from hpcmc.methods.metropolis import burn_in_sweeps, first_step
from hpcmc.methods.sweep import run_sweeps
from hpcmc.sphere.spinors import from_lanes
from hpcmc.states import State
from hpcmc.wavefunctions.factor import Factor, from_planar
from hpcmc.wavefunctions.pair_function import PairFunction
from hpcmc.wavefunctions.product import hooks_of, product_workspace

_DEAR = 4  # a move of the state over one of the stand-in
_BATCH_NS, _TUNING_SAMPLES, _FEWEST_ROUNDS = 2e7, 4, 24
_ROWS_TO_FIT = 512  # the latest samples
_FORGETTING = 0.6  # the decay of the energy's autocorrelation in one sweep under the stand-in
_LEAST_ACCEPTANCE = 0.5  # of an excursion: with less, walkers would stick where |Ψ|²/g is large
_MOST_SWEEPS = 16


@dataclass(kw_only=True)
class StandInWalker(ThinnedWalker):
    exponents: Array = field(default_factory=lambda: np.zeros(0))  # of the stand-in
    excursions: int = 0  # in a sample
    misfit: float = 0.0  # the variance of the change of log(|Ψ|²/g) in an endless excursion
    rounds: int = 0  # of tuning
    pilot: Array = field(default_factory=lambda: np.zeros(0))  # for each sample, the terms and log |Ψ|²


def excursions_pay(state: State, factors: Sequence[Factor]) -> bool:
    """Not beside a factor that updates an inverse, whose value costs far more than its ratio."""
    if not state.geometry.is_isotropic or any(each.refresh_cost or not each.has_value for each in factors):
        return False
    cheap = Schedule(state, [PairFunction(state, state.is_uniform)])
    return Schedule(state, factors).sweep_cost > _DEAR * cheap.sweep_cost


class StandInSampler(ProductSampler):
    walker_type = StandInWalker

    def __init__(self, state: State, factors: Sequence[Factor]) -> None:
        super().__init__(state, factors)
        self.precision, self.stand_in = np.dtype(np.float64), PairFunction(state, state.is_uniform)
        self.first_exponents = self.stand_in.exponents

    def burning_in(self, walker: StandInWalker) -> bool:  # type: ignore[override]
        return walker.rounds < _FEWEST_ROUNDS or walker.sweeps < burn_in_sweeps(self.state.particles)

    def advance(self, walker: StandInWalker, rng: np.random.Generator) -> GradientBatch:  # type: ignore[override]
        tuning, particles = self.burning_in(walker), self.state.particles
        if not walker.rounds:  # also for a stored walker that has moved in another way so far
            walker.exponents, walker.thinning, walker.excursions = self.first_exponents, 1, particles
            walker.step = first_step(particles)
        cost = self._cost(walker.thinning, walker.excursions)
        steps = _TUNING_SAMPLES if tuning else math.ceil(_BATCH_NS / cost)
        kept, of_moves, of_excursions = self._make_excursions(walker, rng, steps, not tuning)
        walker.sweeps += math.ceil(steps * walker.thinning * of_excursions)
        spinors = from_lanes(kept.spinors)
        if tuning:
            walker.steer(of_moves, self.acceptance)
            self._tune(walker, spinors, kept.log_squares.ravel(), of_excursions)
            return GradientBatch(spinors, np.zeros(spinors.shape[:2], complex))
        return GradientBatch(spinors, from_planar(kept.gradients))

    def settings(self, walker: StandInWalker) -> dict[str, float]:  # type: ignore[override]
        return super().settings(walker) | {"proposals": 1, "excursions": walker.excursions}

    def _make_excursions(
        self, walker: StandInWalker, rng: np.random.Generator, steps: int, with_gradients: bool
    ) -> tuple[Kept, float, float]:
        """The samples, and the shares of the moves and of the excursions that were accepted."""
        spinors, particles = aligned_zeros(walker.spinors.shape, np.float64), self.state.particles
        spinors[...], self.stand_in.exponents = walker.spinors, walker.exponents
        uniform = rng.random((steps, walker.thinning, particles, 1, 3, LANES))
        shapes = (steps, *spinors.shape), (steps * with_gradients, particles, 2, LANES), (steps, LANES)
        kept, count = Kept(*(aligned_zeros(shape, np.float64) for shape in shapes)), steps * walker.excursions
        workspaces = self.stand_in.workspace(spinors), product_workspace(self.factors, spinors)
        work = planned_excursions(*workspaces, spinors, steps * walker.thinning * particles, count, rng)
        hooks = excursion_sweep(hooks_of(self.factors))
        acceptance = run_sweeps(self.state, hooks, work, walker.step, uniform, kept)
        walker.spinors = spinors
        self.raise_failure()
        return kept, acceptance, work.tallies[ACCEPTED].mean() / count

    def _tune(self, walker: StandInWalker, spinors: Array, log_squares: Array, acceptance: float) -> None:
        """Fit the stand-in to the latest samples, and then choose the sweeps and excursions of a sample."""
        rows = np.column_stack([self.stand_in.terms(spinors), log_squares])
        rows = np.append(walker.pilot, rows[np.isfinite(log_squares)]).reshape(-1, rows.shape[1])
        rows, self.stand_in.exponents = rows[-min(_ROWS_TO_FIT, len(rows) // 2 + 32) :], self.first_exponents
        walker.exponents, walker.rounds = self.stand_in.fitted(rows[:, :-1], rows[:, -1]), walker.rounds + 1
        misfit = (2 * ndtri(max(acceptance, 0.02) / 2)) ** 2 / _renewed(walker.thinning / walker.excursions)
        walker.misfit += (misfit - walker.misfit) / min(1 + walker.rounds / 4, 6)
        walker.thinning, walker.excursions = self._best_plan(walker.misfit)
        walker.pilot = rows.ravel() if self.burning_in(walker) else np.zeros(0)

    def _best_plan(self, misfit: float) -> tuple[int, int]:
        """The sweeps and the excursions of a sample that minimize error² × time."""
        sweeps, particles = np.arange(1, _MOST_SWEEPS + 1)[:, None], self.state.particles
        excursions = np.ceil(sweeps * np.geomspace(1 / _MOST_SWEEPS, particles, 40) - 1e-9)
        renewed = _renewed(sweeps / excursions)
        acceptance = 2 * ndtr(-np.sqrt(misfit * renewed) / 2)
        is_safe = (acceptance >= _LEAST_ACCEPTANCE) | (excursions == sweeps * particles)
        left = (1 - np.maximum(acceptance, 1e-3) * renewed) ** excursions
        costs = np.where(is_safe, self._cost(sweeps, excursions) * (1 + left) / (1 - left), np.inf)
        row, column = np.unravel_index(np.argmin(costs), costs.shape)
        return int(sweeps[row, 0]), int(excursions[row, column])

    def _cost(self, sweeps: Array | int, excursions: Array | int) -> Array | float:
        """Of a sample in every lane."""
        sweep = self.state.particles * (self.stand_in.ratio_cost + self.stand_in.commit_cost)
        value = sum(factor.value_cost for factor in self.factors)
        return sweeps * sweep + excursions * value + self.schedule.step_cost(0)


def _renewed(sweeps: Array | float) -> Array | float:
    """The share of the correlation that so many sweeps remove."""
    return -np.expm1(-_FORGETTING * sweeps)
