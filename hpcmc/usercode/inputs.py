"""What a user's function reads besides its arguments: defaults, closures, globals, and its helpers' code.

Trial values cannot show a changed threshold that only rare configurations pass, and this can.
"""

import ast
import hashlib
import inspect
import numbers
import textwrap
from collections.abc import Callable, Iterator, Mapping
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from hpcmc.usercode.importing import is_in_a_library

_DEEPEST = 6


def digest_of_inputs(function: Callable[..., Any], call: Callable[[], object]) -> str:
    """It leaves out whatever `call` itself changes, such as a counter, a log or a scratch array."""
    before = dict(_inputs(function, "", (), ()))
    call()
    steady = [item for item in _inputs(function, "", (), ()) if before.get(item[0]) == item[1]]
    return hashlib.sha256(repr(steady).encode()).hexdigest()[:16]


def _inputs(
    value: Any, place: str, names: tuple[str, ...], above: tuple[int, ...]
) -> Iterator[tuple[str, str]]:
    """Each plain value that it reaches, with its place. Of an object, only the attributes `names` count."""
    value = inspect.unwrap(getattr(value, "py_func", value)) if callable(value) else value
    if id(value) in above or len(above) > _DEEPEST:
        return
    parts: Mapping[Any, Any] = {}
    if isinstance(value, str | None):
        yield place, repr(value)
    elif (summary := _of_numbers(value)) is not None:
        yield place, summary
    elif isinstance(value, FunctionType):
        if not is_in_a_library(value.__code__.co_filename):
            names, parts = _names_in(value.__code__), _read_by(value)
            yield place, _code_of(value) if above else ""  # that of the function itself is compared as text
    elif isinstance(value, Mapping):
        parts = value
    elif isinstance(value, list | tuple):
        yield place, repr([list(_inputs(each, "", names, (*above, id(value)))) for each in value])
    elif not (isinstance(value, ModuleType) and is_in_a_library(getattr(value, "__file__", None))):
        parts = {name: each for name, each in getattr(value, "__dict__", {}).items() if name in names}
    for name, part in parts.items():
        yield from _inputs(part, f"{place}/{name}", names, (*above, id(value)))


def _of_numbers(value: Any) -> str | None:
    """Nine digits of two sums, so that another machine's rounding changes nothing."""
    if not isinstance(value, numbers.Number | np.ndarray | np.generic):
        return None
    try:
        flat = np.asarray(value, complex).ravel().view(float)
    except (TypeError, ValueError, OverflowError):
        return repr(value)
    weights = 2 + np.cos(np.arange(len(flat)))
    return " ".join(
        f"{np.maximum(sign * np.nan_to_num(flat, posinf=1e300, neginf=-1e300), 0) @ weights:.9g}"
        for sign in (1, -1)
    )


def _read_by(function: FunctionType) -> dict[str, Any]:
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    found = {name: cell.cell_contents for name, cell in cells if not repr(cell).endswith("empty>")}
    known = function.__globals__
    names = {name: known[name] for name in _names_in(function.__code__) if name in known}
    return {**names, **found, "(defaults)": function.__defaults__, "(keywords)": function.__kwdefaults__}


def _code_of(function: FunctionType) -> str:
    """Without its comments. It is empty where Python has no text, as at its prompt."""
    try:
        return ast.unparse(ast.parse(textwrap.dedent(inspect.getsource(function))))
    except (OSError, SyntaxError):
        return ""


def _names_in(code: CodeType) -> tuple[str, ...]:
    inner = (name for part in code.co_consts if isinstance(part, CodeType) for name in _names_in(part))
    return (*code.co_names, *inner)
