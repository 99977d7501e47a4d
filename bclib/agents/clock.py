"""The paper's clock: when encounters, noise and arrivals happen. Every pairwise kernel runs on it.

Written as a plain loop, one iteration is:

    for _ in range(size at the start of the iteration):
        two agents meet
        with the chance `noise`, a random agent's opinion is drawn anew
        with the chance `inflow / size`, a newcomer arrives, and size grows by one

`run_clock` samples the same process. Its docstring says why it looks different.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
from numba import njit

from ..influence import Function
from ..support.arrays import Floats, Integers
from ..support.compiling import helper
from .stream import Stream, Words, load, pair, store, uniform, wait

# The fields of a run's clock. The last three count encounters: those that are left of this
# iteration, and those before the next arrival and the next noise (0 until that has been drawn).
FIELDS = 5
SIZE, ITERATION, LEFT, TO_ARRIVAL, TO_NOISE = range(FIELDS)
HALT = 2**60  # more work than any budget allows: a kernel that reports it is stopped at once
S = TypeVar("S")  # the type of a kernel's state


class Compromise(NamedTuple):
    """Within `epsilon`, an agent moves by mu * (intercept - slope * |d|) * d."""

    epsilon: float
    mu: float
    intercept: float
    slope: float


class Law(NamedTuple):
    """The model's parameters as compiled code takes them."""

    compromise: Compromise
    function: Function | None  # a user's influence, in the place of the intercept and the slope
    inflow: float  # newcomers per iteration
    noise: float
    newcomers: Floats  # their cumulative distribution over equal cells


@helper
def _cell_of(u: float, cumulative: Floats) -> int:
    """The first cell whose cumulative share exceeds u. np.searchsorted is slow to compile."""
    low, high = 0, cumulative.size
    while low < high:
        middle = (low + high) // 2
        if cumulative[middle] <= u:
            low = middle + 1
        else:
            high = middle
    return low


@helper
def newcomer(stream: Stream, newcomers: Floats) -> tuple[float, Stream]:
    """Draw a newcomer's opinion: a cell from the distribution, and a uniform place within it."""
    opinion, stream = uniform(stream)
    if newcomers.size > 1:
        u, stream = uniform(stream)
        opinion = (_cell_of(u, newcomers) + opinion) / newcomers.size
    return opinion, stream


class Goal(NamedTuple):
    """How far a kernel goes in one call."""

    until: int  # the end of this iteration
    room: int  # or this many agents
    budget: int  # or this much work, in encounters, after which Python can notice Ctrl-C


@njit(inline="always", error_model="numpy")
def run_clock(
    encounters: Callable[[S, Law, int, int, int, Stream], tuple[int, int, Stream]],
    redraw: Callable[[S, np.uint64, float], int],
    admit: Callable[[S, int, float, int, Stream], tuple[int, Stream]],
    state: S,
    law: Law,
    words: Words,
    clock: Integers,
    goal: Goal,
) -> int:
    """Run a kernel to its goal, and return what is left of the budget.

    The definition tosses two coins after each encounter, which would cost more than the encounter.
    The number of tosses until a coin with the chance c first lands is geometric,

        P(wait = k) = c (1 - c)^(k - 1),

    so each wait is drawn at once, and the encounters before the next event run in one tight loop.
    A wait carries over into the next iteration. Whoever changes its chance sets it to 0, to have it
    drawn anew. That is exact, since a geometric wait has no memory.

    A kernel is some `state` and three compiled functions, each of which returns the work it took:

    - `encounters(state, law, size, count, budget, stream)` holds up to `count` encounters, and
      returns how many, the work and the stream;
    - `redraw(state, agent, opinion)` applies the noise;
    - `admit(state, place, opinion, iteration, stream)` adds a newcomer, and returns the stream too.

    All else is kept in `words` and `clock`, so where a run pauses has no effect on it.
    """
    until, room, budget = goal
    stream = load(words)
    size = clock[SIZE]
    iteration = clock[ITERATION]
    left = clock[LEFT]
    to_arrival = clock[TO_ARRIVAL]
    to_noise = clock[TO_NOISE]

    while budget > 0 and size < room and (left > 0 or iteration < until):
        if left == 0:
            iteration += 1
            left = size
        if to_arrival == 0:
            to_arrival, stream = wait(stream, law.inflow / size)
        if to_noise == 0:
            to_noise, stream = wait(stream, law.noise)

        count = min(left, to_arrival, to_noise)
        count, work, stream = encounters(state, law, size, count, budget, stream)
        left -= count
        to_arrival -= count
        to_noise -= count
        budget -= work

        if to_noise == 0:
            agent, _, stream = pair(stream, size)
            opinion, stream = uniform(stream)
            budget -= redraw(state, agent, opinion)
        if to_arrival == 0:
            opinion, stream = newcomer(stream, law.newcomers)
            work, stream = admit(state, size, opinion, iteration, stream)
            size += 1
            budget -= work

    store(words, stream)
    clock[SIZE] = size
    clock[ITERATION] = iteration
    clock[LEFT] = left
    clock[TO_ARRIVAL] = to_arrival
    clock[TO_NOISE] = to_noise
    return budget
