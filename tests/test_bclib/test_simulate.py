import operator

import numpy as np
import pytest
import xarray as xr

import bclib

GROWING = {"epsilon": 0.4, "n0": 4, "omega": 0.6, "iterations": 5}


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


def test_a_drawn_seed_is_recorded():
    run = bclib.simulate_agents(**GROWING)
    xr.testing.assert_identical(run, bclib.simulate_agents(**GROWING, seed=run.attrs["seed"]))
    assert bclib.simulate_agents(**GROWING).attrs["seed"] != run.attrs["seed"]


def ageing(me, people, p, rng):
    me.age += 1
    return me.age > p.span


AGEING = bclib.Rule(leave=ageing, traits={"age": 0}, settings={"span": 4})
TURNOVER = {"epsilon": 0.2, "n0": 20, "inflow": 5, "variant": AGEING, "seed": 1}


def test_a_traits_trajectory_follows_each_agent(tmp_path):
    run = bclib.simulate_agents(**TURNOVER, iterations=12, trajectories=["age"])
    age = run.iteration - np.maximum(run.arrival - 1, 0)
    present = run.trajectory.notnull()
    assert run.age_trajectory.dims == ("iteration", "agent") and run.departure.count() > 20
    np.testing.assert_array_equal(run.age_trajectory, age.where(present))
    plain = bclib.simulate_agents(**TURNOVER, iterations=12, trajectories=True)
    xr.testing.assert_identical(run.drop_vars("age_trajectory"), plain)
    part = bclib.simulate_agents(**TURNOVER, iterations=6, trajectories="age")
    part = bclib.load(bclib.save(part, tmp_path / "part.nc"))
    xr.testing.assert_identical(bclib.extend(part, iterations=12, variant=AGEING), run)


def test_own_bounds_have_a_trajectory_too():
    variant = bclib.variants.OwnBounds([0.5, 1])
    run = bclib.simulate_agents(**GROWING, variant=variant, trajectories=["bound"])
    np.testing.assert_array_equal(run.bound_trajectory[-1], run.bound)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"trajectories": ["agee"]}, "Did you mean 'age'"),
        ({"trajectories": ["opinion"]}, r"got 'opinion'\.$"),
        ({"trajectories": [1]}, "True, False or a list of traits' names"),
        ({"trajectories": ["age"], "variant": None}, "have no traits"),
        (
            {"trajectories": ["x"], "variant": bclib.Rule(traits={"x": 0, "x_trajectory": 0})},
            "Rename the trait 'x_trajectory'",
        ),
    ],
)
def test_mistaken_trajectories_are_named(more, message):
    with pytest.raises((TypeError, ValueError), match=f"^trajectories must be .*{message}"):
        bclib.simulate_agents(**TURNOVER | more)


def test_a_run_that_dies_out_says_so_and_so_does_extend(tmp_path):
    assert "died_out" not in bclib.simulate_agents(**TURNOVER, iterations=12).attrs
    with pytest.warns(UserWarning, match="died out in iteration 5, with nobody left") as caught:
        run = bclib.simulate_agents(**TURNOVER | {"inflow": 0}, iterations=10**6)
    assert len(caught) == 1 and run.attrs["died_out"] == 5
    assert run.population.values.tolist() == [20, 20, 20, 20, 20, 0]
    stored = bclib.load(bclib.save(run, tmp_path / "run.nc"))
    with pytest.warns(UserWarning, match="died out in iteration 5.*cannot go on") as caught:
        longer = bclib.extend(stored, iterations=10**7, variant=AGEING)
    assert len(caught) == 1 and longer.attrs["died_out"] == 5
    xr.testing.assert_equal(longer, run)


def test_a_measure_and_stop_can_read_the_settings():
    p = TURNOVER | {"measure": {"seen": lambda state: state.settings["span"]}}
    p["stop"] = lambda state: state.iteration == state.settings["span"]
    assert bclib.simulate_agents(**p).seen.values.tolist() == [4] * 5
    swept = bclib.sweep_agents(**p, settings={"span": [2, 7]}, replicas=1).sel(replica=0)
    assert swept.seen.values.tolist() == swept.stopped.values.tolist() == [2, 7]
    with pytest.raises(RuntimeError, match="does not support item assignment"):
        bclib.simulate_agents(**TURNOVER, stop=lambda s: operator.setitem(s.settings, "span", 1))
    assert bclib.simulate_density(epsilon=0.2, bins=4, stop=lambda s: not s.settings).stopped == 1


def test_it_is_still_found_where_a_release_had_it():
    from bclib.agents import simulate_agents

    assert simulate_agents is bclib.simulate_agents
