"""Agents with confidence bounds of their own, after Lorenz (2010) and Deffuant et al. (2002)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from ..agents import AgentModel
from ..agents.encounters import ITERATION, LEFT, SIZE, TO_ARRIVAL, TO_NOISE, prefetch
from ..agents.stream import Stream, Words, pair, uniform
from ..compiling import kernel
from ..parameters import Floats, Integers, factors, real, refusal
from .pairwise import Pairwise, admit, compiled, quiet_spell, redraw
from .settings import Described

_CACHED_AGENTS, _AHEAD = 120_000, 16  # beyond that size, prefetching pays


@dataclass(frozen=True, eq=False, repr=False)
class OwnBounds(Described):
    """Each agent has its own confidence bound, which a result holds as `bound(agent)`.

    In an encounter each of the two moves only if the distance is under its own bound, which is
    also the epsilon of its influence. `noise` redraws an opinion and leaves the bound.

    Args:
        openness: On entering, an agent draws its bound as `epsilon` times one of these numbers,
            all equally likely.
        stubborn: Those who enter closer than this to either end, in [0, 0.5], have the bound 0.
            An agent with that bound never moves, not even by `noise`.
    """

    openness: ArrayLike = (1,)
    stubborn: float = 0

    def __post_init__(self) -> None:
        self._keep(
            openness=tuple(factors("openness", self.openness).tolist()),
            stubborn=real(0, 0.5)("stubborn", self.stubborn),
        )

    def check(self, model: AgentModel) -> None:
        bounds = model.epsilon * np.unique(self.openness)
        if model.influence.name == "smooth" and model.mu * bounds[-1] > 1:
            allowed = f"at most 1 / (mu * epsilon) = {1 / (model.mu * model.epsilon):g}"
            raise refusal("openness", self.openness, f"{allowed} with influence='smooth'")
        for bound in bounds[bounds > 0].tolist():
            model.influence.check(bound, model.mu)

    def memory(self, model: AgentModel) -> float:
        return 8 * model.capacity

    def start(self, model: AgentModel, replica: int) -> "BoundedPopulation":
        return BoundedPopulation(model, replica, self)


@njit(inline="always", error_model="numpy")
def _bound(opinion: float, stream: Stream, bounds: Floats, stubborn: float) -> tuple[float, Stream]:
    """The bound of an agent who enters with this opinion."""
    u = 0.0
    if bounds.size > 1:
        u, stream = uniform(stream)
    extreme = opinion < stubborn or opinion > 1 - stubborn
    return 0.0 if extreme else bounds[int(u * bounds.size)], stream


@njit(error_model="numpy")
def _step(d: float, bound: float, mu: float, scaled: bool | None, function: Any) -> float:
    """How far an agent moves towards an opinion `d` away."""
    rate = mu
    if scaled is not None:  # one of the smooth forms; numba settles these tests when it compiles
        rate = mu * (1 - abs(d) / bound if scaled else bound - abs(d))
    if function is not None and abs(d) < bound:
        rate = mu * function(abs(d), bound)
        rate = min(rate, 1.0) if rate > 0 else 0.0
    return rate * d if abs(d) < bound else 0.0


@njit(error_model="numpy")
def _encounters(
    opinions: Floats, bound: Floats, size: int, count: int, stream: Stream,
    mu: float, scaled: bool | None, function: Any, ahead: int | None,
) -> Stream:  # fmt: skip
    """`count` encounters. A copy of the stream may run so many pairs `ahead`, to prefetch them."""
    scout = stream
    if ahead is not None:
        for _ in range(ahead):
            _, _, scout = pair(scout, size)
    for _ in range(count):
        if ahead is not None:
            i, j, scout = pair(scout, size)
            prefetch(opinions, i), prefetch(opinions, j), prefetch(bound, i), prefetch(bound, j)
        i, j, stream = pair(stream, size)
        mine, yours = opinions[i], opinions[j]
        opinions[i] = mine + _step(yours - mine, bound[i], mu, scaled, function)
        opinions[j] = yours - _step(yours - mine, bound[j], mu, scaled, function)
    return stream


def _advance(
    agents: Any, words: Words, clock: Integers, until: int, budget: int,
    rule: Any, function: Any, inflow: float, noise: float, newcomers: Floats,
    bound: Floats, bounds: Floats, stubborn: float, scaled: bool | None,
) -> None:  # fmt: skip
    opinions, mu, stream = agents[0], rule[1], (words[0], words[1], words[2], words[3])
    while budget > 0 and clock[SIZE] < opinions.size and (clock[LEFT] or clock[ITERATION] < until):
        count, stream = quiet_spell(clock, stream, budget, inflow, noise)
        budget, size = budget - count, clock[SIZE]
        if size > _CACHED_AGENTS and count > _AHEAD:
            stream = _encounters(opinions, bound, size, count, stream, mu, scaled, function, _AHEAD)
        else:
            stream = _encounters(opinions, bound, size, count, stream, mu, scaled, function, None)
        if clock[TO_NOISE] == 0:
            agent, opinion, stream = redraw(clock, stream)
            if bound[agent] > 0:
                opinions[agent] = opinion
        if clock[TO_ARRIVAL] == 0:
            new, stream = admit(agents, clock, stream, newcomers)
            bound[new], stream = _bound(opinions[new], stream, bounds, stubborn)
    words[0], words[1], words[2], words[3] = stream


@kernel(error_model="numpy")
def _found(opinions: Floats, words: Words, bound: Floats, bounds: Floats, stubborn: float) -> None:
    stream = words[0], words[1], words[2], words[3]
    for agent in range(opinions.size):
        bound[agent], stream = _bound(opinions[agent], stream, bounds, stubborn)
    words[0], words[1], words[2], words[3] = stream


class BoundedPopulation(Pairwise):
    """A run with own bounds."""

    loops, variable, dims = compiled(_advance), "bound", ("agent",)

    def __init__(self, model: AgentModel, replica: int, variant: OwnBounds) -> None:
        super().__init__(model, replica)
        self.bound = np.empty(self.opinions.size)
        self.entry = model.epsilon * np.array(variant.openness), variant.stubborn
        _found(self.opinions[: self.size], self.words, self.bound, *self.entry)

    def arguments(self) -> tuple[Any, ...]:
        scaled = {"smooth": False, "smooth_scaled": True}.get(self.model.influence.name)
        return self.bound, *self.entry, scaled

    def own(self) -> Floats:
        return self.bound[: self.size]

    def restore(self, values: Floats) -> None:
        self.bound[: self.size] = values

    def make_room(self, room: int) -> None:
        super().make_room(room)
        self.bound = np.resize(self.bound, room)
