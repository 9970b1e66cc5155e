"""Moving vectors to and from C-contiguous arrays. Nothing here checks bounds.

A vector is eight neighbours along the last axis: load(a, (i, j)) is a[i, j:j+8]. Complex numbers are
*planar*: a real array of shape (…, 2, columns) holds real and imaginary rows, and its index skips that
axis, so load_complex(a, (i, j)) is a[i, 0, j:j+8] + 1j a[i, 1, j:j+8]. One index needs no tuple.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import DTypeLike, NDArray

from hpcmc.simd.vector import LANES, VectorType, pack, unpack

Array: TypeAlias = NDArray[Any]

_CACHE_LINE = 64


def padded(count: int) -> int:
    """The count rounded up to whole vectors."""
    return -(-count // LANES) * LANES


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Zeros that start on a cache line, so that a vector does not straddle two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


def _addresses(context: Any, builder: Any, kinds: Any, values: Any, planar: bool) -> list[Any]:
    """Pointers to the indexed element, in each plane."""
    array = context.make_array(kinds[0])(context, builder, values[0])
    if isinstance(kinds[1], types.BaseTuple):
        given = list(zip(cgutils.unpack_tuple(builder, values[1]), kinds[1], strict=True))
    else:
        given = [(values[1], kinds[1])]
    *leading, column = [context.cast(builder, value, kind, types.intp) for value, kind in given]
    planes = [[column.type(0)], [column.type(1)]] if planar else [[]]
    return [
        cgutils.get_item_pointer(context, builder, kinds[0], array, [*leading, *plane, column])
        for plane in planes
    ]


def _fits(array: Any, index: Any, planar: bool) -> bool:
    indices = len(index) if isinstance(index, types.BaseTuple) else 1
    return array.layout == "C" and array.ndim == indices + planar


def _as_vector(builder: Any, pointer: Any, part: Any) -> Any:
    return builder.bitcast(pointer, part.as_pointer())


def _reader(array: Any, index: Any, planar: bool, whole_vector: bool) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        element = context.get_value_type(array.dtype)
        part = ir.VectorType(element, LANES) if whole_vector else element
        pointers = _addresses(context, builder, signature.args, values, planar)
        return pack(
            builder, [builder.load(_as_vector(builder, p, part), align=4, typ=part) for p in pointers]
        )

    kind = VectorType(array.dtype, planar)
    return (
        ((kind if whole_vector else kind.scalar)(array, index), generate)
        if _fits(array, index, planar)
        else None
    )


def _writer(array: Any, index: Any, value: Any, planar: bool, whole_vector: bool) -> Any:
    kind = VectorType(array.dtype, planar)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if whole_vector:
            parts = unpack(context, builder, value, values[2], array.dtype)
        else:
            scalar = context.cast(builder, values[2], value, kind.scalar)
            parts = [builder.extract_value(scalar, i) for i in (0, 1)]
        pointers = _addresses(context, builder, signature.args, values, planar)
        for part, pointer in zip(parts, pointers, strict=True):
            builder.store(part, _as_vector(builder, pointer, part.type), align=4)
        return context.get_dummy_value()

    matches = value == kind if whole_vector else isinstance(value, types.Number)
    return (types.void(array, index, value), generate) if matches and _fits(array, index, planar) else None


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    return _reader(array, index, planar=False, whole_vector=True)


@intrinsic
def load_complex(typing: Any, array: Any, index: Any) -> Any:
    return _reader(array, index, planar=True, whole_vector=True)


@intrinsic
def get_complex(typing: Any, array: Any, index: Any) -> Any:
    """One number of a planar array."""
    return _reader(array, index, planar=True, whole_vector=False)


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    return _writer(array, index, value, planar=False, whole_vector=True)


@intrinsic
def store_complex(typing: Any, array: Any, index: Any, value: Any) -> Any:
    return _writer(array, index, value, planar=True, whole_vector=True)


@intrinsic
def set_complex(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Write one number of a planar array."""
    return _writer(array, index, value, planar=True, whole_vector=False)
