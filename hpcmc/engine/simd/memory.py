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

from hpcmc.engine.simd.vector import LANES, VectorType, pack, unpack

Array: TypeAlias = NDArray[Any]

_CACHE_LINE = 64
_NO_OVERFLOW = ("nsw",)


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike, column: int = 0) -> Array:
    """Zeros with this column at the start of a cache line, so that a vector does not straddle two.

    A line of zeros lies before them, so a vector may also start at a negative column.
    """
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 2 * _CACHE_LINE, np.uint8)
    start = _CACHE_LINE + -(raw.ctypes.data + column * np.dtype(dtype).itemsize) % _CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


def _addresses(context: Any, builder: Any, kinds: Any, values: Any, planar: bool) -> list[Any]:
    """Pointers to the indexed element, in each plane."""
    array = context.make_array(kinds[0])(context, builder, values[0])
    if isinstance(kinds[1], types.BaseTuple):
        given = list(zip(cgutils.unpack_tuple(builder, values[1]), kinds[1], strict=True))
    else:
        given = [(values[1], kinds[1])]
    first, *later = [context.cast(builder, value, kind, types.intp) for value, kind in given]
    shape = cgutils.unpack_tuple(builder, array.shape)
    columns = shape[-1]
    # Told that a planar row has two planes and that nothing overflows, LLVM steps through rows by additions.
    lengths = [*shape[1 : -1 - planar], builder.shl(columns, columns.type(int(planar)), flags=_NO_OVERFLOW)]
    offset = first
    for index, length in zip(later, lengths, strict=False):
        offset = builder.add(builder.mul(offset, length, flags=_NO_OVERFLOW), index, flags=_NO_OVERFLOW)
    real = builder.gep(array.data, [offset], inbounds=True)
    return [real, builder.gep(real, [columns], inbounds=True)] if planar else [real]


def _fits(array: Any, index: Any, planar: bool) -> bool:
    indices = len(index) if isinstance(index, types.BaseTuple) else 1
    return array.layout == "C" and array.ndim == indices + planar


def _as_vector(builder: Any, pointer: Any, part: Any) -> Any:
    return builder.bitcast(pointer, part.as_pointer())


def reader(array: Any, index: Any, planar: bool, lanes: int) -> Any:
    """One lane stands for a scalar."""
    whole_vector = lanes > 1

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        element = context.get_value_type(array.dtype)
        part = ir.VectorType(element, lanes) if whole_vector else element
        pointers = _addresses(context, builder, signature.args, values, planar)
        parts = [builder.load(_as_vector(builder, p, part), align=4, typ=part) for p in pointers]
        return pack(builder, parts)

    kind = VectorType(array.dtype, planar, lanes)
    result = kind if whole_vector else kind.scalar
    return (result(array, index), generate) if _fits(array, index, planar) else None


def _writer(array: Any, index: Any, value: Any, planar: bool, whole_vector: bool) -> Any:
    kind = VectorType(array.dtype, planar, getattr(value, "lanes", 1))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if whole_vector:
            parts = unpack(context, builder, value, values[2], kind)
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
    return reader(array, index, planar=False, lanes=LANES)


@intrinsic
def load_complex(typing: Any, array: Any, index: Any) -> Any:
    return reader(array, index, planar=True, lanes=LANES)


@intrinsic
def get_complex(typing: Any, array: Any, index: Any) -> Any:
    """One number of a planar array."""
    return reader(array, index, planar=True, lanes=1)


@intrinsic
def gather(typing: Any, array: Any, places: Any) -> Any:
    """array.flat[places[:8]] in single precision."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        numbers, indices = (
            context.make_array(kind)(context, builder, value).data
            for kind, value in zip(signature.args, values, strict=True)
        )
        result = ir.Constant(ir.VectorType(ir.FloatType(), LANES), None)
        for each in map(ir.IntType(32), range(LANES)):
            number = builder.load(builder.gep(numbers, [builder.load(builder.gep(indices, [each]))]))
            result = builder.insert_element(
                result, context.cast(builder, number, array.dtype, types.float32), each
            )
        return result

    fits = array.layout == places.layout == "C"
    return (VectorType(types.float32, False, LANES)(array, places), generate) if fits else None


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
