"""The cells of a sweep, and the table of results that fills as their runs end."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from . import agents, batches, cache, clusters, density
from .batches import Cell, Found
from .influence import resolve
from .parameters import Integers, Rule, check_together, refusal, require_memory

_ARRAYS = ("initial", "newcomers")  # lists by nature, so never a dimension


class Grid:
    """Runs are numbered cell by cell, replicas last. Cells are made only when needed."""

    def __init__(self, given: Mapping[str, Any], rules: Mapping[str, Rule], replicas: int) -> None:
        self.fixed: dict[str, Any] = {}
        self.axes: dict[str, list[Any]] = {}
        for name, value in given.items():
            listed = isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0
            if listed and name not in _ARRAYS:
                self.axes[name] = _axis(name, value, rules[name])
            else:
                self.fixed[name] = _checked(name, value, rules[name])
        self.shape = tuple(map(len, self.axes.values()))
        self.cells, self.replicas = math.prod(self.shape), replicas
        self.table = np.empty((3, 0, 0))
        self._widen(1)
        self.done = np.zeros(self.cells * replicas, bool)

    def _corners(self) -> list[dict[str, Any]]:
        """The cells at the ends of the axes, where any limit is met first."""
        ends = [
            (min(values), max(values)) if isinstance(values[0], int | float) else values[:1]
            for values in self.axes.values()
        ]
        return [self._merged(corner) for corner in itertools.product(*map(dict.fromkeys, ends))]

    def check(self, workers: int) -> None:
        """Raise now what any cell would raise later."""
        for p in self._corners():
            (agents if "n0" in p else density).require_room(p, min(workers, self.done.size))
            clusters.grid_points(p)
        for influence, epsilon in itertools.product(self._all("influence"), self._all("epsilon")):
            influence.check(epsilon, max(self._all("mu")))

    def _all(self, name: str) -> list[Any]:
        return self.axes.get(name) or [self.fixed[name]]

    def _merged(self, values: Any) -> dict[str, Any]:
        return check_together(self.fixed | dict(zip(self.axes, values, strict=True)))

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return map(self._merged, itertools.product(*self.axes.values()))

    def keys(self) -> cache.Keys:
        """The cache key of every cell."""
        arrays = {name: cache.identity(self.fixed[name]) for name in _ARRAYS}
        texts = ({n: arrays.get(n) or cache.identity(v) for n, v in p.items()} for p in self)
        return np.fromiter(map(cache.key, texts), cache.KEY, self.cells)

    def batches(
        self, workers: int, shortest: float, longest: float
    ) -> Iterator[tuple[Integers, list[Cell]]]:
        """The runs not yet done, as batches of their numbers and their cells.

        Batches shrink from `longest` seconds to `shortest` as the work runs out, so that the
        workers finish together.
        """
        left = int(np.count_nonzero(~self.done))
        numbers: list[int] = []
        cells: list[Cell] = []
        room = 0.0
        for index, p in enumerate(self):
            first, cost = index * self.replicas, batches.seconds(p)
            missing = np.flatnonzero(~self.done[first : first + self.replicas])
            while missing.size:
                if not cells:
                    room = min(max(left * cost / (4 * workers), shortest), longest)
                take = math.ceil(room / cost)
                replicas, missing = missing[:take].tolist(), missing[take:]
                numbers += [first + replica for replica in replicas]
                cells.append((p, replicas))
                room, left = room - cost * len(replicas), left - len(replicas)
                if room <= 0 or left == 0:
                    yield np.array(numbers), cells
                    numbers, cells = [], []

    def _widen(self, width: int) -> None:
        runs, old = self.cells * self.replicas, self.table
        require_memory(
            runs * (24 * width + 64),
            f"A sweep of {self.cells:,} cells with replicas={self.replicas}",
            "Use fewer values or replicas, or sweep in parts",
        )
        self.table = np.full((3, runs, width), np.nan)
        self.table[:, : old.shape[1], : old.shape[2]] = old

    def fill(self, numbers: Integers, found: Found) -> None:
        """Enter the clusters of the given runs."""
        if (width := found.counts.max(initial=0)) > self.table.shape[2]:
            self._widen(int(width))
        starts = np.repeat(np.cumsum(found.counts) - found.counts, found.counts)
        columns = np.arange(starts.size) - starts
        self.table[:, np.repeat(numbers, found.counts), columns] = found.rows.T
        self.done[numbers] = True

    def restore(self, store: cache.Cache, keys: cache.Keys) -> None:
        """Enter every run that the cache holds."""
        order = np.argsort(keys)
        for held, replicas, found in store.read():
            cells = order[np.searchsorted(keys, held, sorter=order).clip(max=keys.size - 1)]
            wanted = (keys[cells] == held) & (replicas < self.replicas)
            rows = found.rows[np.repeat(wanted, found.counts)]
            self.fill((cells * self.replicas + replicas)[wanted], Found(found.counts[wanted], rows))

    def dataset(self) -> xr.Dataset:
        """The finished sweep."""
        coords: dict[str, Any] = {name: _labels(values) for name, values in self.axes.items()}
        p = {name: value for name, value in next(iter(self)).items() if name not in coords}
        p |= {name: v.tolist() if v.dtype.kind == "U" else v for name, v in coords.items()}
        if "influence" in coords:
            p["influence_fingerprint"] = " ".join(map(cache.identity, self.axes["influence"]))
        if "n0" in p:
            coords["replica"], p["replicas"] = np.arange(self.replicas), self.replicas
        shape = map(len, coords.values())
        result = "sweep_agents" if "n0" in p else "sweep_density"
        return clusters.tabulate(result, p, self.table.reshape(3, *shape, -1), coords)


def _checked(name: str, value: Any, rule: Rule) -> Any:
    return resolve(rule(name, value)) if name == "influence" else rule(name, value)


def _axis(name: str, given: Any, rule: Rule) -> list[Any]:
    require_memory(200 * len(given), f"{name} with {len(given):,} values", "Use fewer values")
    listed = np.asarray(given).tolist() if hasattr(given, "ndim") else given
    if len(listed) == 0 or any(value is None for value in listed):
        raise refusal(name, given, "one value, or a list of one or more values without None")
    values = [_checked(name, value, rule) for value in listed]
    if len(set(map(cache.identity, values))) < len(values):
        raise refusal(name, given, "a list without repeats")
    if name == "seed" and max(values) >= 2**63:
        raise refusal(name, max(values), "below 2**63 when given as a list")
    return values


def _labels(values: list[Any]) -> Any:
    """An axis as a coordinate. Functions of the same name are numbered."""
    if not hasattr(values[0], "name"):
        return np.array(values)
    names = [influence.name for influence in values]
    return np.array([f"{n}:{i}" if names.count(n) > 1 else n for i, n in enumerate(names)])
