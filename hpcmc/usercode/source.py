"""The text of a user's file. It is plain data, and is executed only when its functions are asked for."""

import contextlib
import hashlib
import linecache
import os
import sys
import traceback
import uuid
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from types import FrameType
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from hpcmc.errors import InputError
from hpcmc.usercode.importing import ImportedFile
from hpcmc.usercode.versions import as_plain_python

_T = TypeVar("_T")


class _Execution:
    """All that one reading of a file has produced in this process.

    A job that is sent to other ranks is pickled. Each process then executes the text once for that reading,
    however many copies of the job it receives.
    """

    def __init__(self, key: str, folder: str) -> None:
        self.key, self.folder = key, folder  # the working folder, to which the file's name is relative
        self.products: dict[Hashable, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _execution, (self.key, self.folder)


_EXECUTIONS: WeakValueDictionary[str, _Execution] = WeakValueDictionary()


def _execution(key: str = "", folder: str = "") -> _Execution:
    new = _Execution(key or uuid.uuid4().hex, folder or _working_folder())
    return _EXECUTIONS.setdefault(new.key, new)


def _working_folder() -> str:
    with contextlib.suppress(OSError):
        return os.getcwd()
    return os.sep


@dataclass(frozen=True)
class Source:
    """Each Source is executed afresh, since the same text may read other data than it did before."""

    name: str = field(compare=False)  # of the file, as the user gave it
    text: str = field(repr=False)
    is_whole_file: bool = True  # and not one function's lines
    _execution: _Execution = field(default_factory=_execution, compare=False, repr=False)

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.text.encode()).hexdigest()[:12]

    @property
    def path(self) -> Path:
        return Path(self._execution.folder, self.name)

    def once(self, key: Hashable, make: Callable[[], _T]) -> _T:
        """What `make` returns, computed once for this reading of the file."""
        products = self._execution.products
        if key not in products:
            products[key] = make()
        return products[key]

    @property
    def imported(self) -> ImportedFile:
        def execute() -> ImportedFile:
            file = ImportedFile(self.path, self.text)
            with self.explaining_failures(file.holds):
                file.execute()
            return file

        return self.once("imported", execute)

    @property
    def names(self) -> dict[str, Any]:
        """What the file defines, with every function in plain Python. Call them within `blamed`."""
        return self.once("plain", lambda: as_plain_python(self.imported))

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        """Run the user's code in the block. A failure becomes a message that points at the user's line."""
        file = self.imported
        with self.explaining_failures(file.holds), file.at_work():
            yield

    def place(self, number: int | None, file: str | None = None) -> str:
        """The name, number and text of a line of this file, or of a neighbour."""
        is_own = file is None or (file == str(self.path) and self.is_whole_file)
        name, lines = (self.name, self.text.split("\n")) if is_own else (file, linecache.getlines(str(file)))
        if not number or number > len(lines):
            return str(name)
        return f"{name}:{number}: in `{lines[number - 1].strip()[:80]}`"

    @contextlib.contextmanager
    def tracing(self, is_users: Callable[[str], bool], note: Callable[..., None]) -> Iterator[None]:
        """At each step in one of the user's files, `note` gets the place, and then all values at hand."""

        def watch(frame: FrameType, event: str, returned: Any) -> Any:
            if not is_users(file := frame.f_code.co_filename):
                return None
            note(self.place(frame.f_lineno, file), returned, *frame.f_locals.values())
            return watch

        usual = sys.gettrace()
        sys.settrace(watch)
        try:
            yield
        finally:
            sys.settrace(usual)

    @contextlib.contextmanager
    def explaining_failures(self, is_users: Callable[[str], bool]) -> Iterator[None]:
        """Blame the last line of the traceback that lies in one of the user's files."""
        try:
            with contextlib.redirect_stdout(sys.stderr):  # a stray print must not spoil JSON
                yield
        except (Exception, SystemExit) as error:
            lines = [(each.lineno, each.filename) for each in traceback.extract_tb(error.__traceback__)]
            if isinstance(error, SyntaxError):
                lines.append((error.lineno, str(error.filename)))
            own = [(None, None), *(line for line in lines if is_users(line[1]))]
            cause = f"{type(error).__name__}: {getattr(error, 'msg', None) or error}"
            what = "module" if self.is_whole_file else "function"
            raise InputError(f"{self.place(*own[-1])}: {cause}; correct the {what}") from None
