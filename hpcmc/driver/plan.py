"""Predict a job's cost, memory and best layout. Nothing is written."""

import math
from dataclasses import replace

from hpcmc.driver.memory import bytes_per_rank, check_memory
from hpcmc.driver.pilot import run_pilot
from hpcmc.engine.runner.layout import Layout
from hpcmc.job import Case
from hpcmc.report.names import title
from hpcmc.report.numbers import duration
from hpcmc.report.text import section


def plan_size(case: Case, ranks: int, pilot_seconds: float) -> tuple[dict[str, object], str]:
    """The plan for one size, as data and as text."""
    job, particles, layout = case.job, case.particles, Layout.of(case.job.run, ranks, case.job.measure.cases)
    check_memory(case, layout)
    case.check()
    memory = bytes_per_rank(case, layout)
    data: dict[str, object] = {"particles": particles, "bytes_per_rank": round(memory)}
    if job.users_parameters:
        data["parameters"] = job.users_parameters.values
    rows = {"memory": f"{memory / 1e6:.0f} MB per rank"}
    if not job.method.is_sampled:
        rows["layout"] = "one rank; further ranks would only wait"
    else:
        pilot = run_pilot(
            Case(replace(job, run=replace(job.run, chains=layout.chains)), particles), pilot_seconds
        )
        wall, best = pilot.wall_seconds(layout), pilot.best_layout(ranks)
        good = {"chains": best.chains, "ranks_per_chain": ranks // best.groups}
        if job.run.samples and best.chains != layout.chains:  # it counts those of each chain
            good["samples"] = math.ceil(job.run.samples * layout.chains / best.chains)
        coulomb, target = pilot.errors(layout)
        data |= {
            "wall_seconds": wall,
            "core_seconds": wall * ranks,
            "coulomb_error": None if case.state.is_of_spins else coulomb,
            "target_error": target,
        }
        data |= {
            "good_layout": good,
            "rough": bool(pilot.result.warnings),
            "efficiency": pilot.efficiency(layout),
        }
        rows |= {
            "layout": str(layout),
            "good layout": ", ".join(f"{key} = {value}" for key, value in good.items()),
            "pilot": f"{pilot.result.samples:,} samples of {pilot.per_sample * 1e6:,.1f} µs each",
            "cost": _cost(wall, ranks),
            "error of j1=1" if case.state.is_of_spins else "Coulomb error": _at_the_end(coulomb),
        }
        if ranks > 1:
            rows["efficiency"] = (
                f"{data['efficiency']:.0%}, beside one chain on one core, and without the start-up"
            )
        if fewer := pilot.fewer_ranks(layout):
            rows["advice"] = f"most ranks would only burn in or wait; ask for {fewer}"
        if target != coulomb and target > 0:
            rows["targeted error"] = _at_the_end(target)
        if pilot.result.warnings:
            rows["caution"] = (
                "the pilot's own error is not trustworthy, so these figures are rough; raise --pilot"
            )
            if job.run.target_error:
                rows["caution"] += ". A run goes on while it warns, which can take several times as long"
    return data, section(title(job, case.state), rows.items())


def _cost(wall: float, ranks: int) -> str:
    if not math.isfinite(wall):
        return "unknown; raise --pilot, or loosen run.target_error"
    return f"{wall * ranks:,.1f} core-seconds, or {duration(wall)} on {ranks} of these cores"


def _at_the_end(error: float) -> str:
    return f"{error:.1e} at the end" if error > 0 else "unknown"
