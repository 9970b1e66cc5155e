"""Requests to stop: signals and the wall time. Imports nothing slow, so the handlers go in at once."""

import contextlib
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from typing import TypeVar

_T = TypeVar("_T")

STOP_SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)


class _Interrupted(BaseException):
    """Ends work that has nothing to checkpoint. Not an Exception, which the compiler would swallow."""


class StopRequest:
    """True once this process should checkpoint and leave."""

    def __init__(self) -> None:
        self._created, self._deadline = time.monotonic(), math.inf
        self._signalled = self._raises = False

    def __bool__(self) -> bool:
        return self._signalled or time.monotonic() >= self._deadline

    def set_wall_time(self, seconds: float | None) -> None:
        self._deadline = self._created + (seconds or math.inf)

    def listen(self) -> None:
        for number in STOP_SIGNALS:
            signal.signal(number, self._handle)

    @contextlib.contextmanager
    def listening(self) -> Iterator[None]:
        """Listen for a while, then give the signals back. Only the main thread can."""
        previous = {number: signal.getsignal(number) for number in STOP_SIGNALS}
        is_main = threading.current_thread() is threading.main_thread()
        if is_main:
            self.listen()
        try:
            yield
        finally:
            for number, handler in previous.items():
                if is_main and handler is not None:
                    signal.signal(number, handler)

    def unless_stopped(self, action: Callable[[], _T]) -> _T | None:
        """Abandon the action as soon as a stop is requested. It must not communicate or write results."""
        waker = threading.Timer(min(self._deadline - time.monotonic(), threading.TIMEOUT_MAX), self._wake)
        waker.daemon = True
        try:
            try:
                self._raises = True
                if self:
                    return None
                waker.start()
                return action()
            finally:
                self._raises = False
                waker.cancel()
                if waker.is_alive():
                    waker.join()  # or its signal could arrive after our handlers are gone
        except _Interrupted:
            return None

    def _wake(self) -> None:
        if signal.getsignal(signal.SIGTERM) == self._handle:
            signal.raise_signal(signal.SIGTERM)

    def _handle(self, number: int, frame: object) -> None:
        self._signalled = True
        if self._raises:
            self._raises = False
            raise _Interrupted
