"""TOML as people type it: with bare values, curly quotes, and keys in any letter case.

Valid TOML is never rewritten. Only a line at which the parser fails is repaired.
"""

import re
import tomllib
from typing import Any

from hpcmc.errors import InputError
from hpcmc.reading.text import plain, with_plain_quotes

_MOST_REPAIRS = 500
_BARE_VALUE = re.compile(r"""^([ \t]*[\w.-]+[ \t]*=[ \t]*)([^\s"'\[{#][^#"\\\n]*?)[ \t]*(#.*)?$""")
# Strings and comments match too, so that nothing inside them does.
_BARE_WORD = re.compile(
    r""""[^"\n]*"|'[^'\n]*'|#.*|(?:(?<=[=,])|(?<=[= ]\[))[ \t]*([a-zA-Z][\w./-]*)(?=[ \t]*[,}\]])"""
)


def parse_toml(text: str, place: str) -> dict[str, Any]:
    """Decimals stay text, so that our own readers can refuse an ambiguous 100.000."""
    lines = text.split("\n")
    for repairs_left in reversed(range(_MOST_REPAIRS)):
        try:
            return _with_lower_keys(tomllib.loads("\n".join(lines), parse_float=str))
        except (ValueError, RecursionError) as error:
            found = re.search(r"\(at (?:line (\d+)|end of document)", str(error))
            index = int(found[1] or len(lines)) - 1 if found else None
            if index is not None and repairs_left and (line := _repaired(lines[index])) != lines[index]:
                lines[index] = line
                continue
            typed = "" if index is None else text.split("\n")[index].strip()[:80]
            shown = f" in `{typed}`" if typed else ""
            raise InputError(f"{place}: {error}{shown}; write each key once, as key = value") from None
    raise AssertionError("the last attempt returns or raises")


def _repaired(line: str) -> str:
    """The mildest change first, since a dash within quotes may be part of a file's name."""
    repairs = (with_plain_quotes, _with_bare_value_quoted, _with_bare_words_quoted, plain)
    return next((changed for repair in repairs if (changed := repair(line)) != line), line)


def _with_bare_value_quoted(line: str) -> str:
    """So that 10m, 1.0d-3 and moore-read reach our own readers."""
    return _BARE_VALUE.sub(r'\1"\2"', line)


def _with_bare_words_quoted(line: str) -> str:
    return _BARE_WORD.sub(lambda match: f' "{match[1]}"' if match[1] else match[0], line)


def _with_lower_keys(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    lowered = {key.lower(): _with_lower_keys(inner) for key, inner in value.items()}
    if len(lowered) < len(value):
        repeated = next(key for key in lowered if sum(key == typed.lower() for typed in value) > 1)
        raise ValueError(f"gives {repeated} twice, in different letter case")
    return lowered
