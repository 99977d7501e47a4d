import harness
import numpy as np
import pytest
import reference
import xarray as xr
from harness import label

import bclib
from bclib.agents import AgentModel, population

GROWING = {"epsilon": 0.4, "n0": 4, "omega": 0.6, "iterations": 5}
TINY = {"epsilon": 1, "n0": 2, "omega": 0.3, "iterations": 2}  # where errors of order 1/N show


def agreement(flaw=None, **p):
    return harness.agreement(lambda rng: reference.agents(rng, flaw=flaw, **p), **p)


@pytest.mark.parametrize(
    "more",
    [{"influence": influence} for influence in reference.F]
    + [{"omega": 0}, {"mu": 0.2}, {"noise": 0.3}, {"newcomers": [3, 0, 1]}, {"omega": 1}, TINY],
    ids=label,
)
def test_kernel_samples_the_defined_process(more):
    assert agreement(**GROWING | more) > 1e-4  # about 60 comparisons in all


@pytest.mark.parametrize("flaw", ["meets itself", "unequal moves", "short iterations"])
def test_a_wrong_model_fails_the_same_test(flaw):
    assert min(agreement(flaw, **p) for p in (GROWING, TINY)) < 1e-4


def test_recording_pausing_and_regrowing_never_change_a_run(monkeypatch):
    p = {"epsilon": 0.2, "n0": 30, "omega": 0.5, "noise": 0.1, "iterations": 40, "seed": 3}
    whole = bclib.simulate_agents(**p, trajectories=True)
    monkeypatch.setattr(population, "BUDGET", 7)
    monkeypatch.setattr(AgentModel, "capacity", property(lambda model: model.n0 + 1))
    sparse = bclib.simulate_agents(**p, record=[13])
    xr.testing.assert_equal(sparse, whole.drop_vars("trajectory").sel(iteration=[0, 13, 40]))


def test_variables_agree_with_each_other():
    run = bclib.simulate_agents(**GROWING, trajectories=True, bins=10, seed=1)
    present = run.iteration >= run.arrival
    assert (run.trajectory.notnull() == present).all()
    assert (present.sum("agent") == run.population).all()
    np.testing.assert_allclose(run.density.sum("opinion"), run.population / run.population[-1])
    np.testing.assert_array_equal(run.trajectory[0, :4], run.first_opinion[:4])
    np.testing.assert_array_equal(run.trajectory[-1], run.final_opinion)
    counts, _ = np.histogram(run.final_opinion, 10, (0, 1))
    np.testing.assert_allclose(run.density[-1], counts / counts.sum())
    assert all(variable.attrs["long_name"] for variable in run.variables.values())


def test_max_agents_stops_the_run_and_keeps_its_history():
    run = bclib.simulate_agents(epsilon=0.2, n0=5, omega=1, iterations=10**12, max_agents=200)
    assert run.sizes["agent"] == run.population[-1] == 200
    np.testing.assert_array_equal(run.iteration, np.arange(run.arrival[-1] + 1))
    assert bclib.simulate_agents(epsilon=0.2, n0=5, max_agents=5).iteration.values.tolist() == [0]
    assert bclib.simulate_agents(epsilon=0.2, n0=5, max_agents=6).iteration[-1] == 200


def test_long_runs_are_thinned():
    run = bclib.simulate_agents(epsilon=0.2, n0=2, iterations=10_001)
    assert 900 < run.sizes["iteration"] <= 1001
    assert run.iteration[[0, -1]].values.tolist() == [0, 10_001]


def test_a_drawn_seed_is_recorded():
    run = bclib.simulate_agents(**GROWING)
    xr.testing.assert_identical(run, bclib.simulate_agents(**GROWING, seed=run.attrs["seed"]))
    assert bclib.simulate_agents(**GROWING).attrs["seed"] != run.attrs["seed"]
