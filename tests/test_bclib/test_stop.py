"""`stop`, and the warning about weights that it shares with measures."""

import warnings

import numpy as np
import pytest
import xarray as xr

import bclib
from bclib.variants import Averaging, Network

AGENTS = {"epsilon": 0.6, "n0": 50, "seed": 1}
MODELS = [
    (bclib.simulate_agents, bclib.sweep_agents, AGENTS | more)
    for more in (
        {},
        {"omega": 1e-3},
        {"tolerance": 0.1},
        {"variant": Averaging()},
        {"variant": Network()},
    )
] + [
    (
        bclib.simulate_density,
        bclib.sweep_density,
        {"epsilon": 0.6, "bins": 200, "omega": 1e-4, "dt": 0.5},
    )
]


def variance(state):
    mean = np.average(state.opinions, weights=state.weights)
    return np.average((state.opinions - mean) ** 2, weights=state.weights)


def consensus(state):
    return variance(state) < 1e-3


@pytest.mark.parametrize(("simulate", "sweep", "p"), MODELS)
def test_a_run_ends_at_the_first_iteration_where_it_is_true(simulate, sweep, p, tmp_path):
    def one(**more):
        return sweep(**p, **more, cache=tmp_path).isel(replica=0, missing_dims="ignore")

    few = {"replicas": 1} if "seed" in p else {}
    course = one(**few, record="all", measure={"variance": variance}).variance
    first = int(course.iteration[course < 1e-3][0])
    run = simulate(**p, stop=consensus)
    assert 0 < run.attrs["stopped"] == run.iteration[-1] == first < 100
    xr.testing.assert_equal(run, simulate(**p, iterations=first))
    for _ in range(2):  # and from the cache
        stopped = one(**few, stop=consensus, record=[0, 150], measure={"variance": variance})
        assert stopped.stopped == first and stopped.variance[-1] == course[first]
    assert one(**few, stop=consensus, record=[0]).stopped == first
    assert one(**few, stop=lambda state: False).stopped.isnull() and "stopped" not in one(**few)
    stored = bclib.load(bclib.save(run, tmp_path / "run.nc"))
    assert bclib.find_clusters(stored).equals(bclib.find_clusters(simulate(**p, iterations=first)))
    longer = bclib.extend(stored, iterations=120)
    xr.testing.assert_allclose(longer, simulate(**p, iterations=120))
    assert "stopped" not in longer.attrs
    xr.testing.assert_allclose(
        bclib.extend(simulate(**p, iterations=0), iterations=200, stop=consensus), run
    )


def test_stop_can_read_the_clusters():
    run = bclib.simulate_agents(**AGENTS, stop=lambda state: state.clusters.sizes["cluster"] == 1)
    assert run.iteration[-1] < 200 and bclib.find_clusters(run).sizes["cluster"] == 1


@pytest.mark.parametrize("function", [bclib.simulate_agents, bclib.sweep_agents])
@pytest.mark.parametrize(
    ("stop", "message"),
    [
        (True, "stop must be None, or a function"),
        (lambda state: state.opinions > 0.5, "stop must be a function that returns True or False"),
        (lambda state: None, "returns True or False"),
        (lambda state: state.opinion, "stop raised AttributeError.*it has .*opinions"),
    ],
)
def test_a_bad_stop(function, stop, message):
    with pytest.raises((TypeError, RuntimeError), match=message):
        function(**AGENTS, stop=stop)


def test_opinions_read_without_their_weights_are_warned_of(tmp_path):
    measure = {"right": variance, "wrong": lambda state: state.opinions.var()}
    p = AGENTS | {"replicas": 2, "iterations": 3, "measure": measure, "cache": tmp_path}
    for _ in range(2):  # and from the cache
        with pytest.warns(UserWarning, match="measure 'wrong' reads state.opinions but") as caught:
            bclib.sweep_agents(**p, tolerance=[None, 1 / 64])
        assert len(caught) == 1 and caught[0].filename == __file__
    with pytest.warns(UserWarning, match="stop reads state.opinions but never state.weights"):
        bclib.simulate_density(epsilon=0.2, bins=9, stop=lambda state: state.opinions.var() < 0.01)
    with warnings.catch_warnings(action="error"):
        bclib.sweep_agents(**p | {"cache": None})
        bclib.sweep_agents(**p | {"measure": {"n": lambda s: len(s.cluster_table)}}, tolerance=0.1)


def at_rest():
    """A `stop` that remembers the last state."""
    last = []

    def unmoved(state):
        last.append(state)
        held = [(kept.opinions, kept.weights) for kept in last[-2:]]
        return len(last) > 1 and all(map(np.array_equal, *held))

    return unmoved


def test_a_kept_state_does_not_move_with_the_run():
    p = {"epsilon": 0.2, "n0": 100, "seed": 1, "iterations": 1000}
    paths = bclib.simulate_agents(**p, trajectories=True).trajectory.values
    still = (paths[1:] == paths[:-1]).all(axis=1)
    assert bclib.simulate_agents(**p, stop=at_rest()).stopped == still.argmax() + 1 > 20
    field = bclib.simulate_density(epsilon=0.2, bins=50, iterations=10, stop=at_rest())
    assert field.iteration[-1] == 10


def test_a_sweep_warns_of_a_stop_that_remembers():
    with pytest.warns(UserWarning, match="stop changed something outside itself"):
        bclib.sweep_agents(epsilon=0.2, n0=10, iterations=5, replicas=2, stop=at_rest())


def test_a_measure_may_take_any_name_that_the_result_does_not_use():
    p = {"epsilon": 0.2, "n0": 10, "iterations": 2, "replicas": 1}
    p["measure"] = dict.fromkeys(["stopped", "weight", "settings", "stop"], lambda state: 7)
    assert (bclib.to_frame(bclib.sweep_agents(**p))[[*p["measure"]]] == 7).all(axis=None)
    with pytest.raises(ValueError, match="'stopped'"):
        bclib.sweep_agents(**p, stop=consensus)
