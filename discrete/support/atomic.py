"""Counters that threads share within compiled code: elements of an array of 64-bit integers."""

import os
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .simd import intrinsic


def _element(context: Any, builder: Any, array: Any, values: Any) -> Any:
    return builder.gep(context.make_array(array)(context, builder, values[0]).data, [values[1]])


@intrinsic
def add_to(typing: Any, array: Any, index: Any, amount: Any) -> Any:
    """Add to array[index] in one indivisible step, and return what it was before."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _element(context, builder, array, values)
        return builder.atomic_rmw("add", address, values[2], "acq_rel")

    return types.int64(array, types.intp, types.int64), emit


@intrinsic
def read(typing: Any, array: Any, index: Any) -> Any:
    """array[index]. Whatever a thread wrote before it added to that is visible afterwards."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(_element(context, builder, array, values), "acquire", 8)

    return types.int64(array, types.intp), emit


@intrinsic
def pause(typing: Any) -> Any:
    """Let another thread have this core, if one is waiting for it."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        name = "sched_yield" if os.name == "posix" else "SwitchToThread"
        kind = ir.FunctionType(ir.IntType(32), [])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [])
        return context.get_dummy_value()

    return types.none(), emit
