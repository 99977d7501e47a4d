"""The paper's encounter rule, and the kernel that applies it to uniform pairs."""

from collections.abc import Callable
from typing import Any, Generic, NamedTuple

import numpy as np
from numba import njit, typeof, uint64

from ..influence import Function
from ..support.arrays import Floats, Integers
from ..support.compiling import COMPILED, helper, kernel
from ..support.intrinsics import borrowed, prefetch
from .clock import ITERATION, LEFT, SIZE, TO_ARRIVAL, TO_NOISE, Compromise, Goal, Law, S, run_clock  # noqa: F401  (released from here)
from .stream import Stream, Words, pair

_CACHED_AGENTS = 50_000  # beyond this the opinions outgrow a typical level-2 cache
_AHEAD = 32  # pairs that are drawn early in a larger population; a power of two


@njit(error_model="numpy")
def shift(d: float, rule: Compromise, slope: float | None, function: Function | None) -> float:
    """How far an agent moves towards a partner whose opinion is `d` higher.

        shift = mu * f(|d|) * d  if |d| < epsilon,  and 0 otherwise

    The influence f is 1 in the standard model, the line `intercept - slope * |d|` in the smooth
    ones, or the user's `function`. numba compiles a version for each, since it knows beforehand
    which arguments are None. A partner out of reach gives a step of 0 and is not skipped, because
    the processor could not predict that branch.
    """
    rate = rule.mu
    if slope is not None:
        rate = rule.mu * (rule.intercept - slope * abs(d))
    if function is not None:
        rate = rule.mu * function(abs(d), rule.epsilon)
        rate = min(rate, 1.0) if rate > 0 else 0.0  # NaN counts as 0
    return rate * d if abs(d) < rule.epsilon else 0.0


@njit(error_model="numpy")
def meet(
    opinions: Floats,
    i: np.uint64,
    j: np.uint64,
    rule: Compromise,
    slope: float | None,
    function: Function | None,
) -> None:
    """Hold one encounter, in which agents i and j each move towards the other.

    With d = x[j] - x[i], and only if |d| < epsilon:

        x[i] += mu * f(|d|) * d
        x[j] -= mu * f(|d|) * d

    The test and the influence f are in `shift`, which gives 0 for a pair out of reach.
    """
    mine, yours = opinions[i], opinions[j]
    step = shift(yours - mine, rule, slope, function)
    opinions[i] = mine + step
    opinions[j] = yours - step


class Agents(NamedTuple):
    """The agents in the order of their arrival, with room for more."""

    opinion: Floats
    first_opinion: Floats
    arrival: Integers


class Mixed(NamedTuple):
    """The paper's kernel's state, for a fully mixed population."""

    agents: Agents
    upcoming: Words  # pairs that were drawn early, to be prefetched


def mixed(agents: Agents) -> Mixed:
    """Make the kernel's state for these agents."""
    return Mixed(agents, np.empty(2 * _AHEAD, np.uint64))


@helper
def _pairs(
    state: Mixed,
    size: int,
    count: int,
    stream: Stream,
    rule: Compromise,
    slope: float | None,
    function: Function | None,
) -> Stream:
    """Hold `count` encounters in a population of constant size: draw a pair, and let it meet.

    The second loop is just that. In a large population it would mostly wait for memory, so the
    first loop draws each pair `_AHEAD` encounters early, has the processor fetch the two opinions,
    and keeps the pair in a ring until its turn. Both hold the same encounters in the same order.
    """
    opinions = borrowed(state.agents.opinion)
    upcoming = borrowed(state.upcoming)
    if size > _CACHED_AGENTS and count > _AHEAD:
        for k in range(count + _AHEAD):
            slot = uint64(2 * (k & (_AHEAD - 1)))  # twice k % _AHEAD
            if k >= _AHEAD:
                meet(opinions, upcoming[slot], upcoming[slot + uint64(1)], rule, slope, function)
            if k < count:
                i, j, stream = pair(stream, size)
                upcoming[slot], upcoming[slot + uint64(1)] = i, j
                prefetch(opinions, i)
                prefetch(opinions, j)
    else:
        for _ in range(count):
            i, j, stream = pair(stream, size)
            meet(opinions, i, j, rule, slope, function)
    return stream


@helper
def _encounters(
    state: Mixed, law: Law, size: int, count: int, budget: int, stream: Stream
) -> tuple[int, int, Stream]:
    """Hold as many of `count` encounters as the budget allows. Each is one unit of work."""
    count = min(count, budget)
    rule = law.compromise
    if rule.slope != 0:
        return count, count, _pairs(state, size, count, stream, rule, rule.slope, None)
    return count, count, _pairs(state, size, count, stream, rule, None, law.function)


@helper
def _redraw(state: Mixed, agent: np.uint64, opinion: float) -> int:
    """Apply the noise: give an agent a new opinion. It counts as no work."""
    state.agents.opinion[agent] = opinion
    return 0


@helper
def enrol(agents: Agents, place: int, opinion: float, iteration: int) -> None:
    """Write a newcomer's opinion and time of arrival into the arrays."""
    agents.opinion[place] = opinion
    agents.first_opinion[place] = opinion
    agents.arrival[place] = iteration


@helper
def _admit(
    state: Mixed, place: int, opinion: float, iteration: int, stream: Stream
) -> tuple[int, Stream]:
    """Add a newcomer. It counts as no work."""
    enrol(state.agents, place, opinion, iteration)
    return 0, stream


class Loop(Generic[S]):
    """A decorator that compiles `loop(state, law, words, clock, goal)`, to be called from Python.

    The library's own loops are cached on disk, except with a user's influence, which numba cannot
    store. A user's loop is compiled once in each process, and may be typed into a notebook.
    """

    def __init__(self, loop: Callable[[S, Law, Words, Integers, Goal], None]) -> None:
        self.cached = kernel(error_model="numpy")(loop)
        self.uncached = kernel(cache=False, error_model="numpy")(loop)

    def __call__(self, state: S, law: Law, words: Words, clock: Integers, goal: Goal) -> None:
        """Run the loop to its goal."""
        compiled = self.cached if law.function is None else self.uncached
        compiled(state, law, words, clock, goal)


@Loop
def advance(state: Mixed, law: Law, words: Words, clock: Integers, goal: Goal) -> None:
    """Run the paper's model to its goal."""
    run_clock(_encounters, _redraw, _admit, borrowed(state), borrowed(law), words, clock, goal)


_entries: dict[Function | None, Callable[..., None]] = {}  # for each influence


def advance_unchecked(state: Mixed, law: Law, words: Words, clock: Integers, goal: Goal) -> None:
    """`advance` for arguments of the usual types, which numba then does not work out anew.

    Working them out takes as long as an iteration of a thousand agents, and a law of growth or a
    `stop` needs a call for every iteration. Arguments of other types would be misread.
    """
    if law.function not in _entries:
        compiled: Any = advance.cached if law.function is None else advance.uncached
        if COMPILED:
            compiled = compiled.compile(tuple(map(typeof, (state, law, words, clock, goal))))
        _entries[law.function] = compiled
    _entries[law.function](state, law, words, clock, goal)


@kernel()
def histogram(opinions: Floats, weights: Floats | None, counts: Floats) -> None:
    """Add opinions to the counts of equal cells over [0, 1]."""
    for agent in range(opinions.size):
        cell = min(int(opinions[agent] * counts.size), counts.size - 1)
        counts[cell] += 1.0 if weights is None else weights[agent]
