"""Agents with confidence bounds of their own, after Lorenz (2010) and Deffuant et al. (2002)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr
from numba import njit
from numpy.typing import ArrayLike, NDArray

from ..agents import AgentModel, Population
from ..agents.clock import Goal, Law, run_clock
from ..agents.encounters import Agents, Loop, enrol
from ..agents.population import Checkpoint
from ..agents.stream import Stream, Words, load, pair, store, uniform
from ..dynamics import Snapshot
from ..influence import Function
from ..support import labels
from ..support.arrays import Floats, Integers
from ..support.compiling import helper, kernel
from ..support.intrinsics import borrowed, prefetch
from ..support.parameters import factors, real, refusal
from ..support.pitfalls import warn
from .settings import Described

_CACHED_AGENTS = 120_000  # beyond this size, prefetching pays
_AHEAD = 16  # encounters by which it runs ahead
_BYTES = 12  # for an agent, beyond the paper's model
_MOST_CHECKED = 100  # about how many bounds an influence is tried at
_STUBBORN = 0  # the kind of those with the bound 0
_IS_SCALED = {"smooth": False, "smooth_scaled": True}  # for each smooth influence


@dataclass(frozen=True, eq=False, repr=False)
class OwnBounds(Described):
    """Each agent has its own confidence bound, which a result holds as `bound(agent)`.

    In an encounter each of the two moves only if the distance is under its own bound, which is
    also the epsilon of its influence. `noise` redraws an opinion and leaves the bound. If `initial`
    has a column `bound`, each founder has that one.

    Args:
        openness: On entering, an agent draws its bound as `epsilon` times one of these numbers,
            all equally likely.
        stubborn: Those who enter closer than this to either end, in [0, 0.5], have the bound 0.
            An agent with that bound never moves, not even by `noise`.
    """

    openness: ArrayLike = (1,)
    stubborn: float = 0

    def __post_init__(self) -> None:
        labelled = labels.as_series(self.openness)
        if labelled is not None and not labels.is_numbered(labelled):
            warn(
                "the labels of openness are ignored: each agent draws one of its values at random. "
                "For a bound by name, give `initial` a column `bound`. If the draw is meant, pass "
                "numpy.asarray(openness)"
            )
        self._keep(
            openness=tuple(factors("openness", self.openness).tolist()),
            stubborn=real(0, 0.5)("stubborn", self.stubborn),
        )

    def default_traits(self) -> Mapping[str, float]:
        """The one column that `initial` may have besides `opinion`."""
        return {"bound": 0.0}

    def confidence_bounds(self, model: AgentModel) -> Floats:
        """The bounds that `initial` gives, and those that anybody may draw."""
        drawn = model.epsilon * np.array(self.openness)
        if "bound" not in model.traits:
            return drawn
        return np.append(model.traits["bound"], drawn if model.grows else [])

    def check(self, model: AgentModel) -> None:
        """Refuse bounds that are negative, or at which the influence would overshoot."""
        name = "openness"
        given = self.openness
        if "bound" in model.traits:
            name = "initial['bound']"
            given = factors(name, model.traits["bound"]).max()
        bounds = np.unique(self.confidence_bounds(model))
        if model.influence.name == "smooth" and model.mu * bounds[-1] > 1:
            allowed = f"at most what makes a bound of 1 / mu = {1 / model.mu:g}"
            raise refusal(name, given, f"{allowed}, with influence='smooth'")
        stride = 1 + bounds.size // _MOST_CHECKED
        for bound in bounds[bounds > 0][::-stride].tolist():  # from the largest down
            model.influence.check(bound, model.mu)

    def memory(self, model: AgentModel) -> float:
        """The bytes of the agents' bounds."""
        return _BYTES * model.capacity

    def start(self, model: AgentModel, replica: int) -> "BoundedPopulation":
        """A new run."""
        return BoundedPopulation(model, replica, self)


class _Bounded(NamedTuple):
    """This kernel's state. Encounters look bounds up by `kind`, which takes less of the cache."""

    agents: Agents
    kind: NDArray[np.unsignedinteger]  # of each agent: the place of its bound in `bounds`
    bounds: Floats  # 0, then one for each openness, then any that `initial` gave
    choices: int  # the number of values of openness
    stubborn: float
    scaled: bool | None  # which of the smooth influences, if either


@helper
def _draw_bound(state: _Bounded, agent: int, stream: Stream) -> Stream:
    """Give a bound to an agent who enters."""
    opinion = state.agents.opinion[agent]
    u = 0.0
    if state.choices > 1:
        u, stream = uniform(stream)
    extreme = opinion < state.stubborn or opinion > 1 - state.stubborn
    state.kind[agent] = _STUBBORN if extreme else 1 + int(u * state.choices)
    return stream


@njit(error_model="numpy")
def _step(
    d: float, bound: float, mu: float, scaled: bool | None, function: Function | None
) -> float:
    """An agent's step towards an opinion `d` away: mu * f(|d|, bound) * d, within reach."""
    rate = mu
    if scaled is not None:  # one of the smooth forms; numba settles these tests when it compiles
        rate = mu * (1 - abs(d) / bound if scaled else bound - abs(d))
    if function is not None and abs(d) < bound:
        rate = mu * function(abs(d), bound)
        rate = min(rate, 1.0) if rate > 0 else 0.0
    return rate * d if abs(d) < bound else 0.0


@helper
def _pairs(
    state: _Bounded, law: Law, size: int, count: int, stream: Stream, ahead: int | None
) -> Stream:
    """Hold `count` encounters, in which each of the two goes by its own bound.

    A copy of the stream may run so many pairs `ahead`, so that their memory is fetched in time.
    """
    agents, kind, bounds, _, _, scaled = borrowed(state)
    opinions = agents.opinion
    mu = law.compromise.mu
    early = stream
    if ahead is not None:
        for _ in range(ahead):
            _, _, early = pair(early, size)
    for _ in range(count):
        if ahead is not None:
            i, j, early = pair(early, size)
            prefetch(opinions, i)
            prefetch(opinions, j)
            prefetch(kind, i)
            prefetch(kind, j)
        i, j, stream = pair(stream, size)
        mine, yours = opinions[i], opinions[j]
        opinions[i] = mine + _step(yours - mine, bounds[kind[i]], mu, scaled, law.function)
        opinions[j] = yours - _step(yours - mine, bounds[kind[j]], mu, scaled, law.function)
    return stream


@helper
def _encounters(
    state: _Bounded, law: Law, size: int, count: int, budget: int, stream: Stream
) -> tuple[int, int, Stream]:
    """Hold encounters for `run_clock`, with prefetching if the population is large."""
    count = min(count, budget)
    if size > _CACHED_AGENTS and count > _AHEAD:
        return count, count, _pairs(state, law, size, count, stream, _AHEAD)
    return count, count, _pairs(state, law, size, count, stream, None)


@helper
def _redraw(state: _Bounded, agent: np.uint64, opinion: float) -> int:
    """Apply the noise, unless the agent is stubborn."""
    if state.bounds[state.kind[agent]] > 0:
        state.agents.opinion[agent] = opinion
    return 0


@helper
def _admit(
    state: _Bounded, place: int, opinion: float, iteration: int, stream: Stream
) -> tuple[int, Stream]:
    """Add a newcomer, and give it a bound."""
    enrol(state.agents, place, opinion, iteration)
    return 0, _draw_bound(state, place, stream)


@Loop
def _advance(state: _Bounded, law: Law, words: Words, clock: Integers, goal: Goal) -> None:
    """Run a population with own bounds to its goal."""
    run_clock(_encounters, _redraw, _admit, borrowed(state), borrowed(law), words, clock, goal)


@kernel(error_model="numpy")
def _draw_bounds(state: _Bounded, founders: int, words: Words) -> None:
    """Give each founder a bound."""
    stream = load(words)
    for agent in range(founders):
        stream = _draw_bound(state, agent, stream)
    store(words, stream)


class BoundedPopulation(Population):
    """A run with own bounds."""

    def __init__(self, model: AgentModel, replica: int, variant: OwnBounds) -> None:
        super().__init__(model, replica)
        given = model.traits.get("bound", np.empty(0))
        drawn = np.append(0, variant.openness)
        self.bounds = np.append(model.epsilon * drawn, np.unique(given))
        self.kind = np.zeros(self.opinions.size, np.min_scalar_type(self.bounds.size))
        self.choices = np.size(variant.openness)
        self.stubborn = variant.stubborn
        self.scaled = _IS_SCALED.get(model.influence.name)
        if given.size:
            self._set_bounds(given)
        else:
            _draw_bounds(self._kernel_state(), self.size, self.words)

    def _kernel_state(self) -> _Bounded:
        """The arrays and the settings, for compiled code."""
        return _Bounded(
            self.agents(), self.kind, self.bounds, self.choices, self.stubborn, self.scaled
        )

    def _set_bounds(self, values: ArrayLike) -> None:
        """Give the agents these bounds, each of which is among `bounds`."""
        order = np.argsort(self.bounds)
        self.kind[: self.size] = order[np.searchsorted(self.bounds[order], values)]

    def step(self, until: int) -> None:
        """Go a few milliseconds of the way to the end of iteration `until`."""
        goal = self.goal(until)
        _advance(self._kernel_state(), self.law, self.words, self.clock, goal)

    def make_room(self, room: int) -> None:
        """Enlarge the arrays, that of the bounds too."""
        super().make_room(room)
        self.kind = np.resize(self.kind, room)

    def state(self) -> Snapshot:
        """The agents, with their bounds as `bound`."""
        return super().state().adding(bound=self.bounds[self.kind[: self.size]])

    def resume(self, run: xr.Dataset, checkpoint: Checkpoint) -> None:
        """Take up a run's last state, with its bounds."""
        super().resume(run, checkpoint)
        self._set_bounds(run["bound"].values)
