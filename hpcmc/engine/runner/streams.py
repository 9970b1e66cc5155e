"""Standard output and error that may fail, on a dead pipe or a full disk, without ending a run."""

import contextlib
import errno
import os
import select
import stat
import sys
from collections.abc import Iterator
from typing import Any, TextIO, cast

from hpcmc.engine.runner.launcher import is_first_launched, local_launcher


class Outlet:
    """A text stream that drops what it cannot write, and remembers why."""

    def __init__(self, stream: TextIO | None, onward: "_LauncherStream | None" = None) -> None:
        self._stream, self._onward = stream, onward
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def isatty(self) -> bool:
        return self._stream is not None and self._stream.isatty()

    def write(self, text: str) -> int:
        try:
            if self._stream is None:  # as after `>&-`
                raise _os_error(errno.EBADF)
            if self._onward:
                self._onward.check()
            self._stream.write(text)
        except OSError as error:
            self._give_up(error)
        return len(text)

    def flush(self) -> None:
        try:
            if self._stream is not None:
                self._stream.flush()
        except OSError as error:
            self._give_up(error)

    def report_loss(self, remedy: str = "send it to another place") -> bool:
        """For standard output: whether any of it was lost. A reader that left, like `head`, is no news."""
        self.flush()
        if self.failure and not isinstance(self.failure, BrokenPipeError):
            cause = self.failure.strerror
            print(f"hpcmc: standard output cannot be written ({cause}); {remedy}", file=sys.stderr)
        return self.failure is not None

    def _give_up(self, error: OSError) -> None:
        """Empty the buffer into /dev/null, or Python would try it again at exit and change the exit code."""
        self.failure = error
        if self._stream is None:
            return
        with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:
            descriptor = self._stream.fileno()
            with open(os.dup(descriptor), "wb") as original:
                os.dup2(nowhere.fileno(), descriptor)
                self._stream.flush()
                os.dup2(original.fileno(), descriptor)


class _LauncherStream:
    """The pipe or device to which a launcher passes our output. If its write fails, it kills the ranks.

    So we look before we write. And because it writes a line of its own on Ctrl-C, just when the `tee` behind
    it has died, the first rank keeps its pipe open for reading.
    """

    def __init__(self, path: str, holds_open: bool) -> None:
        self._path = path
        self._reader = os.open(path, os.O_RDONLY | os.O_NONBLOCK) if holds_open else None
        self._writer = os.open(path, os.O_WRONLY | os.O_NONBLOCK | os.O_NOCTTY)

    def check(self) -> None:
        """Raise the error that the launcher would meet."""
        os.write(self._writer, b"")  # enough for a full device, but not for a pipe
        poll = select.poll()
        poll.register(self._writer, select.POLLERR)
        held, self._reader = self._reader, None
        if held is not None:
            os.close(held)  # for an instant, to see whether any other reader is left
        is_dead = bool(poll.poll(0))
        if held is not None:
            self._reader = os.open(self._path, os.O_RDONLY | os.O_NONBLOCK)
        if is_dead:
            raise _os_error(errno.EPIPE)

    def close(self) -> None:
        os.close(self._writer)
        if self._reader is not None:
            os.close(self._reader)


@contextlib.contextmanager
def forgiving_streams() -> Iterator[Outlet]:
    """Put outlets in the place of sys.stdout and sys.stderr, and give the first."""
    with contextlib.ExitStack() as stack:
        onward = _launcher_streams(stack)
        out, err = Outlet(sys.stdout, onward.get(1)), Outlet(sys.stderr, onward.get(2))
        stack.callback(err.flush)
        stack.callback(out.flush)
        stack.enter_context(contextlib.redirect_stdout(cast(TextIO, out)))
        stack.enter_context(contextlib.redirect_stderr(cast(TextIO, err)))
        yield out


def reaches_a_terminal() -> bool:
    """A launcher gives its ranks pipes, so ask where the launcher's own standard error goes."""
    with contextlib.suppress(OSError):
        if launcher := local_launcher():
            return os.readlink(f"/proc/{launcher.pid}/fd/2").startswith(("/dev/pts", "/dev/tty"))
    return sys.stderr.isatty()


def _launcher_streams(stack: contextlib.ExitStack) -> dict[int, _LauncherStream]:
    """By descriptor. After `2>&1` both are one pipe, which must be held open only once."""
    if (launcher := local_launcher()) is None:
        return {}
    streams = {}
    by_inode: dict[tuple[int, int], _LauncherStream] = {}
    for descriptor in (1, 2):
        with contextlib.suppress(OSError):
            target = os.stat(path := f"/proc/{launcher.pid}/fd/{descriptor}")
            if stat.S_ISREG(target.st_mode) or stat.S_ISREG(os.fstat(descriptor).st_mode):
                continue  # a file tells nothing in advance, and ours would not pass through the launcher
            if (inode := (target.st_dev, target.st_ino)) not in by_inode:
                by_inode[inode] = _LauncherStream(path, stat.S_ISFIFO(target.st_mode) and is_first_launched())
                stack.callback(by_inode[inode].close)
            streams[descriptor] = by_inode[inode]
    return streams


def _os_error(number: int) -> OSError:
    return OSError(number, os.strerror(number))
