"""How threads wait for each other in compiled code. Counters are elements of an int64 array."""

import os
import sys
import time
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .simd import intrinsic

HAS_CLOCK = hasattr(time, "CLOCK_MONOTONIC") and sys.maxsize > 2**32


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


@intrinsic
def nanoseconds(typing: Any) -> Any:
    """The time on a clock that never goes back; always 0 unless HAS_CLOCK."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word, long = ir.IntType(32), ir.IntType(64)
        if not HAS_CLOCK:
            return long(0)
        parts = cgutils.alloca_once(builder, long, size=2)
        kind = ir.FunctionType(word, [word, parts.type])
        clock = cgutils.get_or_insert_function(builder.module, kind, "clock_gettime")
        builder.call(clock, [word(time.CLOCK_MONOTONIC), parts])
        seconds, rest = (builder.load(builder.gep(parts, [word(k)])) for k in range(2))
        return builder.add(builder.mul(seconds, long(10**9)), rest)

    return types.int64(), emit
