import json

import numpy as np
import pytest
import xarray as xr

import bclib

SMALL = {"iterations": 30, "seed": 1, "replicas": 3}


def same_clusters(cell, found):
    np.testing.assert_array_equal(cell.share.dropna("cluster"), found.share.dropna("cluster"))


def test_delta_and_inflow_stand_for_epsilon_and_omega():
    run = bclib.simulate_agents(delta=2.5, n0=20, inflow=5, seed=1)
    assert run.equals(bclib.simulate_agents(epsilon=0.2, n0=20, omega=0.25, seed=1))
    assert (run.epsilon, run.omega, run.delta, run.inflow) == (0.2, 0.25, 2.5, 5)
    field = bclib.simulate_density(delta=2, bins=20)
    assert field.equals(bclib.simulate_density(epsilon=0.25, bins=20))


def test_swept_they_name_the_dimension():
    swept = bclib.sweep_agents(delta=[2, 2.5], n0=[10, 20], inflow=[0, 5], **SMALL)
    assert swept.n_primary.dims == ("delta", "n0", "inflow", "replica")
    assert swept.epsilon.values.tolist() == [0.25, 0.2]
    assert swept.omega.values.tolist() == [[0, 0.5], [0, 0.25]]
    plain = bclib.sweep_agents(epsilon=0.2, n0=20, omega=0.25, **SMALL)
    same_clusters(swept.sel(delta=2.5, n0=20, inflow=5, replica=1), plain.sel(replica=1))
    assert bclib.sweep_agents(delta=2, n0=[10, 20], inflow=5, **SMALL).omega.dims == ("n0",)


def test_cases_replace_the_shared_values(tmp_path):
    cases = {
        "shared": {},
        "twin": {"omega": 0.1},
        "other": {"delta": 2, "inflow": 4, "initial": [0.1, 0.2, 0.7, 0.8], "alpha": 0.2},
        "capped": {"max_agents": 1003, "influence": "smooth"},
    }
    p = {"epsilon": 0.2, "omega": 0.1, "mu": [0.3, 0.5], "cases": cases, **SMALL}
    swept = bclib.sweep_agents(**p, cache=tmp_path)
    assert swept.n_primary.dims == ("case", "mu", "replica")
    assert swept.omega.values.tolist() == [0.1, 0.1, 1, 0.1]
    assert swept.epsilon.values.tolist() == [0.2, 0.2, 0.25, 0.2]
    assert swept.n0.values.tolist() == [1000, 1000, 4, 1000]
    assert json.loads(swept.attrs["cases"])["other"]["initial"] == [0.1, 0.2, 0.7, 0.8]
    alone = bclib.sweep_agents(**cases["other"], **SMALL)
    same_clusters(swept.sel(case="other", mu=0.5, replica=2), alone.sel(replica=2))
    xr.testing.assert_identical(bclib.sweep_agents(**p, cache=tmp_path), swept)
    xr.testing.assert_identical(bclib.load(bclib.save(swept, tmp_path / "s.nc")), swept)


@pytest.mark.parametrize(
    ("sweep", "p"),
    [
        (bclib.sweep_agents, {"n0": 9, "seed": 1, "replicas": 3}),
        (bclib.sweep_agents, {"n0": 9, "seed": 1, "replicas": 3, "max_agents": 60}),
        (bclib.sweep_density, {"bins": 40, "dt": 0.5}),
    ],
)
def test_a_recorded_iteration_is_the_end_of_a_shorter_run(sweep, p):
    followed = sweep(epsilon=0.2, omega=1, iterations=50, record=[20, 0, 3], **p)
    assert followed.iteration.values.tolist() == [0, 3, 20]
    assert all("iteration" in variable.dims for variable in followed.data_vars.values())
    ended = sweep(epsilon=0.2, omega=1, iterations=[0, 3, 20], **p).rename(iterations="iteration")
    xr.testing.assert_equal(followed, ended.transpose(..., "iteration", "cluster"))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"epsilon": None}, "^epsilon must be .*unless delta"),
        ({"delta": 2.5}, "^delta must be left out when epsilon"),
        ({"epsilon": None, "delta": 0.4}, "^delta must be .*got 0.4"),
        ({"inflow": 1, "omega": 0}, "^inflow must be left out when omega"),
        ({"inflow": 6, "n0": [50, 5]}, "^inflow must be .*n0, which is 5; got 6"),
        ({"cases": {True: {}}}, "^cases must be labelled"),
        ({"cases": {"a": {"replicas": 3}}}, "All cases share `replicas`"),
        ({"cases": {}}, "^cases must be"),
        ({"cases": [{"mu": 0.1}]}, "^cases must be"),
        ({"cases": {"a": {}, 2: {}}}, "^cases must be labelled"),
        ({"cases": {"a": {"omgea": 1}}}, r"^cases\['a'\] must be .*Did you mean 'omega'"),
        ({"cases": {"a": {"mu": 2}}}, r"^mu in cases\['a'\] must be .*got 2"),
        ({"cases": {"a": {"mu": [0.1, 0.2]}}}, "must be a single value"),
        ({"cases": {"a": {"inflow": 1}}, "omega": [0, 1]}, "swept already: omega"),
        ({"cases": {"a": {}, "b": {"n0": 10**13}}}, "GB of memory"),
        ({"record": [50], "iterations": [60, 40]}, "^record must be within 0 to iterations=40"),
        ({"record": []}, "^record must be"),
        ({"record": "all", "iterations": 10**12}, "GB of memory"),
    ],
)
def test_a_mistake_is_named(given, message):
    with pytest.raises((TypeError, ValueError), match=message):
        bclib.sweep_agents(**{"epsilon": 0.2} | given)


@pytest.mark.parametrize("seed", [2**63 + 1, 2**64 + 1])
def test_a_huge_seed_in_a_case_is_exact(seed, tmp_path):
    cases = {"small": {"seed": 1}, "huge": {"seed": seed}}
    sweep = bclib.sweep_agents(epsilon=0.2, n0=8, cases=cases, **SMALL)
    stored = bclib.load(bclib.save(sweep, tmp_path / "a.nc"))
    assert [int(value) for value in stored.seed.values.tolist()] == [1, seed]
