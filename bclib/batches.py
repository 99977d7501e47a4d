"""The unit of a sweep's work: some runs, each reduced to its clusters on the worker."""

import threading
from collections.abc import Mapping, Sequence
from concurrent.futures import CancelledError
from typing import Any, NamedTuple

import numpy as np

from . import agents, clusters, density
from .parameters import Floats, Integers
from .provenance import CODE

Cell = tuple[Mapping[str, Any], Sequence[int]]  # checked parameters, and the replicas to run


class Found(NamedTuple):
    """The clusters of several runs: how many in each, and their rows end to end."""

    counts: Integers
    rows: Floats


def seconds(p: Mapping[str, Any]) -> float:
    """A rough cost of one run, used only to size batches."""
    if "n0" in p:
        return 1e-4 + 1.2e-9 * agents.duration(p) * (p["n0"] + agents.capacity(p))
    return 1e-3 + p["iterations"] / p["dt"] * p["bins"] * (1e-8 + 2e-10 * p["bins"] * p["epsilon"])


def run_batch(cells: Sequence[Cell], code: str, stop: threading.Event | None = None) -> Found:
    """Run every replica of every cell. Setting `stop` ends it within a moment."""
    if code != CODE:
        raise RuntimeError("a worker has another version of bclib; install the same one on all")

    def pause() -> None:
        if stop is not None and stop.is_set():
            raise CancelledError

    tables = []
    for p, replicas in cells:
        for replica in replicas:
            run = agents.Population(p, replica) if "n0" in p else density.Field(p)
            run.advance(p["iterations"], pause)
            opinions, weights = run.state()
            tables.append(clusters.detect(opinions, weights, p, pause))
    return Found(np.array([len(table) for table in tables], np.int64), np.concatenate(tables))
