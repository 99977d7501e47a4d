"""The theory's clusters through time: they drift, are born, vanish, or set off a runaway."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.integrate import RK45
from scipy.optimize import brentq

from ..clusters import tabulate
from ..support.arrays import Floats, Integers
from ..support.parameters import count, real, refusal
from .cascade import velocity
from .fixed_points import PointClusters
from .flow import (
    checked_clusters,
    free_regions,
    intake,
    require_apart,
    widest_free_region,
    with_weights,
)

_STEP_ERROR = 1e-7  # allowed in one step
_RUNAWAY_RATE = 1e3  # a share that changes this fast has run away
# These are multiples of epsilon. A region of the least width sustains more than the least share.
_LEAST_WIDTH = 3e-3  # the narrowest free region that gets a cluster
_BIRTH_SHARE = 2e-6  # the share of a new cluster
_LEAST_SHARE = 1e-6  # the share at which a cluster is dropped


class _Step(NamedTuple):
    """A stretch of time, up to `end`, over which the clusters stay the same ones."""

    end: float
    labels: Integers  # each cluster's number, in order of birth
    vector: Callable[[float], Floats]  # at any time in the stretch, as `velocity` takes it

    def at(self, time: float) -> PointClusters:
        """The clusters at a time in the stretch, with shares that sum to 1."""
        positions, shares = PointClusters.from_vector(self.vector(time))
        return PointClusters(positions, shares / shares.sum())


def _steps(positions: Floats, shares: Floats, epsilon: float, until: float) -> Iterator[_Step]:
    """Integrate to the time `until`, the logarithm of the growth, or to a runaway before it.

    The first step is the start itself. The solver starts anew whenever a cluster is born in a
    free region, or is dropped because its share has vanished.
    """
    time = 0.0
    labels = np.arange(positions.size)
    born = positions.size
    first = PointClusters(positions, shares).vector
    yield _Step(time, labels, lambda time: first)
    while time < until:
        middles, widths = free_regions(positions, epsilon)
        free = np.flatnonzero(widths > _LEAST_WIDTH * epsilon)
        if free.size:
            positions = np.insert(positions, free, middles[free])
            shares = np.insert(shares, free, _BIRTH_SHARE * epsilon)
            labels = np.insert(labels, free, born + np.arange(free.size))
            born += free.size
            continue  # a wide region may need more than one
        vector = PointClusters(positions, shares).vector
        if not np.isfinite(velocity(vector, epsilon)).all():
            return
        solver = RK45(
            lambda _, vector: velocity(vector, epsilon),
            t0=time,
            y0=vector,
            t_bound=until,
            rtol=1e-13,
            atol=_STEP_ERROR,
            first_step=min(_BIRTH_SHARE * epsilon, until - time),
        )
        while time < until and shares.min() > _LEAST_SHARE * epsilon:
            with np.errstate(all="ignore"):  # a trial step may leave the theory's domain
                solver.step()
            if solver.status == "failed":
                return
            time = solver.t
            step = _Step(time, labels, solver.dense_output())
            yield step
            positions, shares = step.at(time)
            relative_rates = velocity(solver.y, epsilon)[labels.size :]
            if np.abs(relative_rates * shares).max() > _RUNAWAY_RATE:
                return
            if widest_free_region(positions, epsilon) > _LEAST_WIDTH * epsilon:
                break
        kept = shares > _LEAST_SHARE * epsilon
        positions, shares, labels = positions[kept], shares[kept], labels[kept]


def _log_growth(growth: ArrayLike) -> Floats:
    """The theory's times for some factors of growth, which are checked."""
    allowed = "a list of one or more finite factors, rising from 1 or more"
    try:
        factors = np.asarray(growth, float)
    except (TypeError, ValueError):
        raise refusal("growth", growth, allowed, TypeError) from None
    listed = factors.ndim == 1 and factors.size and np.isfinite(factors).all()
    if not listed or (np.diff(factors, prepend=1) < 0).any():
        raise refusal("growth", growth, allowed)
    return np.log(factors)


def follow(
    positions: ArrayLike, shares: ArrayLike, epsilon: float, growth: ArrayLike
) -> xr.Dataset:
    """The clusters once the population has grown by each of the rising factors `growth`.

    A new cluster is born in the middle of any region that none reaches, and one that loses all
    its members is dropped. The theory ends at a *runaway*, a cascade that never dies out: from
    there on the result has no clusters.

    Returns:
        A sweep's variables along `growth`. The first clusters are those given, and the others
        follow in order of birth. A cluster is NaN while it does not exist.
    """
    places, weights, epsilon = checked_clusters(positions, shares, epsilon)
    require_apart(places, weights, epsilon)
    times = _log_growth(growth)
    reached: list[tuple[Integers, PointClusters]] = []  # for each time before any runaway
    for step in _steps(places, weights, epsilon, times[-1]):
        for time in times[len(reached) :]:
            if time > step.end:
                break
            reached.append((step.labels, step.at(time)))

    born = max((labels.max() + 1 for labels, _ in reached), default=0)
    all_positions = np.full((times.size, max(born, places.size)), np.nan)
    all_shares = all_positions.copy()
    for row, (labels, state) in enumerate(reached):
        all_positions[row, labels] = state.positions
        all_shares[row, labels] = state.shares
    table = with_weights(all_positions, all_shares)
    result = tabulate("derived", {"epsilon": epsilon}, table, {"growth": np.asarray(growth, float)})
    result["cluster"].attrs["long_name"] = "cluster, in order of birth"
    return result


def evolve(
    positions: ArrayLike, shares: ArrayLike, epsilon: float, growth: ArrayLike
) -> tuple[Floats, Floats]:
    """Positions and shares once the population has grown by each of the rising factors `growth`.

    This is `follow` for a set of clusters that needs no new ones. One that has vanished has the
    share 0 and the position NaN.

    Raises:
        ValueError: As `intake` does, at the start or on the way.
    """
    members, _ = intake(positions, shares, epsilon)  # which refuses a start outside the theory
    path = follow(positions, shares, epsilon, growth)
    if path.sizes["cluster"] > members.size:
        raise refusal("positions", positions, "such as reach all of [0, 1] to the end: use follow")
    if path["share"][-1].isnull().all():
        raise refusal("shares", shares, "unequal enough for cascades to die out, to the end")
    return path["position"].values, path["share"].fillna(0).values


def lifetime(
    positions: ArrayLike, shares: ArrayLike, epsilon: float, cluster: int, most: float = 1e6
) -> float:
    """The growth factor at which a cluster has lost half its share, or a runaway begins.

    `cluster` is an index into `positions`. Clusters are born and dropped as in `follow`. The
    answer is infinite if neither happens while the population grows by the factor `most`.
    """
    places, weights, epsilon = checked_clusters(positions, shares, epsilon)
    require_apart(places, weights, epsilon)
    cluster = count(0, places.size - 1)("cluster", cluster)
    until = math.log(real(1, math.inf, "[)")("most", most))

    def above_half(time: float, step: _Step) -> float:
        """By how much the cluster's share exceeds half of its first. A dropped one has none."""
        return step.at(time).shares[step.labels == cluster].sum() - weights[cluster] / 2

    time = 0.0
    for step in _steps(places, weights, epsilon, until):
        if above_half(step.end, step) < 0:
            if above_half(time, step) > 0:
                time = brentq(above_half, time, step.end, args=(step,))
            return math.exp(time)
        time = step.end
    ran_away = time < until
    return math.exp(time) if ran_away else math.inf
