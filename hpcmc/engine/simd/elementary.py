"""exp of vectors, and log of vectors of doubles, to a few units in the last place.

LLVM would call the C library for each lane, since numba's wheels have no library for vectors.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from llvmlite import ir

from hpcmc.engine.simd.vector import FUSE


class _Precision(NamedTuple):
    bits: int
    mantissa_bits: int
    out_of_range: float  # for exp
    terms: int  # of its series
    log_two: tuple[float, float]  # multiples of the first part are exact

    @property
    def bias(self) -> int:
        return 2 ** (self.bits - self.mantissa_bits - 2) - 1

    @property
    def whole(self) -> float:
        """Adding it rounds to a whole number, which is then in the lowest bits."""
        return 1.5 * 2.0**self.mantissa_bits

    @property
    def bits_of_whole(self) -> int:
        return (2 * (self.bias + self.mantissa_bits) + 1) << (self.mantissa_bits - 1)


_DOUBLE = _Precision(64, 52, 750.0, 14, (6.93147180369123816490e-01, 1.90821492927058770002e-10))
_SINGLE = _Precision(32, 23, 105.0, 8, (0.693359375, math.log(2) - 0.693359375))
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD
_SMALLEST_NORMAL, _LIFT = 2.0**-1022, 54


def emit_log(builder: Any, x: Any) -> Any:
    """With x = 2^n m and m near 1, log m = 2 artanh((m − 1)/(m + 1))."""
    real, whole = _constants(x)
    is_subnormal = builder.fcmp_ordered("<", x, real(_SMALLEST_NORMAL))
    bits = builder.bitcast(builder.select(is_subnormal, builder.fmul(x, real(2.0**_LIFT)), x), whole(0).type)
    n = builder.ashr(builder.sub(bits, whole(_BITS_OF_ROOT_HALF)), whole(_DOUBLE.mantissa_bits))
    m = builder.bitcast(builder.sub(bits, builder.shl(n, whole(_DOUBLE.mantissa_bits))), x.type)
    twos = builder.fsub(
        builder.bitcast(builder.add(n, whole(_DOUBLE.bits_of_whole)), x.type),
        builder.select(is_subnormal, real(_DOUBLE.whole + _LIFT), real(_DOUBLE.whole)),
    )
    s = builder.fdiv(builder.fsub(m, real(1.0)), builder.fadd(m, real(1.0)))
    series = _polynomial(builder, builder.fmul(s, s), [2 / (2 * k + 1) for k in range(10)])
    result = _fma(builder, twos, real(math.log(2)), builder.fmul(s, series))
    result = builder.select(builder.fcmp_ordered("<", x, real(math.inf)), result, x)
    undefined = builder.select(builder.fcmp_ordered("==", x, real(0.0)), real(-math.inf), real(math.nan))
    return builder.select(builder.fcmp_ordered(">", x, real(0.0)), result, undefined)


def emit_exp(builder: Any, x: Any) -> Any:
    """2^n exp(x − n log 2). The power comes in two halves, so that it can overflow and underflow."""
    (real, whole), kind = _constants(x), _precision_of(x)
    for sign, end in (("<", -kind.out_of_range), (">", kind.out_of_range)):
        x = builder.select(builder.fcmp_ordered(sign, x, real(end)), real(end), x)
    rounded = _fma(builder, x, real(1 / math.log(2)), real(kind.whole))
    for part in kind.log_two:
        x = _fma(builder, builder.fsub(rounded, real(kind.whole)), real(-part), x)
    result = _polynomial(builder, x, [1 / math.factorial(k) for k in range(kind.terms)])
    n = builder.sub(builder.bitcast(rounded, whole(0).type), whole(kind.bits_of_whole))
    half = builder.ashr(n, whole(1))
    for exponent in (half, builder.sub(n, half)):
        bits = builder.shl(builder.add(exponent, whole(kind.bias)), whole(kind.mantissa_bits))
        result = builder.fmul(result, builder.bitcast(bits, x.type))
    return result


def _precision_of(x: Any) -> _Precision:
    return _DOUBLE if x.type.element == ir.DoubleType() else _SINGLE


def _constants(like: Any) -> tuple[Any, Any]:
    """Makers of constant vectors, of such real numbers and of integers as wide."""
    lanes = like.type.count
    integers = ir.VectorType(ir.IntType(_precision_of(like).bits), lanes)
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
