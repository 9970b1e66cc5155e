"""What each command does. Only `run` and `plan` import MPI or numba, and only when they are called."""

import itertools
import logging
import signal
import sys
import time
from argparse import Namespace
from collections.abc import Callable
from dataclasses import asdict, replace
from importlib.resources import files
from pathlib import Path
from typing import TypeVar

from hpcmc import limits
from hpcmc.analysis.loading import load
from hpcmc.analysis.result import Result
from hpcmc.engine.runner.launcher import launched_world
from hpcmc.engine.runner.ranks import aborting_on_failure
from hpcmc.engine.runner.signals import STOP_SIGNALS, STOPPED, StopRequest
from hpcmc.engine.store.lock import is_in_use
from hpcmc.engine.store.stop_file import ask_to_stop
from hpcmc.errors import HpcmcError, InputError
from hpcmc.job import Case, Job, read_job
from hpcmc.methods.catalog import classes_problem
from hpcmc.partitions.classes import equivalence_classes
from hpcmc.reading.values import seconds, whole
from hpcmc.report.data import json_report, strict_json
from hpcmc.report.names import method_name, printable, state_name
from hpcmc.report.progress import progress_line
from hpcmc.report.report import Report, make_report, writing
from hpcmc.report.text import class_table

logger = logging.getLogger(__name__)

_T = TypeVar("_T")
_SECONDS_TO_STOP = 120


def init(arguments: Namespace) -> None:
    if arguments.file.exists():
        raise InputError(
            f"{arguments.file}: exists already; give another name, as in `hpcmc init other.toml`"
        )
    with writing(arguments.file.parent):
        arguments.file.write_bytes(files("hpcmc.job").joinpath("template.toml").read_bytes())
    print(f"wrote {arguments.file}; next: hpcmc run {arguments.file}")


def plan(arguments: Namespace) -> None:
    job = read_job(arguments.job, arguments.set)
    ranks = _option("--ranks", arguments.ranks, whole(1, limits.CHAINS))
    pilot = _option("--pilot", arguments.pilot, seconds)

    from hpcmc.driver.plan import plan_size

    plans = []
    for each, particles in itertools.product(job.scanned(), job.sizes):
        data, text = plan_size(Case(each, particles), ranks, pilot)
        plans.append(data)
        if not arguments.json:
            print(text, flush=True)
    if arguments.json:
        print(strict_json({"plans": plans}))


def run(arguments: Namespace, stop: StopRequest) -> int:
    world, out = launched_world(), arguments.out
    stop.listen()  # again, now that MPI has started

    def read() -> tuple[Job, float | None]:
        typed = arguments.wall_time
        wall_time = None if typed is None else _option("--wall-time", typed, seconds)
        return read_job(arguments.job, arguments.set), wall_time

    try:
        with aborting_on_failure(world):
            job, wall_time = world.on_first(read)
            stop.set_wall_time(wall_time)

            from hpcmc.driver.job_run import run_job

            results = run_job(job, out, world, stop, arguments.progress)
    except HpcmcError as error:
        if world.rank == 0:
            raise
        return error.exit_code
    finally:
        for number in STOP_SIGNALS:  # a repeated signal must not change the exit code
            signal.signal(number, signal.SIG_IGN)
    if world.rank == 0:
        target = job.run.target_of
        shown = Report(results, {target.source: target} if target else {})
        print(shown.text(), flush=True)
        _echo_warnings(shown)
        print(f"hpcmc: {_ending(results)}. Output folder: {out}", file=sys.stderr)
    return 0 if results[-1].complete else STOPPED


def _ending(results: list[Result]) -> str:
    if not results[-1].complete:
        return "stopped; the same command resumes"
    if empty := [str(result.particles) for result in results if not result.has_values]:
        return f"no result for N = {', '.join(empty)}; raise run.samples or run.duration, and run it again"
    return "complete"


def stop(arguments: Namespace) -> None:
    given = arguments.folder
    folders = [lock.parent for lock in (*given.glob("lock"), *sorted(given.glob("*/lock")))]
    if not folders:
        raise InputError(f"{given}: no run has started here; give the output folder of `hpcmc run`")
    for folder in folders:
        ask_to_stop(folder)
    deadline = time.monotonic() + _SECONDS_TO_STOP
    for folder in folders:
        while is_in_use(folder):
            if time.monotonic() > deadline:
                raise HpcmcError(f"{folder}: the run has not stopped yet; the request stands, so see its log")
        print(f"{folder}: no run is at work now; `hpcmc run` resumes", flush=True)


def status(arguments: Namespace) -> None:
    results = load(arguments.folder)
    for job, own in itertools.groupby(results, lambda result: result.job):
        print(f"{state_name(job)}, {method_name(job)}", *map(progress_line, own), sep="\n  ")


def report(arguments: Namespace) -> None:
    least = _option("--min-particles", arguments.min_particles, whole(0, limits.PARTICLES))
    try:  # with no results yet, since loading them is slow
        asked = make_report(
            [], arguments.interaction, min_particles=least, filled_level=arguments.filled_level
        )
    except InputError as error:
        raise InputError(f"--interaction {error}") from None
    if not arguments.folders and not arguments.conjugate:
        raise InputError(
            "report: no folder is given; name an output folder, as in `hpcmc report results/job`"
        )
    shown = replace(asked, results=load(*arguments.folders) + _conjugates(arguments.conjugate))
    shown.above_filled_level  # noqa: B018 (any refusal comes before a file is written)
    text = json_report(shown, arguments.summary) if arguments.json else shown.text(arguments.summary)
    if arguments.csv:
        shown.write_csv(arguments.csv)
    if arguments.latex:
        shown.write_latex(arguments.latex)
    if arguments.plots:
        shown.write_plots(arguments.plots, arguments.summary)
    print(text, flush=True)
    _echo_warnings(shown)


def _conjugates(folders: list[Path]) -> list[Result]:
    results = load(*folders)
    for name in dict.fromkeys(name for result in results for name in result.observables):
        logger.warning("--conjugate leaves out %s, which does not follow from the pairs", name)
    try:
        return [result.conjugate() for result in results]
    except InputError as error:
        raise InputError(f"--conjugate: {error}; report that folder without --conjugate") from None


def reseal(arguments: Namespace) -> None:
    from hpcmc.engine.store.reseal import reseal_folder

    print("\n".join(reseal_folder(arguments.folder)) or f"{arguments.folder}: every checksum matches")


def classes(arguments: Namespace) -> None:
    k = _option("-k", arguments.k, whole(1, limits.CLUSTERS))
    particles = _option("-N", arguments.N, whole(k, limits.PARTICLES))
    s_rep = None if arguments.s_rep is None else _option("--s-rep", arguments.s_rep, whole(1, limits.S_REP))
    if extra := particles % k:
        below = particles - extra
        raise InputError(f"-N {particles} does not divide into k = {k} clusters; try {below} or {below + k}")
    if problem := classes_problem(k, particles // k):
        raise InputError(f"-k {k} -N {particles} {problem}")
    rows = [asdict(group) | {"terms": group.terms(s_rep)} for group in equivalence_classes(k, particles // k)]
    print(strict_json({"classes": rows}) if arguments.json else class_table(rows))


def _option(name: str, text: str, read: Callable[[object], _T]) -> _T:
    try:
        return read(text)
    except ValueError as error:
        raise InputError(f"{name} {text} {error}") from None


def _echo_warnings(shown: Report) -> None:
    for result in shown.results:
        state = printable(shown.family_of(result).label) if len(shown.families) > 1 else ""
        for warning in shown.warnings(result):
            place = ", ".join(filter(None, [state, f"N = {result.particles}", result.job.subfolder]))
            print(f"hpcmc: warning: {place}: {warning}", file=sys.stderr)
