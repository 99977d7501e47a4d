"""The rows of the table for laws of growth: what it costs to give the inflow as a function."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

from timing import Row, best

import bclib

COMMON: dict[str, Any] = {"epsilon": 0.2, "seed": 1, "progress": False}


def _against_the_constant(what: str, job: Callable[..., object], inflow: float, most: float) -> Row:
    """Time a job with a constant inflow, and with a function that returns it: the same runs."""
    constant, function = best(
        lambda: job(inflow=inflow), lambda: job(inflow=lambda iteration, size: inflow)
    )
    ratio = function / constant
    measured = f"{ratio:.2f}× ({function * 1e3:,.0f} against {constant * 1e3:,.0f} ms)"
    return f"{what}, inflow as a function over a number", measured, f"≤ {most:g}×", ratio <= most


def laws_of_growth() -> Iterator[Row]:
    """The paper's sweep, where each iteration is short, and one run in which each is long."""
    sweep = functools.partial(
        bclib.sweep_agents, **COMMON, n0=1000, iterations=200, replicas=100, workers=1
    )
    yield _against_the_constant("100-replica sweep", sweep, inflow=10, most=3)
    run = functools.partial(bclib.simulate_agents, **COMMON, n0=10**5, iterations=200, record=[])
    yield _against_the_constant("A run from 10⁵ agents", run, inflow=1000, most=1.1)
