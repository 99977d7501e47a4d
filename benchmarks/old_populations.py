"""The rows for `tolerance`. The longest runs are timed once, since each takes many seconds."""

import functools
import time
import tracemalloc
from collections.abc import Iterator
from typing import Any

from timing import Row, best

import bclib

GROWN: dict[str, Any] = {"n0": 5, "omega": 1, "iterations": 10**7, "seed": 1, "progress": False}
TOLERANCE = 1 / 64
# Runs in which cores are of little or no use.
UNSETTLED: dict[str, dict[str, Any]] = {
    "young": {"n0": 1000, "omega": 0.01, "iterations": 200},
    "fixed": {"n0": 100_000, "iterations": 40},
    "noisy": {"n0": 3000, "noise": 0.01, "iterations": 3000},
    "a little noisy": {"n0": 3000, "noise": 0.0008, "iterations": 3000},
    "μ = 0.01": {"n0": 5, "omega": 1, "iterations": 3000, "mu": 0.01},
    "μ = 1": {"n0": 5, "omega": 1, "iterations": 3000, "mu": 1},
    "smooth": {"n0": 5, "omega": 1, "iterations": 3000, "influence": "smooth"},
}


def grow(members: int, delta: float, tolerance: float | None = TOLERANCE) -> float:
    """The seconds that five founders take to become so many members."""
    start = time.perf_counter()
    bclib.simulate_agents(**GROWN, delta=delta, max_agents=members, tolerance=tolerance)
    return time.perf_counter() - start


def growth() -> Iterator[Row]:
    grow(10**4, 2.5)  # compiles
    exact = grow(10**5, 2.5, None)
    for delta in (2.5, 1.75, 2, 3.25):
        before, large, after = (grow(members, delta) for members in (10**6, 10**7, 10**6))
        if delta == 2.5:
            what = "10⁷ members with a tolerance, over 10⁵ with the exact kernel"
            measured = f"{large / exact:.1f}× ({large:.1f} against {exact:.1f} s)"
            yield what, measured, "≤ 10×", large <= 10 * exact
        small = (before + after) / 2  # not the best of the two, as `large` is not a best either
        measured = f"{large / small:.1f}× ({large:.1f} against {small:.2f} s)"
        yield f"10⁷ members over 10⁶, Δ = {delta:g}", measured, "≤ 12×", large <= 12 * small


def overheads() -> Iterator[Row]:
    ratios = {}
    for name, more in UNSETTLED.items():
        job = functools.partial(bclib.simulate_agents, epsilon=0.2, seed=1, record=[], **more)
        exact, ours = best(job, functools.partial(job, tolerance=TOLERANCE), rounds=2)
        ratios[name] = ours / exact
    worst = max(ratios, key=ratios.__getitem__)
    what = f"A tolerance over the exact kernel, worst of {len(ratios)} unsettled runs"
    yield what, f"{ratios[worst]:.2f}× ({worst})", "≤ 1.5×", ratios[worst] <= 1.5

    peaks = []
    for members in (10**5, 10**5, 10**6):  # the first loads what a sweep needs
        tracemalloc.start()
        bclib.sweep_agents(**GROWN, delta=2.5, max_agents=members, tolerance=TOLERANCE, replicas=1)
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    what = "A sweep's peak memory with a tolerance, at 10⁵ and 10⁶ members"
    yield what, f"{peaks[1]:.2f}, {peaks[2]:.2f} MB", "flat", peaks[2] <= 1.5 * peaks[1]
