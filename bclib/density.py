"""The density model: the master equation of the agent model on a grid of equal cells.

`_advance` is its step, and `simulate_density` its public form.
"""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import xarray as xr
from numba import njit, uint64
from numpy.typing import ArrayLike

from .clusters import Method
from .dynamics import Dynamics, Pause, Snapshot, no_pause
from .influence import Function
from .measures import Measure, Stoppable, check_stop, stop_attributes, warn_if_unweighted
from .results import centres, history
from .results.checkpoints import with_checkpoint
from .support.arrays import Floats, Integers
from .support.compiling import kernel
from .support.machine import require_memory
from .support.options import DEFAULT, Default, option, progress_bar
from .support.parameters import KeptIterations, check_record, recorded

_BUDGET = 200_000_000  # products between two chances to notice Ctrl-C
_NEGLIGIBLE = 1e-100  # smaller masses become 0: their products would be subnormal, and slow
_GROUP = 4  # terms added in one pass over the cells


@dataclass(frozen=True, kw_only=True, eq=False)
class DensityModel(Dynamics):
    """The density model's parameters. `simulate_density` says what each means."""

    bins: int
    scheme: str
    dt: float

    name: ClassVar[str] = "density"
    random: ClassVar[bool] = False

    def start(self, replica: int = 0) -> "Field":
        return Field(self)

    def cost(self) -> float:
        step = self.bins * (1e-8 + 2e-10 * self.bins * self.epsilon)
        return 1e-3 + step * self.iterations / self.dt

    def require_room(self, runs: int = 1) -> None:
        size = self.bins * (80 + 600 * self.epsilon) * runs
        require_memory(size, f"bins={self.bins}", "Use fewer bins")


def rebin(weights: Floats | None, cells: int) -> Floats:
    """Weights of any number of equal cells, as masses of `cells` cells that sum to 1."""
    if weights is None:
        return np.full(cells, 1 / cells)
    masses = weights / weights.max()
    if weights.size != cells:
        # Whole-number edges keep a cell outside the weights' support at exactly zero.
        old, new = np.arange(weights.size + 1) * cells, np.arange(cells + 1) * weights.size
        masses = np.diff(np.interp(new, old, np.append(0, np.cumsum(masses)))).clip(0)
    return masses / masses.sum()


def _contact(model: DensityModel) -> Floats:
    """The chance that cells 1, 2, ... apart interact, as far as it is not zero."""
    reach = model.epsilon * model.bins
    margin = reach - np.arange(1, min(math.ceil(reach) + 1, model.bins))
    if model.scheme == "printed":
        return np.ones(np.count_nonzero(margin > 0))
    # The offset between two uniform points, one in each cell, has a triangular distribution.
    margin = margin.clip(-1, 1)
    return np.where(margin < 0, (1 + margin) ** 2 / 2, 1 - (1 - margin) ** 2 / 2)


def _terms(model: DensityModel, contact: Floats) -> tuple[Integers, Floats]:
    """The gain of any cell m as a sum of `weight * d[m + a] * d[m + b]`.

    Returns rows (target, a, b) and their weights. Target 1 is the printed scheme's tie,
    halfway from m to m + 1. Equal terms are merged: at mu = 1/2 that leaves 3 in 8.
    """
    k = np.arange(1, contact.size + 1)
    f = np.fmax(model.influence(k / model.bins, model.epsilon), 0)
    shift = np.minimum(model.mu * f, 1) * k
    k, shift, weight = np.append(k, -k), np.append(shift, -shift), np.tile(contact, 2)
    low = np.floor(shift)
    if model.scheme == "printed":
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


class _Equation(NamedTuple):
    """The master equation on a grid, as compiled code takes it."""

    terms: Integers  # of the gain: see `_terms`
    weights: Floats
    contact: Floats
    newcomers: Floats
    cells: int  # the whole grid, or its left half when the right half is a mirror image
    dt: float
    omega: float
    noise: float


@kernel(error_model="numpy")
def _advance(
    padded: Floats, gain: Floats, clock: Integers, until: int, budget: int, equation: _Equation
) -> None:
    """The density step, repeated until step `until` or until the budget is spent, even within one.

    A cell gains the pairs whose compromise lands in it, loses its mass times that of its partners,
    and takes its part of the noise and of the newcomers.
    """
    rows, weights, contact, newcomers, cells, dt, omega, noise = equation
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
    """A run of the density model in progress."""

    ended = False

    def __init__(self, model: DensityModel) -> None:
        self.model, bins, contact = model, model.bins, _contact(model)
        pad = contact.size + 2  # zeros beyond both ends spare the loops any test of range
        self.padded = np.pad(rebin(model.initial, bins), pad)
        self.masses = self.padded[pad:-pad]
        # A symmetric problem is solved on its left half: twice as fast, and rounding cannot
        # break the symmetry.
        mirrored = model.scheme == "conservative" and all(
            w is None or np.array_equal(w, w[::-1]) for w in (model.initial, model.newcomers)
        )
        cells = (bins + 1) // 2 if mirrored else bins
        self.gain, self.clock = np.zeros((2, cells)), np.zeros(2, np.int64)
        self.steps = round(1 / model.dt)
        rates, newcomers = (1 / self.steps, model.omega, model.noise), rebin(model.newcomers, bins)
        self.equation = _Equation(*_terms(model, contact), contact, newcomers, cells, *rates)

    @property
    def iteration(self) -> int:
        return int(self.clock[0]) // self.steps

    def has_reached(self, until: int) -> bool:
        return self.iteration >= until

    def advance(self, until: int, pause: Pause = no_pause) -> None:
        """Run to the end of iteration `until`, calling `pause` often."""
        last = min(until * self.steps, np.iinfo(np.int64).max)
        while self.clock[0] < last:
            pause()
            _advance(self.padded, self.gain, self.clock, last, _BUDGET, self.equation)

    def state(self) -> Snapshot:
        """The cell centres, and the mass at each."""
        return Snapshot(centres(self.masses.size), self.masses, self.iteration)

    def resume(self, masses: Floats, iteration: int) -> None:
        """Take up the last state of a run of this model."""
        self.masses[:], self.clock[0] = masses, iteration * self.steps


def simulate_density(
    *,
    epsilon: float | None = None,
    delta: float | None = None,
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
    stop: Measure | None = None,
    progress: bool | None | Default = DEFAULT,
) -> xr.Dataset:
    """Run the density model.

    An iteration here moves each opinion once, where an iteration of agents moves it twice:
    agents at `(omega, iterations)` match the density at `(omega / 2, 2 * iterations)`.

    Args:
        epsilon: Confidence bound, in (0, 1].
        delta: Instead of `epsilon`, which is then `0.5 / delta`.
        omega: Growth, in [0, 1]: the total mass at time t is `1 + omega * t`.
        mu: Convergence rate, in (0, 1].
        iterations: Length of the run.
        influence: As in `simulate_agents`.
        noise: Share of the mass spread uniformly per iteration, in [0, 1].
        initial: Weights of any number of equal cells over [0, 1], such as a histogram's counts:
            not opinions, which `simulate_agents` takes. Uniform by default.
        newcomers: Weights, likewise, from which arrivals are drawn.
        record: As in `simulate_agents`.
        bins: Cells of the grid, the paper's M.
        scheme: "conservative" keeps the mass, the mean and mirror symmetry; "printed" is the
            paper's loop, with a hard cut and rounding half to even.
        dt: Time step: `1 / dt` steps, a whole number, make an iteration.
        stop: As in `simulate_agents`.
        progress: As in `simulate_agents`.

    Returns:
        `density(iteration, opinion)`: mass per cell over the final total.
    """
    model = DensityModel.from_arguments(
        epsilon=epsilon, delta=delta, omega=omega, mu=mu, iterations=iterations,
        influence=influence, noise=noise, initial=initial, newcomers=newcomers,
        bins=bins, scheme=scheme, dt=dt,
    )  # fmt: skip
    record, progress = check_record(record, model.iterations), option("progress", progress)
    model.require_room()
    return follow(model.start(), record, check_stop(stop), progress)


def follow(
    run: Field, record: KeptIterations, stop: Measure | None, progress: bool | None
) -> xr.Dataset:
    """Take a run from where it stands to its end, keeping the iterations of a checked `record`."""
    model, end = run.model, run.model.iterations
    kept = recorded(record, end, end)
    require_memory(
        8 * (len(kept) + 1) * (model.bins + 8),
        f"Recording {len(kept) + 1:,} iterations with bins={model.bins}",
        "Pass a shorter `record` or fewer `bins`",
    )
    wanted, times = [*(time for time in kept if time >= run.iteration), end], []
    density, watched = np.empty((len(wanted), model.bins)), Stoppable(run, stop, model, Method(), 0)
    with progress_bar(progress, end, run.iteration, "iteration") as bar:
        for row, time in zip(density, wanted, strict=True):
            watched.advance(time, lambda: bar.update(run.iteration - bar.n))
            row[:] = run.masses
            times.append(run.iteration)
            if watched.ended:
                break
        bar.total = run.iteration
        bar.update(run.iteration - bar.n)
    warn_if_unweighted(watched.reads)
    density, total = density[: len(times)], 1 + model.omega * np.array(times)
    density *= (total / total[-1])[:, None]
    noted = (
        model.parameters() | stop_attributes(stop) | {"record": record, "stopped": watched.stopped}
    )
    return with_checkpoint(history("density", noted, times, density, {}), {})
