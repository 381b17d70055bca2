"""The compiled form of `prefetch`, for which Numba has no name."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from netdsl_native.kernels import prefetch

_FOR_READING, _KEEP_IN_EVERY_CACHE, _IS_DATA = 0, 3, 1


def _emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    address = builder.bitcast(builder.gep(data, [index]), cgutils.voidptr_t)
    options = [cgutils.int32_t(option) for option in (_FOR_READING, _KEEP_IN_EVERY_CACHE, _IS_DATA)]
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * len(options)])
    builder.call(builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind), [address, *options])
    return context.get_dummy_value()


type_callable(prefetch)(lambda _context: lambda _values, _index: types.none)
lower_builtin(prefetch, types.Array, types.Integer)(_emit)
