"""What the benchmarks share: how a job is timed, and the form of a row of the table."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator

import numpy as np

Row = tuple[str, str, str, bool | None]  # what, measured, target, met


def best(*jobs: Callable[[], object], rounds: int = 9) -> list[float]:
    """The shortest time of each job, after a round that compiles it."""
    times = np.empty((rounds + 1, len(jobs)))
    for turn, index in np.ndindex(times.shape):
        start = time.perf_counter()
        jobs[index]()
        times[turn, index] = time.perf_counter() - start
    return times[1:].min(axis=0).tolist()


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    yield
    os.sched_setaffinity(0, cores)


def faster(what: str, ours: float, theirs: float, unit: str, target: float | None) -> Row:
    ratio = theirs / ours
    measured = f"{ratio:,.{2 if ratio < 10 else 0}f}× ({ours:,.1f} against {theirs:,.0f} {unit})"
    return what, measured, f"≥ {target:,g}×" if target else "", ratio >= target if target else None
