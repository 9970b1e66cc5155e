"""A numba type for eight or sixteen real or complex numbers, with arithmetic and comparisons.

numba's own vectorizer gives up on complex products and short loops. These values are LLVM vectors, which
become whatever vector instructions the CPU has. A scalar operand takes the vector's precision.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr, infer_global
from numba.extending import lower_builtin, lower_getattr, models, register_model

LANES = 8

Vector: TypeAlias = Any  # exists only inside kernels
Parts: TypeAlias = list[Any]  # LLVM vectors: [real] or [real, imaginary]

FUSE = ("contract",)  # lets a product and a sum become one instruction, and reorders nothing


class VectorType(types.Type):
    """Lanes of float32, float64 or boolean; a complex vector is a pair of real ones."""

    def __init__(self, element: Any, is_complex: bool, lanes: int) -> None:
        self.element, self.is_complex, self.lanes = element, is_complex, lanes
        super().__init__(f"{'Complex' if is_complex else ''}Vector({lanes} x {element})")

    @property
    def real(self) -> "VectorType":
        return VectorType(self.element, False, self.lanes)

    @property
    def scalar(self) -> Any:
        if not self.is_complex:
            return self.element
        return types.complex64 if self.element == types.float32 else types.complex128


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        part = ir.VectorType(manager.lookup(kind.element).get_value_type(), kind.lanes)
        super().__init__(manager, kind, ir.LiteralStructType([part, part]) if kind.is_complex else part)


def common_type(*kinds: Any) -> VectorType | None:
    """The type of arithmetic on these operands, or None unless their vectors are alike in size."""
    elements = {kind.real for kind in kinds if isinstance(kind, VectorType)}
    if len(elements) != 1 or not all(isinstance(kind, VectorType | types.Number) for kind in kinds):
        return None
    real = elements.pop()
    return VectorType(real.element, any(is_complex(kind) for kind in kinds), real.lanes)


def is_complex(kind: Any) -> bool:
    return kind.is_complex if isinstance(kind, VectorType) else isinstance(kind, types.Complex)


def unpack(context: Any, builder: Any, kind: Any, value: Any, like: Any) -> Parts:
    """The parts of a vector, or of a scalar repeated in every lane of a vector type `like`."""
    if isinstance(kind, VectorType):
        return [builder.extract_value(value, i) for i in (0, 1)] if kind.is_complex else [value]
    if isinstance(kind, types.Complex):
        scalars = [builder.extract_value(value, i) for i in (0, 1)]
        return [unpack(context, builder, kind.underlying_float, x, like)[0] for x in scalars]
    scalar = context.cast(builder, value, kind, like.element)
    empty = ir.Constant(ir.VectorType(scalar.type, like.lanes), ir.Undefined)
    return [shuffle(builder, builder.insert_element(empty, scalar, ir.IntType(32)(0)), [0] * like.lanes)]


def pack(builder: Any, parts: Parts) -> Any:
    return parts[0] if len(parts) == 1 else cgutils.make_anonymous_struct(builder, parts)


def shuffle(builder: Any, part: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(part, part, ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes))


def add(builder: Any, a: Parts, b: Parts) -> Parts:
    sums = [builder.fadd(x, y, flags=FUSE) for x, y in zip(a, b, strict=False)]
    return sums + a[len(b) :] + b[len(a) :]


def negate(builder: Any, a: Parts) -> Parts:
    return [builder.fneg(x, flags=FUSE) for x in a]


def multiply(builder: Any, a: Parts, b: Parts, addend: Parts | None = None) -> Parts:
    """a b + addend, as a chain of fused multiply-adds."""
    a, b = sorted((a, b), key=len)
    result = add(builder, [builder.fmul(a[0], y, flags=FUSE) for y in b], addend or [])
    if len(a) == 2:
        i_times_b = [builder.fneg(b[1], flags=FUSE), b[0]]
        result = add(builder, [builder.fmul(a[1], y, flags=FUSE) for y in i_times_b], result)
    return result


def squared_modulus(builder: Any, a: Parts) -> Parts:
    return multiply(builder, a[:1], a[:1], multiply(builder, a[1:], a[1:]) if len(a) == 2 else None)


def conjugate(builder: Any, a: Parts) -> Parts:
    return a[:1] + negate(builder, a[1:])


def _divide(builder: Any, a: Parts, b: Parts) -> Parts:
    if len(a) == len(b) == 1:
        return [builder.fdiv(a[0], b[0])]
    if len(b) == 2:
        a, b = multiply(builder, a, conjugate(builder, b)), squared_modulus(builder, b)
    return multiply(builder, a, [builder.fdiv(ir.Constant(b[0].type, [1.0] * b[0].type.count), b[0])])


def _define(function: Any, operands: int, emit: Callable[..., Parts], compares: bool = False) -> None:
    """Teach numba an operator on vectors, and on a vector and a scalar in either order."""

    @infer_global(function)
    class Typing(AbstractTemplate):
        def generic(self, kinds: tuple[Any, ...], keywords: Any) -> Any:
            result = common_type(*kinds)
            return result and (VectorType(types.boolean, False, result.lanes) if compares else result)(*kinds)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        like = next(kind for kind in signature.args if isinstance(kind, VectorType))
        parts = [unpack(context, builder, *each, like) for each in zip(signature.args, values, strict=True)]
        return pack(builder, emit(builder, *parts))

    lower_builtin(function, *[VectorType] * operands)(lower)
    if operands == 2:
        lower_builtin(function, VectorType, types.Number)(lower)
        lower_builtin(function, types.Number, VectorType)(lower)


def _define_operators() -> None:
    arithmetic: dict[str, Callable[..., Parts]] = {
        "add": add,
        "sub": lambda builder, a, b: add(builder, a, negate(builder, b)),
        "mul": multiply,
        "truediv": _divide,
    }
    for name, emit in arithmetic.items():
        _define(getattr(operator, name), 2, emit)
        _define(getattr(operator, "i" + name), 2, emit)
    _define(operator.neg, 1, negate)
    _define(operator.and_, 2, lambda builder, a, b: [builder.and_(a[0], b[0])])
    for name, symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
        _define(getattr(operator, name), 2, lambda to, a, b, s=symbol: [to.fcmp_ordered(s, a[0], b[0])], True)


_define_operators()


@infer_getattr
class _Attributes(AttributeTemplate):
    key = VectorType

    def generic_resolve(self, kind: VectorType, name: str) -> VectorType | None:
        return kind.real if kind.is_complex and name in ("real", "imag") else None


lower_getattr(VectorType, "real")(lambda context, builder, kind, value: builder.extract_value(value, 0))
lower_getattr(VectorType, "imag")(lambda context, builder, kind, value: builder.extract_value(value, 1))
