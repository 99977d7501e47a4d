"""What numba lacks of NumPy, for a rule's functions. `passes` sends their calls here.

numba has no `rng.choice`, its `rng.integers` needs both ends and allocates an array for each
number, its shuffle is slow to compile and takes no agents or lists, and its `np.clip` takes only
arrays. Ours draw exactly as NumPy's do. The outer functions see types and the inner ones values;
numba wants their signatures alike, so none has annotations.
"""

# ruff: noqa: ANN001, ANN201, ANN202
# mypy: allow-untyped-defs

import numpy as np
from numba import types, uint32
from numba.extending import overload, overload_method
from numba.np.random.random_methods import bounded_lemire_uint64 as up_to_64_bits
from numba.np.random.random_methods import buffered_bounded_lemire_uint32 as up_to_32_bits
from numba.np.random.random_methods import random_interval

# The generator's methods that are replaced, with the names of ours.
METHODS = {name: f"bclib_{name}" for name in ("integers", "choice", "permutation", "shuffle")}
_CHANCES_TOLERANCE = 1e-8  # how far from 1 the chances of `rng.choice` may sum, as in NumPy


def _is_none(argument: object) -> bool:
    """Whether an argument was left out or given as None, judged by its type."""
    return argument is None or isinstance(argument, types.NoneType | types.Omitted)


@overload_method(types.NumPyRandomGeneratorType, METHODS["integers"])
def _integers(rng, low, high=None, size=None, endpoint=False):
    """Choose the form of `rng.integers` for these arguments."""

    def from_zero(rng, low, high=None, size=None, endpoint=False):
        """Draw below the only end that was given."""
        return rng.bclib_integers(0, low, size, endpoint)

    def numbas(rng, low, high=None, size=None, endpoint=False):
        """Leave the draw to numba's own method."""
        return rng.integers(low, high, size, endpoint=endpoint)

    def one(rng, low, high=None, size=None, endpoint=False):
        """Draw a single integer, from the same random bits as NumPy would use."""
        highest = np.int64(high) if endpoint else np.int64(high) - 1
        span = highest - np.int64(low)
        if span < 0:
            raise ValueError("rng was asked to choose among none; `people` may be empty")
        if span == 0:  # NumPy draws nothing
            return np.int64(low)
        if span >= 2**32 - 1:
            return np.int64(low) + np.int64(up_to_64_bits(rng.bit_generator, np.uint64(span)))
        return np.int64(low) + np.int64(up_to_32_bits(rng.bit_generator, uint32(span)))

    if _is_none(high):
        return from_zero
    whole = all(isinstance(end, types.Integer) for end in (low, high))
    return one if whole and _is_none(size) else numbas


@overload_method(types.NumPyRandomGeneratorType, METHODS["choice"])
def _choice(rng, a, p=None):
    """Choose the form of `rng.choice`: an item of a sequence, or a number below `a`."""

    def item(rng, a, p=None):
        """Draw a place in the sequence, and return what is there."""
        return a[rng.bclib_choice(len(a), p=p)]

    def uniform(rng, a, p=None):
        """Draw a number below `a`, each with the same chance."""
        return rng.bclib_integers(a)

    def weighted(rng, a, p=None):
        """Draw a number below `a`: the first at which the summed chances pass a uniform draw."""
        total = 0.0
        for chance in p:
            total += chance if chance >= 0 else np.nan
        if len(p) != a or not abs(total - 1) < _CHANCES_TOLERANCE:
            raise ValueError(
                "rng.choice needs a chance for each item, none negative, with the sum 1"
            )
        drawn = rng.random()
        running = 0.0
        for place in range(a - 1):
            running += p[place]
            if running / total > drawn:
                return place
        return a - 1

    if not isinstance(a, types.Integer):
        return item
    return uniform if _is_none(p) else weighted


def _is_flat(sequence: object) -> bool:
    """Whether a type is that of a list, or of an array with one dimension."""
    if isinstance(sequence, types.Array):
        return sequence.ndim == 1
    return isinstance(sequence, types.List)


@overload_method(types.NumPyRandomGeneratorType, METHODS["shuffle"])
def _shuffle(rng, x, axis=0):
    """Choose the form of `rng.shuffle`, which reorders an array or a list in place."""

    def fisher_yates(rng, x, axis=0):
        """From the last item down, swap each with a random one at or before its place."""
        for last in range(len(x) - 1, 0, -1):
            other = np.int64(random_interval(rng.bit_generator, last))
            x[last], x[other] = x[other], x[last]

    def numbas(rng, x, axis=0):
        """Leave the shuffle to numba's own method."""
        rng.shuffle(x, axis)

    return fisher_yates if _is_flat(x) else numbas


@overload_method(types.NumPyRandomGeneratorType, METHODS["permutation"])
def _permutation(rng, x, axis=0):
    """Choose the form of `rng.permutation`: a shuffled copy, or the numbers below `x` shuffled."""

    def of_numbers(rng, x, axis=0):
        """Return the numbers below `x` in a random order."""
        return rng.bclib_permutation(np.arange(x))

    def of_array(rng, x, axis=0):
        """Return a shuffled copy."""
        shuffled = x.copy()
        rng.bclib_shuffle(shuffled, axis)
        return shuffled

    return of_numbers if isinstance(x, types.Integer) else of_array


def clip(a, a_min, a_max):
    """`np.clip`, for numbers too."""
    return np.clip(a, a_min, a_max)


@overload(clip)
def _clip(a, a_min, a_max):
    """Choose the form of `clip`: numba's own for an array, and two comparisons for a number."""
    if isinstance(a, types.Array) or _is_none(a_min) or _is_none(a_max):
        return lambda a, a_min, a_max: np.clip(a, a_min, a_max)
    return lambda a, a_min, a_max: np.minimum(np.maximum(a, a_min), a_max)


def as_float(base):
    """A whole number as a float, and anything else as it is, so that `2 ** -n` is a fraction."""
    return float(base) if isinstance(base, int) else base


@overload(as_float)
def _as_float(base):
    """Choose the form of `as_float` for this type."""
    if isinstance(base, types.Integer):
        return lambda base: np.float64(base)
    return lambda base: base
