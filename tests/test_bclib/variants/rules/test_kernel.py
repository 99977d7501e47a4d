"""`step`: a turn for everybody, all on the same state."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bclib
from bclib import Rule
from bclib.variants import Network

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.xdist_group("step")]


def nothing(me, you, p, rng):
    pass


def average(me, others, p, rng):
    near = others.opinion[np.abs(others.opinion - me.opinion) < me.bound]
    me.opinion = (me.opinion + near.sum()) / (1 + near.size)


@pytest.mark.parametrize("networked", [False, True])
def test_averaging_with_ones_own_bound_is_numpys_exactly(networked):
    rng = np.random.default_rng(3)
    size = 40
    opinions = rng.integers(0, 1025, size) / 1024  # so that the first sums are exact in any order
    bounds = rng.uniform(0.05, 0.4, size)
    linked = ~np.eye(size, dtype=bool)
    network = None
    if networked:
        upper = np.triu(rng.random((size, size)) < 0.15, 1)
        upper[7] = upper[:, 7] = False  # one has no neighbours
        linked = upper | upper.T
        network = Network(graph=np.argwhere(upper))

    rule = Rule(nothing, step=average, traits={"bound": 0.0}, network=network)
    initial = pd.DataFrame({"opinion": opinions, "bound": bounds})
    run = bclib.simulate_agents(
        epsilon=0.2, initial=initial, iterations=5, variant=rule, trajectories=True
    )

    expected = [opinions]
    for _ in range(5):
        now = expected[-1]
        heard = linked & (np.abs(now - now[:, None]) < bounds[:, None])
        expected.append((now + heard @ now) / (1 + heard.sum(axis=1)))
    np.testing.assert_array_equal(run.trajectory[1], expected[1])
    np.testing.assert_allclose(run.final_opinion, expected[5], rtol=0, atol=1e-14)


def grow_older(me, others, p, rng):
    me.age += 1
    me.others = len(others)
    me.opinion = np.clip(me.opinion + p.jump * rng.normal(), 0, p.most)


def too_old(me, people, p, rng):
    return me.age >= 3


AGEING = Rule(
    step=grow_older,
    leave=too_old,
    traits={"age": 0, "others": 0},
    settings={"jump": 0.01, "most": 1.0},
)
P = {"epsilon": 0.2, "n0": 20, "inflow": 5, "seed": 1, "variant": AGEING}


def test_step_comes_once_an_iteration_for_newcomers_too_and_before_leave():
    run = bclib.simulate_agents(**P, iterations=9)
    left = run.departure.notnull()
    first_turn = np.maximum(run.arrival, 1)
    assert (run.departure - first_turn == 2)[left].all()
    assert (run.age == 10 - first_turn)[~left].all()
    at_the_last_turn = int((~left | (run.departure == 9)).sum())
    assert (run.others[~left] == at_the_last_turn - 1).all()


def test_a_run_with_step_is_extended_and_swept_unchanged():
    whole = bclib.simulate_agents(**P, iterations=9)
    part = bclib.simulate_agents(**P, iterations=4)
    xr.testing.assert_identical(bclib.extend(part, iterations=9, variant=AGEING), whole)
    mean = {"mean": lambda state: state.opinions.mean()}
    sweep = bclib.sweep_agents(**P, iterations=9, replicas=1, measure=mean)
    assert sweep["mean"].item() == pytest.approx(whole.final_opinion.mean().item(), abs=1e-15)


def test_a_fault_in_step_names_it():
    with pytest.raises(ValueError, match=r"^grow_older \(.*opinion to 2 in iteration 1"):
        bclib.simulate_agents(**P, settings={"jump": 1000, "most": 2})
    with pytest.raises(TypeError, match="must return nothing"):
        bclib.simulate_agents(**P | {"variant": Rule(step=lambda me, others, p, rng: 0.5)})
