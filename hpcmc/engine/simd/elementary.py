"""log and exp of vectors of doubles, to a few units in the last place.

LLVM would call the C library for each lane, since numba's wheels have no library for vectors.
"""

import math
from collections.abc import Sequence
from typing import Any

from llvmlite import ir

from hpcmc.engine.simd.vector import FUSE

_MANTISSA_BITS, _BIAS = 52, 1023
_WHOLE = 1.5 * 2.0**_MANTISSA_BITS  # adding it rounds to a whole number, which is then in the lowest bits
_BITS_OF_WHOLE, _BITS_OF_ROOT_HALF = 0x4338000000000000, 0x3FE6A09E667F3BCD
_LOG_TWO = 6.93147180369123816490e-01, 1.90821492927058770002e-10  # multiples of the first part are exact
_SMALLEST_NORMAL, _LIFT = 2.0**-1022, 54
_OUT_OF_RANGE = 750.0  # of exp


def emit_log(builder: Any, x: Any) -> Any:
    """With x = 2^n m and m near 1, log m = 2 artanh((m − 1)/(m + 1))."""
    real, whole = _constants(x)
    is_subnormal = builder.fcmp_ordered("<", x, real(_SMALLEST_NORMAL))
    bits = builder.bitcast(builder.select(is_subnormal, builder.fmul(x, real(2.0**_LIFT)), x), whole(0).type)
    n = builder.ashr(builder.sub(bits, whole(_BITS_OF_ROOT_HALF)), whole(_MANTISSA_BITS))
    m = builder.bitcast(builder.sub(bits, builder.shl(n, whole(_MANTISSA_BITS))), x.type)
    twos = builder.fsub(
        builder.bitcast(builder.add(n, whole(_BITS_OF_WHOLE)), x.type),
        builder.select(is_subnormal, real(_WHOLE + _LIFT), real(_WHOLE)),
    )
    s = builder.fdiv(builder.fsub(m, real(1.0)), builder.fadd(m, real(1.0)))
    series = _polynomial(builder, builder.fmul(s, s), [2 / (2 * k + 1) for k in range(10)])
    result = _fma(builder, twos, real(math.log(2)), builder.fmul(s, series))
    result = builder.select(builder.fcmp_ordered("<", x, real(math.inf)), result, x)
    undefined = builder.select(builder.fcmp_ordered("==", x, real(0.0)), real(-math.inf), real(math.nan))
    return builder.select(builder.fcmp_ordered(">", x, real(0.0)), result, undefined)


def emit_exp(builder: Any, x: Any) -> Any:
    """2^n exp(x − n log 2). The power comes in two halves, so that it can overflow and underflow."""
    real, whole = _constants(x)
    for sign, end in (("<", -_OUT_OF_RANGE), (">", _OUT_OF_RANGE)):
        x = builder.select(builder.fcmp_ordered(sign, x, real(end)), real(end), x)
    rounded = _fma(builder, x, real(1 / math.log(2)), real(_WHOLE))
    for part in _LOG_TWO:
        x = _fma(builder, builder.fsub(rounded, real(_WHOLE)), real(-part), x)
    result = _polynomial(builder, x, [1 / math.factorial(k) for k in range(14)])
    n = builder.sub(builder.bitcast(rounded, whole(0).type), whole(_BITS_OF_WHOLE))
    half = builder.ashr(n, whole(1))
    for exponent in (half, builder.sub(n, half)):
        bits = builder.shl(builder.add(exponent, whole(_BIAS)), whole(_MANTISSA_BITS))
        result = builder.fmul(result, builder.bitcast(bits, x.type))
    return result


def _constants(like: Any) -> tuple[Any, Any]:
    """Makers of constant vectors, of doubles and of 64-bit integers."""
    lanes = like.type.count
    integers = ir.VectorType(ir.IntType(64), lanes)
    return lambda value: ir.Constant(like.type, [value] * lanes), lambda value: ir.Constant(
        integers, [value] * lanes
    )


def _fma(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return builder.fadd(builder.fmul(a, b, flags=FUSE), c, flags=FUSE)


def _polynomial(builder: Any, x: Any, coefficients: Sequence[float]) -> Any:
    real = _constants(x)[0]
    result = real(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        result = _fma(builder, result, x, real(coefficient))
    return result
