"""Requests to stop: signals, the wall time and the stop file.

Imports nothing slow, so the handlers go in at once.
"""

import contextlib
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

from hpcmc.engine.runner.interruption import abandon_when
from hpcmc.engine.store.stop_file import StopFile

_T = TypeVar("_T")

STOP_SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT, signal.SIGHUP)
STOPPED = 75  # the exit code: EX_TEMPFAIL, which asks for another try


class StopRequest:
    """True once this process should checkpoint and leave."""

    def __init__(self) -> None:
        self.signals: set[int] = set()  # those received
        self.file: StopFile | None = None
        self._created, self._deadline = time.monotonic(), math.inf

    def __bool__(self) -> bool:
        return self.is_due()

    def is_due(self) -> bool:
        """Any thread may ask."""
        if self.signals or time.monotonic() >= self._deadline:
            return True
        return self.file is not None and self.file.is_new()

    def set_wall_time(self, seconds: float | None) -> None:
        self._deadline = self._created + (seconds or math.inf)

    def watch(self, folder: Path) -> None:
        """Heed a stop file that is written in the output folder from now on."""
        self.file = StopFile(folder)

    def listen(self, may_stay_ignored: tuple[int, ...] = (signal.SIGHUP,)) -> None:
        """Take the signals, except a HUP that nohup ignores. Only the main thread can.

        Call it again once MPI has started, as MPICH takes USR1 and UCX takes HUP behind Python's back.
        """
        for number in STOP_SIGNALS if is_main_thread() else ():
            ignored = number in may_stay_ignored and signal.getsignal(number) == signal.SIG_IGN
            signal.signal(number, signal.SIG_IGN if ignored else self._note)

    @contextlib.contextmanager
    def listening(self, may_stay_ignored: tuple[int, ...] = (signal.SIGHUP,)) -> Iterator[None]:
        """Listen for a while, then give the signals back."""
        previous = {number: signal.getsignal(number) for number in STOP_SIGNALS}
        self.listen(may_stay_ignored)
        try:
            yield
        finally:
            for number, handler in previous.items():
                if is_main_thread() and handler is not None:
                    signal.signal(number, handler)

    def unless_stopped(self, action: Callable[[], _T]) -> _T | None:
        """Abandon the action as soon as a stop is requested. It must not communicate or write results."""
        if self:
            return None
        return abandon_when(self.is_due, action) if is_main_thread() else action()

    def _note(self, number: int, frame: object) -> None:
        self.signals.add(number)


def is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
