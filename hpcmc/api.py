"""Running a job from Python."""

import os
import signal
import sys
from pathlib import Path
from typing import Any

from hpcmc.analysis.result import Result
from hpcmc.engine.runner.launcher import launched_world
from hpcmc.engine.runner.ranks import Ranks, aborting_on_failure
from hpcmc.engine.runner.signals import STOPPED, StopRequest, is_main_thread
from hpcmc.engine.runner.streams import forgiving_streams
from hpcmc.engine.runner.threads import one_thread
from hpcmc.job import Job

_ENDING_SIGNALS = (signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1)


def run(
    job: Job,
    out: str | os.PathLike[str],
    *,
    comm: Any = None,
    wall_time: float | None = None,
    progress: bool = False,
) -> list[Result]:
    """Start, resume or extend the job in the folder `out`, and return a result for each size on every rank.

    `comm` is an mpi4py communicator, all of whose ranks must make the call with the same job and folder; the
    default is every rank that the launcher started. After `wall_time` seconds, Ctrl-C or `hpcmc stop` the
    run checkpoints and returns, and its last result is not `complete`.

    After TERM, HUP or USR1 it checkpoints and ends the script, by SystemExit(75). If the script has a handler
    of its own for the signal, that is called instead; if it ignores the signal, so does the run.
    """
    folder, stop = Path(os.path.expanduser(out)), StopRequest()
    stop.set_wall_time(wall_time)
    stop.watch(folder)
    try:
        with stop.listening(may_stay_ignored=_ENDING_SIGNALS), forgiving_streams():
            world = launched_world() if comm is None else Ranks(comm)
            stop.listen(may_stay_ignored=_ENDING_SIGNALS)
            with aborting_on_failure(world), one_thread():
                from hpcmc.driver.job_run import run_job

                results = run_job(job, folder, world, stop, "auto" if progress else "none")
                # A signal may have reached only one rank, and the scripts must all take the same turn.
                stop.signals.update(*world.broadcast(world.gather(stop.signals.copy())))
    except Exception as error:
        _pass_on(stop.signals, f"the run had failed: {error}", 1)
        raise
    _pass_on(stop.signals, f"the checkpoints are in {folder}", STOPPED)
    return results


def _pass_on(signals: set[int], state: str, exit_code: int) -> None:
    """Give the script the signals that were held back until the checkpoint."""
    for number in sorted(signals) if is_main_thread() else ():
        handler = signal.getsignal(number)
        if callable(handler) and handler is not signal.default_int_handler:
            signal.raise_signal(number)
        elif handler == signal.SIG_DFL and number in _ENDING_SIGNALS:
            with forgiving_streams():
                print(f"hpcmc: {signal.Signals(number).name} ends this script; {state}", file=sys.stderr)
            raise SystemExit(exit_code)
