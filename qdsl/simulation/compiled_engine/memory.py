"""Copy a machine into plain memory, serve its calls for draws and room, and read it back."""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qdsl.ir.arithmetic import Floats
from qdsl.simulation.compiled_engine.native import WORD, Arena, Buffer, Field, Vector, struct_of
from qdsl.simulation.program.streams import BlockStream

_SCALARS: dict[type, Any] = {float: ctypes.c_double, int: ctypes.c_int64, bool: ctypes.c_bool}
_FIRST_CHUNK = 2**16


def _load(address: int, kind: type) -> Any:
    if kind in _SCALARS:
        return _SCALARS[kind].from_address(address).value
    target = _load(address, int)
    return View(target, kind) if target else None


class View:
    """A record in plain memory, read as if it were the Python record."""

    def __init__(self, address: int, cls: type) -> None:
        self.address = address
        self._fields = struct_of(cls).fields

    def __getattr__(self, name: str) -> Any:
        offset, kind, is_list = self._fields[name]
        if is_list:
            return ListView(View(self.address + offset, Vector), kind)
        return _load(self.address + offset, kind)

    def put(self, **words: int) -> None:
        for name, word in words.items():
            ctypes.c_int64.from_address(self.address + self._fields[name].offset).value = word


class ListView:
    def __init__(self, vector: View, kind: type) -> None:
        self._data: int = vector.data
        self._length: int = vector.length
        self._kind = kind

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[Any]:
        return (_load(self._data + WORD * position, self._kind) for position in range(self._length))

    def __array__(self, dtype: object = None, copy: object = None) -> Floats:
        """A list of floats, in place: it is good until the kernel next runs."""
        if not self._length:
            return np.empty(0)
        return np.frombuffer(memoryview((ctypes.c_double * self._length).from_address(self._data)))


class Memory:
    """Owns all that the kernel points at. Nothing moves, and all is freed together with this object."""

    def __init__(self) -> None:
        self._chunks: list[NDArray[np.int64]] = []
        self._callbacks: list[Callable[[], None]] = []
        self._addresses: dict[int, int] = {}
        self._pending: list[tuple[Any, int]] = []
        self._free = self._end = 0
        self._arena = View(self._take(struct_of(Arena).size), Arena)
        self._arena.put(grow=self._callback(_grower(self._arena, self._chunks)))

    def copy_in(self, root: object) -> View:
        """Copy a record and all that it reaches."""
        address = self._address_of(root)
        while self._pending:
            source, target = self._pending.pop()
            for name, field in struct_of(source.__class__).fields.items():
                self._write_field(target + field.offset, field, getattr(source, name))
        self._addresses.clear()
        return View(address, type(root))

    def _write_field(self, address: int, field: Field, value: Any) -> None:
        if not field.is_list:
            if value:
                self._write(address, field.type, value)
            return
        # Lists that several records share are ones that the rules only read.
        if value and id(value) not in self._addresses:
            data = self._addresses[id(value)] = self._take(WORD * len(value))
            for position, item in enumerate(value):
                self._write(data + WORD * position, field.type, item)
        data = self._addresses[id(value)] if value else 0
        View(address, Vector).put(
            data=data, length=len(value), capacity=len(value), arena=self._arena.address
        )

    def _write(self, address: int, kind: type, value: Any) -> None:
        if kind not in _SCALARS:
            kind, value = int, self._address_of(value)
        _SCALARS[kind].from_address(address).value = value

    def _address_of(self, source: Any) -> int:
        if id(source) not in self._addresses:
            if isinstance(source, BlockStream):
                address = self._take(struct_of(Buffer).size)
                buffer = View(address, Buffer)
                buffer.put(refill=self._callback(_refiller(buffer, source.blocks)))
            else:
                address = self._take(struct_of(source.__class__).size)
                self._pending.append((source, address))
            self._addresses[id(source)] = address
        return self._addresses[id(source)]

    def _take(self, size: int) -> int:
        if self._free + size > self._end:
            self._free, self._end = _new_chunk(self._chunks, size)
        self._free += size
        return self._free - size

    def _callback(self, function: Callable[[], None]) -> int:
        self._callbacks.append(function)
        return id(function)


def _new_chunk(chunks: list[NDArray[np.int64]], size: int) -> tuple[int, int]:
    size = max(size, _FIRST_CHUNK << min(len(chunks), 8))
    chunks.append(np.zeros(size // WORD, dtype=np.int64))
    start = chunks[-1].ctypes.data
    return start, start + size


def _grower(arena: View, chunks: list[NDArray[np.int64]]) -> Callable[[], None]:
    def grow() -> None:
        free, end = _new_chunk(chunks, arena.wanted)
        arena.put(free=free, end=end)

    return grow


def _refiller(buffer: View, blocks: Iterator[Floats]) -> Callable[[], None]:
    block = np.empty(0)

    def refill() -> None:
        nonlocal block  # kept alive while the kernel reads it
        block = np.ascontiguousarray(next(blocks), dtype=np.float64)
        start = block.ctypes.data
        buffer.put(next=start, end=start + block.nbytes)

    return refill
