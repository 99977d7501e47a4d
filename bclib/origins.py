"""Where the members of a cluster came from."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from .clusters import KINDS, PRIMARY, find_clusters, kinds
from .ensembles import cluster_history
from .measures import State
from .results import dataset, selections
from .support.arrays import Floats, Integers
from .support.parameters import refusal
from .support.pitfalls import warn

ORIGINS = ("founder", "inside", "outside")
_RADIUS = 1 / 4  # a member is closer than this to its cluster, in units of epsilon
# `trace_origins` warns if the newcomers whose origin is in doubt exceed both of these shares.
_DOUBT_AMONG_OUTSIDE = 0.1  # of those whom it calls "outside"
_DOUBT_AMONG_ALL = 0.01  # of all newcomers: a histogram's cells leave about that many in doubt


def members(state: State, kind: str = "secondary") -> float:
    """A measure for sweeps: how many agents are members of clusters of one kind.

    An agent is a member of its nearest cluster if that is within epsilon / 4, as in `member_of`.
    Where opinions have weights, as in the density model, the members' weights are summed.
    """
    if kind not in KINDS:
        raise refusal("kind", kind, "one of " + ", ".join(KINDS))
    position, weight, _ = state.cluster_table.T
    borders = np.concatenate([[-np.inf], (position[1:] + position[:-1]) / 2, [np.inf]])
    opinions, weights = state.opinions, state.weights
    total = 0.0
    for k in np.flatnonzero(kinds(weight) == KINDS.index(kind)):
        near = np.abs(opinions - position[k]) < _RADIUS * state.epsilon
        near &= (borders[k] < opinions) & (opinions <= borders[k + 1])
        total += np.count_nonzero(near) if weights is None else weights[near].sum()
    return float(total)


def in_reach(opinions: ArrayLike, found: xr.Dataset) -> NDArray[np.bool_]:
    """Whether each opinion is closer than epsilon to a primary cluster of `found`."""
    selections.require(found, "effective_weight", "find_clusters or a sweep", "found")
    found = selections.only(found, "effective_weight", {"cluster"}, "one state")
    primaries = found["position"].values[found["effective_weight"].values > PRIMARY]
    distance = np.abs(np.asarray(opinions)[:, None] - primaries)
    return (distance < selections.parameter(found, "epsilon")).any(axis=1)


def _whole(run: xr.Dataset) -> xr.Dataset:
    """One run of agents, which is refused if anything has been selected from it."""
    selections.require(run, "final_opinion", "simulate_agents", "run")
    run = selections.one_run(run)
    for dim in ("iteration", "opinion", "agent"):
        selections.refuse_cut(run, dim, "the final clusters are the whole run's: select afterwards")
    return run


def member_of(run: xr.Dataset) -> NDArray[np.str_]:
    """The kind of each agent's nearest final cluster, or "none" if none is within epsilon / 4.

    It is "none" for those who have left too.
    """
    run = _whole(run)
    found = find_clusters(run)
    if not found.sizes["cluster"]:
        return np.full(run.sizes["agent"], "none")
    distance = np.abs(run["final_opinion"].values[:, None] - found["position"].values)
    member = distance.min(axis=1) < _RADIUS * found.attrs["epsilon"]
    return np.where(member, found["kind"].values[distance.argmin(axis=1)], "none")


def trace_origins(run: xr.Dataset) -> xr.Dataset:
    """Label each agent of a run by how it entered and where it ended.

    Returns:
        `origin(agent)`: "founder", or for a newcomer "inside" or "outside" the reach of the
        primary clusters, as they stood at the last recorded iteration before it arrived; and
        `member_of(agent)`, as given by `member_of`.

    Warns:
        UserWarning: If the primaries moved so far between two recorded iterations that many
            newcomers' origins are in doubt. A run with `record="all"` leaves no doubt.
    """
    selections.require(run, "arrival", "simulate_agents, without `tolerance`", "run")
    run = _whole(run)
    history = cluster_history(run)
    recorded = history["iteration"].values
    if recorded[0] != 0:
        raise ValueError("a selection along 'iteration' must keep the start, to trace arrivals")

    is_newcomer = run["arrival"].values > 0
    arrival = run["arrival"].values[is_newcomer]
    opinions = run["first_opinion"].values[is_newcomer]
    row_after = np.searchsorted(recorded, arrival)
    row_before = row_after - 1
    inside = _in_reach_at(opinions, history, row_before)

    # Where iterations were skipped before an arrival, the next row is a second opinion.
    skipped = arrival - recorded[row_before] > 1
    doubtful = skipped & (inside != _in_reach_at(opinions, history, row_after))
    if doubtful.sum() > max(_DOUBT_AMONG_OUTSIDE * (~inside).sum(), _DOUBT_AMONG_ALL * inside.size):
        warn(
            f"the run's {recorded.size:,} recorded iterations are too sparse to trace origins: the "
            f"primary clusters moved between them, so that {doubtful.sum():,} of the "
            f"{inside.size:,} newcomers could be either inside or outside their reach. Run it "
            'with record="all", or with a longer list'
        )

    origin = np.full(is_newcomer.size, "founder", np.array(ORIGINS).dtype)
    origin[is_newcomer] = np.where(inside, "inside", "outside")
    variables = {"origin": ("agent", origin), "member_of": ("agent", member_of(run))}
    names = {"name": run["name"].variable} if "name" in run.coords else {}
    return dataset("derived", run.attrs, variables, names)


def _in_reach_at(opinions: Floats, history: xr.Dataset, rows: Integers) -> NDArray[np.bool_]:
    """Whether each opinion is within reach of a primary cluster, in its own row of a history."""
    primaries = np.where(history["effective_weight"] > PRIMARY, history["position"], np.inf)
    distance = np.abs(opinions[:, None] - primaries[rows])
    return (distance < history.attrs["epsilon"]).any(axis=1)
