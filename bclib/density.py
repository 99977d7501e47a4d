"""The density model: the master equation of the agent model on a grid of equal cells."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numba import njit, uint64
from numpy.typing import ArrayLike

from .influence import Function, prepare
from .parameters import Floats, Integers, recorded, require_memory
from .results import centres, history

_BUDGET = 200_000_000  # products between two chances to notice Ctrl-C
_NEGLIGIBLE = 1e-100  # smaller masses become 0: their products would be subnormal, and slow
_GROUP = 4  # terms added in one pass over the cells


def rebin(weights: Floats | str, cells: int) -> Floats:
    """Weights of any number of equal cells, as masses of `cells` cells that sum to 1."""
    if isinstance(weights, str):
        return np.full(cells, 1 / cells)
    masses = weights / weights.max()
    if weights.size != cells:
        # Whole-number edges keep a cell outside the weights' support at exactly zero.
        old, new = np.arange(weights.size + 1) * cells, np.arange(cells + 1) * weights.size
        masses = np.diff(np.interp(new, old, np.append(0, np.cumsum(masses)))).clip(0)
    return masses / masses.sum()


def _contact(p: Mapping[str, Any]) -> Floats:
    """The chance that cells 1, 2, ... apart interact, as far as it is not zero."""
    reach = p["epsilon"] * p["bins"]
    margin = reach - np.arange(1, min(math.ceil(reach) + 1, p["bins"]))
    if p["scheme"] == "printed":
        return np.ones(np.count_nonzero(margin > 0))
    # The offset between two uniform points, one in each cell, has a triangular distribution.
    margin = margin.clip(-1, 1)
    return np.where(margin < 0, (1 + margin) ** 2 / 2, 1 - (1 - margin) ** 2 / 2)


def _terms(p: Mapping[str, Any], contact: Floats) -> tuple[Integers, Floats]:
    """The gain of any cell m as a sum of `weight * d[m + a] * d[m + b]`.

    Returns rows (target, a, b) and their weights. Target 1 is the printed scheme's tie,
    halfway from m to m + 1. Equal terms are merged: at mu = 1/2 that leaves 3 in 8.
    """
    k = np.arange(1, contact.size + 1)
    f = np.fmax(p["influence"](k / p["bins"], p["epsilon"]), 0)
    shift = np.minimum(p["mu"] * f, 1) * k
    k, shift, weight = np.append(k, -k), np.append(shift, -shift), np.tile(contact, 2)
    low = np.floor(shift)
    if p["scheme"] == "printed":
        target = np.abs(shift - low - 0.5) < 1e-9
        move = np.where(target, low, np.rint(shift))
    else:
        move, k, target = np.append(low, low + 1), np.tile(k, 2), np.zeros(2 * k.size, bool)
        weight = np.append(weight * (1 - (shift - low)), weight * (shift - low))
    a, b = np.minimum(-move, k - move), np.maximum(-move, k - move)
    shape = (2, 2 * contact.size + 3, 2 * contact.size + 3)
    origin = np.array([[0], [contact.size + 1], [contact.size + 1]])
    packed = np.ravel_multi_index(tuple(np.array([target, a, b], np.int64) + origin), shape)
    packed, inverse = np.unique(packed[weight > 0], return_inverse=True)
    weight = np.bincount(inverse, weight[weight > 0]).astype(np.float64)
    rows = (np.array(np.unravel_index(packed, shape)) - origin).T
    # Pad each target's terms with empty ones, to whole groups.
    plain = np.count_nonzero(rows[:, 0] == 0)
    pads = [plain] * (-plain % _GROUP) + [len(rows)] * ((plain - len(rows)) % _GROUP)
    at = np.array(pads, np.int64)
    return np.ascontiguousarray(np.insert(rows, at, 0, axis=0)), np.insert(weight, at, 0)


@njit(fastmath={"contract"})
def _gather(gain: Floats, d: Floats, pad: int, cells: int, rows: Integers, w: Floats) -> None:
    """Add a group of terms to the gain. Offsets outside and cells inside let it vectorise."""
    a0, b0 = uint64(pad + rows[0, 1]), uint64(pad + rows[0, 2])  # unsigned: no wrap-around test
    a1, b1 = uint64(pad + rows[1, 1]), uint64(pad + rows[1, 2])
    a2, b2 = uint64(pad + rows[2, 1]), uint64(pad + rows[2, 2])
    a3, b3 = uint64(pad + rows[3, 1]), uint64(pad + rows[3, 2])
    w0, w1, w2, w3 = w[0], w[1], w[2], w[3]
    for m in range(uint64(cells)):
        gain[m] += (w0 * d[m + a0] * d[m + b0] + w1 * d[m + a1] * d[m + b1]) + (
            w2 * d[m + a2] * d[m + b2] + w3 * d[m + a3] * d[m + b3]
        )


@njit
def _partners(padded: Floats, pad: int, cells: int, contact: Floats) -> Floats:
    """The mass in other cells that each cell meets. Running sums cover the certain contacts."""
    certain = np.count_nonzero(contact == 1)
    total = np.cumsum(padded)
    met = total[pad + certain :][:cells] - total[pad - certain - 1 :][:cells] - padded[pad:][:cells]
    for k in range(certain + 1, contact.size + 1):
        met += contact[k - 1] * (padded[pad - k :][:cells] + padded[pad + k :][:cells])
    return met


@njit(cache=True, nogil=True, error_model="numpy")
def _advance(
    padded: Floats,
    gain: Floats,
    clock: Integers,
    until: int,
    budget: int,
    rows: Integers,
    weights: Floats,
    contact: Floats,
    newcomers: Floats,
    cells: int,
    rates: tuple[float, float, float],
) -> None:
    """Step until step `until`, or until the budget is spent, even within a step.

    `cells` is the whole grid, or its left half when the right half is a mirror image.
    """
    dt, omega, noise = rates
    step, term = clock
    bins = newcomers.size
    pad = (padded.size - bins) // 2
    d = padded[pad : pad + bins]
    while step < until and budget > 0:
        budget -= _GROUP * cells + 100
        if term < weights.size:
            group = slice(term, term + _GROUP)
            _gather(gain[rows[term, 0]], padded, pad, cells, rows[group], weights[group])
            term += _GROUP
            continue
        for m in range(cells - 1):  # ties go to the even cell, counting from 1
            gain[0, m | 1] += gain[1, m]
        met = _partners(padded, pad, cells, contact)
        arrivals = omega * dt / (1 + omega * step * dt)
        for m in range(cells):
            mass = d[m] + dt * (gain[0, m] - d[m] * met[m])
            mass = (1 - noise * dt) * mass + noise * dt / bins + arrivals * newcomers[m]
            d[m] = mass if mass > _NEGLIGIBLE else 0.0
        for m in range(cells, bins):
            d[m] = d[bins - 1 - m]
        d *= 1 / d.sum()
        gain[:] = 0
        step, term, budget = step + 1, 0, budget - 50 * bins
    clock[:] = step, term


class Field:
    """One run in progress, from checked parameters."""

    def __init__(self, p: Mapping[str, Any]) -> None:
        bins, contact = p["bins"], _contact(p)
        pad = contact.size + 2  # zeros beyond both ends spare the loops any test of range
        self.padded = np.pad(rebin(p["initial"], bins), pad)
        self.masses = self.padded[pad:-pad]
        # A symmetric problem is solved on its left half: twice as fast, and rounding cannot
        # break the symmetry.
        mirrored = p["scheme"] == "conservative" and all(
            isinstance(w, str) or np.array_equal(w, w[::-1]) for w in (p["initial"], p["newcomers"])
        )
        cells = (bins + 1) // 2 if mirrored else bins
        self.gain, self.clock = np.zeros((2, cells)), np.zeros(2, np.int64)
        self.steps = round(1 / p["dt"])
        rates = (1 / self.steps, p["omega"], p["noise"])
        self.model = (*_terms(p, contact), contact, rebin(p["newcomers"], bins), cells, rates)

    def advance(self, until: int, pause: Callable[[], None] = lambda: None) -> None:
        """Run to the end of iteration `until`, calling `pause` often."""
        last = min(until * self.steps, np.iinfo(np.int64).max)
        while self.clock[0] < last:
            pause()
            _advance(self.padded, self.gain, self.clock, last, _BUDGET, *self.model)

    def state(self) -> tuple[Floats, Floats]:
        """The cell centres, and the mass at each."""
        return centres(self.masses.size), self.masses


def require_room(p: Mapping[str, Any], runs: int = 1) -> None:
    """Refuse grids that cannot fit in memory, `runs` at a time."""
    size = p["bins"] * (80 + 600 * p["epsilon"]) * runs
    require_memory(size, f"bins={p['bins']}", "Use fewer bins")


def simulate_density(
    *,
    epsilon: float,
    omega: float = 0,
    mu: float = 0.5,
    iterations: int = 200,
    influence: str | Function = "standard",
    noise: float = 0,
    initial: ArrayLike | None = None,
    newcomers: ArrayLike | None = None,
    record: ArrayLike | None = None,
    bins: int = 1000,
    scheme: str = "conservative",
    dt: float = 1,
) -> xr.Dataset:
    """Run the density model.

    An iteration here moves each opinion once, where an iteration of agents moves it twice:
    agents at `(omega, iterations)` match the density at `(omega / 2, 2 * iterations)`.

    Args:
        epsilon: Confidence bound, in (0, 1].
        omega: Growth, in [0, 1]: the total mass at time t is `1 + omega * t`.
        mu: Convergence rate, in (0, 1].
        iterations: Length of the run.
        influence: As in `simulate_agents`.
        noise: Share of the mass spread uniformly per iteration, in [0, 1].
        initial: Weights of any number of equal cells over [0, 1]. Uniform by default.
        newcomers: Weights, likewise, from which arrivals are drawn.
        record: As in `simulate_agents`.
        bins: Cells of the grid, the paper's M.
        scheme: "conservative" keeps the mass, the mean and mirror symmetry; "printed" is the
            paper's loop, with a hard cut and rounding half to even.
        dt: Time step: `1 / dt` steps, a whole number, make an iteration.

    Returns:
        `density(iteration, opinion)`: mass per cell over the final total.
    """
    p = prepare(locals())
    require_room(p)
    stops = recorded(p["record"], p["iterations"], p["iterations"])
    require_memory(
        8 * (len(stops) + 1) * (p["bins"] + 8),
        f"Recording {len(stops) + 1:,} iterations with bins={bins}",
        "Pass a shorter `record` or fewer `bins`",
    )
    run, times = Field(p), [*stops, p["iterations"]]
    density = np.empty((len(times), p["bins"]))
    for row, time in zip(density, times, strict=True):
        run.advance(time)
        row[:] = run.masses * ((1 + p["omega"] * time) / (1 + p["omega"] * times[-1]))
    return history("density", p, times, density, {})
