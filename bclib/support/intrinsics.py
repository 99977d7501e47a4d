"""The few operations that numba lacks, written as LLVM instructions.

Each has a plain form for NUMBA_DISABLE_JIT=1. The arguments of the `_emit` functions are numba's
own objects, which have no usable types.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .compiling import COMPILED, F

T = TypeVar("T")


def compiled_as(emitter: Callable[..., object]) -> Callable[[F], F]:
    """Decorate an operation's plain form, so that compiled code gets the `emitter`'s instead.

    numba calls an emitter with its typing context and the arguments' types. It returns the
    signature, and a function that writes the instructions.
    """
    return lambda plain: intrinsic(emitter) if COMPILED else plain


def _emit_wide_product(typing: Any, left: Any, right: Any) -> Any:
    """Compile `wide_product`: multiply as 128-bit integers, and split the product in two."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        word = ir.IntType(64)
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(arg, wide) for arg in args))
        high = builder.trunc(builder.lshr(product, wide(64)), word)
        low = builder.trunc(product, word)
        return context.make_tuple(builder, signature.return_type, [high, low])

    return types.UniTuple(types.uint64, 2)(types.uint64, types.uint64), emit


@compiled_as(_emit_wide_product)
def wide_product(left: np.uint64, right: np.uint64) -> tuple[np.uint64, np.uint64]:
    """The high and the low 64 bits of a product."""
    high, low = divmod(int(left) * int(right), 2**64)
    return np.uint64(high), np.uint64(low)


def _emit_prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Compile `prefetch`: give the item's address to LLVM's prefetch instruction."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = context.make_array(array)(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), ir.IntType(8).as_pointer())
        flag = ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [address.type], shape)
        for_writing = flag(1)
        into_every_cache = flag(3)
        as_data = flag(1)
        builder.call(hint, [address, for_writing, into_every_cache, as_data])

    return types.void(array, index), emit


@compiled_as(_emit_prefetch)
def prefetch(array: np.ndarray, index: np.uint64) -> None:
    """Ask the processor to start loading array[index]."""


def _emit_borrowed(typing: Any, value: Any) -> Any:
    """Compile `borrowed`: pass the value on, with its arrays' reference counts cut off."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def uncounted(kind: Any, held: Any) -> Any:
            """The value with each of its pointers to a reference count set to null."""
            if isinstance(kind, types.BaseTuple):
                for place, part in enumerate(kind):
                    item = uncounted(part, builder.extract_value(held, place))
                    held = builder.insert_value(held, item, place)
            elif isinstance(kind, types.Array | types.NumPyRandomGeneratorType):
                place = context.data_model_manager[kind].get_field_position("meminfo")
                held = builder.insert_value(held, held.type.elements[place](None), place)
            return held

        return uncounted(value, args[0])

    return value(value), emit


@compiled_as(_emit_borrowed)
def borrowed(value: T) -> T:
    """The same arrays or generator, alone or in tuples, without the counting of references.

    Counting costs more than an encounter. Use this only on what Python holds during the call.
    """
    return value
