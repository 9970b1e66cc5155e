"""Keep a second live run out of a folder, without ever letting a dead one block it.

The kernel drops a file lock when its holder dies, but cluster file systems may lack locks or keep them to
one node. So the holder also rewrites the lock file every second, and a newcomer that cannot rely on the
lock watches that file for signs of life.
"""

import contextlib
import errno
import fcntl
import os
import platform
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from hpcmc.errors import InputError

HEARTBEAT_SECONDS = 1.0
_BEATS_TO_WATCH = 8
_LOCK_ATTEMPTS = 10  # a killed run's rank can outlive its launcher by a moment


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    path = folder / "lock"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be used for output ({error.strerror}); choose another with --out"
        ) from None
    try:
        if _is_held(path, descriptor):
            holder = " ".join(path.read_text(errors="replace").split()[:2])
            raise InputError(
                f"{folder}: another run is using this folder (host and process: {holder}); "
                "wait for it, stop it, or choose another folder with --out"
            )
        with _heartbeat(descriptor):
            yield
    finally:
        os.close(descriptor)


def _is_held(path: Path, descriptor: int) -> bool:
    for _ in range(_LOCK_ATTEMPTS):
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno not in (errno.EAGAIN, errno.EACCES):
                return _is_beating(path)
            time.sleep(0.1)
        else:
            return path.read_bytes().split()[:1] != [platform.node().encode()] and _is_beating(path)
    return True


def _is_beating(path: Path) -> bool:
    first = path.read_bytes()  # opened anew each time, which makes NFS fetch it again
    for _ in range(_BEATS_TO_WATCH if first else 0):
        time.sleep(HEARTBEAT_SECONDS)
        if (now := path.read_bytes()) != first:
            return bool(now)
    return False


@contextlib.contextmanager
def _heartbeat(descriptor: int) -> Iterator[None]:
    released = threading.Event()

    def beat() -> None:
        with contextlib.suppress(OSError):  # a full disk is the checkpoint's to report
            os.pwrite(descriptor, f"{platform.node()} {os.getpid()} {time.time()}".ljust(300).encode(), 0)
            os.fsync(descriptor)

    def keep_beating() -> None:
        while not released.wait(HEARTBEAT_SECONDS):
            beat()

    beat()
    thread = threading.Thread(target=keep_beating, daemon=True)
    thread.start()
    try:
        yield
    finally:
        released.set()
        thread.join()
        with contextlib.suppress(OSError):
            os.ftruncate(descriptor, 0)
