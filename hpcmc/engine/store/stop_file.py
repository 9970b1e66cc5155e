"""The file `stop` in an output folder: a request to checkpoint that no launcher has to pass on."""

import contextlib
import os
import time
from pathlib import Path

from hpcmc.errors import InputError

_NAME = "stop"
_SECONDS_BETWEEN_LOOKS = 0.2


def ask_to_stop(folder: Path) -> None:
    try:
        (folder / _NAME).touch()
    except OSError as error:
        raise InputError(
            f"{folder / _NAME}: cannot be written ({error.strerror}); send the run the signal USR1 instead"
        ) from None


class StopFile:
    """A run's view of the file. One that was there before the run was meant for an earlier run.

    The file's time is compared only with itself, as a file server's clock may differ from a node's.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._stale = self._written_at()
        self._is_new, self._next_look = False, 0.0

    def is_new(self) -> bool:
        if not self._is_new and time.monotonic() >= self._next_look:
            self._next_look = time.monotonic() + _SECONDS_BETWEEN_LOOKS
            self._is_new |= self._written_at() not in (None, self._stale)
        return self._is_new

    def remove_if_stale(self) -> None:
        """For the holder of the folder's lock. A file that is heeded stays, to show why the run ended."""
        if self._stale is not None and self._written_at() == self._stale:
            with contextlib.suppress(OSError):
                (self._folder / _NAME).unlink()
                self._stale = None

    def _written_at(self) -> int | None:
        # Listing the folder makes NFS ask its server, where a plain stat may remember that there was no file.
        with contextlib.suppress(OSError):
            if _NAME in os.listdir(self._folder):
                return (self._folder / _NAME).stat().st_mtime_ns
        return None
