"""When a group's leader writes its chains to disk."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from hpcmc.engine.store.records import ChainRecord

_FIRST_INTERVAL = 5.0  # seconds; the first checkpoints come soon, so that `status` has something to show
_INTERVAL_AT_RISK = 10.0
_SAMPLING_PER_WRITING = 100  # extra checkpoints take at most 1% of the time


class Checkpoints:
    """The chains that are ahead of their files. Any thread may save them at any moment.

    `at_risk` says that the ranks may well be killed with no warning, so that they should save often.
    """

    def __init__(self, write: Callable[[ChainRecord], None], longest_interval: float, at_risk: bool) -> None:
        self._write, self._longest_interval, self._at_risk = write, longest_interval, at_risk
        self._unsaved: dict[tuple[int, int], ChainRecord] = {}
        self._mutex = threading.Lock()
        self._interval, self._due = _FIRST_INTERVAL, math.inf

    def start_clock(self) -> None:
        self._due = time.monotonic() + min(self._interval, self._longest_interval)

    def seconds_left(self) -> float:
        return self._due - time.monotonic()

    def save_within(self, seconds: float) -> None:
        self._due = min(self._due, time.monotonic() + seconds)

    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    @contextmanager
    def changing(self, chain: ChainRecord) -> Iterator[None]:
        """No thread saves the chain meanwhile, nor afterwards if the change fails half-way."""
        with self._mutex:
            self._unsaved.pop((chain.index, chain.point), None)
            yield
            self._unsaved[chain.index, chain.point] = chain

    def forget(self, chain: ChainRecord) -> None:
        """Another rank writes it from now on."""
        with self._mutex:
            self._unsaved.pop((chain.index, chain.point), None)

    def save(self) -> None:
        with self._mutex:
            started = time.monotonic()
            for index in sorted(self._unsaved):
                self._write(self._unsaved[index])
                del self._unsaved[index]
            self._interval *= 3
            if self._at_risk:
                affordable = _SAMPLING_PER_WRITING * (time.monotonic() - started)
                self._interval = min(self._interval, max(_INTERVAL_AT_RISK, affordable))
            self.start_clock()
