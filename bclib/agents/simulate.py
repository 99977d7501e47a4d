"""One run of the agent model, recorded as a dataset."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..clusters import Method
from ..influence import Function
from ..measures import Measure, Stoppable, check_stop, stop_attributes, warn_if_unweighted
from ..results import history
from ..results.checkpoints import with_checkpoint
from ..support.machine import require_memory
from ..support.options import DEFAULT, Default, option, progress_bar
from ..support.parameters import KeptIterations, check_record, checked, recorded, refusal
from . import encounters
from .model import AgentModel, Variant
from .population import Population


def simulate_agents(
    *,
    epsilon: float | None = None,
    delta: float | None = None,
    n0: int | None = None,
    omega: float | None = None,
    inflow: float | None = None,
    mu: float = 0.5,
    iterations: int = 200,
    influence: str | Function = "standard",
    noise: float = 0,
    initial: ArrayLike | Mapping[object, float] | None = None,
    newcomers: ArrayLike | None = None,
    max_agents: int | None = None,
    tolerance: float | None = None,
    variant: Variant | None = None,
    settings: Mapping[str, float] | None = None,
    stop: Measure | None = None,
    record: ArrayLike | None = None,
    bins: int = 200,
    trajectories: bool = False,
    seed: int | None = None,
    replica: int = 0,
    progress: bool | None | Default = DEFAULT,
) -> xr.Dataset:
    """Run the agent model once.

    An iteration is as many encounters as there are agents at its start. An encounter draws
    two distinct agents; if they are closer than `epsilon`, both move.

    Args:
        epsilon: Confidence bound, in (0, 1].
        delta: Instead of `epsilon`, which is then `0.5 / delta`.
        n0: Founders, at least 2. By default 1,000, or the length of `initial`.
        omega: Growth, in [0, 1]: about `omega * n0` newcomers arrive per iteration. By default 0.
        inflow: Instead of `omega`, which is then `inflow / n0`.
        mu: Convergence rate, in (0, 1].
        iterations: Length of the run.
        influence: "standard", "smooth", "smooth_scaled", or a function
            `f(distance, epsilon)` with values from 0 to `1 / mu`, which is compiled for you.
        noise: Share of opinions redrawn uniformly per iteration, in [0, 1].
        initial: The founders' opinions, uniform by default: a list, a dict, a Series, or a
            DataFrame with a column `opinion`. Its other columns are a rule's traits, or `bound`
            for `OwnBounds`. Labels, or a column `name`, are names: they are matched to a graph's.
        newcomers: Weights of equal cells over [0, 1] from which arrivals are drawn.
        max_agents: Stop on reaching this size, even within an iteration.
        tolerance: None is exact, and growth to N members then costs N². A number in (0, 0.5]
            gives an approximation that costs N; use 1 / 64. Agents within `tolerance * epsilon`
            of a settled cluster are held as one point, a core, with their count and mean, and
            only the encounters of the others, the strays, are drawn. While the strays are
            many, as in a young or a noisy population, the exact model runs.
        variant: A `Rule`, or a neighbouring model from `bclib.variants`. None is the paper's.
        settings: Values for a rule's settings, by name.
        stop: A function of a `State`, asked after each iteration. The run ends when it is true.
        record: Iterations to keep, or "all". By default all, thinned evenly to about 1,000
            on longer runs. The first and the last are always kept.
        bins: Cells of the histogram.
        trajectories: Also keep every opinion at every recorded iteration.
        seed: With `replica`, selects the random stream. By default drawn and recorded.
        replica: Number of the run within an ensemble.
        progress: Show a bar. By default one appears after a second; see `set_options`.

    Returns:
        `density(iteration, opinion)`, `population(iteration)`, `final_opinion(agent)`,
        `first_opinion(agent)`, `arrival(agent)` and on request `trajectory(iteration, agent)`.
        Names are the coordinate `name(agent)`.
        With a `tolerance` members have no identity: `in_core(agent)` replaces the last three.
    """
    model = AgentModel.from_arguments(
        epsilon=epsilon, delta=delta, n0=n0, omega=omega, inflow=inflow, mu=mu,
        iterations=iterations, influence=influence, noise=noise, initial=initial,
        newcomers=newcomers, max_agents=max_agents, tolerance=tolerance, variant=variant,
        settings=settings, seed=seed,
    )  # fmt: skip
    recording = Recording.from_arguments(model, record, bins, trajectories, replica)
    progress = option("progress", progress)
    return recording.follow(model.start(recording.replica), model, check_stop(stop), progress)


@dataclass(frozen=True)
class Recording:
    """Which run of a model to follow, and what to keep of it."""

    record: KeptIterations
    bins: int
    trajectories: bool
    replica: int

    @classmethod
    def from_arguments(
        cls, model: AgentModel, record: object, bins: object, trajectories: object, replica: object
    ) -> Self:
        """The recording with these settings, checked, and known to fit in memory."""
        recording = cls(
            check_record(record, model.iterations),
            checked("bins", bins),
            checked("trajectories", trajectories),
            checked("replica", replica),
        )
        model.require_room()
        if model.tolerance:
            if recording.trajectories:
                allowed = "False with a `tolerance`, under which members have no identity"
                raise refusal("trajectories", trajectories, allowed)
            require_memory(
                24 * model.capacity,
                f"The final opinions of {model.capacity:,} members",
                "Set a lower max_agents, or use sweep_agents, which keeps only the clusters",
            )
        stops, room = recorded(recording.record, model.iterations, model.duration), model.capacity
        traits = model.variant.default_traits() if model.variant else {}
        rows = 1 + len(stops if isinstance(stops, list) else stops[: model.duration // stops.step])
        require_memory(
            (24 + 8 * len(traits)) * room
            + 16 * (rows + 1) * (recording.bins + recording.trajectories * room),
            f"Recording {rows:,} iterations with bins={bins} and trajectories={trajectories}",
            "Pass a shorter `record`, fewer `bins`, or trajectories=False",
        )
        return recording

    def follow(
        self, run: Population, model: AgentModel, stop: Measure | None, progress: bool | None
    ) -> xr.Dataset:
        """Take a run from where it stands to its end."""
        start, kept = run.iteration, recorded(self.record, model.iterations, model.duration)
        watched = Stoppable(run, stop, model, Method(), self.replica)
        run.remember_leavers()
        times, sizes, counts, snapshots = [], [], [], []
        with progress_bar(progress, model.duration, start, "iteration") as bar:
            for time in itertools.chain((t for t in kept if t >= start), [model.iterations]):
                watched.advance(time, lambda: bar.update(run.iteration - bar.n))
                state = run.state()
                times.append(run.iteration)
                sizes.append(run.size)
                counts.append(np.zeros(self.bins))
                encounters.histogram(state.opinions, state.weights, counts[-1])
                if self.trajectories:
                    snapshots.append((run.places(), state.opinions.copy()))
                if watched.ended:
                    break
            bar.total = run.iteration
            bar.update(run.iteration - bar.n)
        warn_if_unweighted(watched.reads)

        density = np.array(counts)
        density /= max(*sizes, 1)
        variables = {"population": ("iteration", np.array(sizes)), **run.variables()}
        everybody, labels = len(variables["final_opinion"][1]), {}
        if self.trajectories:
            paths = np.full((len(times), everybody), np.nan)
            for row, (places, opinions) in zip(paths, snapshots, strict=True):
                row[places] = opinions
            variables["trajectory"] = (("iteration", "agent"), paths)
        if model.names is not None and not model.tolerance:
            newcomers = np.zeros(everybody - model.n0, str)
            labels["name"] = ("agent", np.concatenate([model.names, newcomers]))
        noted = (
            model.parameters() | vars(self) | stop_attributes(stop) | {"stopped": watched.stopped}
        )
        result = history("agents", noted, times, density, variables, labels)
        if "departure" in result:
            result["density"].attrs["long_name"] = "mass per cell over the largest recorded total"
        return with_checkpoint(result, run.checkpoint())
