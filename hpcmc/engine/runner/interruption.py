"""Abandon work that never looks for a stop itself, such as compiling."""

import signal
import sys
import threading
import traceback
from collections.abc import Callable
from types import FrameType
from typing import Any, TypeVar

_T = TypeVar("_T")

_NUDGE = signal.SIGURG  # ignored by default, so one that comes late is harmless
_SECONDS_BETWEEN_NUDGES = 0.02


class _Interrupted(BaseException):
    """Not an Exception, which the compiler would catch."""


def abandon_when(is_due: Callable[[], bool], action: Callable[[], _T]) -> _T | None:
    """The action's value, or None if `is_due` came true first. For the main thread only.

    Only a signal handler can raise an exception inside foreign code. Python drops one that is raised in a
    finalizer or a C callback, so a second thread repeats the signal until the action has really ended.
    """
    over = threading.Event()
    acting = False

    def nudge() -> None:
        while not over.wait(_SECONDS_BETWEEN_NUDGES):
            if is_due():
                signal.raise_signal(_NUDGE)

    def interrupt(number: int, frame: FrameType | None) -> None:
        unwinding = isinstance(sys.exception(), _Interrupted)
        if acting and is_due() and not unwinding and not _is_inside_llvm(frame):
            raise _Interrupted

    def report_dropped(dropped: Any) -> None:
        if dropped.exc_type is not _Interrupted:
            usual_report(dropped)

    usual_report, sys.unraisablehook = sys.unraisablehook, report_dropped
    usual_handler = signal.signal(_NUDGE, interrupt)
    nudger = threading.Thread(target=nudge, daemon=True)
    nudger.start()
    try:
        try:
            acting = True
            return action()
        finally:
            acting = False
    except _Interrupted:
        return None
    finally:
        over.set()
        nudger.join()
        signal.signal(_NUDGE, usual_handler or signal.SIG_DFL)
        sys.unraisablehook = usual_report


def _is_inside_llvm(frame: FrameType | None) -> bool:
    """An exception there would leave LLVM locked, or a kernel half made, for the rest of the process."""
    modules = (each.f_globals.get("__name__", "") for each, _ in traceback.walk_stack(frame))
    return any(module.startswith("llvmlite.binding") for module in modules)
