"""Predict a job's cost from a short pilot on this process. Nothing is written."""

import math
import time
from dataclasses import dataclass, replace

from hpcmc import limits
from hpcmc.analysis.completion import sampled_result, targeted
from hpcmc.analysis.result import Result
from hpcmc.job import Case
from hpcmc.methods.sampler import Sampler, Share
from hpcmc.report.names import title
from hpcmc.report.numbers import duration
from hpcmc.report.text import section
from hpcmc.runner.chain import ChainStepper
from hpcmc.runner.layout import Layout
from hpcmc.runner.memory import bytes_per_rank, check_memory
from hpcmc.runner.ranks import Ranks
from hpcmc.statistics.estimate import Estimate
from hpcmc.store.records import ChainRecord

_PATIENCE_FOR_A_VALUE = 10  # times the pilot's length


@dataclass(frozen=True)
class Pilot:
    """One chain of each case, on one core. Times are in seconds, and means over the cases."""

    chains: list[ChainRecord]
    result: Result
    burn_in: float
    per_sample: float
    serial_fraction: float  # of a batch: the walker, which every rank of a group repeats

    def samples_needed(self, layout: Layout) -> float:
        """Over all chains, until the first of the job's ends."""
        run, ends = self.result.job.run, [math.inf]
        if run.samples:
            ends.append(run.samples * layout.chains * layout.cases)
        if run.duration:
            ends.append(run.duration * layout.groups / self._seconds_per_sample(layout))
        if run.target_error and math.isfinite(targeted(self.result).error):
            ends.append(self.result.samples * (targeted(self.result).error / run.target_error) ** 2)
        return min(ends)

    def wall_seconds(self, layout: Layout) -> float:
        samples_per_chain = self.samples_needed(layout) / (layout.chains * layout.cases)
        per_chain = (self.burn_in / self.per_sample + samples_per_chain) * self._seconds_per_sample(layout)
        return len(layout.chains_of(0)) * per_chain

    def error(self, estimate: Estimate[float], layout: Layout) -> float:
        """That of one of the pilot's estimates, at the job's end."""
        return estimate.error * math.sqrt(self.result.samples / max(self.samples_needed(layout), 1))

    def best_layout(self, ranks: int) -> Layout:
        """Chains need no communication, so each rank gets one unless their burn-ins outweigh the rest."""
        job = self.result.job
        if job.measure.cases > 1:
            return Layout.of(replace(job.run, chains=None, ranks_per_chain=None), ranks, job.measure.cases)
        work = self.samples_needed(Layout.of(job.run, ranks)) * self.per_sample

        def wall(chains: int) -> float:
            return (self.burn_in + work / chains) * self._slowdown(ranks // chains)

        chains = min(
            (count for count in range(ranks, 0, -1) if ranks % count == 0 and ranks <= 64 * count), key=wall
        )
        return Layout(ranks, chains, chains)

    def _seconds_per_sample(self, layout: Layout) -> float:
        return self.per_sample * self._slowdown(layout.ranks // layout.groups)

    def _slowdown(self, ranks: int) -> float:
        return self.serial_fraction + (1 - self.serial_fraction) / ranks


def run_pilot(case: Case, seconds: float, sampler: Sampler | None = None, enough: float = 3000) -> Pilot:
    """Burn in, then sample until there are `enough` effective samples or the time is used up."""
    steppers = [ChainStepper(each, sampler or each.sampler(Share()), Ranks()) for each in case.of_this_size]
    chains = [_burnt_in(stepper) for stepper in steppers]

    def spent() -> float:
        return sum(chain.core_seconds for chain in chains)

    burn_in, look = spent(), min(0.25, seconds)
    while True:
        while spent() - burn_in < look:
            behind = min(chains, key=lambda chain: chain.samples)
            steppers[behind.point].step(behind, limits.SAMPLES)
        result = sampled_result(case, [chain.summary(case.seed, 1) for chain in chains])
        patience = seconds * (1 if math.isfinite(targeted(result).error) else _PATIENCE_FOR_A_VALUE)
        if look >= patience or (not result.warnings and result.diagnostics["effective_samples"] > enough):
            break
        look = min(2 * look, patience)
    per_sample = (spent() - burn_in) / result.samples
    repeated = _walkers_time(steppers[0], chains[0])
    return Pilot(chains, result, burn_in / len(chains), per_sample, min(1.0, repeated / per_sample))


def _burnt_in(stepper: ChainStepper) -> ChainRecord:
    stepper.warm_up()
    chain = stepper.new_chain(0)
    while stepper.burning_in(chain):
        stepper.step(chain, limits.SAMPLES)
    return chain


def _walkers_time(stepper: ChainStepper, chain: ChainRecord) -> float:
    """For one sample."""
    sampler, started = stepper.sampler, time.perf_counter()
    batch = sampler.advance(sampler.walker_type.restored(chain.walker), stepper.stream(0, chain.batches))
    return (time.perf_counter() - started) / len(batch.spinors)


def plan_size(case: Case, ranks: int, pilot_seconds: float) -> tuple[dict[str, object], str]:
    """The plan for one size, as data and as text."""
    job, particles, layout = case.job, case.particles, Layout.of(case.job.run, ranks, case.job.measure.cases)
    check_memory(case, layout)
    case.check()
    memory = bytes_per_rank(case, layout)
    data: dict[str, object] = {"particles": particles, "bytes_per_rank": round(memory)}
    rows = {"memory": f"{memory / 1e6:.0f} MB per rank"}
    if job.method.name == "exact":
        rows["layout"] = "one rank; further ranks would only wait"
    else:
        pilot = run_pilot(
            Case(replace(job, run=replace(job.run, chains=layout.chains)), particles), pilot_seconds
        )
        wall, best = pilot.wall_seconds(layout), pilot.best_layout(ranks)
        good = {"chains": best.chains, "ranks_per_chain": ranks // best.groups}
        coulomb, target = (
            pilot.error(each, layout) for each in (pilot.result.coulomb_energy, targeted(pilot.result))
        )
        data |= {
            "wall_seconds": wall,
            "core_seconds": wall * ranks,
            "coulomb_error": coulomb,
            "target_error": target,
        }
        data |= {"good_layout": good, "rough": bool(pilot.result.warnings)}
        rows |= {
            "layout": str(layout),
            "good layout": ", ".join(f"{key} = {value}" for key, value in good.items()),
            "pilot": f"{pilot.result.samples:,} samples of {pilot.per_sample * 1e6:,.1f} µs each",
            "cost": f"{wall * ranks:,.1f} core-seconds, or {duration(wall)} on {ranks} of these cores",
            "Coulomb error": f"{coulomb:.1e} at the end",
        }
        if target != coulomb:
            rows["targeted error"] = f"{target:.1e} at the end"
        if pilot.result.warnings:
            rows["caution"] = (
                "the pilot's own error is not trustworthy, so these figures are rough; raise --pilot"
            )
    return data, section(title(job, case.state), rows.items())
