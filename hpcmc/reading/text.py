"""The one place that turns a file, saved by any editor, into text."""

import codecs
import re
from pathlib import Path

from hpcmc import limits
from hpcmc.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What word processors and web pages put in place of plain characters, and marks that are no text at all.
_QUOTES_AND_SPACES = str.maketrans("“”„‘’\u00a0\u202f\u2009", '"""\'\'   ', "\ufeff\u200b\x1a")
_DASHES = str.maketrans("−–‑", "---")


def read_text(path: Path) -> str:
    """The file with plain quotes, dashes, spaces and line ends."""
    return plain(read_as_typed(path))


def plain(text: str) -> str:
    return with_plain_quotes(text).translate(_DASHES)


def with_plain_quotes(text: str) -> str:
    return text.translate(_QUOTES_AND_SPACES)


def read_as_typed(path: Path) -> str:
    """Only the encoding and the line ends are made plain."""
    try:
        with path.open("rb") as file:
            raw = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    if len(raw) > limits.FILE_BYTES:
        raise InputError(
            f"{path}: is larger than the limit of {limits.FILE_BYTES} bytes; is it the right file?"
        )
    text = _decode(raw)
    if "\0" in text:
        raise InputError(f"{path}: is not a text file; save it as plain text")
    # On Windows, Python's csv module can end its lines with \r\r\n.
    return re.sub(r"\r*\n|\r", "\n", text).removeprefix("\ufeff")


def _decode(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding, errors="replace")
    if raw.count(0) > len(raw) // 4:  # UTF-16 with no mark: ASCII leaves every other byte zero
        return raw.decode("utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be", "replace")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        # Keys and values are ASCII, so a wrong guess at the code page can only garble a comment.
        return raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
