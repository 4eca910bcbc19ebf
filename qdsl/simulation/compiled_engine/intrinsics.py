"""The few things that the kernel needs and Python cannot say: raw addresses, and calls back to Python."""

from __future__ import annotations

from typing import Any

from llvmlite import ir as llvm
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from qdsl.simulation.compiled_engine.lowering import BYTES, INTEGER, RecordType, slot
from qdsl.simulation.compiled_engine.native import Vector, struct_of
from qdsl.simulation.machine.records import Claim, Task, Timer

_CACHE_LINE = 64


def record_at(cls: type) -> Any:
    """A function from an address to the record of this class that lies there."""

    def typed(typing: Any, address: Any) -> Any:
        return RecordType(cls)(types.int64), lambda _, builder, __, values: builder.inttoptr(values[0], BYTES)

    return intrinsic(typed)


@intrinsic
def header(typing: Any, vector: Any) -> Any:
    return RecordType(Vector)(vector), lambda context, builder, signature, values: values[0]


@intrinsic
def float_at(typing: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(slot(context, builder, builder.inttoptr(values[0], BYTES), 0, types.float64))

    return types.float64(types.int64), generate


@intrinsic
def copy_bytes(typing: Any, target: Any, source: Any, size: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        to, origin = (builder.inttoptr(address, BYTES) for address in values[:2])
        cgutils.raw_memcpy(builder, to, origin, values[2], INTEGER(1))
        return context.get_dummy_value()

    return types.none(types.int64, types.int64, types.int64), generate


@intrinsic
def prefetch_task(typing: Any, part: Any) -> Any:
    """Start loading a task into the CPU's cache, given its claim or finish timer. They lie side by side."""
    task, timer, claim = (struct_of(cls).size for cls in (Task, Timer, Claim))
    start = -task - timer - (claim if part.cls is Timer else 0)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flag = llvm.IntType(32)
        kind = llvm.FunctionType(llvm.VoidType(), [BYTES, flag, flag, flag])
        prefetch = builder.module.declare_intrinsic("llvm.prefetch", [BYTES], kind)
        for offset in range(start, start + task + claim + 2 * timer + _CACHE_LINE, _CACHE_LINE):
            builder.call(prefetch, [builder.gep(values[0], [INTEGER(offset)]), flag(0), flag(3), flag(1)])
        return context.get_dummy_value()

    return types.none(part), generate


@intrinsic
def call_python(typing: Any, function: Any) -> Any:
    """Call the function with this `id`. What it raises, Ctrl-C included, passes up through the kernel."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        python = context.get_python_api(builder)
        returned = python.call_function_objargs(builder.inttoptr(values[0], python.pyobj), [])
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, returned)):
            context.call_conv.return_exc(builder)
        python.decref(returned)
        return context.get_dummy_value()

    return types.none(types.int64), generate
