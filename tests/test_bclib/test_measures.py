import functools
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import xarray as xr

import bclib

P = {"epsilon": 0.2, "n0": 8, "omega": 1, "iterations": 12, "seed": 1}


def measured(function, **more):
    return bclib.sweep_agents(**P | {"replicas": 2} | more, measure={"it": function})


def test_a_measure_sees_the_exact_state():
    measure = {
        "founders": lambda s: s.opinions[:8],
        "moved": lambda s: abs(s.opinions - s.first_opinion)[s.arrival > 0].sum(),
        "known": lambda s: [s.iteration, s.epsilon, s.weights is None],
        "leftmost": lambda s: s.clusters.position[0],
    }
    swept = bclib.sweep_agents(**P, replicas=2, record=[5, 12], measure=measure).sel(replica=1)
    run = bclib.simulate_agents(**P, replica=1, trajectories=True)
    assert swept.founders.dims == ("iteration", "founders_index")
    np.testing.assert_array_equal(swept.founders, run.trajectory[[5, 12], :8])
    assert swept.moved[1] == abs(run.final_opinion - run.first_opinion)[8:].values.sum()
    assert swept.known.values.tolist() == [[5, 0.2, 1], [12, 0.2, 1]]
    np.testing.assert_array_equal(swept.leftmost, swept.position[:, 0])


def test_a_density_has_weights_and_no_agents():
    p = {"epsilon": 0.2, "omega": 1, "bins": 10}
    swept = bclib.sweep_density(**p, measure={"mass": lambda s: s.weights})
    np.testing.assert_array_equal(swept.mass, bclib.simulate_density(**p).density[-1])
    with pytest.raises(RuntimeError, match="no 'arrival'; it has cluster_table, clusters, epsilon"):
        bclib.sweep_density(**p, measure={"late": lambda s: s.arrival})


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (
            lambda s: 1 / (s.iteration - 12),
            "raised ZeroDivisionError.*mu=0.3, replica=0, iteration=12",
        ),
        (lambda s: s.opinions.sort(), "raised ValueError.*read-only"),
        (lambda s: s.opinions, "must return the same shape"),
        (lambda s: None, "must be a function that returns a number.*got None"),
        (lambda s: "high", "got 'high'"),
    ],
)
def test_a_failing_measure_is_reported_with_its_name_and_its_cell(function, message):
    with pytest.raises(RuntimeError, match=f"^measure 'it' .*{message}") as caught:
        measured(function, mu=[0.3], record=[3, 12], workers=1)
    assert "(at epsilon=0.2, mu=0.3" in str(caught.value)


@pytest.mark.parametrize(
    "measure",
    [len, {"share": len}, {"replica": len}, {"mu": len}, {"a/b": len}, {1: len}, {"a": 1}],
)
def test_a_bad_measure_is_refused(measure):
    with pytest.raises((TypeError, ValueError), match="^measure"):
        bclib.sweep_agents(**P, measure=measure)


class Unloadable:
    def __reduce__(self):
        return int, ("not a number",)


def test_processes_give_the_same_results_and_never_use_an_old_helper(edit_helper):
    more = {"cases": {"a": {}, "b": {"mu": 0.2}}, "record": [3, 12], "replicas": 5}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for number in (1, 2):
            helper = edit_helper(number)
            for function in (helper.value, lambda s, h=helper: h.value(s) * s.opinions[:2]):
                local = measured(function, **more)
                xr.testing.assert_identical(measured(function, **more, executor=pool), local)
        cached = functools.cache(lambda epsilon: 5 * epsilon)
        assert (measured(lambda s: cached(s.epsilon), executor=pool).it == 1).all()
        unloadable = Unloadable()
        with pytest.raises(RuntimeError, match="a worker cannot load your functions"):
            measured(lambda s: bool(unloadable), executor=pool)
        with pytest.raises(RuntimeError, match="'it' raised KeyError.*case='a'"):
            measured(lambda s: {}[0], **more | {"cases": {"a": {}}}, executor=pool)


def test_a_measures_random_numbers_belong_to_its_run():
    few, more = (measured(lambda s: s.rng.random(), record=[1, 2], replicas=n) for n in (2, 9))
    np.testing.assert_array_equal(few.it, more.it[:2])
    assert np.unique(more.it).size == 18
    own = np.random.default_rng(1)
    with pytest.warns(UserWarning, match="use state.rng"):
        measured(lambda s: own.random())


def test_a_masked_value_is_missing():
    assert measured(lambda s: np.ma.masked_less(s.opinions, 2).mean()).it.isnull().all()


def test_the_cache_and_a_file_give_back_the_same(tmp_path):
    def swept(**more):
        return measured(lambda s: np.outer(s.opinions[:2], [1, 2, 3]), record=[3, 12], **more)

    swept(cache=tmp_path)
    whole = swept(replicas=4)
    xr.testing.assert_identical(swept(cache=tmp_path, replicas=4), whole)
    xr.testing.assert_identical(bclib.load(bclib.save(whole, tmp_path / "s.nc")), whole)
