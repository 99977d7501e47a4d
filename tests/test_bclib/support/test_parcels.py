import functools
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import pytest
import xarray as xr

import bclib
from bclib.support import parcels


def measured(function, **more):
    p = {"epsilon": 0.2, "n0": 8, "omega": 1, "iterations": 12, "seed": 1, "replicas": 2}
    return bclib.sweep_agents(**p | more, measure={"it": function})


def test_functions_are_not_sent_to_another_python(monkeypatch):
    plain, code = (pickle.dumps(parcels.Parcel(value)) for value in ([1, 2], lambda: 3))
    assert pickle.loads(code).open()() == 3
    here = parcels.python_version()
    monkeypatch.setattr(parcels, "python_version", lambda: "3.99")
    assert pickle.loads(plain).open() == [1, 2]
    with pytest.raises(
        RuntimeError, match=f"worker runs Python 3.99, and this program Python {here}"
    ):
        pickle.loads(code).open()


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
