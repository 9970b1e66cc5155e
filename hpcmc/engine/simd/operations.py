"""Functions of vectors, for use inside kernels."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from hpcmc.engine.simd.compiler import inline
from hpcmc.engine.simd.elementary import emit_exp, emit_log
from hpcmc.engine.simd.vector import (
    LANES,
    Parts,
    Vector,
    VectorType,
    add,
    common_type,
    conjugate,
    is_complex,
    multiply,
    pack,
    shuffle,
    squared_modulus,
    unpack,
)


def _lanewise(result: Any, kinds: tuple[Any, ...], emit: Callable[..., Parts]) -> Any:
    """The signature and code generator of an intrinsic whose operands are vectors or repeated scalars."""
    if result is None:
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [unpack(context, builder, *each, result) for each in zip(kinds, values, strict=True)]
        return pack(builder, emit(builder, *parts))

    return result(*kinds), generate


@intrinsic
def splat(typing: Any, scalar: Any) -> Any:
    """The scalar in every lane, in its own precision."""
    return repeated(scalar, LANES)


def repeated(scalar: Any, lanes: int) -> Any:
    kind = VectorType(getattr(scalar, "underlying_float", scalar), is_complex(scalar), lanes)
    return _lanewise(kind, (scalar,), lambda builder, parts: parts)


@intrinsic
def lane_numbers(typing: Any) -> Any:
    """0, 1, … 7 in single precision."""
    return counting(LANES)


def counting(lanes: int) -> Any:
    numbers = ir.Constant(ir.VectorType(ir.FloatType(), lanes), [float(i) for i in range(lanes)])
    return _lanewise(VectorType(types.float32, False, lanes), (), lambda builder: [numbers])


@intrinsic
def make_complex(typing: Any, real: Any, imag: Any) -> Any:
    return _lanewise(common_type(real, imag, types.complex64), (real, imag), lambda builder, x, y: x + y)


@intrinsic
def conj(typing: Any, z: Any) -> Any:
    return _lanewise(z, (z,), conjugate)


@intrinsic
def norm2(typing: Any, z: Any) -> Any:
    """|z|²."""
    return _lanewise(z.real, (z,), squared_modulus)


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c in the fewest instructions: four for complex vectors, where the operators take six."""
    return _lanewise(common_type(a, b, c), (a, b, c), multiply)


def _call_llvm(builder: Any, function: str, x: VectorType, value: Any) -> Any:
    kind, name = ir.FunctionType(value.type, [value.type]), f"llvm.{function}.v{x.lanes}f{x.element.bitwidth}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [value])


def _elementary(function: str, x: VectorType, of_doubles: Any = None) -> Any:
    def emit(builder: Any, parts: Parts) -> Parts:
        if of_doubles and x.element == types.float64:
            return [of_doubles(builder, parts[0])]
        return [_call_llvm(builder, function, x, parts[0])]

    return _lanewise(x, (x,), emit)


@intrinsic
def sqrt(typing: Any, x: Any) -> Any:
    return _elementary("sqrt", x)


@intrinsic
def inverse_sqrt(typing: Any, x: Any) -> Any:
    """1/√x for a positive, finite x, to within a few roundings.

    Sixteen lanes mean AVX-512, whose estimate and one step of Newton's method replace the division.
    """

    def emit(builder: Any, parts: Parts) -> Parts:
        (value,), kind, mask = parts, parts[0].type, ir.IntType(16)
        if x.lanes == LANES:
            return [builder.fdiv(kind([1.0] * LANES), _call_llvm(builder, "sqrt", x, value))]
        arguments = ir.FunctionType(kind, [kind, kind, mask])
        estimate = cgutils.get_or_insert_function(builder.module, arguments, "llvm.x86.avx512.rsqrt14.ps.512")
        y = builder.call(estimate, [value, value, mask(-1)])
        excess = multiply(builder, [builder.fmul(value, y)], [y], [kind([-1.0] * x.lanes)])
        return multiply(builder, [builder.fmul(y, kind([-0.5] * x.lanes))], excess, [y])

    return _lanewise(x, (x,), emit)


@intrinsic
def log(typing: Any, x: Any) -> Any:
    """It is fast only in double precision."""
    return _elementary("log", x, emit_log)


@intrinsic
def exp(typing: Any, x: Any) -> Any:
    return _lanewise(x, (x,), lambda builder, parts: [emit_exp(builder, parts[0])])


@intrinsic
def widen(typing: Any, x: Any) -> Any:
    """Single precision to double."""
    doubles = ir.VectorType(ir.DoubleType(), x.lanes)
    kind = VectorType(types.float64, x.is_complex, x.lanes)
    return _lanewise(kind, (x,), lambda builder, parts: [builder.fpext(part, doubles) for part in parts])


@intrinsic
def narrow(typing: Any, x: Any) -> Any:
    """Double precision to single."""
    singles = ir.VectorType(ir.FloatType(), x.lanes)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return pack(
            builder, [builder.fptrunc(part, singles) for part in unpack(context, builder, x, values[0], x)]
        )

    return VectorType(types.float32, x.is_complex, x.lanes)(x), generate


@intrinsic
def where(typing: Any, mask: Any, a: Any, b: Any) -> Any:
    """a in the lanes where the mask holds, and b elsewhere."""

    def emit(builder: Any, masks: Parts, xs: Parts, ys: Parts) -> Parts:
        zero = [ir.Constant(xs[0].type, None)]
        pairs = zip(xs + zero * (len(ys) - len(xs)), ys + zero * (len(xs) - len(ys)), strict=True)
        return [builder.select(masks[0], x, y) for x, y in pairs]

    return _lanewise(common_type(a, b), (mask, a, b), emit)


@intrinsic
def lane(typing: Any, x: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = unpack(context, builder, x, values[0], x)
        return pack(builder, [builder.extract_element(part, values[1]) for part in parts])

    return x.scalar(x, index), generate


def _folded(builder: Any, parts: Parts, run: int, combine: Callable[..., Parts]) -> Parts:
    """Combine each run of so many lanes, a power of two."""
    while run := run // 2:
        partners = [i ^ run for i in range(parts[0].type.count)]
        parts = combine(builder, parts, [shuffle(builder, part, partners) for part in parts])
    return parts


def _across_lanes(x: VectorType, combine: Callable[..., Parts]) -> Any:
    def emit(builder: Any, parts: Parts) -> Parts:
        parts = _folded(builder, parts, x.lanes, combine)
        return [builder.extract_element(part, ir.IntType(32)(0)) for part in parts]

    return _lanewise(x.scalar, (x,), emit)


@intrinsic
def total(typing: Any, x: Any) -> Any:
    """The sum of the lanes."""

    def emit(builder: Any, parts: Parts) -> Parts:
        """The real and imaginary parts each get half of one vector, which halves the steps."""
        half, indices = x.lanes // 2, ir.VectorType(ir.IntType(32), x.lanes)
        lower = [i + i // half * half for i in range(x.lanes)]
        halves = (
            [builder.shuffle_vector(*parts, ir.Constant(indices, [i + shift for i in lower]))]
            for shift in (0, half)
        )
        sums = _folded(builder, add(builder, *halves), half, add)[0]
        return [builder.extract_element(sums, ir.IntType(32)(i)) for i in (0, half)]

    return _lanewise(x.scalar, (x,), emit) if x.is_complex else _across_lanes(x, add)


@intrinsic
def product(typing: Any, x: Any) -> Any:
    """The product of the lanes."""
    return _across_lanes(x, multiply)


@inline
def minimum(a: Vector, b: Vector) -> Vector:
    return where(a < b, a, b)


@inline
def power(x: Vector, exponent: int) -> Vector:
    """x to a small whole power of at least 1; x may be a scalar."""
    if exponent == 1:
        return x
    result = x * x
    for _ in range(exponent - 2):
        result = result * x
    return result


@inline
def whole_power(x: Vector, exponent: int) -> Vector:
    """x to any whole power of at least 1, by repeated squaring."""
    while not exponent & 1:
        x, exponent = x * x, exponent >> 1
    result = x
    while exponent > 1:
        x, exponent = x * x, exponent >> 1
        if exponent & 1:
            result = result * x
    return result
