"""What Python gives the machine's rules for free, written for the kernel: lists, memory, streams, a calendar."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any

from numba.extending import overload, overload_method, register_jitable

from qdsl.simulation.compiled_engine.intrinsics import call_python, copy_bytes, float_at, header, record_at
from qdsl.simulation.compiled_engine.lowering import ListType, RecordType
from qdsl.simulation.compiled_engine.native import WORD, Arena, Buffer, HeapCalendar, Vector, struct_of
from qdsl.simulation.machine import records
from qdsl.simulation.machine.events import fire
from qdsl.simulation.machine.heap import heap_add, heap_remove

# No reference counts, and division as in C.
OPTIONS = {"_nrt": False, "error_model": "numpy"}

_vector_at = record_at(Vector)


def _method(owner: type, name: str) -> Callable[[Callable[..., Any]], None]:
    """Make a function a method of the kernel's lists or records."""

    def register(function: Callable[..., Any]) -> None:
        @wraps(function)
        def choose(*arguments: Any) -> Callable[..., Any]:
            return function

        overload_method(owner, name, jit_options={**OPTIONS, "forceinline": True}, strict=False)(choose)

    return register


@register_jitable(**OPTIONS)
def _allocate(arena: Arena, size: int) -> int:
    if arena.free + size > arena.end:
        arena.wanted = size
        call_python(arena.grow)
    arena.free += size
    return arena.free - size


@register_jitable(**OPTIONS)
def _double(vector: Vector) -> None:
    vector.capacity = max(4, 2 * vector.capacity)
    data = _allocate(vector.arena, WORD * vector.capacity)
    copy_bytes(data, vector.data, WORD * vector.length)
    vector.data = data


@_method(ListType, "append")
def _append(items: list[Any], item: Any) -> None:
    vector = header(items)
    length = vector.length
    if length == vector.capacity:
        _double(vector)
    vector.length = length + 1
    items[length] = item


@_method(ListType, "pop")
def _pop(items: list[Any]) -> Any:
    last = len(items) - 1
    header(items).length = last
    return items[last]


@_method(ListType, "clear")
def _clear(items: list[Any]) -> None:
    header(items).length = 0


@_method(RecordType, "draw")
def _draw(stream: Buffer, task: records.Task | None) -> Any:
    if stream.next == stream.end:
        call_python(stream.refill)
    address = stream.next
    stream.next = address + WORD
    return float_at(address)


@_method(RecordType, "add")
def _add(calendar: HeapCalendar, timer: records.Timer) -> None:
    calendar.added += 1
    timer.order = calendar.added
    heap_add(calendar.timers, timer)


@_method(RecordType, "remove")
def _remove(calendar: HeapCalendar, timer: records.Timer) -> None:
    heap_remove(calendar.timers, timer)


@_method(RecordType, "has_before")
def _has_before(calendar: HeapCalendar, key: float) -> bool:
    return len(calendar.timers) > 0 and calendar.timers[0].key < key


@_method(RecordType, "step")
def _step(calendar: HeapCalendar) -> None:
    timer = calendar.timers[0]
    heap_remove(calendar.timers, timer)
    fire(calendar.machine, timer)


def _allocate_as(blank: Callable[[records.Machine], Any], cls: type) -> None:
    size, fields = struct_of(cls)
    # The leading 0 gives Numba a tuple of integers even where the record holds no list.
    lists = (0, *(field.offset for field in fields.values() if field.is_list))
    blank_at = record_at(cls)

    def allocate(machine: records.Machine) -> Any:
        arena = header(machine.tasks).arena
        address = _allocate(arena, size)
        for position in range(1, len(lists)):
            _vector_at(address + lists[position]).arena = arena
        return blank_at(address)

    overload(blank, jit_options=OPTIONS, strict=False)(lambda machine: allocate)


_allocate_as(records.blank_task, records.Task)
_allocate_as(records.blank_claim, records.Claim)
_allocate_as(records.blank_timer, records.Timer)
