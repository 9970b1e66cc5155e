"""News among the groups' leaders, for which no sampling group waits. They meet only to act on it."""

import time
from collections.abc import Callable

import numpy as np

from hpcmc.engine.runner.ranks import Ranks

_SECONDS_BETWEEN_BEATS = 0.05


class Pulse:
    """A chain of non-blocking sums of a few flags. All leaders see the same sums in the same order.

    So whatever one leader does on seeing a sum, such as joining a gather, all others do too.
    """

    def __init__(
        self,
        leaders: Ranks,
        wants_look: Callable[[], bool],
        look: Callable[[], None],
        on_beat: Callable[[], None],
        share_work: Callable[[], None],
    ) -> None:
        self.leaders, self.wants_look, self.look, self.on_beat = leaders, wants_look, look, on_beat
        self.share_work, self.stopping = share_work, False
        self._sent, self._sums = np.zeros(5), np.zeros(5)
        self._ready: Callable[[], bool] | None = None
        self._next_beat = 0.0

    def poll(self, busy: bool, stop: bool, unfinished: int | None = None) -> bool:
        """Pass on this group's news. Return True once every group is known to be idle.

        `unfinished` is this group's number of unfinished chains, or None if it cannot trade chains.
        """
        if self._ready is None:
            if busy and not stop and time.monotonic() < self._next_beat:
                return False
            self._sent[:] = busy, stop, self.wants_look(), unfinished == 0, (unfinished or 0) > 1
            self._ready = self.leaders.start_adding(self._sent, self._sums)
        if not self._ready():
            return False
        self._ready, self._next_beat = None, time.monotonic() + _SECONDS_BETWEEN_BEATS
        self.on_beat()
        any_busy, any_stop, any_look, any_free, any_spare = self._sums > 0
        self.stopping |= bool(any_stop)
        if any_look and any_busy:
            self.look()
        if any_free and any_spare and not self.stopping:
            self.share_work()
        return not any_busy
