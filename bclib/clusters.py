"""Clusters and their effective weights, by the method of the paper's appendix.

`detect` is the method, and `find_clusters` its public form. It has three steps.

1. Smooth the opinions xᵢ: S(x) = Σ exp(-((x - xᵢ) / (alpha * epsilon))²), on a grid.
2. Keep each maximum of S that nothing within beta * epsilon exceeds. Those are the clusters.
3. Weigh them. A cluster's weight w is its height over the sum of the heights. Its effective weight
   is w / Σ w², which is 1 for each of any number of equal clusters.

The compiled functions here loop where NumPy would assign to slices. For each such assignment
numba compiles an error message, which takes seconds on the first call.
"""

import dataclasses
import functools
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
from .support.arrays import Floats, Integers
from .support.compiling import kernel
from .support.labels import matched
from .support.machine import require_memory
from .support.parameters import checked, refusal

PRIMARY = 0.6  # a cluster is primary above this effective weight
SECONDARY = 0.2  # and secondary below this one
KINDS = ("primary", "intermediate", "secondary")
COLUMNS = ("position", "effective_weight", "share")  # of the table that `detect` gives
_POSITION, _EFFECTIVE_WEIGHT, _SHARE = range(len(COLUMNS))
RESOLVED = 10  # points of the grid across a kernel width, by default

_LEAST_POINTS = 1000  # of the grid, by default
_BYTES_PER_POINT = 250
_TAIL = 6  # kernel widths beyond which a Gaussian, under 3e-16, is left out
_ORDER = 8  # terms of the series; the first one dropped is under 1e-11
_TIE = 1e-10  # relative difference within which two heights count as equal
_HAIR = 1e-9  # of a cell; a distance this near to a whole number of cells is taken for that
# Between two chances to notice Ctrl-C, `smooth` adds so many opinions if each is cheap. They are
# not on a coarse grid or a huge one, where it adds as many as make so many points of their widths.
_CHEAP_OPINIONS = 1_000_000
_COSTLY_POINTS = 2e6
_HUGE_GRID = 20_000

# For the parts of a kernel. They get no entry from Python, which would take time to compile.
_part = functools.partial(njit, no_cpython_wrapper=True, no_cfunc_wrapper=True)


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
        for name in given:
            if name not in METHOD:
                raise TypeError(f"{name!r} is not an option of the method: {', '.join(METHOD)}")
        return cls(**{name: checked(name, value) for name, value in given.items()})

    def grid_points(self, epsilon: float) -> int:
        """The paper's p: as given, or enough to resolve the kernel. Refused if it cannot fit."""
        width = max(self.alpha * epsilon, 1e-300)  # the product of two tiny numbers may be 0
        points = self.points or max(_LEAST_POINTS, RESOLVED / width - _HAIR)
        if points > _HUGE_GRID:
            require_memory(
                _BYTES_PER_POINT * points,
                f"Smoothing on points={points:.3g} (epsilon={epsilon:g}, alpha={self.alpha:g})",
                "Pass fewer `points` or a larger `alpha`",
            )
        return math.ceil(points)


METHOD = tuple(setting.name for setting in dataclasses.fields(Method))


def detect(
    opinions: Floats,
    weights: Floats | None,
    epsilon: float,
    method: Method,
    pause: Pause = no_pause,
) -> Floats:
    """Find the clusters, from checked parameters. Returns a row of `COLUMNS` for each."""
    curve = smooth(opinions, weights, epsilon, method, pause)
    vicinity = min(method.beta * epsilon, 1) * curve.size
    reach = math.ceil(vicinity - _HAIR) - 1  # the points to each side that are strictly within it
    return _weigh(curve, reach, method.min_weight, opinions, weights)


def smooth(
    opinions: Floats,
    weights: Floats | None,
    epsilon: float,
    method: Method,
    pause: Pause = no_pause,
) -> Floats:
    """Compute the appendix's S at the middles of `points` equal cells, from checked parameters."""
    curve = np.zeros(method.grid_points(epsilon))
    width = method.alpha * epsilon * curve.size  # of the Gaussian, in points
    is_resolved = width > RESOLVED - 1e-6
    add = _add_series if is_resolved else _add_directly
    if is_resolved and curve.size < _HUGE_GRID:
        at_a_time = _CHEAP_OPINIONS
    else:
        at_a_time = max(1, int(_COSTLY_POINTS / (width + 1)))
    for start in range(0, opinions.size, at_a_time):
        pause()
        part = slice(start, start + at_a_time)
        add(curve, opinions[part], None if weights is None else weights[part], width)
    return curve


@kernel()
def _add_directly(curve: Floats, opinions: Floats, weights: Floats | None, width: float) -> None:
    """Add weight * exp(-((point - opinion) / width)²) to the curve, for each opinion.

    Distances and `width` are in points of the grid. This is the formula as it is written, and
    serves grids that are too coarse for `_add_series`.
    """
    reach = int(_TAIL * width) + 2
    for agent in range(opinions.size):
        at = opinions[agent] * curve.size - 0.5
        weight = 1.0 if weights is None else weights[agent]
        for i in range(max(int(at) - reach, 0), min(int(at) + reach + 1, curve.size)):
            curve[i] += weight * math.exp(-(((i - at) / width) ** 2))


@_part(fastmath={"contract"})
def _moments(opinions: Floats, weights: Floats | None, points: int, width: float) -> Floats:
    """For each cell and each n, the sum of weight * vⁿ over the opinions in the cell.

    v is an opinion's offset from the middle of its cell, in widths of the Gaussian.
    """
    moments = np.zeros((points, _ORDER))
    for agent in range(opinions.size):
        cell = min(int(opinions[agent] * points), points - 1)
        v = (opinions[agent] * points - cell - 0.5) * (1 / width)
        term = 1.0 if weights is None else weights[agent]
        for n in range(_ORDER):
            moments[uint64(cell), n] += term  # an unsigned index needs no test for a negative one
            term *= v
    return moments


@_part(fastmath={"contract"})
def _hermite_series(reach: int, width: float) -> Floats:
    """For each n, Hₙ(u) exp(-u²) / n! at the points from -reach to reach, with u in widths.

    Hₙ is Hermite's polynomial, so each row follows from the two before it.
    """
    series = np.zeros((_ORDER, 2 * reach + 1))
    for k in range(2 * reach + 1):
        u = (k - reach) / width
        series[0, k] = math.exp(-u * u)
        series[1, k] = 2 * u * series[0, k]
        for n in range(2, _ORDER):
            series[n, k] = (u * series[n - 1, k] - series[n - 2, k]) * (2 / n)
    return series


@kernel(fastmath={"contract"})
def _add_series(curve: Floats, opinions: Floats, weights: Floats | None, width: float) -> None:
    """Add weight * exp(-((point - opinion) / width)²) to the curve, by a fast Gauss transform.

    `width` is in points of the grid, each of which is the middle of a cell. With u and v the
    offsets, in widths, of a point and of an opinion from the middle of the opinion's cell,

        exp(-(u - v)²) = Σ vⁿ Hₙ(u) exp(-u²) / n!

    So a cell needs only its moments of v, however many opinions it has, and the exponentials are
    computed once for all cells. The eight terms are written out, so that the loop is vectorised.
    """
    points = curve.size
    reach = int(min(_TAIL * width + 1, points))
    moments = _moments(opinions, weights, points, width)
    series = _hermite_series(reach, width)
    for cell in range(points):
        if moments[cell, 0] > 0:  # the zeroth moment is the cell's weight
            m0, m1, m2, m3, m4, m5, m6, m7 = moments[cell]
            start = max(cell - reach, 0)
            near = curve[start : cell + reach + 1]
            skipped = uint64(start - cell + reach)  # the series' points that lie left of the grid
            for i in range(uint64(near.size)):
                k = i + skipped
                low = m0 * series[0, k] + m1 * series[1, k] + m2 * series[2, k] + m3 * series[3, k]
                high = m4 * series[4, k] + m5 * series[5, k] + m6 * series[6, k] + m7 * series[7, k]
                near[i] += low + high


@_part()
def _maxima(curve: Floats, reach: int) -> Integers:
    """The points that nothing within `reach` points exceeds.

    Such points that are within reach of each other are equally high, and only the middle of them
    is returned.
    """
    found = np.empty(curve.size, np.int64)
    count = 0
    first = last = 0  # the ends of the latest stretch of equal maxima
    for i in range(curve.size):
        ceiling = curve[i] * (1 + _TIE)
        is_highest = curve[i] > 0
        distance = 1
        while is_highest and distance <= reach:
            left = curve[max(i - distance, 0)]
            right = curve[min(i + distance, curve.size - 1)]
            is_highest = left <= ceiling and right <= ceiling
            distance += 1
        if is_highest:
            if count == 0 or i - last > reach:
                count += 1
                first = i
            last = i
            found[count - 1] = (first + last) // 2
    return found[:count]


@_part()
def _weight_per_height(curve: Floats, peaks: Integers, top: float) -> float:
    """Σ h / Σ h² over the peaks' heights h, which turns a height into an effective weight.

    Heights are taken relative to `top`, so that their squares neither overflow nor vanish.
    """
    total = squares = 0.0
    for peak in peaks:
        height = curve[peak] / top
        total += height
        squares += height * height
    return total / squares


@_part()
def _write_shares(
    table: Floats, peaks: Integers, points: int, opinions: Floats, weights: Floats | None
) -> None:
    """Write into the table the share of the population that is nearest to each peak.

    The borders between clusters fall on multiples of half a cell, so an opinion's cluster is looked
    up by its half-cell. Each opinion is counted twice, a hair to its left and a hair to its right,
    so that one on a border gives half to each side.
    """
    halves = 2 * points
    owner = np.empty(halves + 1, np.int64)
    start = 0
    for cluster in range(peaks.size):
        border = peaks[cluster] + peaks[cluster + 1] + 1 if cluster + 1 < peaks.size else halves + 1
        for half in range(start, border):
            owner[half] = cluster
        start = border

    left = np.zeros(peaks.size)
    right = np.zeros(peaks.size)
    for agent in range(opinions.size):
        weight = 1.0 if weights is None else weights[agent]
        place = opinions[agent] * halves
        left[uint64(owner[uint64(max(place - _HAIR, 0.0))])] += weight
        right[uint64(owner[uint64(place + _HAIR)])] += weight
    all_left = all_right = 0.0
    for cluster in range(peaks.size):
        all_left += left[cluster]
        all_right += right[cluster]
    for cluster in range(peaks.size):
        table[cluster, _SHARE] = (left[cluster] + right[cluster]) / (all_left + all_right)


@kernel()
def _weigh(
    curve: Floats, reach: int, min_weight: float, opinions: Floats, weights: Floats | None
) -> Floats:
    """Find a curve's peaks, drop those under `min_weight`, and give a row for each of the rest."""
    peaks = _maxima(curve, reach)
    if peaks.size == 0:
        return np.zeros((peaks.size, len(COLUMNS)))
    top = 0.0
    for height in curve:
        top = max(top, height)

    scale = _weight_per_height(curve, peaks, top)
    kept = 0
    for peak in peaks:
        if curve[peak] / top * scale >= min_weight:
            peaks[kept] = peak
            kept += 1
    peaks = peaks[:kept]

    scale = _weight_per_height(curve, peaks, top)  # those that are left are weighed again
    table = np.zeros((peaks.size, len(COLUMNS)))
    for cluster in range(peaks.size):
        table[cluster, _POSITION] = (peaks[cluster] + 0.5) / curve.size
        table[cluster, _EFFECTIVE_WEIGHT] = curve[peaks[cluster]] / top * scale
    _write_shares(table, peaks, curve.size, opinions, weights)
    return table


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
    """Make the dataset of many states' clusters, with their numbers by kind.

    Args:
        result: What it is a result of, for the attribute `bclib_result`.
        p: The parameters to record.
        table: An array for each of `COLUMNS`, along `coords` and then along the clusters, which are
            padded with NaN.
        coords: The labels along each dimension of the states.
        labels: Any further coordinates.
    """
    dims = tuple(coords)
    kind = kinds(table[_EFFECTIVE_WEIGHT])
    variables = {f"n_{name}": (dims, (kind == k).sum(-1)) for k, name in enumerate(KINDS)}
    for name, values in zip(COLUMNS, table, strict=True):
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
        run = source
        source, weights = selections.last_state(run)
        if epsilon is None:
            epsilon = selections.bound(run)
        if not source.size:  # everybody has left
            return source, None, checked("epsilon", epsilon)
    opinions = checked("source", source)
    masses = checked("weights", matched("weights", weights, "source", source))
    if masses is not None:
        if masses.size != opinions.size:
            raise refusal("weights", masses, f"{opinions.size} in number, one for each opinion")
        _, exponent = np.frexp(masses.max())
        masses = np.ldexp(masses, -exponent)  # against overflow; a power of two changes no digit
    return opinions, masses, checked("epsilon", epsilon)


def as_dataset(
    table: Floats, epsilon: float, method: Method, p: Mapping[str, object]
) -> xr.Dataset:
    """Make the dataset of one state's clusters from the rows of `detect`. `p` is their source's."""
    position, effective, share = table.T
    variables = {
        "position": ("cluster", position),
        "weight": ("cluster", effective / effective.sum()),
        "effective_weight": ("cluster", effective),
        "share": ("cluster", share),
        "kind": ("cluster", np.array(KINDS)[kinds(effective)]),
        "effective_number": effective.sum(),
    }
    used = dataclasses.asdict(method) | {"epsilon": epsilon, "points": method.grid_points(epsilon)}
    return dataset("clusters", {**p, **used}, variables, {"cluster": np.arange(position.size)})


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
