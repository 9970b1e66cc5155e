"""Keep a second live run out of a folder, without ever letting a dead one block it.

The kernel drops a file lock when its holder dies, but cluster file systems may lack locks or keep them to
one node. So the holder also rewrites the lock file every second, and a newcomer that cannot rely on the
lock watches that file for signs of life. A suspended holder shows none, and may lose the folder: its
`Claim` tells it so.

On CIFS a locked file refuses every descriptor but the one that locked it, so a holder never opens a second.
"""

import contextlib
import errno
import fcntl
import os
import platform
import secrets
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from hpcmc.errors import HpcmcError, InputError

HEARTBEAT_SECONDS = 1.0
_BEATS_TO_WATCH = 8
_LOCK_ATTEMPTS = 10  # a killed run's rank can outlive its launcher by a moment
_BEAT_BYTES = 300


@dataclass(frozen=True)
class Claim:
    """An empty file with a name of this run's own, which the next holder deletes. Any rank can look at it."""

    path: Path

    def stands(self) -> bool:
        if _opens(self.path):
            return True
        for folder in reversed(self.path.parents):  # makes NFS forget that a new folder was missing
            _opens(folder)
        return _opens(self.path)

    def check(self) -> None:
        """Call this before every write."""
        if not self.stands():
            raise HpcmcError(
                f"{self.path.parent}: another run took this folder while this one was suspended or cut off, "
                "or the folder was moved. This run ends and writes nothing more; see `hpcmc status`, and "
                "run the same command again if the job is not complete"
            )

    def withdraw(self) -> None:
        with contextlib.suppress(OSError):
            self.path.unlink()


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[Claim]:
    claim = Claim(folder / f"claim-{secrets.token_hex(8)}.lock")
    with contextlib.ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            descriptor = _acquire(folder / "lock")
            stack.callback(os.close, descriptor)
            for earlier in folder.glob("claim-*.lock"):
                earlier.unlink(missing_ok=True)
            claim.path.touch()
        except OSError as error:
            raise InputError(
                f"{folder}: cannot be used for output ({error.strerror}); choose another with --out"
            ) from None
        stack.callback(claim.withdraw)
        stack.enter_context(_heartbeat(descriptor, claim))
        yield claim


def is_in_use(folder: Path) -> bool:
    """Whether a run shows signs of life in the folder. Takes a beat to say yes, and up to eight to say no."""
    return _is_beating(folder / "lock")


def _acquire(path: Path) -> int:
    """A descriptor of the lock file, locked if the file system can."""
    descriptor, has_lock = _open_and_lock(path)
    last_host = os.pread(descriptor, _BEAT_BYTES, 0).split()[:1]
    if not last_host or (has_lock and last_host == [platform.node().encode()]):
        return descriptor
    os.close(descriptor)  # the watch must open the file anew each time, or NFS would not fetch it again
    if _is_beating(path):
        raise _in_use(path)
    return _open_and_lock(path)[0]


def _open_and_lock(path: Path) -> tuple[int, bool]:
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    for _ in range(_LOCK_ATTEMPTS):
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno not in (errno.EAGAIN, errno.EACCES):
                return descriptor, False
            time.sleep(0.1)
        else:
            return descriptor, True
    os.close(descriptor)
    raise _in_use(path)


def _in_use(path: Path) -> InputError:
    holder = " ".join((_last_beat(path) or b"").decode(errors="replace").split()[:2]) or "not known"
    return InputError(
        f"{path.parent}: another run is using this folder (host and process: {holder}); "
        "wait for it, end it with `hpcmc stop`, or choose another folder with --out"
    )


def _last_beat(path: Path) -> bytes | None:
    """None if the holder's lock forbids even reading."""
    try:
        return path.read_bytes()
    except FileNotFoundError:
        return b""
    except PermissionError:
        return None


def _is_beating(path: Path) -> bool:
    first = _last_beat(path)
    for _ in range(0 if first == b"" else _BEATS_TO_WATCH):
        time.sleep(HEARTBEAT_SECONDS)
        if (now := _last_beat(path)) is None or now != first:
            return now != b""
    return False


def _opens(path: Path) -> bool:
    """Unlike a stat, an open is never answered from NFS's cache."""
    try:
        os.close(os.open(path, os.O_RDONLY))
    except OSError as error:
        return error.errno not in (errno.ENOENT, errno.ESTALE)  # other faults are the write's to report
    return True


@contextlib.contextmanager
def _heartbeat(descriptor: int, claim: Claim) -> Iterator[None]:
    released = threading.Event()
    holder = f"{platform.node()} {os.getpid()} ".encode()

    def beat() -> bool:
        try:
            os.pwrite(descriptor, (holder + str(time.time()).encode()).ljust(_BEAT_BYTES), 0)
            os.fsync(descriptor)
        except OSError:  # a full disk is the checkpoint's to report
            return False
        return True

    def is_ours() -> bool:
        """Two runs that start at one moment with no locks may both have a claim; the later beat wins."""
        with contextlib.suppress(OSError):
            if has_signed and not os.pread(descriptor, _BEAT_BYTES, 0).startswith(holder):
                claim.withdraw()
        return claim.stands()

    def keep_beating() -> None:
        while not released.wait(HEARTBEAT_SECONDS) and is_ours():
            beat()

    has_signed = beat()
    thread = threading.Thread(target=keep_beating, daemon=True)
    thread.start()
    try:
        yield
    finally:
        released.set()
        thread.join()
        with contextlib.suppress(OSError):
            if is_ours():
                os.ftruncate(descriptor, 0)
