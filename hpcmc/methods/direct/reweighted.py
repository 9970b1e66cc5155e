"""The direct method where a value of Ψ is dear: sample a cheap pair function g, and weigh by |Ψ|²/g.

Burn-in fits g to the sum of the states' normalized |Ψ|². It does so with fixed random numbers, so that all
chains find the same g, and their weights can be pooled. Only then does each chain go its own way.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from hpcmc.engine.runner.sampler import Share
from hpcmc.engine.simd import LANES, Array
from hpcmc.methods.direct.sampler import GradientBatch, ProductSampler, ThinnedWalker
from hpcmc.protocols.observable import Samples
from hpcmc.states import State
from hpcmc.wavefunctions.evaluation import evaluator_of, log_gradients
from hpcmc.wavefunctions.pair_function import PairFunction, curvature_of

_PILOTS = 256, 384, 512  # samples
_SETTLING_ROUNDS, _SWEEPS_PER_ROUND = 8, 20  # after each change of g
_BATCH_NS, _MOST_STEPS = 1e8, 128
_MOST_SWEEPS = 12  # between samples
_SHARE_OF_DIFFERENCE = 0.5  # beside 1 for each state


@dataclass(kw_only=True)
class FittedWalker(ThinnedWalker):
    exponents: Array = field(default_factory=lambda: np.zeros(0))  # of g
    log_norms: Array = field(default_factory=lambda: np.zeros(0))  # of each state's mean |Ψ|²/g
    stage: int = 0  # the pilots that are done, and one more once the chain has left their common path
    pilot: Array = field(default_factory=lambda: np.zeros(0))  # for each sample, the terms and each log |Ψ|²


class ReweightedSampler(ProductSampler):
    walker_type = FittedWalker

    def __init__(self, states: Sequence[State], share: Share) -> None:
        state = states[0]
        self.stand_in = PairFunction(state, all(each.is_uniform for each in states))
        super().__init__(state, [self.stand_in])
        self.first_exponents, self.share, self.functions = self.stand_in.exponents, share, len(states)
        self.evaluators = list(map(evaluator_of, states))
        self.own_factors = state.factors() if state.is_closed_form else []
        self.gives_gradients = bool(self.own_factors) and all(each.has_gradient for each in self.own_factors)
        cost = LANES * sum(each.cost for each in self.evaluators) + self.schedule.measuring_cost
        self.thinning = min(_MOST_SWEEPS, 1 + round(math.log2(1 + cost / self.schedule.sweep_cost)))
        self.steps = min(
            _MOST_STEPS, math.ceil(_BATCH_NS / (cost + self.thinning * self.schedule.sweep_cost))
        )

    def start(self, rng: np.random.Generator) -> FittedWalker:
        spread = super().start(np.random.default_rng(0))
        return FittedWalker(
            spinors=spread.spinors, step=spread.step, thinning=self.thinning, exponents=self.first_exponents
        )

    def burning_in(self, walker: FittedWalker) -> bool:  # type: ignore[override]
        return walker.stage <= len(_PILOTS)

    def advance(self, walker: FittedWalker, rng: np.random.Generator) -> GradientBatch:  # type: ignore[override]
        self.stand_in.exponents, steps = walker.exponents, self.steps
        if walker.stage < len(_PILOTS):
            rng = np.random.default_rng([walker.stage, walker.pilot.size])
            steps = min(steps, _PILOTS[walker.stage] // LANES)
        if self.burning_in(walker) and not walker.pilot.size:
            for done in range(_SETTLING_ROUNDS):
                acceptance = self._sweep(walker, rng, 1, _SWEEPS_PER_ROUND)[1]
                walker.steer(acceptance, self.acceptance, done / _SETTLING_ROUNDS)
        return self._sweep(walker, rng, steps, walker.thinning)[0]

    def partial_sums(self, walker: ThinnedWalker, batch: GradientBatch) -> Array:
        return np.concatenate([each.partial(batch.spinors, self.share) for each in self.evaluators])

    def weigh(self, walker: FittedWalker, batch: GradientBatch, sums: Array) -> Samples:  # type: ignore[override]
        spinors, terms = batch.spinors, self.stand_in.terms(batch.spinors)
        ends = np.cumsum([2 * len(spinors) * each.pieces for each in self.evaluators])
        logs = np.column_stack(
            [
                each.combined(spinors, own)
                for each, own in zip(self.evaluators, np.split(sums, ends), strict=False)
            ]
        )
        if self.burning_in(walker):
            self._learn(walker, np.hstack([terms, 2 * logs.real]))
            return self.blank_sample(batch)
        amplitudes = np.exp(logs - ((terms * walker.exponents).sum(axis=1)[:, None] + walker.log_norms) / 2)
        weights = abs(amplitudes[:, 0]) ** 2
        gradients = (
            weights[:, None] * log_gradients(self.own_factors, spinors) if self.gives_gradients else None
        )
        matrices = amplitudes.conj()[:, :, None] * amplitudes[:, None] if self.functions > 1 else None
        return Samples(spinors, gradients, matrices, weights=weights, log_values=logs[:, 0])

    def blank_sample(self, batch: GradientBatch) -> Samples:
        return replace(super().blank_sample(batch), log_values=np.zeros(1, complex))

    def _learn(self, walker: FittedWalker, rows: Array) -> None:
        if walker.stage < len(_PILOTS):
            walker.pilot = np.append(walker.pilot, rows)
            if walker.pilot.size < _PILOTS[walker.stage] * rows.shape[1]:
                return
            terms, logs = np.split(walker.pilot.reshape(-1, rows.shape[1]), [len(walker.exponents)], axis=1)
            log_weights, change = logs - (terms @ walker.exponents)[:, None], np.zeros_like(walker.exponents)
            free, of_all = self.stand_in.is_adjustable, logsumexp(log_weights, axis=0)
            target = _wanted_density(log_weights - of_all, with_difference=walker.stage > 0)
            if walker.stage:
                change[free] = _best_change(terms[:, free], target)
            else:  # a few samples may carry all the weight, and least squares of the logarithms must do
                change = self.stand_in.fitted(terms, target + terms @ walker.exponents) - walker.exponents
            walker.exponents, walker.pilot = walker.exponents + change, np.zeros(0)
            walker.log_norms = of_all - logsumexp(terms @ change)
        walker.stage += 1


def _wanted_density(log_shares: Array, with_difference: bool) -> Array:
    """Its logarithm over g. An overlap near 1 is decided where the states differ, however small they are."""
    summed = logsumexp(log_shares, axis=1)
    if not with_difference or log_shares.shape[1] < 2:
        return summed
    difference = np.diff(np.exp(log_shares / 2))[:, 0] ** 2
    return np.logaddexp(
        summed, np.log(_SHARE_OF_DIFFERENCE * difference / (difference.sum() + 1e-6) + 1e-300)
    )


def _best_change(terms: Array, log_weights: Array) -> Array:
    """That of the exponents, which leaves the weights the least variance."""
    terms, log_weights = terms - terms.mean(axis=0), log_weights - log_weights.mean()
    curvature = curvature_of(terms)
    unit = np.linalg.inv(np.linalg.cholesky(curvature / len(terms))).T  # steps that are all alike in size
    scaled, prior = terms @ unit, unit.T @ curvature_of(terms[:0]) @ unit / len(terms)

    def log_second_moment(step: Array) -> tuple[float, Array]:
        shift = scaled @ step
        value = logsumexp(2 * log_weights - shift) + logsumexp(shift) + step @ prior @ step
        return value, (softmax(shift) - softmax(2 * log_weights - shift)) @ scaled + 2 * prior @ step

    return unit @ minimize(log_second_moment, np.zeros(len(unit)), jac=True, method="BFGS").x
