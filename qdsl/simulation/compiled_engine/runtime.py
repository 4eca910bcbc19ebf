"""What Python gives the rules for free, written for the kernel: lists, memory and streams."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qdsl.simulation.compiled_engine.intrinsics import call_python, copy_bytes, float_at, header, record_at
from qdsl.simulation.compiled_engine.linking import method, replace, rule
from qdsl.simulation.compiled_engine.lowering import ListType, RecordType
from qdsl.simulation.compiled_engine.native import WORD, Arena, Buffer, Vector, struct_of
from qdsl.simulation.machine import records

_vector_at = record_at(Vector)


@rule
def _allocate(arena: Arena, size: int) -> int:
    if arena.free + size > arena.end:
        arena.wanted = size
        call_python(arena.grow)
    arena.free += size
    return arena.free - size


@rule
def _double(vector: Vector) -> None:
    vector.capacity = max(4, 2 * vector.capacity)
    data = _allocate(vector.arena, WORD * vector.capacity)
    copy_bytes(data, vector.data, WORD * vector.length)
    vector.data = data


@method(ListType, "append")
def _append(items: list[Any], item: Any) -> None:
    vector = header(items)
    length = vector.length
    if length == vector.capacity:
        _double(vector)
    vector.length = length + 1
    items[length] = item


@method(ListType, "pop")
def _pop(items: list[Any]) -> Any:
    last = len(items) - 1
    header(items).length = last
    return items[last]


@method(ListType, "clear")
def _clear(items: list[Any]) -> None:
    header(items).length = 0


@method(RecordType, "draw")
def _draw(stream: Buffer, task: records.Task | None) -> Any:
    if stream.next == stream.end:
        call_python(stream.refill)
    address = stream.next
    stream.next = address + WORD
    return float_at(address)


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

    replace(blank, allocate)


_allocate_as(records.blank_task, records.Task)
_allocate_as(records.blank_claim, records.Claim)
_allocate_as(records.blank_timer, records.Timer)
