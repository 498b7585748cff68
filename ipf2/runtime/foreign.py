"""C functions and memory in a kernel. Their addresses are arguments, since a cached kernel cannot hold one."""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ipf2.runtime.kernels import inlined


def _call(typing_context: Any, address: Any, arguments: Any) -> Any:
    """Call a function that takes only pointers and sizes, and returns an `int`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = [builder.extract_value(values[1], number) for number in range(len(arguments))]
        function = ir.FunctionType(ir.IntType(32), [word.type for word in words])
        return builder.call(builder.inttoptr(values[0], function.as_pointer()), words)

    return types.int32(types.intp, types.UniTuple(types.intp, len(arguments))), generate


def _as_pointer(typing_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(types.voidptr))

    return types.voidptr(types.intp), generate


call, _pointer = intrinsic(_call), intrinsic(_as_pointer)


@inlined
def bytes_at(address: int, size: int) -> Any:
    """Memory that the kernel's caller keeps alive."""
    return numba.carray(_pointer(address), size, np.uint8)
