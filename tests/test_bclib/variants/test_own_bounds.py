"""Own bounds against their plain reference, with wrong models that must fail."""

import functools

import harness
import numpy as np
import pytest
import reference_variants as plain
from variant_cases import AGREE, OPTIONS, SMALL

import bclib
from bclib.variants import OwnBounds


def with_bounds(seen):
    x, bound = seen
    moved = x[np.argmax(bound)], x[np.argmin(bound)], x[bound == 0].sum()
    return np.round([*harness.summary(x), bound.mean(), bound[-1], *moved], 12)


def own_bounds(settings, flaw=None, **p):
    p = SMALL | p
    theirs = functools.partial(plain.own_bounds, **p, **settings, flaw=flaw)
    ours = {"variant": OwnBounds(**settings), "see": lambda state: (state.opinions, state.bound)}
    return harness.agreement(theirs, with_bounds, **ours, **p)


MIXED = {"openness": [0.3, 2], "stubborn": 0.15}


@pytest.mark.parametrize("p", OPTIONS)
def test_own_bounds_match_the_reference(p):
    assert own_bounds(MIXED, **p) > AGREE


@pytest.mark.parametrize("flaw", ["the other's bound", "only founders are stubborn"])
def test_wrong_own_bounds_fail(flaw):
    assert own_bounds(MIXED, flaw) < AGREE


@pytest.mark.parametrize("influence", ["standard", "smooth", "smooth_scaled"])
def test_equal_bounds_are_the_papers_model(influence):
    p = {"epsilon": 0.2, "n0": 50, "omega": 0.1, "noise": 0.01, "iterations": 20, "seed": 1}
    paper, ours = (
        bclib.simulate_agents(**p, influence=influence, variant=v) for v in (None, OwnBounds())
    )
    np.testing.assert_allclose(ours.final_opinion, paper.final_opinion, atol=1e-12)


def test_prefetching_changes_nothing():
    p = {"epsilon": 0.2, "n0": 130_000, "omega": 0.001, "iterations": 2, "seed": 1}
    paper, ours = (bclib.simulate_agents(**p, variant=v) for v in (None, OwnBounds()))
    assert ours.final_opinion.equals(paper.final_opinion)


def test_the_stubborn_never_move():
    variant = OwnBounds([0.5, 1], stubborn=0.1)
    run = bclib.simulate_agents(epsilon=0.4, n0=99, omega=0.02, noise=0.1, variant=variant, seed=1)
    extreme = abs(run.first_opinion - 0.5) > 0.4
    assert ((run.bound == 0) == extreme).all() and set(run.bound.values) == {0, 0.2, 0.4}
    assert (run.final_opinion == run.first_opinion)[extreme].all()
