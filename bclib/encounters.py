"""The compiled loop of the agent model.

The generator lives here too, because numba refreshes its disk cache only when the file of
the compiled function changes.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types, uint64
from numba.extending import intrinsic
from numpy.typing import NDArray

from .parameters import LARGEST, Floats, Integers

Stream = tuple[Any, Any, Any, Any]  # the four words of an SFC64 generator
Words = NDArray[np.uint64]

SIZE, ITERATION, LEFT, TO_ARRIVAL, TO_NOISE = range(5)  # the fields of a run's clock
_CACHED_AGENTS = 50_000  # beyond this the opinions outgrow a typical level-2 cache
_AHEAD = 32

_inline = njit(inline="always", error_model="numpy")


@intrinsic
def _wide_product(typing: Any, left: Any, right: Any) -> Any:
    """The high and the low 64 bits of a product."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide, word = ir.IntType(128), ir.IntType(64)
        product = builder.mul(*(builder.zext(arg, wide) for arg in args))
        halves = builder.lshr(product, wide(64)), product
        return context.make_tuple(
            builder, signature.return_type, [builder.trunc(half, word) for half in halves]
        )

    return types.UniTuple(uint64, 2)(uint64, uint64), emit


@intrinsic
def _prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask the processor to start loading array[index]."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = context.make_array(array)(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), ir.IntType(8).as_pointer())
        flag = ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [address.type], shape)
        builder.call(hint, [address, flag(1), flag(3), flag(1)])

    return types.void(array, index), emit


@_inline
def _bits(stream: Stream) -> tuple[Any, Stream]:
    """NumPy's SFC64, inlined so that its state stays in registers."""
    a, b, c, counter = stream
    bits = a + b + counter
    turned = (c << uint64(24)) | (c >> uint64(40))
    return bits, (b ^ (b >> uint64(11)), c + (c << uint64(3)), turned + bits, counter + uint64(1))


@njit
def _uniform(stream: Stream) -> tuple[float, Stream]:
    bits, stream = _bits(stream)
    return (bits >> uint64(11)) * 2.0**-53, stream


@njit
def _pair(stream: Stream, size: int) -> tuple[Any, Any, Stream]:
    """Two distinct agents from one draw, by multiply-shift.

    The second index uses what the first product leaves over, so an agent's chance is off by
    at most size / 2**64 of itself; two 32-bit halves would be off by size / 2**32.
    """
    bits, stream = _bits(stream)
    i, rest = _wide_product(bits, uint64(size))
    j, _ = _wide_product(rest, uint64(size - 1))
    return i, j + uint64(j >= i), stream


@njit(error_model="numpy")
def _wait(stream: Stream, chance: float) -> tuple[int, Stream]:
    """Encounters until an event: one geometric draw stands for a coin toss after each."""
    if chance == 0:
        return LARGEST, stream
    u, stream = _uniform(stream)
    return 1 + int(min(math.log(1 - u) / math.log1p(-chance), float(LARGEST))), stream


@njit(error_model="numpy")
def _meet(opinions: Floats, i: Any, j: Any, rule: Any, slope: Any, function: Any) -> None:
    """One encounter. Out of reach the step is zero: a branch would often be mispredicted."""
    epsilon, mu, intercept, _ = rule
    mine, yours = opinions[i], opinions[j]
    d = yours - mine
    rate = mu
    if slope is not None:  # numba settles these two tests when it compiles
        rate = mu * (intercept - slope * abs(d))
    if function is not None:
        rate = mu * function(abs(d), epsilon)
        rate = min(rate, 1.0) if rate > 0 else 0.0
    step = rate * d if abs(d) < epsilon else 0.0
    opinions[i] = mine + step
    opinions[j] = yours - step


@njit(error_model="numpy")
def _encounters(
    opinions: Floats,
    size: int,
    count: int,
    stream: Stream,
    rule: Any,
    slope: Any,
    function: Any,
    ring: Words,
) -> Stream:
    """`count` encounters in a population of constant size."""
    if size > _CACHED_AGENTS and count > _AHEAD:
        # Prefetching: the same pairs in the same order, each drawn _AHEAD encounters early.
        for k in range(count + _AHEAD):
            slot = uint64(2 * (k & (_AHEAD - 1)))
            if k >= _AHEAD:
                _meet(opinions, ring[slot], ring[slot + uint64(1)], rule, slope, function)
            if k < count:
                i, j, stream = _pair(stream, size)
                ring[slot], ring[slot + uint64(1)] = i, j
                _prefetch(opinions, i)
                _prefetch(opinions, j)
    else:
        for _ in range(count):
            i, j, stream = _pair(stream, size)
            _meet(opinions, i, j, rule, slope, function)
    return stream


def _advance(
    opinions: Floats,
    first: Floats,
    arrival: Integers,
    words: Words,
    clock: Integers,
    until: int,
    budget: int,
    rule: tuple[float, float, float, float],
    function: Any,
    inflow: float,
    noise: float,
    newcomers: Floats,
) -> None:
    """Run to the end of iteration `until`, or until the arrays are full or the budget is spent.

    All state is in `words` and `clock`, so where a run pauses has no effect on it.
    `newcomers` is the cumulative distribution of arrivals over equal cells.
    """
    stream = words[0], words[1], words[2], words[3]
    size, iteration, left, to_arrival, to_noise = clock
    slope, ring = rule[3], np.empty(2 * _AHEAD, np.uint64)
    while budget > 0 and (left > 0 or iteration < until):
        if left == 0:
            iteration, left = iteration + 1, size
        if to_arrival == 0:
            to_arrival, stream = _wait(stream, inflow / size)
        if to_noise == 0:
            to_noise, stream = _wait(stream, noise)
        count = min(left, to_arrival, to_noise, budget)
        if function is None and slope != 0:
            stream = _encounters(opinions, size, count, stream, rule, slope, None, ring)
        else:
            stream = _encounters(opinions, size, count, stream, rule, None, function, ring)
        left, budget = left - count, budget - count
        to_arrival, to_noise = to_arrival - count, to_noise - count
        if to_noise == 0:
            agent, _, stream = _pair(stream, size)
            opinions[agent], stream = _uniform(stream)
        if to_arrival == 0:
            opinion, stream = _uniform(stream)
            if newcomers.size > 1:
                u, stream = _uniform(stream)
                opinion = (np.searchsorted(newcomers, u, side="right") + opinion) / newcomers.size
            opinions[size], first[size], arrival[size] = opinion, opinion, iteration
            size += 1
            if size == opinions.size:
                break
    words[0], words[1], words[2], words[3] = stream
    clock[:] = size, iteration, left, to_arrival, to_noise


advance_named = njit(cache=True, nogil=True, error_model="numpy")(_advance)
# numba cannot cache a kernel that takes a function, so users' functions get a copy of their own.
advance_custom = njit(nogil=True, error_model="numpy")(_advance)


@njit(cache=True)
def histogram(opinions: Floats, counts: Floats) -> None:
    """Add opinions to the counts of equal cells over [0, 1]."""
    for opinion in opinions:
        counts[min(int(opinion * counts.size), counts.size - 1)] += 1
