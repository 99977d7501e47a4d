import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import xarray as xr

import bclib
from bclib.agents import encounters


@pytest.mark.parametrize("n", [7, 60_000], ids=["plain", "prefetching"])
def test_encounters_follow_numpys_generator_exactly(n):
    generator = np.random.SFC64(np.random.SeedSequence(5, spawn_key=(2,)))
    x = np.random.Generator(generator).random(n)
    for bits in generator.random_raw(2 * n).tolist():
        i, rest = divmod(bits * n, 2**64)
        j = rest * (n - 1) >> 64
        j += j >= i
        if abs(x[j] - x[i]) < 0.3:
            step = 0.4 * (x[j] - x[i])
            x[i], x[j] = x[i] + step, x[j] - step
    run = bclib.simulate_agents(epsilon=0.3, mu=0.4, n0=n, iterations=2, seed=5, replica=2)
    np.testing.assert_array_equal(run.final_opinion, x)


def test_the_bound_is_strict_and_initial_is_left_alone():
    initial = np.array([0.25, 0.5])
    final = [bclib.simulate_agents(epsilon=e, initial=initial).final_opinion for e in (0.25, 0.26)]
    np.testing.assert_array_equal(final, [[0.25, 0.5], [0.375, 0.375]])
    assert initial.tolist() == [0.25, 0.5]


def test_histogram_keeps_both_ends():
    counts = np.zeros(4)
    encounters.histogram(np.array([0.0, 1.0]), None, counts)
    assert counts.tolist() == [1, 0, 0, 1]


CELL = """
from typing import NamedTuple
import numpy as np
from bclib.agents import Population, Variant
from bclib.agents.clock import run_clock
from bclib.agents.encounters import Loop
from bclib.agents.stream import pair
from bclib.support.compiling import helper
from bclib.support.intrinsics import borrowed

class Arrays(NamedTuple):
    opinion: np.ndarray

@helper
def meetings(state, law, size, count, budget, stream):
    for _ in range(count):
        i, j, stream = pair(stream, size)
        state.opinion[i] = TARGET
    return count, count, stream

@helper
def redraw(state, agent, opinion):
    return 0

@helper
def admit(state, place, opinion, iteration, stream):
    return 0, stream

@Loop
def advance(state, law, words, clock, goal):
    run_clock(meetings, redraw, admit, borrowed(state), law, words, clock, goal)

class Converted(Population):
    def step(self, until):
        goal = self.goal(until)
        advance(Arrays(self.opinions), self.law, self.words, self.clock, goal)

class Conversion(Variant):
    name = fingerprint = "conversion"
    attributes = {"variant": "conversion"}

    def start(self, model, replica):
        return Converted(model, replica)
"""
SWEEP = {"epsilon": 0.2, "n0": 5, "iterations": 50, "seed": 1, "replicas": 2}
SWEEP["measure"] = {"mean": lambda state: state.opinions.mean()}


def typed_into_a_notebook(target):
    scope = {"__name__": "__main__", "TARGET": target}
    exec(compile(CELL, "<ipython-input-1>", "exec"), scope)
    return scope["Conversion"]()


@pytest.mark.filterwarnings("error")
def test_a_loop_typed_into_a_notebook_works_in_a_sweep_with_the_cache(tmp_path):
    variant = typed_into_a_notebook(0.25)
    run = bclib.simulate_agents(epsilon=0.2, n0=5, variant=variant, seed=1)
    assert (run.final_opinion == 0.25).all()
    for same in (variant, typed_into_a_notebook(0.25)):
        assert (bclib.sweep_agents(**SWEEP, variant=same, cache=tmp_path)["mean"] == 0.25).all()
    assert len(list(tmp_path.rglob("*.npz"))) == 1
    edited = bclib.sweep_agents(**SWEEP, variant=typed_into_a_notebook(0.5), cache=tmp_path)
    assert (edited["mean"] == 0.5).all()


@pytest.mark.slow
def test_a_loop_typed_into_a_notebook_reaches_other_processes():
    p = SWEEP | {"variant": typed_into_a_notebook(0.25)}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        xr.testing.assert_identical(bclib.sweep_agents(**p, executor=pool), bclib.sweep_agents(**p))
