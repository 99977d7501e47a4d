"""The agent model: random pairs compromise while newcomers arrive."""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from . import encounters
from .encounters import ITERATION, LEFT, SIZE
from .influence import Function, prepare
from .parameters import AGENT_RULES, Floats, recorded, require_memory
from .results import history

_BUDGET = 1_000_000  # encounters between two chances to notice Ctrl-C
_UNIFORM = np.ones(1)


class Population:
    """One run in progress, from checked parameters."""

    def __init__(self, p: Mapping[str, Any], replica: int) -> None:
        n0, influence = p["n0"], p["influence"]
        generator = np.random.SFC64(np.random.SeedSequence(p["seed"], spawn_key=(replica,)))
        room = capacity(p)
        self.opinions, self.first = np.empty(room), np.empty(room)
        self.arrival = np.zeros(room, np.int64)
        if isinstance(p["initial"], str):
            np.random.Generator(generator).random(out=self.opinions[:n0])
        else:
            self.opinions[:n0] = p["initial"]
        self.first[:n0] = self.opinions[:n0]
        self.words = generator.state["state"]["state"]
        self.clock = np.array([n0, 0, 0, 0, 0], np.int64)
        self.limit = p["max_agents"] or math.inf
        newcomers = _UNIFORM
        if not isinstance(p["newcomers"], str):
            newcomers = np.cumsum(p["newcomers"] / p["newcomers"].max())
            newcomers /= newcomers[-1]
        rule = (p["epsilon"], p["mu"], *influence.line(p["epsilon"]))
        self.model = (rule, influence.function, p["omega"] * n0, p["noise"], newcomers)
        named = influence.function is None
        self.kernel = encounters.advance_named if named else encounters.advance_custom

    @property
    def size(self) -> int:
        return int(self.clock[SIZE])

    @property
    def iteration(self) -> int:
        return int(self.clock[ITERATION])

    def advance(self, until: int, pause: Callable[[], None] = lambda: None) -> None:
        """Run to the end of iteration `until`, or to `max_agents`, calling `pause` often."""
        while self.size < self.limit and (self.clock[LEFT] or self.iteration < until):
            pause()
            if self.size == self.opinions.size:  # far more arrivals than expected
                room = int(min(2 * self.size, self.limit))
                self.opinions = np.resize(self.opinions, room)
                self.first = np.resize(self.first, room)
                self.arrival = np.resize(self.arrival, room)
            state = (self.opinions, self.first, self.arrival, self.words, self.clock)
            self.kernel(*state, until, _BUDGET, *self.model)

    def state(self) -> tuple[Floats, None]:
        """The opinions now, and their weights (all equal)."""
        return self.opinions[: self.size], None


def capacity(p: Mapping[str, Any]) -> int:
    """Room for the founders and for six standard deviations more arrivals than expected."""
    arrivals = p["omega"] * p["n0"] * p["iterations"]
    room = p["n0"] + math.ceil(arrivals + 6 * math.sqrt(arrivals)) + 1
    return min(room, p["max_agents"] or room)


def duration(p: Mapping[str, Any]) -> int:
    """About how many iterations a run lasts, given that `max_agents` may end it."""
    if p["max_agents"] is None or p["omega"] == 0:
        return p["iterations"]
    return math.ceil(min(p["iterations"], (p["max_agents"] - p["n0"]) / (p["omega"] * p["n0"])))


def require_room(p: Mapping[str, Any], runs: int = 1) -> None:
    """Refuse populations that cannot fit in memory, `runs` at a time."""
    require_memory(
        24 * capacity(p) * runs,
        f"n0={p['n0']} with omega={p['omega']:g} and iterations={p['iterations']}",
        "Lower one of them, set max_agents, or use the density model",
    )


def simulate_agents(
    *,
    epsilon: float,
    n0: int | None = None,
    omega: float = 0,
    mu: float = 0.5,
    iterations: int = 200,
    influence: str | Function = "standard",
    noise: float = 0,
    initial: ArrayLike | None = None,
    newcomers: ArrayLike | None = None,
    max_agents: int | None = None,
    record: ArrayLike | None = None,
    bins: int = 200,
    trajectories: bool = False,
    seed: int | None = None,
    replica: int = 0,
) -> xr.Dataset:
    """Run the agent model once.

    An iteration is as many encounters as there are agents at its start. An encounter draws
    two distinct agents; if they are closer than `epsilon`, both move.

    Args:
        epsilon: Confidence bound, in (0, 1].
        n0: Founders, at least 2. By default 1,000, or the length of `initial`.
        omega: Growth, in [0, 1]: about `omega * n0` newcomers arrive per iteration.
        mu: Convergence rate, in (0, 1].
        iterations: Length of the run.
        influence: "standard", "smooth", "smooth_scaled", or a function
            `f(distance, epsilon)` with values from 0 to `1 / mu`, which is compiled for you.
        noise: Share of opinions redrawn uniformly per iteration, in [0, 1].
        initial: The founders' opinions. Uniform by default.
        newcomers: Weights of equal cells over [0, 1] from which arrivals are drawn.
        max_agents: Stop on reaching this size, even within an iteration.
        record: Iterations to keep, or "all". By default all, thinned evenly to about 1,000
            on longer runs. The first and the last are always kept.
        bins: Cells of the histogram.
        trajectories: Also keep every opinion at every recorded iteration.
        seed: With `replica`, selects the random stream. By default drawn and recorded.
        replica: Number of the run within an ensemble.

    Returns:
        `density(iteration, opinion)`, `population(iteration)`, `final_opinion(agent)`,
        `first_opinion(agent)`, `arrival(agent)` and on request `trajectory(iteration, agent)`.
    """
    p = prepare(locals(), AGENT_RULES)
    require_room(p)
    stops = recorded(p["record"], p["iterations"], duration(p))
    rows = 1 + (len(stops) if isinstance(stops, list) else len(stops[: duration(p) // stops.step]))
    require_memory(
        24 * capacity(p) + 16 * (rows + 1) * (p["bins"] + p["trajectories"] * capacity(p)),
        f"Recording {rows:,} iterations with bins={bins} and trajectories={trajectories}",
        "Pass a shorter `record`, fewer `bins`, or trajectories=False",
    )

    run = Population(p, p["replica"])
    times, sizes, counts, snapshots = [], [], [], []
    for stop in itertools.chain(stops, [p["iterations"]]):
        run.advance(stop)
        opinions, _ = run.state()
        times.append(run.iteration)
        sizes.append(run.size)
        counts.append(np.zeros(p["bins"]))
        encounters.histogram(opinions, counts[-1])
        if p["trajectories"]:
            snapshots.append(opinions.copy())
        if run.size >= run.limit:
            break

    density = np.array(counts)
    density /= run.size
    variables: dict[str, Any] = {
        "population": ("iteration", np.array(sizes)),
        "final_opinion": ("agent", run.opinions[: run.size]),
        "first_opinion": ("agent", run.first[: run.size]),
        "arrival": ("agent", run.arrival[: run.size]),
    }
    if p["trajectories"]:
        paths = np.full((len(times), run.size), np.nan)
        for row, snapshot in zip(paths, snapshots, strict=True):
            row[: snapshot.size] = snapshot
        variables["trajectory"] = (("iteration", "agent"), paths)
    return history("agents", p, times, density, variables)
