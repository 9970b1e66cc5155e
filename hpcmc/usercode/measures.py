"""A user's function `measure(u, v)` in a job: from a file, or passed in Python."""

import ast
import inspect
import os
import textwrap
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from hpcmc.errors import InputError
from hpcmc.reading.text import read_as_typed
from hpcmc.reading.values import nearest_word, word
from hpcmc.usercode.source import Source

_TOLERANCE = 1e-7


class Signature(NamedTuple):
    """What a function gave on the trial configurations of one size."""

    shape: tuple[int, ...]
    digest: float  # a fixed linear combination of all its numbers
    scale: float  # the sum of their sizes
    inputs: str  # the digest of what else it reads

    def agrees_with(self, other: "Signature") -> bool:
        is_alike = (self.shape, self.inputs) == (other.shape, other.inputs)
        return is_alike and abs(self.digest - other.digest) <= _TOLERANCE * self.scale


@dataclass(frozen=True, eq=False)
class UsersMeasure:
    """Two are equal if their code is, comments aside, and their `signatures` agree at shared sizes."""

    name: str
    source: Source  # of a function, the text is only for comparing
    signatures: Mapping[int, Signature] = field(default_factory=dict, repr=False)  # by size
    function: Callable[..., Any] | None = field(default=None, repr=False)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, UsersMeasure) or (self.name, self._code) != (other.name, other._code):
            return False
        sizes = self.signatures.keys() & other.signatures.keys()
        return all(self.signatures[size].agrees_with(other.signatures[size]) for size in sizes)

    def __hash__(self) -> int:
        return hash(self.name)

    def __getstate__(self) -> dict[str, Any]:
        """Few functions can be pickled, so each rank keeps its own."""
        return vars(self) | {"function": None}

    def table(self) -> dict[str, Any]:
        values = {str(size): each._asdict() for size, each in self.signatures.items()}
        kind = "file" if self.source.is_whole_file else "function_in"
        return {"name": self.name, kind: self.source.name, "text": self.source.text, "values": values}

    def plain(self) -> Callable[..., Any]:
        """The function without numba. Call it within `blamed`."""
        if self.source.is_whole_file:
            return self.source.names["measure"]
        if self.function is None:
            raise InputError(
                f"measure.observables: {self.name} was a function passed in Python, which is neither stored "
                "nor sent to other ranks; make the job again with that function, on every rank"
            )
        return getattr(self.function, "py_func", self.function)

    def blamed(self) -> AbstractContextManager[None]:
        if self.source.is_whole_file:
            return self.source.blamed()
        return self.source.explaining_failures(self.holds)

    def holds(self, file: str) -> bool:
        """Whether the file is the user's."""
        return self.source.imported.holds(file) if self.source.is_whole_file else file == self.source.name

    @property
    def _code(self) -> str:
        try:
            return ast.dump(ast.parse(self.source.text))
        except SyntaxError:
            return self.source.text


def measure_from(given: Any, folder: Path) -> Any:
    """An entry of measure.observables as users give it. Anything else is left for `stored_measure`."""
    if isinstance(given, str | os.PathLike) and (text := os.fspath(given).strip()).lower().endswith(".py"):
        path = folder / os.path.expanduser(text)
        source = Source(str(path), read_as_typed(path))
        if not callable(source.names.get("measure")):
            nearest = nearest_word("measure", source.names)
            remedy = f"is {nearest} meant for it? Write" if nearest else "write"
            raise InputError(f"{path}: does not define measure; {remedy} `def measure(u, v):`")
        _check_arguments(source.names["measure"], f"{path}: measure")
        return UsersMeasure(path.stem, source)
    if not callable(given):
        return given
    if not (name := getattr(given, "__name__", "")).isidentifier():
        raise InputError("measure.observables: a function has no name for its results; define it with `def`")
    function = getattr(given, "py_func", given)
    _check_arguments(function, f"measure.observables: {name}")
    try:
        text = textwrap.dedent(inspect.getsource(function))
    except (OSError, TypeError):  # as at Python's prompt
        text = ""
    file = function.__code__.co_filename if hasattr(function, "__code__") else name
    return UsersMeasure(name, Source(file, text, False), function=given)


def _check_arguments(function: Any, place: str) -> None:
    try:
        inspect.signature(getattr(function, "py_func", function)).bind("u", "v")
    except TypeError:
        raise InputError(f"{place} does not take two arguments; define it with the arrays (u, v)") from None
    except ValueError:  # it has no signature to check
        pass


def stored_measure(entry: Any) -> str | UsersMeasure:
    """The reader of one entry. It executes nothing."""
    if isinstance(entry, UsersMeasure):
        return entry
    if not isinstance(entry, Mapping):
        return word(entry)
    try:
        source = Source(str(entry.get("file") or entry["function_in"]), str(entry["text"]), "file" in entry)
        signatures = {
            int(size): Signature(
                tuple(map(int, each["shape"])),
                float(each["digest"]),
                float(each["scale"]),
                str(each["inputs"]),
            )
            for size, each in entry["values"].items()
        }
        return UsersMeasure(str(entry["name"]), source, signatures)
    except (TypeError, KeyError, ValueError, AttributeError):
        raise ValueError('is no observable; give a name, or a Python file as in "dipole.py"') from None
