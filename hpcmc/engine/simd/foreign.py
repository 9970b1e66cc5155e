"""Calling code that is compiled apart, such as a user's, so that the calling kernel can stay on disk."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


@intrinsic
def call_address(typing: Any, address: Any, array: Any, count: Any, index: Any) -> Any:
    """Call the C function `void f(void *array, intptr_t count, intptr_t index)` at the address."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[1]).data
        kind = ir.FunctionType(ir.VoidType(), [data.type, values[2].type, values[3].type])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), [data, *values[2:]])
        return context.get_dummy_value()

    return types.void(types.intp, array, types.intp, types.intp), generate
