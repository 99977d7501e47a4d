"""Results as tables."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bclib
from bclib import ensembles

P = {"epsilon": 0.2, "n0": 20, "omega": 0.1, "bins": 10, "seed": 1}


@pytest.mark.parametrize("trajectories", [False, True])
@pytest.mark.parametrize("drop", [False, True])
def test_the_agents_table_is_refused_for_an_earlier_iteration(trajectories, drop):
    run = bclib.simulate_agents(**P, iterations=9, trajectories=trajectories)
    for earlier in (5, [5, 0], slice(0, 5)):
        with pytest.raises(ValueError, match="along 'iteration' cannot be honoured"):
            bclib.to_frame(run.sel(iteration=earlier, drop=drop), "agents")
    with pytest.raises(ValueError, match="along 'opinion' cannot be honoured"):
        bclib.to_frame(run.sel(opinion=slice(0, 0.5)), "agents")
    whole = bclib.to_frame(run, "agents")
    assert list(whole) == ["agent", "final_opinion", "first_opinion", "arrival"]
    for last in (9, [9, 0]):
        assert bclib.to_frame(run.sel(iteration=last, drop=drop), "agents").equals(whole)


def test_the_agents_table_follows_a_selection_of_agents():
    run = bclib.simulate_agents(**P, iterations=9)
    for founders in (run.isel(agent=slice(20)), run.where(run.arrival == 0, drop=True)):
        table = bclib.to_frame(founders, "agents")
        assert table.final_opinion.tolist() == run.final_opinion.values[:20].tolist()


def test_joined_runs_have_one_table_of_agents():
    runs = [bclib.simulate_agents(**P | {"omega": 0}, iterations=n) for n in (6, 9)]
    joined = xr.concat(runs, "trial", join="outer")
    assert len(bclib.to_frame(joined, "agents")) == 40
    with pytest.raises(ValueError, match="along 'iteration'"):
        bclib.to_frame(joined.sel(iteration=5), "agents")


def doubting(me, others, p, rng):
    me.doubt += 1


def test_a_single_runs_measures_and_paths_find_their_tables():
    measure = {
        "size": lambda state: state.opinions.size,
        "ends": lambda state: [0, state.iteration],
    }
    rule = bclib.Rule(step=doubting, traits={"doubt": 0.0})
    run = bclib.simulate_agents(
        **P, iterations=9, variant=rule, measure=measure, trajectories=["doubt"]
    )
    assert list(bclib.to_frame(run, "agents"))[1:] == [
        "final_opinion",
        "first_opinion",
        "arrival",
        "doubt",
    ]
    for part, iteration in ((run, 9), (run.sel(iteration=5), 5), (run.sel(iteration=[5, 2]), 5)):
        (row,) = bclib.to_frame(part).to_dict("records")
        assert (row["size"], row["ends_1"]) == (run.population[iteration], iteration)
    again = {"variant": rule, "measure": measure, "iterations": 12}
    last = bclib.extend(run.sel(iteration=9), **again)
    xr.testing.assert_equal(last, bclib.extend(run, **again).sel(iteration=slice(9, None)))


def test_tables_have_no_padding_and_give_the_right_means():
    measure = {"gap": lambda s: np.nan, "ends": lambda s: [s.opinions.min(), s.opinions.max()]}
    p = {"n0": 5, "omega": 1, "record": [9, 30], "seed": 1, "replicas": 10, "measure": measure}
    swept = bclib.sweep_agents(delta=[1.5, 3], **p)
    runs, found = bclib.to_frame(swept, "runs"), bclib.to_frame(swept, "clusters")
    assert list(runs)[:4] == ["delta", "replica", "iteration", "epsilon"]
    assert len(runs) == 40 and runs.gap.isna().all()
    assert runs.n_secondary.mean() == swept.n_secondary.mean()
    np.testing.assert_array_equal(runs.ends_1, swept.ends[..., 1].values.ravel())
    assert len(found) == swept.position.count() and found.notna().all(axis=None)
    assert (found.kind == "secondary").sum() == swept.n_secondary.sum()
    turned = bclib.to_frame(swept.transpose(), "clusters")[list(found)]
    assert sorted(map(tuple, turned.values)) == sorted(map(tuple, found.values))
    assert len(bclib.to_frame(swept.stack(both=["delta", "replica"]), "runs")) == 40
    assert "ends_1" in bclib.to_frame(swept.isel(ends_index=[1]), "runs")
    one = bclib.to_frame(swept.sel(delta=3, replica=2, iteration=9), "runs")
    pd.testing.assert_frame_equal(
        one[list(runs)],
        runs.query("delta == 3 & replica == 2 & iteration == 9").reset_index(drop=True),
    )


def test_tables_of_one_run():
    run = bclib.simulate_agents(epsilon=0.2, omega=0.01, iterations=50, seed=1)
    found = bclib.find_clusters(run)
    for result in (run, found):
        assert bclib.to_frame(result, "clusters").kind.tolist() == found.kind.values.tolist()
        assert bclib.to_frame(result, "runs").n_primary.tolist() == [2]
    assert len(bclib.to_frame(ensembles.cluster_history(run), "runs")) == 51
    with pytest.raises(ValueError, match="^rows must be 'runs' or 'clusters' or 'agents'; got 'x'"):
        bclib.to_frame(run, "x")
    assert bclib.to_frame(run, "agents").final_opinion.tolist() == run.final_opinion.values.tolist()
    with pytest.raises(ValueError, match="a single run of agents"):
        bclib.to_frame(found, "agents")
