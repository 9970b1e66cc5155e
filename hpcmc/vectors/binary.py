"""DiagHam's binary vectors: a little-endian int32 dimension, and then as many real or complex doubles.

A dimension of −1 is followed by the true one, as an int64.
"""

from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from hpcmc.errors import InputError

_HEADER = 12  # bytes, at most


def is_binary(path: Path) -> bool:
    head, size = _head(path)
    if any(size in _sizes(head, order) for order in ("little", "big")):
        return True
    is_marked_text = head.startswith((b"\xff\xfe", b"\xfe\xff"))
    return not is_marked_text and (0 in head[:4] or head[:4] == b"\xff" * 4 or 0 < size < 4)


def read_coefficients(path: Path) -> NDArray[Any]:
    head, size = _head(path)
    (start, dimension), sizes = _header(head, "little"), _sizes(head, "little")
    if size in sizes:
        return np.fromfile(path, "<f8" if size == sizes[0] else "<c16", offset=start)
    if size in _sizes(head, "big"):
        raise InputError(
            "has big-endian bytes, and DiagHam's vectors are little-endian; swap the bytes, or write the "
            "vector as text"
        )
    if size < start or not sizes:
        raise InputError("does not begin with a dimension, and so is no DiagHam vector; check the file")
    cause = "is cut short" if size < sizes[1] else "is too long"
    raise InputError(
        f"{cause}: it has {size:,} bytes, and its {dimension:,} entries need {sizes[0]:,}, or {sizes[1]:,} "
        "if they are complex; copy the file again, or check that it is a DiagHam vector"
    )


def _head(path: Path) -> tuple[bytes, int]:
    with path.open("rb") as file:
        return file.read(_HEADER), path.stat().st_size


def _header(head: bytes, order: Literal["little", "big"]) -> tuple[int, int]:
    """Its length, and the dimension."""
    short = int.from_bytes(head[:4], order, signed=True)
    return (_HEADER, int.from_bytes(head[4:], order, signed=True)) if short == -1 else (4, short)


def _sizes(head: bytes, order: Any) -> tuple[int, ...]:
    """Those of a real and of a complex vector with this header."""
    start, dimension = _header(head, order)
    return (start + 8 * dimension, start + 16 * dimension) if dimension > 0 else ()
