import functools
import importlib
import multiprocessing
import sys
import threading
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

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


CLASS = "class C:\n    def g(self): return {}\nc = C()\n"


@pytest.mark.parametrize(
    ("source", "change"),
    [
        ("def f(s): return 1", "def f(s): return 2"),
        ("k = 1\ndef f(s): return [k for _ in 'a'][0]", "k = 2"),
        ("k = {'a': [1]}\ndef f(s): return k['a'][0]", "k['a'][0] = 2"),
        ("k = {1}\ndef f(s): return max(k)", "k.add(2)"),
        ("k = np.ones(9999)\ndef f(s): return k[5000]", "k[5000] = 2"),
        ("k = pd.DataFrame({'a': [1] * 999})\ndef f(s): return k.a[500]", "k.loc[500, 'a'] = 2"),
        ("def g(n): return g(n - 1) if n else 1\nf = lambda s: g(2)", "def g(n): return 2"),
        ("g = functools.cache(lambda: 1)\nf = lambda s: g()", "g = functools.cache(lambda: 2)"),
        ("def f(s, *, k=1): return k", "def f(s, *, k=2): return k"),
        ("g = lambda s, k: k\nf = functools.partial(g, k=1)", "f = functools.partial(g, k=2)"),
        ("make = lambda k: lambda s: k\nf = make(1)", "f = make(2)"),
        ("k = 1\nf = lambda s: len(pd.DataFrame({'x': [0, 1]}).query('x < @k'))", "k = 2"),
        ("k = 1\ng = np.vectorize(lambda x: k)\nf = lambda s: g(0)", "k = 2"),
        ("def f(s): return f.k\nf.k = 1", "f.k = 2"),
        (CLASS.format(1) + "f = lambda s: c.g()", "C.g = lambda self: 2"),
        (CLASS.format("self.k") + "c.k = 1\nf = lambda s: c.g()", "c.k = 2"),
        ("class F:\n    k = 1\n    def __call__(self, s): return self.k\nf = F()", "F.k = 2"),
    ],
)
def test_a_changed_measure_never_gets_old_results(source, change, tmp_path):
    scope = {"__name__": "__main__", "np": np, "pd": pd, "functools": functools}
    exec(source, scope)
    for _ in range(2):
        assert (measured(scope["f"], cache=tmp_path).it == 1).all()
    assert len(list(tmp_path.rglob("*.npz"))) == 1, "an unchanged measure should be found"
    exec(change, scope)
    assert (measured(scope["f"], cache=tmp_path).it == 2).all()


@pytest.fixture
def edit_helper(tmp_path, monkeypatch):
    """Writes and imports a module of the user's own, whose function returns a number."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def edit(number):
        (tmp_path / "my_helper.py").write_text(f"K = {number}\ndef value(state): return K\n")
        importlib.invalidate_caches()
        return importlib.reload(importlib.import_module("my_helper"))

    yield edit
    del sys.modules["my_helper"]


def test_a_helper_imported_inside_a_measure_is_followed(edit_helper, tmp_path):
    def function(state):
        from my_helper import value

        return value(state)

    for number in (1, 2):
        edit_helper(number)
        assert (measured(function, cache=tmp_path / "cache").it == number).all()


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


def test_a_measure_that_cannot_be_read_is_not_cached(tmp_path):
    lock, hidden = threading.Lock(), np.frompyfunc(lambda x: 0, 1, 1)
    for function in (lambda s: lock.locked(), lambda s: eval("0"), lambda s: hidden(1)):
        with pytest.warns(UserWarning, match="cache is not used: measure 'it'"):
            assert not measured(function, cache=tmp_path).it.any()
    assert not list(tmp_path.iterdir())


def test_what_cannot_change_a_result_leaves_the_cache_in_use(tmp_path):
    scope = {"__name__": "__main__", "norm": stats.norm}
    exec("f = lambda s: norm.cdf(s.opinions).mean()", scope)
    for scope["mean"] in (1, 2):  # only an attribute of that name is used
        np.random.random()
        measured(scope["f"], cache=tmp_path)
    assert len(list(tmp_path.rglob("*.npz"))) == 1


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
