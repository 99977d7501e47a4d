"""Calls of a rule's functions that a run could make in its present state, for the cross-check."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...support.arrays import Integers
from ..links import DEGREE, START
from .kernel import RuleState
from .records import Records

_MOST_PEOPLE = 1000  # of a larger population, a function is shown a random part
_NUDGE = 1e-7  # far above rounding, and far below anything that a model means


@dataclass(frozen=True)
class Call:
    """The arguments of one call. Its arrays are copies, so the run cannot be disturbed.

    Attributes:
        role: Which function is called.
        me: An array of one agent.
        second: `people` or `others`; for `meet`, an array that holds `you`.
        p: The values of `p`, by name.
        seed: The seed of `rng`.
    """

    role: str
    me: Records
    second: Records
    p: Mapping[str, float]
    seed: int

    def nudged(self, rng: np.random.Generator) -> Self:
        """The same call, with the floats of `people` or `others` moved by a hair.

        That breaks ties, which a mean or a sort may settle either way by rounding alone. Traits
        that hold whole values may be categories, and are left as they are. So is `me` among
        `people`, since a function may look for itself there.
        """
        if self.role == "meet":
            return self
        people = self.second.copy()
        for name in people.dtype.names:
            column = people[name]
            if name == "opinion":  # towards a random opinion, so that it stays in [0, 1]
                column += _NUDGE * (rng.random(column.size) - column)
            elif column.dtype == float:
                fractional = column != np.round(column)
                column[fractional] *= 1 + _NUDGE * rng.standard_normal(fractional.sum())
        own_row = np.flatnonzero(self.second == self.me)[:1]
        people[own_row] = self.second[own_row]
        return replace(self, second=people)


class Sampler:
    """Draws calls from a run that stands between two iterations, with all its founders in."""

    def __init__(
        self,
        state: RuleState,
        size: int,
        iteration: int,
        p: Mapping[str, float],
        rng: np.random.Generator,
    ) -> None:
        self._state = state
        self._size = size
        self._iteration = iteration
        self._p = p
        self._rng = rng

    def draw(self, role: str) -> Call | None:
        """A call for a random agent; None if the run would make no such call for that agent."""
        place = int(self._rng.integers(self._size))
        if role == "enter":
            return self._entry(place)
        second = self._some_of(self._size) if role == "leave" else self._others(place)
        if role in ("meet", "partner") and second.size == 0:
            return None
        if role == "meet":
            second = self._rng.choice(second, size=1)
        return self._call(role, self._state.agents[[place]], second, max(self._iteration, 1))

    def _entry(self, place: int) -> Call | None:
        """The call of `enter` for a founder before the first iteration, or for a newcomer after."""
        state = self._state
        me = state.template.copy()
        if self._iteration == 0:
            # As often among the first ten founders as among the next ninety, and so on.
            place = int(self._size ** self._rng.random()) - 1
            for name, given in zip(me.dtype.names, state.given, strict=True):
                if given:
                    me[name] = state.agents[name][place]
            people = self._some_of(place)
        elif state.agents["arrival"][self._size - 1] > 0:
            people = self._some_of(self._size)
        else:  # nobody has come yet, and perhaps nobody will
            return None
        me["opinion"] = state.first_opinion[place]
        me["arrival"] = self._iteration
        return self._call("enter", me, people, self._iteration)

    def _call(self, role: str, me: Records, second: Integers, iteration: int) -> Call:
        """The call whose second argument is the agents at these places."""
        seed = int(self._rng.integers(2**32))
        return Call(role, me, self._state.agents[second], {**self._p, "iteration": iteration}, seed)

    def _some_of(self, count: int) -> Integers:
        """The places below `count`, in order: all of them, or a random part if they are many."""
        if count <= _MOST_PEOPLE:
            return np.arange(count)
        return np.unique(self._rng.integers(count, size=_MOST_PEOPLE))

    def _others(self, place: int) -> Integers:
        """The places of an agent's neighbours, or without a network those of everybody else."""
        adjacency = self._state.adjacency
        if adjacency is None:
            places = self._some_of(self._size)
            return places[places != place]
        start = adjacency.lists[place, START]
        some = self._some_of(adjacency.lists[place, DEGREE])
        return adjacency.neighbours[start + some].astype(np.int64)
