"""Clusters and their effective weights, by the method of the paper's appendix.

`detect` is the method: smooth the opinions with a Gaussian, keep the maxima that dominate their
vicinity, and weigh them. `find_clusters` is its public form.
"""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr
from numba import njit, uint64
from numpy.typing import ArrayLike, NDArray

from .dynamics import Pause, no_pause
from .results import dataset, selections
from .support import labels
from .support.arrays import Floats, Integers
from .support.compiling import kernel
from .support.machine import require_memory
from .support.parameters import checked, refusal

PRIMARY, SECONDARY = 0.6, 0.2  # effective weights above the first, below the second
KINDS = ("primary", "intermediate", "secondary")
RESOLVED = 10  # points of the grid across a kernel width, by default

_TAIL = 6  # kernel widths beyond which a Gaussian, under 3e-16, is left out
_ORDER = 8  # terms of the series; the first one dropped is under 1e-11
_TIE = 1e-10  # relative difference within which two heights count as equal
_CHUNK = 1_000_000  # opinions between two chances to notice Ctrl-C


@dataclass(frozen=True, kw_only=True)
class Method:
    """The settings of the appendix's method. `find_clusters` says what each means."""

    alpha: float = 0.1
    beta: float = 0.5
    points: int | None = None
    min_weight: float = 1e-6

    @classmethod
    def from_arguments(cls, **given: object) -> Self:
        """The method with these settings, checked."""
        for name in given.keys() - set(METHOD):
            raise TypeError(f"{name!r} is not an option of the method: {', '.join(METHOD)}")
        return cls(**{name: checked(name, value) for name, value in given.items()})

    def grid_points(self, epsilon: float) -> int:
        """The paper's p: as given, or enough to resolve the kernel. Refused if it cannot fit."""
        points = self.points or max(1000, RESOLVED / max(self.alpha * epsilon, 1e-300) - 1e-9)
        if points > 100_000:
            require_memory(
                250 * points,
                f"Smoothing on points={points:.3g} (epsilon={epsilon:g}, alpha={self.alpha:g})",
                "Pass fewer `points` or a larger `alpha`",
            )
        return math.ceil(points)


METHOD = tuple(setting.name for setting in dataclasses.fields(Method))


@kernel(fastmath={"contract"})
def _add_series(smooth: Floats, opinions: Floats, weights: Floats | None, width: float) -> None:
    """Add Gaussians `width` grid points wide, by a fast Gauss transform.

    With u and v the offsets of a grid point and of an opinion from the opinion's cell,
    exp(-(u - v)²) = sum of vⁿ Hₙ(u) exp(-u²) / n!. So a cell needs only its moments of v,
    and the exponentials are computed once for all cells.
    """
    points = smooth.size
    moments = np.zeros((points, _ORDER))
    for agent in range(opinions.size):
        cell = min(int(opinions[agent] * points), points - 1)
        v = (opinions[agent] * points - cell - 0.5) * (1 / width)
        power = 1.0 if weights is None else weights[agent]
        for n in range(_ORDER):
            moments[uint64(cell), n] += power
            power *= v
    reach = int(min(_TAIL * width + 1, points))
    u = np.arange(-reach, reach + 1) / width
    series = np.empty((_ORDER, u.size))
    series[0] = np.exp(-u * u)
    series[1] = 2 * u * series[0]
    for n in range(2, _ORDER):
        for k in range(u.size):
            series[n, k] = (u[k] * series[n - 1, k] - series[n - 2, k]) * (2 / n)
    for cell in range(points):
        if moments[cell, 0] > 0:
            start, stop = max(cell - reach, 0), min(cell + reach + 1, points)
            near, skipped = smooth[start:stop], uint64(start - cell + reach)
            m0, m1, m2, m3, m4, m5, m6, m7 = moments[cell]
            for i in range(uint64(near.size)):
                k = i + skipped
                low = m0 * series[0, k] + m1 * series[1, k] + m2 * series[2, k] + m3 * series[3, k]
                high = m4 * series[4, k] + m5 * series[5, k] + m6 * series[6, k] + m7 * series[7, k]
                near[i] += low + high


@kernel()
def _add_directly(smooth: Floats, opinions: Floats, weights: Floats | None, width: float) -> None:
    """The same sum as it is written, for grids too coarse for the series."""
    reach = int(_TAIL * width) + 2
    for agent in range(opinions.size):
        at = opinions[agent] * smooth.size - 0.5
        weight = 1.0 if weights is None else weights[agent]
        for i in range(max(int(at) - reach, 0), min(int(at) + reach + 1, smooth.size)):
            smooth[i] += weight * math.exp(-(((i - at) / width) ** 2))


@njit
def _maxima(smooth: Floats, reach: int) -> Integers:
    """Points that nothing within `reach` points exceeds; of equal neighbours, the middle one."""
    found = np.empty(smooth.size, np.int64)
    count = first = last = 0
    for i in range(smooth.size):
        ceiling = smooth[i] * (1 + _TIE)
        highest, k = smooth[i] > 0, 1
        while highest and k <= reach:
            highest = max(smooth[max(i - k, 0)], smooth[min(i + k, smooth.size - 1)]) <= ceiling
            k += 1
        if highest:
            if count == 0 or i - last > reach:
                count, first = count + 1, i
            found[count - 1], last = (first + i) // 2, i
    return found[:count]


@kernel()
def _weigh(
    smooth: Floats, reach: int, floor: float, opinions: Floats, weights: Floats | None
) -> Floats:
    """A row for each cluster: position, effective weight, share."""
    peaks = _maxima(smooth, reach)
    table = np.zeros((peaks.size, 3))
    if peaks.size == 0:
        return table
    heights = smooth[peaks] / smooth.max()
    kept = heights * (heights.sum() / (heights**2).sum()) >= floor
    peaks, heights, table = peaks[kept], heights[kept], table[kept]
    table[:, 0] = (peaks + 0.5) / smooth.size
    table[:, 1] = heights * (heights.sum() / (heights**2).sum())
    # Borders between clusters fall on multiples of half a cell, so a look-up finds the nearest.
    halves = 2 * smooth.size
    owner = np.zeros(halves + 1, np.uint64)
    owner[peaks[:-1] + peaks[1:] + 1] = 1
    owner = np.cumsum(owner)
    left, right = np.zeros(peaks.size), np.zeros(peaks.size)
    for agent in range(opinions.size):  # an opinion on a border counts half for each side
        weight = 1.0 if weights is None else weights[agent]
        left[owner[uint64(max(opinions[agent] * halves - 1e-9, 0.0))]] += weight
        right[owner[uint64(opinions[agent] * halves + 1e-9)]] += weight
    table[:, 2] = (left + right) / (left.sum() + right.sum())
    return table


def smooth(
    opinions: Floats,
    weights: Floats | None,
    epsilon: float,
    method: Method,
    pause: Pause = no_pause,
) -> Floats:
    """The appendix's S at the middles of `points` equal cells, from checked parameters."""
    total = np.zeros(method.grid_points(epsilon))
    width = method.alpha * epsilon * total.size
    add = _add_series if width > RESOLVED - 1e-6 else _add_directly
    # Fewer opinions at a time where each one is costly.
    chunk = _CHUNK if add is _add_series and total.size < 20_000 else max(1, int(2e6 / (width + 1)))
    for start in range(0, opinions.size, chunk):
        pause()
        part = slice(start, start + chunk)
        add(total, opinions[part], None if weights is None else weights[part], width)
    return total


def detect(
    opinions: Floats,
    weights: Floats | None,
    epsilon: float,
    method: Method,
    pause: Pause = no_pause,
) -> Floats:
    """A row for each cluster, from checked parameters: position, effective weight, share."""
    curve = smooth(opinions, weights, epsilon, method, pause)
    reach = math.ceil(min(method.beta * epsilon, 1) * curve.size - 1e-9) - 1
    return _weigh(curve, reach, method.min_weight, opinions, weights)


def kinds(effective_weight: ArrayLike) -> NDArray[np.int8]:
    """The index in KINDS for each effective weight, and -1 for NaN."""
    weight = np.asarray(effective_weight)
    tests = [weight > PRIMARY, weight >= SECONDARY, weight >= 0]
    return np.select(tests, np.arange(3, dtype=np.int8), np.int8(-1))


def tabulate(
    result: str,
    p: Mapping[str, object],
    table: Floats,
    coords: Mapping[str, object],
    labels: Mapping[str, object] | None = None,
) -> xr.Dataset:
    """Many states' clusters, from NaN-padded (position, effective weight, share) along `coords`.

    `labels` are any further coordinates.
    """
    dims, kind = tuple(coords), kinds(table[1])
    variables = {f"n_{name}": (dims, (kind == k).sum(-1)) for k, name in enumerate(KINDS)}
    for name, values in zip(("position", "effective_weight", "share"), table, strict=True):
        variables[name] = ((*dims, "cluster"), values)
    coords = {**coords, **(labels or {}), "cluster": np.arange(table.shape[-1])}
    return dataset(result, p, variables, coords)


def unpack(
    source: object, epsilon: object, weights: object = None
) -> tuple[Floats, Floats | None, float]:
    """The checked opinions, weights and bound, from a run's last state or from an array."""
    if isinstance(source, xr.Dataset):
        if weights is not None:
            raise refusal("weights", weights, "left out when the source is a run")
        run, (source, weights) = source, selections.last_state(source)
        epsilon = selections.bound(run) if epsilon is None else epsilon
        if not source.size:  # everybody has left
            return source, None, checked("epsilon", epsilon)
    opinions = checked("source", source)
    masses = checked("weights", labels.matched("weights", weights, "source", source))
    if masses is not None and masses.size != opinions.size:
        raise refusal("weights", masses, f"{opinions.size} in number, one for each opinion")
    if masses is not None:  # scaled against overflow, by a power of two so that no digit changes
        masses = np.ldexp(masses, -np.frexp(masses.max())[1])
    return opinions, masses, checked("epsilon", epsilon)


def as_dataset(
    table: Floats, epsilon: float, method: Method, p: Mapping[str, object]
) -> xr.Dataset:
    """One state's clusters, from the rows that `detect` gives. `p` describes their source."""
    position, effective, share = table.T
    variables = {
        "position": ("cluster", position),
        "weight": ("cluster", effective / effective.sum()),
        "effective_weight": ("cluster", effective),
        "share": ("cluster", share),
        "kind": ("cluster", np.array(KINDS)[kinds(effective)]),
        "effective_number": effective.sum(),
    }
    p = {**p, **vars(method), "epsilon": epsilon, "points": method.grid_points(epsilon)}
    return dataset("clusters", p, variables, {"cluster": np.arange(position.size)})


def find_clusters(
    source: xr.Dataset | ArrayLike,
    *,
    epsilon: float | None = None,
    weights: ArrayLike | None = None,
    alpha: float = 0.1,
    beta: float = 0.5,
    points: int | None = None,
    min_weight: float = 1e-6,
) -> xr.Dataset:
    """Find the clusters in a run's last state, or in an array of opinions.

    Args:
        source: A result of `simulate_agents` or `simulate_density`, or opinions in [0, 1].
            Of a run with some iterations selected, the latest is taken; for agents that needs
            `trajectories=True`.
        epsilon: Confidence bound. Required for an array; a run has its own.
        weights: The mass at each opinion of an array. Equal by default.
        alpha: Width of the Gaussian kernel, over `epsilon`.
        beta: A maximum must dominate this vicinity, over `epsilon`. Equal neighbouring
            maxima count once.
        points: Points of the grid: by default 1,000, or enough for 10 across the kernel width.
        min_weight: Maxima of a smaller effective weight are dropped; the rest are reweighed.

    Returns:
        Along `cluster`, from left to right: `position`, `weight`, `effective_weight`, `share`
        and `kind` (primary above an effective weight of 0.6, secondary below 0.2, otherwise
        intermediate); and the scalar `effective_number`.
    """
    method = Method.from_arguments(alpha=alpha, beta=beta, points=points, min_weight=min_weight)
    opinions, masses, epsilon = unpack(source, epsilon, weights)
    inherited = source.attrs if isinstance(source, xr.Dataset) else {}
    return as_dataset(detect(opinions, masses, epsilon, method), epsilon, method, inherited)
