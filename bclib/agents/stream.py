"""Random numbers inside compiled code. Each function returns its draw and the stream after it."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types, uint64
from numba.extending import intrinsic
from numpy.typing import NDArray

from ..parameters import LARGEST

Stream = tuple[Any, Any, Any, Any]  # the four words of an SFC64 generator
Words = NDArray[np.uint64]


@intrinsic
def wide_product(typing: Any, left: Any, right: Any) -> Any:
    """The high and the low 64 bits of a product."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide, word = ir.IntType(128), ir.IntType(64)
        product = builder.mul(*(builder.zext(arg, wide) for arg in args))
        halves = builder.lshr(product, wide(64)), product
        return context.make_tuple(
            builder, signature.return_type, [builder.trunc(half, word) for half in halves]
        )

    return types.UniTuple(uint64, 2)(uint64, uint64), emit


@njit(inline="always", error_model="numpy")
def next_bits(stream: Stream) -> tuple[Any, Stream]:
    """NumPy's SFC64, inlined so that its state stays in registers."""
    a, b, c, counter = stream
    bits = a + b + counter
    turned = (c << uint64(24)) | (c >> uint64(40))
    return bits, (b ^ (b >> uint64(11)), c + (c << uint64(3)), turned + bits, counter + uint64(1))


@njit
def uniform(stream: Stream) -> tuple[float, Stream]:
    bits, stream = next_bits(stream)
    return (bits >> uint64(11)) * 2.0**-53, stream


@njit
def pair(stream: Stream, size: int) -> tuple[Any, Any, Stream]:
    """Two distinct agents from one draw, by multiply-shift.

    The second index uses what the first product leaves over, so an agent's chance is off by
    at most size / 2**64 of itself; two 32-bit halves would be off by size / 2**32.
    """
    bits, stream = next_bits(stream)
    i, rest = wide_product(bits, uint64(size))
    j, _ = wide_product(rest, uint64(size - 1))
    return i, j + uint64(j >= i), stream


@njit(error_model="numpy")
def wait(stream: Stream, chance: float) -> tuple[int, Stream]:
    """Encounters until an event: one geometric draw stands for a coin toss after each."""
    if chance == 0:
        return LARGEST, stream
    u, stream = uniform(stream)
    return 1 + int(min(math.log(1 - u) / math.log1p(-chance), float(LARGEST))), stream
