"""Sweeps: either model over a grid of parameters, each run reduced to its clusters."""

import contextlib
import itertools
import os
import threading
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike
from tqdm import tqdm

from . import batches
from .cache import Cache
from .grid import Grid
from .influence import Function
from .parameters import AGENT_RULES, RULES, Integers, Rule, check
from .provenance import CODE

Influences = str | Function | Sequence[str | Function]
_OPTIONS = ("replicas", "workers", "executor", "cache", "progress")
_REMOTE_WORKERS = 128  # assumed of an executor, which does not tell its size


def sweep_agents(
    *,
    epsilon: ArrayLike,
    n0: ArrayLike | None = None,
    omega: ArrayLike = 0,
    mu: ArrayLike = 0.5,
    iterations: ArrayLike = 200,
    influence: Influences = "standard",
    noise: ArrayLike = 0,
    initial: ArrayLike | None = None,
    newcomers: ArrayLike | None = None,
    max_agents: ArrayLike | None = None,
    seed: ArrayLike | None = None,
    replicas: int = 100,
    alpha: ArrayLike = 0.1,
    beta: ArrayLike = 0.5,
    points: ArrayLike | None = None,
    min_weight: ArrayLike = 1e-6,
    workers: int | None = None,
    executor: Executor | None = None,
    cache: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Run ensembles of the agent model and find the clusters of each run.

    Takes the model's parameters from `simulate_agents` and the method's from `find_clusters`.
    Each scalar given as a list becomes a dimension. Replica r of a cell is exactly
    `find_clusters(simulate_agents(..., seed=seed, replica=r))`, however it is computed.

    Args:
        replicas: Runs in each cell.
        workers: Threads; by default, the cores that this process may use. With `executor`,
            how many workers to keep busy (128 by default).
        executor: Any `concurrent.futures.Executor`, or a Dask client, to run on instead.
        cache: A folder for finished runs. Given the same `seed`, a later sweep computes only
            the runs that it lacks.
        progress: Show a bar. By default one appears after a second.

    Returns:
        `n_primary`, `n_intermediate` and `n_secondary` for each run; and `position`,
        `effective_weight` and `share` along `cluster`, padded with NaN.
    """
    return _sweep(locals(), AGENT_RULES)


def sweep_density(
    *,
    epsilon: ArrayLike,
    omega: ArrayLike = 0,
    mu: ArrayLike = 0.5,
    iterations: ArrayLike = 200,
    influence: Influences = "standard",
    noise: ArrayLike = 0,
    initial: ArrayLike | None = None,
    newcomers: ArrayLike | None = None,
    bins: ArrayLike = 1000,
    scheme: str | Sequence[str] = "conservative",
    dt: ArrayLike = 1,
    alpha: ArrayLike = 0.1,
    beta: ArrayLike = 0.5,
    points: ArrayLike | None = None,
    min_weight: ArrayLike = 1e-6,
    workers: int | None = None,
    executor: Executor | None = None,
    cache: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Run the density model over a grid of parameters and find the clusters of each run.

    Like `sweep_agents`, with the parameters of `simulate_density` and no replicas.
    """
    return _sweep(locals(), RULES)


def cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _sweep(given: Mapping[str, Any], rules: Mapping[str, Rule]) -> xr.Dataset:
    options = check({name: given[name] for name in _OPTIONS if name in given})
    model = {name: value for name, value in given.items() if name not in _OPTIONS}
    grid = Grid(model, rules, options.get("replicas", 1))
    executor = options["executor"]
    workers = options["workers"] or (cores() if executor is None else _REMOTE_WORKERS)
    grid.check(workers if executor is None else 1)

    store = Cache(options["cache"]) if options["cache"] else None
    if store:
        if given.get("seed", 0) is None:
            drawn = grid.fixed["seed"]
            warnings.warn(f"to reuse this cache later, pass seed={drawn}", stacklevel=3)
        keys = grid.keys()
        grid.restore(store, keys)

    # Sending a batch to another process costs more, so those are longer.
    queue = grid.batches(workers, *((0.001, 0.1) if executor is None else (0.05, 1.0)))
    running: dict[Future[batches.Found], Integers] = {}
    with contextlib.ExitStack() as stack:
        if store:
            stack.callback(store.flush, force=True)
        stop = None
        if executor is None:  # the kernels release the GIL, so threads use every core
            executor, stop = stack.enter_context(ThreadPoolExecutor(workers)), threading.Event()
            stack.callback(stop.set)
        stack.callback(lambda: [future.cancel() for future in running])
        bar = tqdm(
            total=grid.done.size,
            initial=int(grid.done.sum()),
            unit="run",
            disable=options["progress"] is False,
            delay=0 if options["progress"] else 1,
        )
        stack.enter_context(bar)
        while True:
            # A bounded window of batches, so that memory does not grow with their number.
            for numbers, cells in itertools.islice(queue, 3 * workers - len(running)):
                running[executor.submit(batches.run_batch, cells, CODE, stop)] = numbers
            if not running:
                break
            for future in wait(running, timeout=0.25, return_when=FIRST_COMPLETED).done:
                numbers, found = running.pop(future), future.result()
                grid.fill(numbers, found)
                bar.update(numbers.size)
                if store:
                    store.add(keys[numbers // grid.replicas], numbers % grid.replicas, found)
            if store:
                store.flush()
    return grid.dataset()
