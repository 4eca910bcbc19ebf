"""Teach Numba what a record and a list in plain memory are, through its extension API."""

from __future__ import annotations

import operator
from typing import Any

from llvmlite import ir as llvm
from numba import types
from numba.core import cgutils, imputils
from numba.core.typing import templates
from numba.extending import lower_builtin, lower_cast, models, register_model

from qdsl.simulation.compiled_engine.native import WORD, Vector, struct_of

BYTES = llvm.IntType(8).as_pointer()
INTEGER = llvm.IntType(64)
_SCALARS = {float: types.float64, int: types.int64, bool: types.boolean}


class RecordType(types.Type):
    """A pointer to a record; null stands for None."""

    def __init__(self, cls: type) -> None:
        self.cls = cls
        super().__init__(f"record({cls.__name__})")


class ListType(types.IterableType):
    """A pointer to a `Vector`."""

    def __init__(self, item: Any) -> None:
        self.item = item
        super().__init__(f"vector({item})")

    @property
    def iterator_type(self) -> CursorType:
        return CursorType(self.item)


class CursorType(types.SimpleIteratorType):
    """A pointer to the next item's address and the end's. A list must not change while it is walked."""

    def __init__(self, item: Any) -> None:
        super().__init__(f"cursor({item})", item)


for _pointer_type in (RecordType, ListType, CursorType):
    register_model(_pointer_type)(models.OpaqueModel)


def numba_type(kind: type) -> Any:
    return _SCALARS.get(kind) or RecordType(kind)


def slot(context: Any, builder: Any, pointer: Any, offset: Any, kind: Any) -> Any:
    """A typed pointer to the value that lies `offset` bytes past a pointer."""
    place = builder.gep(pointer, [INTEGER(offset) if isinstance(offset, int) else offset], inbounds=True)
    return builder.bitcast(place, context.get_data_type(kind).as_pointer())


def _vector_word(context: Any, builder: Any, vector: Any, name: str, kind: Any) -> Any:
    return builder.load(slot(context, builder, vector, struct_of(Vector).fields[name].offset, kind))


@templates.infer_getattr
class _Fields(templates.AttributeTemplate):
    key = RecordType

    def generic_resolve(self, record: RecordType, name: str) -> Any:
        field = struct_of(record.cls).fields.get(name)
        if field is None:
            return None
        return ListType(numba_type(field.type)) if field.is_list else numba_type(field.type)


@imputils.lower_getattr_generic(RecordType)
def _get_field(context: Any, builder: Any, record: RecordType, pointer: Any, name: str) -> Any:
    offset, kind, is_list = struct_of(record.cls).fields[name]
    if is_list:
        return builder.gep(pointer, [INTEGER(offset)], inbounds=True)
    return context.unpack_value(
        builder, numba_type(kind), slot(context, builder, pointer, offset, numba_type(kind))
    )


@imputils.lower_setattr_generic(RecordType)
def _set_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    field = struct_of(signature.args[0].cls).fields[name]
    kind = numba_type(field.type)
    value = context.cast(builder, arguments[1], signature.args[1], kind)
    context.pack_value(builder, kind, value, slot(context, builder, arguments[0], field.offset, kind))


@lower_cast(types.none, RecordType)
def _null(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return BYTES(None)


@templates.infer_global(bool)
@templates.infer_global(operator.not_)
class _Truth(templates.AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        return types.boolean(*arguments) if isinstance(arguments[0], RecordType) else None


@lower_builtin(bool, RecordType)
def _is_set(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return cgutils.is_not_null(builder, arguments[0])


@lower_builtin(operator.not_, RecordType)
def _is_null(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return cgutils.is_null(builder, arguments[0])


@templates.infer_global(len)
class _Length(templates.AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        return types.int64(*arguments) if isinstance(arguments[0], ListType) else None


@lower_builtin(len, ListType)
def _length(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _vector_word(context, builder, arguments[0], "length", types.int64)


@templates.infer_global(operator.getitem)
class _GetItem(templates.AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        vector = arguments[0]
        return vector.item(vector, types.int64) if isinstance(vector, ListType) else None


@templates.infer_global(operator.setitem)
class _SetItem(templates.AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        vector = arguments[0]
        return types.none(vector, types.int64, vector.item) if isinstance(vector, ListType) else None


def _item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = _vector_word(context, builder, arguments[0], "data", types.voidptr)
    return slot(context, builder, data, builder.mul(arguments[1], INTEGER(WORD)), signature.args[0].item)


@lower_builtin(operator.getitem, ListType, types.Integer)
def _get_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_item(context, builder, signature, arguments))


@lower_builtin(operator.setitem, ListType, types.Integer, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store(arguments[2], _item(context, builder, signature, arguments))
    return context.get_dummy_value()


@lower_builtin("getiter", ListType)
def _cursor(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = _vector_word(context, builder, arguments[0], "data", types.voidptr)
    size = builder.mul(_length(context, builder, signature, arguments), INTEGER(WORD))
    bounds = cgutils.pack_array(builder, [data, builder.gep(data, [size])])
    return builder.bitcast(cgutils.alloca_once_value(builder, bounds), BYTES)


@lower_builtin("iternext", CursorType)
@imputils.iternext_impl(imputils.RefType.UNTRACKED)
def _next_item(context: Any, builder: Any, signature: Any, arguments: Any, result: Any) -> None:
    position = slot(context, builder, arguments[0], 0, types.voidptr)
    here, end = (
        builder.load(position),
        builder.load(slot(context, builder, arguments[0], WORD, types.voidptr)),
    )
    result.set_valid(builder.icmp_unsigned("!=", here, end))
    with builder.if_then(result.is_valid()):
        result.yield_(builder.load(slot(context, builder, here, 0, signature.args[0].yield_type)))
        builder.store(builder.gep(here, [INTEGER(WORD)]), position)
