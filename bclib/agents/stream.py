"""Random numbers inside compiled code. Each function returns its draw and the stream after it."""

import math

import numpy as np
from numba import njit, uint64
from numpy.typing import NDArray

from ..support.compiling import helper
from ..support.intrinsics import wide_product
from ..support.parameters import LARGEST

Stream = tuple[np.uint64, np.uint64, np.uint64, np.uint64]  # the four words of an SFC64 generator
Words = NDArray[np.uint64]
_ROOT_HALF = int(np.float64(0.5**0.5).view(np.int64))  # the bits of √½


@helper
def load(words: Words) -> Stream:
    """Read the generator's state from its array into a tuple, which can stay in registers."""
    return words[0], words[1], words[2], words[3]


@helper
def store(words: Words, stream: Stream) -> None:
    """Write the generator's state back to its array."""
    words[0], words[1], words[2], words[3] = stream


@njit(inline="always", error_model="numpy")
def next_bits(stream: Stream) -> tuple[np.uint64, Stream]:
    """Draw 64 random bits. This is NumPy's SFC64, inlined so that its state stays in registers."""
    a, b, c, counter = stream
    bits = a + b + counter
    turned = (c << uint64(24)) | (c >> uint64(40))
    stream = (b ^ (b >> uint64(11)), c + (c << uint64(3)), turned + bits, counter + uint64(1))
    return bits, stream


@njit
def uniform(stream: Stream) -> tuple[float, Stream]:
    """Draw a number in [0, 1) from the top 53 bits, as NumPy does."""
    bits, stream = next_bits(stream)
    return (bits >> uint64(11)) * 2.0**-53, stream


@njit(error_model="numpy", fastmath={"contract"})
def exponential(stream: Stream) -> tuple[float, Stream]:
    """Draw an exponential number of mean 1, as -log(1 - u) for a uniform u.

    The logarithm is written out, since a call to the C library would make a hot loop save its
    registers. Write 1 - u = m 2ᵏ, with m within a factor √2 of 1. Then log m = 2 atanh s for
    s = (m - 1) / (m + 1), and the series of atanh is cut where it is good to 1e-15.
    """
    u, stream = uniform(stream)
    bits = np.float64(1 - u).view(np.int64)
    k = (bits - _ROOT_HALF) >> 52
    m = np.int64(bits - (k << 52)).view(np.float64)
    s = (m - 1) / (m + 1)
    z = s * s
    high = 1 / 9 + z * (1 / 11 + z * (1 / 13 + z * (1 / 15 + z * (1 / 17))))
    series = 1 + z * (1 / 3 + z * (1 / 5 + z * (1 / 7 + z * high)))
    return -k * math.log(2) - 2 * s * series, stream


@njit
def pair(stream: Stream, size: int) -> tuple[np.uint64, np.uint64, Stream]:
    """Draw two distinct agents, uniformly, from one set of 64 bits.

    The high half of bits * size is the first agent. The low half is random too, and gives the
    second among the size - 1 others. An agent's chance is then off by at most size / 2**64 of
    itself; two 32-bit halves would be off by size / 2**32.
    """
    bits, stream = next_bits(stream)
    i, rest = wide_product(bits, uint64(size))
    j, _ = wide_product(rest, uint64(size - 1))
    return i, j + uint64(j >= i), stream


@njit(error_model="numpy")
def wait(stream: Stream, chance: float) -> tuple[int, Stream]:
    """Draw the number of encounters until an event that has this chance after each.

    It is geometric: 1 + floor(log(1 - u) / log(1 - chance)) for a uniform u.
    """
    if chance == 0:
        return LARGEST, stream
    u, stream = uniform(stream)
    if chance >= 1:
        return 1, stream
    misses = math.log(1 - u) / math.log1p(-chance)
    return 1 + int(min(misses, float(LARGEST))), stream
