"""How compiled code holds agents.

To numba a record is a bare pointer into its array, which it does not keep alive. An agent taken
from a temporary array, such as `people[people.female]`, would point into freed memory. So the
items of `people` and `others` have a type of their own, `Agent`, which is held by value: taking
one copies its fields. Only `me` and `you`, which a function may change, are numba's own records.

The functions here that start with an underscore are called by numba as it compiles, with its own
objects, which have no usable types.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv.rules import default_type_manager
from numba.extending import (
    NativeValue,
    box,
    lower_cast,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)

from ...support.intrinsics import compiled_as
from .records import FIELD_BYTES, Fields, Records, plain_people


class Agent(types.Record):
    """numba's type for an agent that is only to read, and that is held by value."""

    def can_convert_to(self, typing: Any, other: Any) -> None:
        """Never: a copy must not pass for an agent that can be changed."""

    def unify(self, typing: Any, other: Any) -> "Agent | None":
        """Let a variable hold `me` or an `Agent`, as with `best = me` before a loop over others."""
        is_me = type(other) is types.Record and _with_fields_of(other, Agent) == self
        return self if is_me else None


def _with_fields_of(record: types.Record, kind: type[types.Record]) -> types.Record:
    """The type of this kind, `Agent` or numba's `Record`, that has the same fields as another."""
    fields = [
        (name, {"type": field.type, "offset": field.offset})
        for name, field in record.fields.items()
    ]
    return kind(fields, record.size, record.aligned)


def people_type(record: types.Record) -> types.Array:
    """numba's type for `people` and `others`, given that of `me`."""
    return types.Array(_with_fields_of(record, Agent), 1, "C", readonly=True)


def let_pass_for_agent(record: types.Record) -> None:
    """Declare that `me`, of this type, can be copied into an `Agent`.

    numba would work that out for a helper that is given both, but with a warning in its own terms.
    """
    default_type_manager.set_safe_convert(record, _with_fields_of(record, Agent))


def _words(record: types.Record) -> ir.ArrayType:
    """LLVM's type for a record's content: one 64-bit word for each field."""
    return ir.ArrayType(ir.IntType(64), record.size // FIELD_BYTES)


@register_model(Agent)
class _ByValue(models.PrimitiveModel):
    """An `Agent` is its words, in an array and in a variable alike."""

    def __init__(self, manager: Any, agent: Agent) -> None:
        super().__init__(manager, agent, _words(agent))


@lower_getattr_generic(Agent)
def _read_field(context: Any, builder: Any, agent: Agent, words: Any, name: str) -> Any:
    """`agent.name`. The words are put on the stack to be read, a step that LLVM removes again."""
    held = cgutils.alloca_once_value(builder, words)
    kind = agent.typeof(name)
    field = cgutils.pointer_add(
        builder, held, agent.offset(name), context.get_data_type(kind).as_pointer()
    )
    return context.unpack_value(builder, kind, field)


@lower_cast(types.Record, Agent)
def _copy_to_read(context: Any, builder: Any, record: Any, agent: Agent, pointer: Any) -> Any:
    """Turn `me` into an `Agent` with the fields that it has now."""
    return builder.load(builder.bitcast(pointer, _words(agent).as_pointer()))


@box(Agent)
def _to_python(agent: Agent, words: Any, boxer: Any) -> Any:
    """Make a NumPy record of an `Agent`, so that it can be printed."""
    held = cgutils.alloca_once_value(boxer.builder, words)
    return boxer.pyapi.recreate_record(
        boxer.builder.bitcast(held, cgutils.voidptr_t),
        cgutils.int32_t(agent.size),
        agent.dtype,
        boxer.env_manager,
    )


@unbox(Agent)
def _from_python(agent: Agent, record: Any, unboxer: Any) -> NativeValue:
    """Make an `Agent` of a NumPy record. numba wants that of any lambda, such as a sort's key."""
    native = unboxer.unbox(_with_fields_of(agent, types.Record), record)
    words = unboxer.builder.bitcast(native.value, _words(agent).as_pointer())
    return NativeValue(unboxer.builder.load(words), native.is_error, native.cleanup)


def _emit_as_people(typing: Any, records: Any, count: Any) -> Any:
    """Compile `as_people`: view the records' memory as an array of `count` people."""
    people = people_type(records.dtype)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source = context.make_array(records)(context, builder, args[0])
        view = context.make_array(people)(context, builder)
        context.populate_array(
            view,
            data=builder.bitcast(source.data, view.data.type),
            shape=[args[1]],
            strides=[cgutils.intp_t(records.dtype.size)],
            itemsize=source.itemsize,
            meminfo=None,
        )
        return view._getvalue()

    return people(records, types.intp), emit


@compiled_as(_emit_as_people)
def as_people(records: Records, count: int) -> Records:
    """The first `count` records as a function reads them. The caller keeps their memory alive."""
    return plain_people(records[:count])


def _emit_local_copy(typing: Any, record: Any) -> Any:
    """Compile `local_copy`: copy the record's bytes to the stack."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        copy = builder.bitcast(cgutils.alloca_once(builder, _words(record)), args[0].type)
        cgutils.raw_memcpy(builder, copy, args[0], cgutils.intp_t(record.size), 1)
        return copy

    return record(record), emit


@compiled_as(_emit_local_copy)
def local_copy(record: Fields) -> Fields:
    """A copy of a record that can stay in registers. It lasts until its maker returns."""
    return record.copy()


def _emit_put_record(typing: Any, records: Any, index: Any, record: Any) -> Any:
    """Compile `put_record`: copy the record's bytes over the array's item."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        start = context.make_array(records)(context, builder, args[0]).data
        target = builder.gep(start, [args[1]])
        cgutils.raw_memcpy(builder, target, args[2], cgutils.intp_t(record.size), 1)

    if records.dtype != record or records.layout != "C":
        return None
    return types.void(records, types.intp, record), emit


@compiled_as(_emit_put_record)
def put_record(records: Records, index: int | np.integer, record: Fields) -> None:
    """`records[index] = record`, for an index from 0. numba's own assignment goes byte by byte."""
    records[index] = record
