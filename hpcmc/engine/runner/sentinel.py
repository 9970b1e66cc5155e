"""A thread that acts while a rank's main thread is held up, in a long batch or in MPI.

On a signal it checkpoints at once, since Open MPI kills its ranks a quarter of a second after TERM. And if
the other ranks fall silent, as when a node or a link fails, it checkpoints and ends this one: MPI itself
would wait for ever.
"""

import contextlib
import os
import signal
import socket
import threading
from collections.abc import Callable, Iterator

from hpcmc.engine.runner.ranks import Ranks, last_words
from hpcmc.engine.runner.signals import STOP_SIGNALS, StopRequest, is_main_thread
from hpcmc.errors import InputError
from hpcmc.reading.values import seconds

LOST_CONTACT = 69  # the exit code: EX_UNAVAILABLE

_TICK_SECONDS = 0.25
_START_UP_SECONDS = 3600.0  # for reading checkpoints, listing terms and compiling
_SECONDS_AFTER_A_STOP = 60.0  # leaves job.sbatch time to requeue within its three minutes
_BATCHES_TO_WAIT = 100  # news among many groups travels only between their batches


def patience() -> float:
    """For how many seconds the other ranks may be silent."""
    text = os.environ.get("HPCMC_PATIENCE") or "10m"
    try:
        return seconds(text)
    except ValueError as error:
        raise InputError(f"HPCMC_PATIENCE={text} {error}") from None


class Sentinel:
    def __init__(self, world: Ranks, stop: StopRequest, checkpoint: Callable[[], None]) -> None:
        self.world, self.stop, self.checkpoint = world, stop, checkpoint
        self.batch_seconds = 0.0
        self._patience = patience()
        self._silence, self._starting_up = 0.0, True

    def heard_from_others(self) -> None:
        self._silence, self._starting_up = 0.0, False

    @contextlib.contextmanager
    def on_guard(self) -> Iterator[None]:
        ear, mouth = socket.socketpair()
        thread = threading.Thread(target=self._guard, args=[ear], daemon=True)
        thread.start()
        try:
            with _signals_written_to(mouth):
                yield
        finally:
            mouth.shutdown(socket.SHUT_WR)
            thread.join()
            ear.close()
            mouth.close()

    def _guard(self, ear: socket.socket) -> None:
        ear.settimeout(_TICK_SECONDS)
        while True:
            try:
                numbers = ear.recv(64)
            except TimeoutError:
                self._silence += _TICK_SECONDS  # not the clock, which runs on while a job is suspended
                if self.world.size > 1 and self._silence > self._longest_silence():
                    self._leave()
                continue
            if not numbers:
                return
            if set(numbers) & set(STOP_SIGNALS):
                self._try_to_checkpoint()

    def _longest_silence(self) -> float:
        if self._starting_up:
            return max(self._patience, _START_UP_SECONDS)
        allowed = min(self._patience, _SECONDS_AFTER_A_STOP) if self.stop.is_due() else self._patience
        return max(allowed, _BATCHES_TO_WAIT * self.batch_seconds)

    def _try_to_checkpoint(self) -> None:
        with contextlib.suppress(Exception):  # the main thread meets the same fault, and reports it
            self.checkpoint()

    def _leave(self) -> None:
        self._try_to_checkpoint()
        last_words(
            f"rank {self.world.rank} has heard nothing from the others for {self._silence:.0f} s, which ends "
            "the job: a node or a link may be down. The same command resumes; if the machine is only slow, "
            "set HPCMC_PATIENCE to a longer time"
        )
        os._exit(LOST_CONTACT)  # not Abort, which may itself wait for the network


@contextlib.contextmanager
def _signals_written_to(mouth: socket.socket) -> Iterator[None]:
    """Python's handlers wait for the main thread, but its wake-up descriptor is written at once."""
    if not is_main_thread():
        yield
        return
    mouth.setblocking(False)
    previous = signal.set_wakeup_fd(mouth.fileno())
    if previous != -1:  # an event loop's, which needs it more
        signal.set_wakeup_fd(previous)
    try:
        yield
    finally:
        signal.set_wakeup_fd(previous)
