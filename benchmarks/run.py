"""Measure bclib beside its baselines and print a Markdown table. Run it with `make bench`.

Arguments choose some of the `GROUPS`, as in `make bench FLAGS=rules`.

Things compared are timed in turns, in one process, and each keeps its best time.
"""

import contextlib
import functools
import platform
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np
from baselines import c_loops, plain_agents, plain_density
from first_call import first_call
from growth import laws_of_growth
from old_populations import growth, overheads
from rules import rules
from timing import Row, best, faster, one_core
from variants import variants

import bclib
from bcbook import peers
from bclib import clusters
from bclib.clusters import Method

SWEEP: dict[str, Any] = {"epsilon": 0.2, "n0": 1000, "omega": 0.01, "iterations": 200, "seed": 1}


def fixed(n: int, encounters: int, **more: Any) -> Callable[[], object]:
    more |= {"n0": n, "iterations": encounters // n, "record": [], "seed": 1}
    return functools.partial(bclib.simulate_agents, epsilon=0.2, **more)


def sweep() -> Iterator[Row]:
    runs = [bclib.simulate_agents(**SWEEP, replica=r) for r in range(100)]
    encounters = sum(int(run.population[:-1].sum()) for run in runs)
    finals = [run.final_opinion.values for run in runs]
    method = Method()
    counted: list[int] = []
    ours, plain, detection = best(
        lambda: bclib.sweep_agents(**SWEEP, replicas=100, workers=1, progress=False),
        lambda: counted.append(sum(plain_agents(1000, 0.01, 200, 0.2, 0.5) for _ in range(10))),
        lambda: [clusters.detect(final, None, 0.2, method) for final in finals],
    )
    each = ours / encounters * 1e9, plain / float(np.mean(counted)) * 1e9
    yield faster("100-replica sweep with detection, against plain numba", *each, "ns", 8)
    yield "Detection's part of that sweep", f"{detection / ours:.0%}", "≤ 25%", detection < ours / 4
    grid = (np.arange(1000) + 0.5) / 1000
    formula = np.exp(-(((finals[0][:, None] - grid) / 0.02) ** 2)).sum(axis=0)
    error = np.abs(clusters.smooth(finals[0], None, 0.2, method) - formula).max() / formula.max()
    yield "Smoothing error, over the highest peak", f"{error:.0e}", "≤ 1e-6", error < 1e-6


def measures() -> Iterator[Row]:
    job = functools.partial(bclib.sweep_agents, **SWEEP, replicas=100, workers=1, progress=False)
    measure = {"variance": lambda state: state.opinions.var()}
    plain, watched = best(job, lambda: job(record=range(20, 201, 20), measure=measure))
    what = "That sweep with a measure at ten moments, over the plain one"
    yield what, f"{watched / plain:.2f}×", "≤ 2×", watched <= 2 * plain


def loop() -> Iterator[Row]:
    count = 20_000_000
    in_c = c_loops(1000, count)
    jobs = [fixed(n, count) for n in (1000, 10**4, 10**5)]
    jobs.append(fixed(1000, count, influence=lambda distance, epsilon: 1 - distance / epsilon))
    ours, medium, large, custom, *c = (t / count * 1e9 for t in best(*jobs, *in_c.values()))
    if c:
        measured = f"{ours / min(c):.2f}× ({ours:.2f} against {min(c):.2f} ns)"
        yield "Encounter time over the best C loop's", measured, "≤ 1.3×", ours <= 1.3 * min(c)
    else:
        yield "Encounter time over the best C loop's", "no C compiler", "≤ 1.3×", None
    measured = f"{ours:.2f}, {medium:.2f}, {large:.2f} ns ({large / ours:.2f}×)"
    yield "Encounter time at 10³, 10⁴, 10⁵ agents", measured, "flat", None
    yield "Encounter time with a user's function", f"{custom / ours:.2f}× standard", "", None
    for name, n, rounds, target in (("Seldon", 1000, 100, 1000), ("NDlib", 200, 10, None)):
        what = f"Encounters against {name}, {n:,} agents"
        if name not in peers.installed():
            yield what, "not installed (the `benchmark` extra)", "", None
            continue
        # The difference of two lengths leaves out the peer's set-up.
        short, long = best(
            *(functools.partial(peers.run, name, n, 0.2, t, 1) for t in (rounds, 2 * rounds)),
            rounds=3,
        )
        yield faster(what, ours, (long - short) / (n * rounds) * 1e9, "ns", target)


def density() -> Iterator[Row]:
    cases: list[tuple[str, dict[str, Any], float | None]] = [
        ("standard", {}, 12),
        ("asymmetric start", {"initial": [1, 1.1]}, 12),
        ("printed scheme", {"scheme": "printed"}, 12),
        ("μ = 0.3", {"mu": 0.3}, 3),
        ("smooth", {"influence": "smooth"}, 3),
        ("smooth_scaled", {"influence": "smooth_scaled"}, 3),
    ]
    for name, more, target in cases:
        mu = more.get("mu", 0.5) * (0.2 if name == "smooth" else 1)
        slope = 1 / 200 if "influence" in more else 0.0
        ours, plain = best(
            functools.partial(bclib.simulate_density, epsilon=0.2, omega=1, **more),
            functools.partial(plain_density, 1000, 1.0, 200, 0.2, mu, slope),
            rounds=5,
        )
        what = f"Density against a banded double loop: {name}"
        yield faster(what, ours * 1e3, plain * 1e3, "ms", target)


def workers() -> Iterator[Row]:
    job = functools.partial(bclib.sweep_agents, **SWEEP, replicas=1000, progress=False)

    def bare(threads: int) -> None:  # what the machine allows: two long runs that share nothing
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(lambda _: fixed(2000, 250_000_000)(), range(2)))

    jobs = [lambda: job(workers=1), lambda: job(workers=2), lambda: bare(1), lambda: bare(2)]
    one, two, bare_one, bare_two = best(*jobs, rounds=15)
    yield faster("Two workers against one, 1,000 replicas", two * 1e3, one * 1e3, "ms", 1.8)
    yield faster("The same for the bare kernel", bare_two * 1e3, bare_one * 1e3, "ms", None)


FRESH = """
import resource, sys, time, bclib, psutil
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    for influence in ("standard", "smooth", "smooth_scaled"):
        for simulate in (bclib.simulate_agents, bclib.simulate_density):
            bclib.find_clusters(simulate(epsilon=0.2, omega=0.01, influence=influence))
before, start = psutil.Process().memory_info().rss, time.perf_counter()
bclib.simulate_agents(epsilon=0.2, n0=10**7, iterations=10, record=[], seed=1)
unit = 1 if sys.platform == "darwin" else 1024
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
print(len(compiled.buffer) // 2, (peak - before) / 1e7, (time.perf_counter() - start) * 10)
"""


def fresh_process() -> Iterator[Row]:
    for _ in range(2):
        printed = subprocess.check_output([sys.executable, "-c", FRESH], text=True)
    compiled, size, each = map(float, printed.split())
    yield "Memory for 10⁷ agents", f"{size:.0f} bytes each", "< 50", size < 50
    yield "Encounter time at 10⁷ agents", f"{each:.0f} ns", "", None
    yield "Functions compiled by a second process", f"{compiled:.0f}", "0", compiled == 0


GROUPS: tuple[Callable[[], Iterator[Row]], ...] = (
    first_call,
    fresh_process,
    sweep,
    measures,
    loop,
    density,
    laws_of_growth,
    growth,
    overheads,
    variants,
    rules,
    workers,
)
_VERDICTS = {True: "yes", False: "no", None: ""}


def main(names: list[str]) -> None:
    """Print the table for the groups with these names, or for all of them."""
    known = [group.__name__ for group in GROUPS]
    for name in names:
        if name not in known:
            sys.exit(f"A group must be one of {', '.join(known)}; got {name!r}")

    bclib.set_options(progress=False)
    print(f"{platform.machine()}, Python {platform.python_version()}, numba {numba.__version__}\n")
    print("| What | Measured | Target | Met |\n|---|---|---|---|")
    for group in GROUPS:
        if names and group.__name__ not in names:
            continue
        with contextlib.nullcontext() if group is workers else one_core():
            for what, measured, target, met in group():
                print(f"| {what} | {measured} | {target} | {_VERDICTS[met]} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
