"""A short run on this process that stores nothing, and what it forecasts."""

import math
import time
from dataclasses import dataclass, replace
from typing import Any

from hpcmc import limits
from hpcmc.analysis.completion import sampled_result
from hpcmc.analysis.result import Result
from hpcmc.analysis.warnings import least_effective_samples
from hpcmc.engine.runner.chain import ChainStepper
from hpcmc.engine.runner.goals import FIRST_ROUND, GROWTH_WHILE_WARNED, first_goal
from hpcmc.engine.runner.layout import Layout
from hpcmc.engine.runner.ranks import Ranks
from hpcmc.engine.runner.sampler import BatchSampler, Share
from hpcmc.engine.store.records import ChainRecord
from hpcmc.job import Case

_SAMPLES_FOR_THE_WHOLE_FIT = 20_000  # a shorter run may have too few bins for all control variates
_LEAST_EFFICIENCY = 0.5
_PATIENCE_FOR_A_VALUE = 10  # times the pilot's length


@dataclass(frozen=True)
class Pilot:
    """One chain of each case, on one core. Times are in seconds, and means over the cases."""

    chains: list[ChainRecord]
    result: Result
    burn_in: float  # of each chain
    tuning: float  # what only the first chain needs besides, and all ranks share
    batch: int  # the samples in a batch of that tuning, which are the most that ranks can share
    per_sample: float
    serial_fraction: float  # of a batch: the walker, which every rank of a group repeats
    trusted_from: float  # the samples of a case at which a run is first without a warning
    looks: list[Result]  # the results so far, by rising length

    def samples_needed(self, layout: Layout) -> float:
        """Over all chains, until the first of the job's ends."""
        return min(self._samples_allowed(layout), self._samples_to_target(layout))

    def samples_for(self, error: float) -> float:
        """Over all chains, whether or not that error could be trusted."""
        excess = float(self.result.targeted.error) / error
        return self.result.samples * excess * excess  # which gives infinity where a power would raise

    def wall_seconds(self, layout: Layout) -> float:
        samples_per_chain = self.samples_needed(layout) / (layout.chains * layout.cases)
        per_chain = (self.burn_in / self.per_sample + samples_per_chain) * self._seconds_per_sample(layout)
        return layout.most_turns * per_chain + self.tuning * self._slowdown(min(layout.ranks, self.batch))

    def efficiency(self, layout: Layout) -> float:
        """The time that one chain on one core would take, over that of all ranks together."""
        wanted = min(self._samples_allowed(layout), self._samples_to_target(Layout(1, 1, 1, layout.cases)))
        alone = self.tuning + layout.cases * self.burn_in + wanted * self.per_sample
        return min(1.0, alone / (layout.ranks * self.wall_seconds(layout)))

    def fewer_ranks(self, layout: Layout) -> int | None:
        """If these ranks would mostly wait, the largest half, quarter and so on that would not."""
        ranks, free = layout.ranks, replace(self.result.job.run, chains=None, ranks_per_chain=None)
        if self.efficiency(layout) >= _LEAST_EFFICIENCY or not free.target_error:
            return None
        while ranks > 1 and self.efficiency(Layout.of(free, ranks, layout.cases)) < _LEAST_EFFICIENCY:
            ranks //= 2
        return ranks if ranks < layout.ranks else None

    def errors(self, layout: Layout) -> tuple[float, float]:
        """Those of the main energy and of the targeted quantity, at the job's end.

        They come from the first look that was as long as the job, since the fit gains less in a short run.
        """
        needed = max(self.samples_needed(layout), 1)
        look = next((each for each in self.looks if each.samples >= needed), self.result)
        scale = math.sqrt(look.samples / needed)
        return look.main_energy.error * scale, look.targeted.error * scale

    def best_layout(self, ranks: int) -> Layout:
        """Chains need no communication, so each rank gets one unless their burn-ins outweigh the rest."""
        job = self.result.job
        if job.measure.cases > 1:
            return Layout.of(replace(job.run, chains=None, ranks_per_chain=None), ranks, job.measure.cases)
        allowed = self._samples_allowed(Layout.of(job.run, ranks))

        def wall(chains: int) -> float:
            work = min(allowed, self._samples_to_target(Layout(ranks, chains, chains))) * self.per_sample
            return (self.burn_in + work / chains) * self._slowdown(ranks // chains)

        divisors = (count for count in range(ranks, 0, -1) if ranks % count == 0 and ranks <= 64 * count)
        chains = min(divisors, key=wall)
        return Layout(ranks, chains, chains)

    def _samples_allowed(self, layout: Layout) -> float:
        run, ends = self.result.job.run, [math.inf]
        if run.samples:
            ends.append(run.samples * layout.chains * layout.cases)
        if run.duration:
            ends.append(run.duration * layout.groups / self._seconds_per_sample(layout))
        return min(ends)

    def _samples_to_target(self, layout: Layout) -> float:
        """However loose the target, a run finishes its first round and outlasts its warnings."""
        run = replace(self.result.job.run, chains=layout.chains)
        if not run.target_error or not math.isfinite(self.result.targeted.error):
            return math.inf
        least = max(layout.chains * first_goal(run, 0), self.trusted_from)
        return max(self.samples_for(run.target_error), least * layout.cases)

    def _seconds_per_sample(self, layout: Layout) -> float:
        return self.per_sample * self._slowdown(layout.ranks // layout.groups)

    def _slowdown(self, ranks: int) -> float:
        return self.serial_fraction + (1 - self.serial_fraction) / ranks


class _Trial:
    """One chain of each case, burnt in."""

    def __init__(self, case: Case, sampler: BatchSampler[Any, Any] | None) -> None:
        self.case = case
        self.steppers = [
            ChainStepper(each, sampler or each.sampler(Share()), Ranks()) for each in case.of_this_size
        ]
        self.chains = [_burnt_in(stepper) for stepper in self.steppers]
        self.burn_in = sum(chain.core_seconds for chain in self.chains)
        self.drawn = 0  # samples, with those that a goal cut off
        self.looks: list[Result] = []

    @property
    def seconds(self) -> float:
        return sum(chain.core_seconds for chain in self.chains) - self.burn_in

    @property
    def behind(self) -> ChainRecord:
        return min(self.chains, key=lambda chain: chain.samples)

    def sample(self, seconds: float, goal: int = limits.SAMPLES) -> Result:
        """Until either is reached, counting from the end of burn-in."""
        while self.seconds < seconds and (chain := self.behind).samples < goal:
            stepper = self.steppers[chain.point]
            outcome = stepper.run_batch(chain, lambda: False)
            stepper.record(chain, outcome, goal)
            self.drawn += 0 if outcome.rows is None else len(outcome.rows)
        self.looks.append(
            sampled_result(self.case, [chain.summary(self.case.seed, 1) for chain in self.chains])
        )
        return self.looks[-1]


def run_pilot(
    case: Case, seconds: float, sampler: BatchSampler[Any, Any] | None = None, enough: float = 3000
) -> Pilot:
    """Burn in, then sample until there are `enough` effective samples or the time is used up."""
    trial, run = _Trial(case, sampler), case.job.run
    planned = (run.samples or 0) * (run.chains or 1)
    if not run.target_error and 0 < planned < _SAMPLES_FOR_THE_WHOLE_FIT:
        trial.sample(seconds, planned)
    trusted_from = _samples_until_trusted(trial, seconds) if run.target_error else 0
    look = min(max(0.25, trial.seconds), seconds)
    while True:
        result = trial.sample(look)
        patience = seconds * (1 if math.isfinite(result.targeted.error) else _PATIENCE_FOR_A_VALUE)
        if look >= patience or (not result.warnings and result.diagnostics["effective_samples"] > enough):
            break
        look = min(2 * look, patience)
    per_sample, whole, (first, *others) = (
        trial.seconds / trial.drawn,
        trial.burn_in / len(trial.chains),
        trial.steppers,
    )
    burn_in = (
        min(whole, _burnt_in(first, trial.chains[0]).core_seconds)
        if first.sampler.tunes_once and not others
        else whole
    )
    moving, batch = _walkers_time(first, trial.chains[0])
    serial = min(1.0, moving / batch / per_sample)
    return Pilot(
        trial.chains, result, burn_in, whole - burn_in, batch, per_sample, serial, trusted_from, trial.looks
    )


def _samples_until_trusted(trial: _Trial, seconds: float) -> float:
    """Look for warnings where a run would. Beyond the pilot, only the effective samples can be foreseen."""
    goal = FIRST_ROUND
    while (result := trial.sample(seconds, goal)).warnings and trial.behind.samples >= goal:
        goal = math.ceil(goal * GROWTH_WHILE_WARNED)
    effective = max(1.0, result.diagnostics.get("effective_samples", math.inf))
    return max(goal, trial.chains[0].samples * least_effective_samples(trial.case.lead.moments) / effective)


def _burnt_in(stepper: ChainStepper, model: ChainRecord | None = None) -> ChainRecord:
    stepper.warm_up()
    chain = stepper.new_chain(0, model)
    while stepper.burning_in(chain):
        stepper.step(chain, limits.SAMPLES)
    return chain


def _walkers_time(stepper: ChainStepper, chain: ChainRecord) -> tuple[float, int]:
    """The seconds to move the walker through a batch that all ranks share, and its number of samples."""
    sampler, started = stepper.sampler, time.perf_counter()
    batch = sampler.advance_for_all(
        sampler.walker_type.restored(chain.walker), stepper.stream(0, chain.batches)
    )
    return time.perf_counter() - started, len(batch.spinors)
