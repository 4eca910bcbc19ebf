"""The records that exist only in the compiled engine, and where each field of a record lies in memory."""

from __future__ import annotations

from functools import cache
from types import NoneType, UnionType
from typing import Any, NamedTuple, get_args, get_origin, get_type_hints

from qdsl.simulation.machine.records import Calendar, Machine, Stream, Tags, Timer, items, link, record

WORD = 8


@record
class Arena:
    """Zeroed memory from `free` to `end`. `grow` is a Python function that finds `wanted` bytes more."""

    free: int = 0
    end: int = 0
    wanted: int = 0
    grow: int = 0


@record
class Vector:
    """A list. It lies inside the record that owns it, and its items lie at `data`."""

    data: int = 0
    length: int = 0
    capacity: int = 0
    arena: Arena = link()


@record
class Buffer:
    """A stream. `refill` is a Python function that points it at the next block."""

    next: int = 0
    end: int = 0
    refill: int = 0


@record
class Heap:
    """The calendar, or a work clock's tags. Its three lists run in step."""

    machine: Machine = link()
    withdrawn: int = 0
    keys: list[float] = items()
    orders: list[int] = items()
    timers: list[Timer] = items()


class Field(NamedTuple):
    """`type` is float, int, bool or a record's class: the field's own, or its items' if it is a list."""

    offset: int
    type: type
    is_list: bool


class Struct(NamedTuple):
    size: int
    fields: dict[str, Field]


# A field that only Python code reads keeps its place as a word that means nothing.
_STAND_INS: dict[Any, type] = {Stream: Buffer, Calendar: Heap, Tags: Heap, Any: int}


@cache
def struct_of(cls: type) -> Struct:
    fields, size = {}, 0
    for name, hint in get_type_hints(cls).items():
        is_list = get_origin(hint) is list
        if is_list or isinstance(hint, UnionType) or NoneType in get_args(hint):
            hint = get_args(hint)[0]
        fields[name] = Field(size, _STAND_INS.get(hint, hint), is_list)
        size += struct_of(Vector).size if is_list else WORD
    return Struct(size, fields)
