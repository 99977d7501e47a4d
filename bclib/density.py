"""The density model: the master equation of the agent model on a grid of equal cells.

`_advance` is its step, and `simulate_density` its public form.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import xarray as xr
from numba import njit, uint64
from numpy.typing import ArrayLike

from .dynamics import Dynamics, Pause, Snapshot, no_pause
from .growth import GrowthFunction, GrowthLaw
from .influence import Function
from .measures import Measure, Measures, check_stop
from .recording import NAMES_OF_A_RUN, Observer, Schedule
from .results import centres, history
from .results.checkpoints import with_checkpoint
from .support.arrays import Floats, Integers
from .support.compiling import kernel
from .support.machine import require_memory
from .support.options import DEFAULT, Default, option
from .support.parameters import LARGEST, KeptIterations, check_record

_BUDGET = 200_000_000  # products between two chances to notice Ctrl-C
_COST_OF_A_PASS = 100  # in products: what starting a pass over the cells takes
_COST_OF_A_CELL = 50  # in products: what finishing a step takes for each cell
_NEGLIGIBLE = 1e-100  # smaller masses become 0: their products would be subnormal, and slow
_GROUP = 4  # terms added in one pass over the cells
_TIE = 1e-9  # a move this close to half a cell is a tie
_BYTES_PER_ROW = 400  # that Python takes for a recorded iteration, besides its masses
_TARGET, _FIRST, _SECOND = range(3)  # the columns of the gain's terms
_CELL, _HALFWAY = range(2)  # the targets of a term, and so the rows of the gain
_STEP, _TERM = range(2)  # the fields of a run's clock


@dataclass(frozen=True, kw_only=True, eq=False)
class DensityModel(Dynamics):
    """The density model's parameters. `simulate_density` says what each means."""

    bins: int
    scheme: str
    dt: float

    name: ClassVar[str] = "density"
    random: ClassVar[bool] = False

    @property
    def settings(self) -> Mapping[str, float]:
        """The settings by name. There are none, since only a rule has any."""
        return {}

    def start(self, replica: int = 0) -> "Field":
        """A new run. All replicas are the same."""
        return Field(self)

    def cost(self) -> float:
        """Roughly the seconds that a run takes, used only to size batches."""
        cells_in_reach = self.bins * self.epsilon
        step = self.bins * (1e-8 + 2e-10 * cells_in_reach)
        return 1e-3 + step * self.iterations / self.dt

    def require_room(self, runs: int = 1) -> None:
        """Refuse runs that cannot fit in memory, so many at a time."""
        for_masses = 80 * self.bins
        for_terms = 600 * self.bins * self.epsilon
        require_memory((for_masses + for_terms) * runs, f"bins={self.bins}", "Use fewer bins")


def rebin(weights: Floats | None, cells: int) -> Floats:
    """Weights of any number of equal cells, as masses of `cells` cells that sum to 1."""
    if weights is None:
        return np.full(cells, 1 / cells)
    masses = weights / weights.max()
    if weights.size != cells:
        # Whole-number edges keep a cell outside the weights' support at exactly zero.
        old_edges = np.arange(weights.size + 1) * cells
        new_edges = np.arange(cells + 1) * weights.size
        cumulative = np.append(0, np.cumsum(masses))
        masses = np.diff(np.interp(new_edges, old_edges, cumulative)).clip(0)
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
    """The gain of any cell m, as a sum of terms `weight * d[m + first] * d[m + second]`.

    Mass in cell i meets mass in cell i + k, and moves by mu * f(|k| / bins) * k cells. The
    conservative scheme shares it between the two cells around that point. The printed one rounds
    to the nearest, and a tie has the target `_HALFWAY`, between m and m + 1. Seen from the cell m
    where the mass lands after a move, the pair was in the cells m - move and m - move + k.

    Returns:
        Rows of (target, first, second), and their weights.
    """
    apart = np.arange(1, contact.size + 1)
    influence = np.fmax(model.influence(apart / model.bins, model.epsilon), 0)
    shift = np.minimum(model.mu * influence, 1) * apart
    # Partners to the right, and then those to the left.
    apart = np.append(apart, -apart)
    shift = np.append(shift, -shift)
    weight = np.tile(contact, 2)
    below = np.floor(shift)
    beyond = shift - below
    if model.scheme == "printed":
        tied = np.abs(beyond - 0.5) < _TIE
        target = np.where(tied, _HALFWAY, _CELL)
        move = np.where(tied, below, np.rint(shift))
    else:
        move = np.append(below, below + 1)
        weight = np.append(weight * (1 - beyond), weight * beyond)
        apart = np.tile(apart, 2)
        target = np.full(move.size, _CELL)
    first = np.minimum(-move, apart - move)
    second = np.maximum(-move, apart - move)
    rows = np.array([target, first, second], np.int64).T
    return _in_whole_groups(*_merged(rows[weight > 0], weight[weight > 0], contact.size + 1))


def _merged(rows: Integers, weights: Floats, reach: int) -> tuple[Integers, Floats]:
    """The terms in order, with equal ones added up. At mu = 1/2 that leaves 3 in 8.

    No offset exceeds `reach`, so each row can be packed into one number, which sorts quickly.
    """
    shape = (2, 2 * reach + 1, 2 * reach + 1)
    origin = np.array([0, reach, reach])
    packed = np.ravel_multi_index(tuple((rows + origin).T), shape)
    packed, places = np.unique(packed, return_inverse=True)
    sums = np.bincount(places, weights).astype(np.float64)
    return np.array(np.unravel_index(packed, shape)).T - origin, sums


def _in_whole_groups(rows: Integers, weights: Floats) -> tuple[Integers, Floats]:
    """The terms, with empty ones added so that those of each target fill whole groups."""
    plain = np.count_nonzero(rows[:, _TARGET] == _CELL)
    tied = len(rows) - plain
    after_plain = [plain] * (-plain % _GROUP)
    after_tied = [len(rows)] * (-tied % _GROUP)
    places = np.array(after_plain + after_tied, np.int64)
    return np.ascontiguousarray(np.insert(rows, places, 0, axis=0)), np.insert(weights, places, 0)


@njit(fastmath={"contract"})
def _gather(gain: Floats, d: Floats, pad: int, cells: int, rows: Integers, w: Floats) -> None:
    """Add a group of four terms to the gain: gain[m] += w * d[m + first] * d[m + second] for each.

    The four are written out, so that one pass over the cells does them all in vector instructions.
    The offsets are unsigned, or numba would test each for counting from the end.
    """
    a0, b0 = uint64(pad + rows[0, _FIRST]), uint64(pad + rows[0, _SECOND])
    a1, b1 = uint64(pad + rows[1, _FIRST]), uint64(pad + rows[1, _SECOND])
    a2, b2 = uint64(pad + rows[2, _FIRST]), uint64(pad + rows[2, _SECOND])
    a3, b3 = uint64(pad + rows[3, _FIRST]), uint64(pad + rows[3, _SECOND])
    w0, w1, w2, w3 = w[0], w[1], w[2], w[3]
    for m in range(uint64(cells)):
        first_two = w0 * d[m + a0] * d[m + b0] + w1 * d[m + a1] * d[m + b1]
        last_two = w2 * d[m + a2] * d[m + b2] + w3 * d[m + a3] * d[m + b3]
        gain[m] += first_two + last_two


@njit
def _partners(padded: Floats, pad: int, cells: int, contact: Floats) -> Floats:
    """The mass in other cells that each cell meets: the sum of contact(|k|) * d[m + k] over k ≠ 0.

    All but the last one or two contacts are certain, and those are a difference of running sums.
    """
    certain = np.count_nonzero(contact == 1)
    total = np.cumsum(padded)
    up_to_last = total[pad + certain :]
    before_first = total[pad - certain - 1 :]
    own = padded[pad:]
    met = np.empty(cells)
    for m in range(cells):
        met[m] = up_to_last[m] - before_first[m] - own[m]
    for k in range(certain + 1, contact.size + 1):
        left, right = padded[pad - k :], padded[pad + k :]
        for m in range(cells):
            met[m] += contact[k - 1] * (left[m] + right[m])
    return met


class _Equation(NamedTuple):
    """The master equation on a grid, as compiled code takes it."""

    terms: Integers  # of the gain: see `_terms`
    weights: Floats
    contact: Floats
    newcomers: Floats
    cells: int  # the whole grid, or its left half when the right half is a mirror image
    dt: float
    noise: float


class _Rate(NamedTuple):
    """The rate of growth in force. The total mass has grown linearly since it was set."""

    omega: float
    since: int  # the step at which it was set
    total: float  # the total mass then


@kernel(error_model="numpy")
def _advance(
    padded: Floats,
    gain: Floats,
    clock: Integers,
    until: int,
    budget: int,
    equation: _Equation,
    rate: _Rate,
) -> None:
    """Repeat the density's step until step `until`, or until the budget is spent.

    With masses d that sum to 1, and a total mass T that grows by omega in an iteration, a step is

        gain[m] = sum over cells i ≠ j of contact(i, j) * d[i] * d[j] * [i's move ends in m]
        met[m]  = sum over cells j ≠ m of contact(m, j) * d[j]
        d[m]   += dt * (gain[m] - d[m] * met[m])
        d[m]    = (1 - noise * dt) * d[m] + noise * dt / bins + omega * dt / T * newcomers[m]
        d      /= sum(d)

    The code differs from that in three ways. A move depends only on j - i, so the gain is one list
    of terms for all cells (`_terms`), added a group at a time. One step of a fine grid can take
    seconds, so each turn of the loop either adds one group or finishes the step, and `clock` and
    `gain` let the next call go on from there. And of a symmetric density only the left half is
    computed. `padded` is d with zeros beyond both ends.
    """
    rows, weights, contact, newcomers, cells, dt, noise = equation
    step = clock[_STEP]
    term = clock[_TERM]
    bins = newcomers.size
    pad = (padded.size - bins) // 2
    d = padded[pad : pad + bins]
    while step < until and budget > 0:
        budget -= _GROUP * cells + _COST_OF_A_PASS
        if term < weights.size:
            group = slice(term, term + _GROUP)
            _gather(gain[rows[term, _TARGET]], padded, pad, cells, rows[group], weights[group])
            term += _GROUP
            continue

        for m in range(cells - 1):  # ties go to the even cell, counting from 1
            gain[_CELL, m | 1] += gain[_HALFWAY, m]
        met = _partners(padded, pad, cells, contact)
        total = rate.total + rate.omega * (step - rate.since) * dt
        arrivals = rate.omega * dt / total
        for m in range(cells):
            mass = d[m] + dt * (gain[_CELL, m] - d[m] * met[m])
            mass = (1 - noise * dt) * mass + noise * dt / bins + arrivals * newcomers[m]
            d[m] = mass if mass > _NEGLIGIBLE else 0.0
        for m in range(cells, bins):
            d[m] = d[bins - 1 - m]
        scale = 1 / d.sum()
        for m in range(bins):
            d[m] *= scale

        gain[:] = 0
        step += 1
        term = 0
        budget -= _COST_OF_A_CELL * bins
    clock[_STEP] = step
    clock[_TERM] = term


def _is_mirrored(model: DensityModel) -> bool:
    """Whether the density stays symmetric about 1/2."""
    given = [weights for weights in (model.initial, model.newcomers) if weights is not None]
    symmetric = all(np.array_equal(weights, weights[::-1]) for weights in given)
    return symmetric and model.scheme == "conservative"


class Field:
    """A run of the density model in progress.

    Attributes:
        masses: The mass in each cell, over the present total.
        steps: The steps in an iteration.
    """

    ended = False

    def __init__(self, model: DensityModel) -> None:
        self.model = model
        contact = _contact(model)
        pad = contact.size + 2  # zeros beyond both ends spare the loops any test of range
        self.padded = np.pad(rebin(model.initial, model.bins), pad)
        self.masses = self.padded[pad:-pad]
        # A symmetric problem is solved on its left half: twice as fast, and rounding cannot
        # break the symmetry.
        cells = (model.bins + 1) // 2 if _is_mirrored(model) else model.bins
        self.gain = np.zeros((2, cells))
        self.clock = np.zeros(2, np.int64)
        self.steps = round(1 / model.dt)
        self.rate = _Rate(model.omega, since=0, total=1.0)
        terms, weights = _terms(model, contact)
        self.equation = _Equation(
            terms=terms,
            weights=weights,
            contact=contact,
            newcomers=rebin(model.newcomers, model.bins),
            cells=cells,
            dt=1 / self.steps,
            noise=model.noise,
        )

    @property
    def iteration(self) -> int:
        """The last iteration that ended."""
        return self.clock.item(_STEP) // self.steps

    @property
    def total(self) -> float:
        """The total mass after that iteration, in units of the founders'."""
        omega, since, total = self.rate
        return total + omega * (self.iteration - since // self.steps)

    def has_reached(self, until: int) -> bool:
        """Whether iteration `until` is over."""
        return self.iteration >= until

    def advance(self, until: int, pause: Pause = no_pause) -> None:
        """Run to the end of iteration `until`, calling `pause` often."""
        growth = self.model.growth
        if growth is None:
            self._run_to(until, pause)
            return
        while self.iteration < until:
            self._ask_for_rate(growth)
            self._run_to(self.iteration + 1, pause)

    def _run_to(self, until: int, pause: Pause) -> None:
        """Run to the end of iteration `until` at the rate in force."""
        last = min(until * self.steps, LARGEST)
        while self.clock.item(_STEP) < last:
            pause()
            _advance(self.padded, self.gain, self.clock, last, _BUDGET, self.equation, self.rate)

    def _ask_for_rate(self, growth: GrowthLaw) -> None:
        """Put the law's answer in the constant's place, for the iteration that starts now."""
        iteration = self.iteration + 1
        total = self.total
        omega = float(growth.ask(iteration, total))
        if not math.isfinite(total + omega):
            raise ValueError(f"{growth} makes the total mass infinite in iteration {iteration}")
        if omega != self.rate.omega:
            self.rate = _Rate(omega, self.clock.item(_STEP), total)

    def state(self) -> Snapshot:
        """The cell centres, and the mass at each."""
        return Snapshot(centres(self.masses.size), self.masses, self.iteration)

    def checkpoint(self) -> dict[str, Any]:
        """What a run needs besides its masses to go on: under a law, the rate in force."""
        return {"rate": list(self.rate)} if self.model.growth else {}

    def resume(self, masses: Floats, iteration: int, checkpoint: Mapping[str, Any]) -> None:
        """Take up the last state of a run of this model."""
        self.masses[:] = masses
        self.clock[_STEP] = iteration * self.steps
        if "rate" in checkpoint:
            self.rate = _Rate(*checkpoint["rate"])


def simulate_density(
    *,
    epsilon: float | None = None,
    delta: float | None = None,
    omega: float | GrowthFunction = 0,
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
    measure: Mapping[str, Measure] | None = None,
    stop: Measure | None = None,
    progress: bool | None | Default = DEFAULT,
) -> xr.Dataset:
    """Run the density model.

    An iteration here moves each opinion once, where an iteration of agents moves it twice:
    agents at `(omega, iterations)` match the density at `(omega / 2, 2 * iterations)`.

    Args:
        epsilon: Confidence bound, in (0, 1].
        delta: Instead of `epsilon`, which is then `0.5 / delta`.
        omega: Growth, in [0, 1]: the total mass at time t is `1 + omega * t`. Or a law of
            growth: a plain function `f(iteration, size)`, asked at the start of each iteration,
            counting from 1. `size` is the total mass then, and the answer is the mass that the
            iteration adds. Both are in units of the founders, and not in people: the agents'
            `inflow=f` is matched by `f((iteration + 1) // 2, size * n0) / (2 * n0)`.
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
        measure: As in `simulate_agents`.
        stop: As in `simulate_agents`.
        progress: As in `simulate_agents`.

    Returns:
        `density(iteration, opinion)`: mass per cell over the final total.
    """
    model = DensityModel.from_arguments(
        epsilon=epsilon, delta=delta, omega=omega, mu=mu, iterations=iterations,
        influence=influence, noise=noise, initial=initial, newcomers=newcomers,
        bins=bins, scheme=scheme, dt=dt, may_stop=stop is not None,
    )  # fmt: skip
    kept = check_record(record, model.iterations)
    observer = Observer(checked_measures(measure), check_stop(stop), option("progress", progress))
    model.require_room()
    return follow(model.start(), kept, observer)


def checked_measures(measure: object) -> Measures:
    """The checked `measure` of a single run of the density."""
    return Measures.from_argument(measure, NAMES_OF_A_RUN)


def follow(run: Field, record: KeptIterations, observer: Observer) -> xr.Dataset:
    """Take a run from where it stands to its end, and make its dataset."""
    model = run.model
    schedule = Schedule(record, model)
    require_memory(
        len(schedule) * (run.masses.nbytes + _BYTES_PER_ROW),
        f"Recording {len(schedule):,} iterations with bins={model.bins}",
        "Pass a shorter `record` or fewer `bins`",
    )
    course = observer.follow(run, model, 0, schedule, lambda: (run.masses.copy(), run.total))
    density = np.empty((len(course.rows), model.bins))
    for row in density[::-1]:  # each is let go once it is copied, so they are not all held twice
        masses, total = course.rows.pop()
        np.multiply(masses, total / run.total, out=row)
    attributes = model.parameters() | {"record": record} | course.attributes
    result = history("density", attributes, course.times, density, {})
    course.add_measures(result)
    return with_checkpoint(result, run.checkpoint())
