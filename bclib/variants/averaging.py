"""The model of Hegselmann and Krause (2002), with newcomers."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr
from numba import njit

from ..agents import AgentModel, Population
from ..agents.clock import ITERATION, LEFT, SIZE, Goal, Law, newcomer
from ..agents.encounters import Agents, enrol
from ..agents.population import Checkpoint
from ..agents.stream import Stream, Words, load, store, uniform
from ..dynamics import Snapshot, Values
from ..support.arrays import Floats, Integers
from ..support.compiling import kernel
from ..support.parameters import refusal
from .settings import Described

_BITS = 31  # an opinion is summed as two whole numbers, of so many binary places each
_HALF = 2**_BITS
_SCALE = 2.0 ** (2 * _BITS)
_BYTES = 32  # for an agent, beyond the paper's model
_WORK_OF_AN_ITERATION = 50  # in encounters, beyond one for each agent
_DEFAULTS = {"mu": 0.5, "influence": "standard", "noise": 0}  # of what it has no use for


@dataclass(frozen=True, eq=False, repr=False)
class Averaging(Described):
    """In an iteration all move at once to the mean of the opinions within reach.

    Those are the opinions at a distance of at most `epsilon`, their own included. Then a Poisson
    number of newcomers arrives, with mean `omega * n0`. There are no encounters, so `mu`,
    `influence` and `noise` must be left at their defaults.
    """

    def settle(self, values: Values) -> Values:
        """Refuse the parameters of encounters, unless they are at their defaults."""
        given = values | {"influence": values["influence"].name}
        for name, default in _DEFAULTS.items():
            if given[name] != default:
                raise refusal(name, given[name], "left out with Averaging, which has no encounters")
        return values

    def memory(self, model: AgentModel) -> float:
        """The bytes of the sorted opinions, their order and the next means."""
        return _BYTES * model.capacity

    def start(self, model: AgentModel, replica: int) -> "AveragingPopulation":
        """A new run."""
        return AveragingPopulation(model, replica)


@njit(inline="always")
def _digits(opinion: float) -> tuple[int, int]:
    """An opinion as two whole numbers: its first 31 binary places, and the next 31."""
    whole = int(opinion * _SCALE)
    return whole >> _BITS, whole & (_HALF - 1)


@njit(error_model="numpy")
def _average(old: Floats, new: Floats, epsilon: float) -> None:
    """Set new[i] to the mean of every old[j] with |old[j] - old[i]| <= epsilon.

    The opinions are sorted, so those within reach are a window, old[start:stop], which slides over
    them. Its sum is kept in whole numbers: rounding errors would pile up in floats, and decide who
    is within reach when opinions are exactly epsilon apart. The means come out sorted too.
    """
    start = stop = 0
    sum_high = sum_low = 0  # of the window's digits
    mean = 0.0
    for agent in range(old.size):
        opinion = old[agent]
        ends_before = start + stop
        while stop < old.size and old[stop] - opinion <= epsilon:
            high, low = _digits(old[stop])
            sum_high += high
            sum_low += low
            stop += 1
        while opinion - old[start] > epsilon:
            high, low = _digits(old[start])
            sum_high -= high
            sum_low -= low
            start += 1
        if start + stop > ends_before:  # the window has moved
            # The sum is taken relative to the lowest opinion, so that equal opinions stay put.
            count = stop - start
            high, low = _digits(old[start])
            excess = (float(sum_high - count * high) * _HALF + (sum_low - count * low)) / _SCALE
            # Rounding must not take it above the window, nor below the mean before it.
            mean = max(mean, min(old[start] + excess / count, old[stop - 1]))
        new[agent] = mean


@njit(error_model="numpy")
def _poisson(stream: Stream, mean: float) -> tuple[int, Stream]:
    """Draw a Poisson number: that of the exponential waits that fit in `mean`."""
    waits = 0
    while mean > 0:
        u, stream = uniform(stream)
        mean += math.log(1 - u)
        waits += 1
    return max(waits - 1, 0), stream  # the last wait did not fit


@njit
def _merge(means: Floats, arrived: Floats, ranked: Floats, order: Integers) -> None:
    """Put the sorted means and the newcomers' opinions in `ranked`, keeping track in `order`.

    It fills them from the top, since `means` may be the start of `ranked` itself.
    """
    old = means.size - 1
    place = means.size + arrived.size - 1
    for new in np.argsort(arrived, kind="mergesort")[::-1]:
        while old >= 0 and means[old] > arrived[new]:
            ranked[place] = means[old]
            order[place] = order[old]
            old -= 1
            place -= 1
        ranked[place] = arrived[new]
        order[place] = means.size + new
        place -= 1
    for rank in range(old + 1):
        ranked[rank] = means[rank]


class _Ranked(NamedTuple):
    """This kernel's state."""

    agents: Agents
    ranked: Floats  # the opinions, rising
    order: Integers  # the agent who has each of those
    spare: Floats  # for the next iteration's means


@kernel(error_model="numpy")
def _advance(state: _Ranked, law: Law, words: Words, clock: Integers, goal: Goal) -> None:
    """Run to the goal. In each iteration everybody averages, and then the newcomers arrive.

    The clock's LEFT counts the newcomers of this iteration who have yet to be given room.
    """
    agents, ranked, order, spare = state
    until, room, budget = goal
    stream = load(words)
    while budget > 0 and clock[SIZE] < room and (clock[LEFT] or clock[ITERATION] < until):
        size = clock[SIZE]
        means = ranked  # if the iteration was begun in an earlier call
        if clock[LEFT] == 0:
            means = spare
            _average(ranked[:size], means, law.compromise.epsilon)
            clock[ITERATION] += 1
            # As on the paper's clock, the inflow can be no more than the size.
            clock[LEFT], stream = _poisson(stream, min(law.inflow, float(size)))
        while clock[LEFT] and clock[SIZE] < room:
            opinion, stream = newcomer(stream, law.newcomers)
            enrol(agents, clock[SIZE], opinion, clock[ITERATION])
            clock[SIZE] += 1
            clock[LEFT] -= 1
        _merge(means[:size], agents.opinion[size : clock[SIZE]], ranked, order)
        budget -= size + _WORK_OF_AN_ITERATION
    store(words, stream)


class AveragingPopulation(Population):
    """A run of averaging. It moves `ranked`, the sorted opinions of the agents in `order`."""

    def __init__(self, model: AgentModel, replica: int) -> None:
        super().__init__(model, replica)
        self._rank()

    def _rank(self) -> None:
        """Make the kernel's arrays from `opinions`, with as much room as that has."""
        room = self.opinions.size
        self.order = np.empty(room, int)
        self.ranked = np.empty(room)
        self.spare = np.empty(room)
        present = slice(self.size)
        self.order[present] = np.argsort(self.opinions[present])
        self.ranked[present] = self.opinions[self.order[present]]

    def _unrank(self) -> None:
        """Bring `opinions` up to date with the kernel's arrays."""
        present = slice(self.size)
        self.opinions[self.order[present]] = self.ranked[present]

    def step(self, until: int) -> None:
        """Go a few milliseconds of the way to the end of iteration `until`."""
        goal = self.goal(until)
        state = _Ranked(self.agents(), self.ranked, self.order, self.spare)
        _advance(state, self.law, self.words, self.clock, goal)

    def make_room(self, room: int) -> None:
        """Enlarge the arrays, and sort the opinions into new ones."""
        self._unrank()
        super().make_room(room)
        self._rank()

    def state(self) -> Snapshot:
        """The agents, in the order of their arrival."""
        self._unrank()
        return super().state()

    def resume(self, run: xr.Dataset, checkpoint: Checkpoint) -> None:
        """Take up a run's last state, and sort its opinions."""
        super().resume(run, checkpoint)
        self._rank()
