"""The results of a sweep, filled in as its runs end. Runs are numbered by cell, then replica."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from .. import clusters
from ..measures import MeasureError, Reads, Shapes, stop_attributes
from ..results import LONG_NAMES
from ..support.arrays import Floats, Integers
from ..support.machine import require_memory
from ..support.pitfalls import warn
from .batches import Batch, Cell, Observations, Outcomes
from .cache import Cache, Keys
from .grid import Grid
from .user_code import UserCode

_OF_A_CLUSTER = ("position", "effective_weight", "share")
VARIABLES = (*_OF_A_CLUSTER, *(f"n_{kind}" for kind in clusters.KINDS))
_FLOAT = 8  # bytes
_BYTES_PER_OBSERVATION = 64  # besides its clusters and measures, while the dataset is made
_BATCHES_PER_WORKER = 4  # into which the work that is left is divided


class Table:
    """Which runs are done, and what they showed.

    Runs are numbered cell by cell, and within a cell by replica. The arrays of clusters and values
    start empty, and grow when the first outcomes show how large they must be.

    Attributes:
        runs: How many runs the sweep has.
        done: For each run, whether its outcome is here.
        clusters: The position, effective weight and share, by run, observation and cluster.
        values: The measures' numbers, by run and observation.
        stopped: For each run the iteration at which `stop` ended it, if there is a `stop`.
        died_out: For each run the iteration after which it died out, once any has.
        shapes: The shape of each measure's answer, once one has been seen.
        reads: Which measures read `opinions` or `weights`, to warn of one that ignores weights.
        versions: The versions of the packages that computed the runs, as (name, version).
    """

    def __init__(self, grid: Grid, replicas: int, observations: Observations) -> None:
        self.grid = grid
        self.replicas = replicas
        self.observations = observations
        self.runs = grid.size * replicas
        self.clusters = np.empty((len(_OF_A_CLUSTER), 0, observations.count, 0))
        self._widen(1)
        self.values = np.empty((0, observations.count, 0))
        self.shapes: Shapes = ()
        self.done = np.zeros(self.runs, bool)
        self.stopped = np.full(self.runs if observations.stop else 0, np.nan)
        self.died_out: Floats | None = None
        self.reads: Reads = set()
        self.versions: set[tuple[str, str]] = set()
        self._warned_of: set[str] = set()

    def _require_room(self, bytes_each: int) -> None:
        """Refuse a table that takes so many more bytes for each observation of each run."""
        request = f"A sweep of {self.grid.size:,} cells with replicas={self.replicas}"
        if self.observations.record:
            request += f" and {self.observations.count:,} iterations in `record`"
        size = self.runs * self.observations.count * bytes_each
        require_memory(size, request, "Use fewer values or replicas, or sweep in parts")

    def _widen(self, width: int) -> None:
        """Make room for so many clusters in every observation."""
        self._require_room(_FLOAT * len(_OF_A_CLUSTER) * width + _BYTES_PER_OBSERVATION)
        old = self.clusters
        columns, old_runs, count, old_width = old.shape
        self.clusters = np.full((columns, self.runs, count, width), np.nan)
        self.clusters[:, :old_runs, :, :old_width] = old

    def fill(self, numbers: Integers, found: Outcomes) -> None:
        """Enter what the runs of these numbers showed."""
        if not numbers.size:
            return
        if found.shapes:
            self._fill_measures(numbers, found)
        width = int(found.counts.max())
        if width > self.clusters.shape[-1]:
            self._widen(width)
        run, moment, cluster = np.nonzero(np.arange(width) < found.counts[..., None])
        self.clusters[:, numbers[run], moment, cluster] = found.rows.T
        self.done[numbers] = True
        if self.observations.stop:
            self.stopped[numbers] = found.stopped
        if not np.isnan(found.died_out).all():
            if self.died_out is None:
                self.died_out = np.full(self.runs, np.nan)
            self.died_out[numbers] = found.died_out
        self.reads |= found.reads
        self.versions |= found.versions

    def _fill_measures(self, numbers: Integers, found: Outcomes) -> None:
        """Enter the measures' numbers. The first runs to end set the shapes for all."""
        if not self.shapes:
            _, count, per_observation = found.values.shape
            self._require_room(_FLOAT * per_observation)
            self.values = np.empty((self.runs, count, per_observation))
            self.shapes = found.shapes
        try:
            self.observations.measures.agree(self.shapes, found.shapes)
        except MeasureError as error:
            cell, replica = divmod(int(numbers[0]), self.replicas)
            error.args += (cell, replica)
            raise
        self.values[numbers] = found.values

    def pass_on_warnings(self, found: Outcomes) -> None:
        """Raise here what some runs warned of, but for the topics that have been raised already."""
        for topic, message in found.notices:
            if topic not in self._warned_of:
                self._warned_of.add(topic)
                warn(message, topic)

    def restore(self, cache: Cache, keys: Keys) -> None:
        """Enter every run that the cache holds. `keys` are those of the grid's cells."""
        order = np.argsort(keys)
        for held, replicas, found in cache.read(keys):
            first = np.searchsorted(keys, held, "left", order)
            end = np.searchsorted(keys, held, "right", order)
            for twin in range((end - first).max()):  # two cases may describe the same cell
                wanted = (first + twin < end) & (replicas < self.replicas)
                cells = order[first[wanted] + twin]
                usable = found.of(wanted)
                self.fill(cells * self.replicas + replicas[wanted], usable)
                self.pass_on_warnings(usable)

    def batches(
        self, workers: int, shortest: float, longest: float
    ) -> Iterator[tuple[Integers, Batch]]:
        """The runs not yet done, as batches, each with its runs' numbers.

        Batches shrink from `longest` seconds to `shortest` as the work runs out, so that the
        workers finish together.
        """
        left = int(np.count_nonzero(~self.done))
        numbers: list[int] = []
        batch: list[tuple[Cell, list[int]]] = []
        seconds = 0.0  # that the present batch can still take on
        for cell in self.grid:
            first = cell.number * self.replicas
            cost = self.observations.cost(cell.model)
            missing = np.flatnonzero(~self.done[first : first + self.replicas])
            while missing.size:
                if not batch:
                    fair_share = left * cost / (_BATCHES_PER_WORKER * workers)
                    seconds = min(max(fair_share, shortest), longest)
                count = math.ceil(seconds / cost)
                replicas = missing[:count].tolist()
                missing = missing[count:]
                numbers += [first + replica for replica in replicas]
                batch.append((cell, replicas))
                seconds -= cost * len(replicas)
                left -= len(replicas)
                if seconds <= 0 or left == 0:
                    yield np.array(numbers), batch
                    numbers = []
                    batch = []

    def dataset(self, code: UserCode) -> xr.Dataset:
        """The finished sweep."""
        grid = self.grid
        labels = grid.coordinates()
        attributes = grid.parameters(labels)
        of_a_run = {name: labels.pop(name) for name in grid.axes}
        if grid.kind.random:
            of_a_run["replica"] = np.arange(self.replicas)
            attributes["replicas"] = self.replicas
        attributes |= stop_attributes(self.observations.stop)
        axes = dict(of_a_run)
        if self.observations.record:
            axes["iteration"] = np.array(self.observations.record)
            attributes["record"] = np.array(self.observations.record)
        table = self.clusters.reshape(len(_OF_A_CLUSTER), *map(len, axes.values()), -1)
        result = clusters.tabulate(f"sweep_{grid.kind.name}", attributes, table, axes, labels)

        for library in {name for name, _ in self.versions}:  # on a cluster there may be several
            used = sorted(version for name, version in self.versions if name == library)
            result.attrs[library] = ", ".join(used)
        if self.observations.stop:
            _add_by_run(result, "stopped", self.stopped, of_a_run)
        if self._reports_died_out():
            died_out = np.full(self.runs, np.nan) if self.died_out is None else self.died_out
            _add_by_run(result, "died_out", died_out, of_a_run)
        measures = self.observations.measures
        measures.add_to(result, tuple(axes), self.shapes, self.values)
        for name in measures.functions:
            digest = code.digests.get(f"measure {name!r}")
            if digest:
                result[name].attrs["fingerprint"] = digest
        return result

    def _reports_died_out(self) -> bool:
        """Whether the result gets `died_out`. A user's measure or setting of that name wins."""
        possible = any(cell.model.has_departures for cell in self.grid.corners())
        if not possible and self.died_out is None:
            return False
        is_a_measure = "died_out" in self.observations.measures.functions
        return not is_a_measure and not self.grid.has_setting("died_out")

    def warn_if_died_out(self) -> None:
        """Warn, with their number, if any runs ended because fewer than two agents were left."""
        if self.died_out is None:
            return
        count = np.count_nonzero(~np.isnan(self.died_out))
        message = (
            f"{count:,} of {self.runs:,} runs died out, with fewer than two agents left. From then "
            "on their clusters and measures are those of that last state, where a lone survivor "
            "reads as consensus"
        )
        if self._reports_died_out():
            message += ". To leave them out, use sweep.where(sweep.died_out.isnull())"
        warn(message)


def _add_by_run(result: xr.Dataset, name: str, values: Floats, axes: Mapping[str, Any]) -> None:
    """Add a variable that has one value for each run, whatever its recorded iterations."""
    shape = [len(labels) for labels in axes.values()]
    result[name] = tuple(axes), values.reshape(shape), {"long_name": LONG_NAMES[name]}
