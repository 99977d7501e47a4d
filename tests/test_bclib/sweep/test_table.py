import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import bclib
from bclib.sweep import batches


def retire(me, people, p, rng):
    return rng.random() < p.chance


RETIRING = bclib.Rule(leave=retire, settings={"chance": 0.1})
P = {"epsilon": 0.2, "n0": 6, "iterations": 14, "seed": 1}


@pytest.mark.filterwarnings("ignore:the run died out")
@pytest.mark.parametrize("record", [None, [2]])
def test_runs_that_die_out_are_marked_and_counted(record, tmp_path):
    runs = [bclib.simulate_agents(**P, variant=RETIRING, replica=r) for r in range(8)]
    expected = [run.attrs.get("died_out", np.nan) for run in runs]
    count = sum(run.population[-1] < 2 for run in runs).item()
    assert 0 < count < 8
    p = P | {"variant": [None, RETIRING], "replicas": 8, "record": record, "cache": tmp_path}
    for _ in range(2):  # and from the cache
        with pytest.warns(UserWarning, match=f"^{count} of 16 runs died out") as caught:
            swept = bclib.sweep_agents(**p)
        assert len(caught) == 1 and swept.died_out.dims == ("variant", "replica")
        np.testing.assert_array_equal(swept.died_out, [[np.nan] * 8, expected])
    assert bclib.to_frame(swept, "runs").died_out.count() == count


@pytest.mark.filterwarnings("error")
def test_died_out_comes_with_leave_alone():
    assert "died_out" not in bclib.sweep_agents(**P, replicas=2)
    staying = bclib.sweep_agents(**P, replicas=2, variant=RETIRING, settings={"chance": 0})
    assert staying.died_out.isnull().all()


def test_a_users_own_died_out_wins():
    p = P | {"replicas": 2, "variant": RETIRING, "settings": {"chance": 1}}
    with pytest.warns(UserWarning, match="2 of 2 runs died out"):
        assert (bclib.sweep_agents(**p, measure={"died_out": lambda s: 7}).died_out == 7).all()
    rule = bclib.Rule(leave=retire, settings={"chance": 1.0, "died_out": 0.5})
    with pytest.warns(UserWarning, match="died out"):
        assert bclib.sweep_agents(**P, variant=rule, replicas=2).died_out == 0.5
        assert bclib.simulate_agents(**P, variant=rule).died_out == 0.5


# Only runs with six founders exceed it, and each does so at a size of its own.
FLOOD = P | {"inflow": lambda iteration, size: 20 * (iteration == 3) + 1, "replicas": 9}


def warned(**more):
    with pytest.warns(UserWarning, match="above the size") as caught:
        bclib.sweep_agents(**FLOOD | more)
    return [warning.filename for warning in caught]


@pytest.mark.filterwarnings("error")
def test_a_runs_warning_reaches_the_caller_once_and_again_from_the_cache(tmp_path):
    for n0 in ([50, 6], [50, 6], 6):
        assert warned(n0=n0, cache=tmp_path, workers=2) == [__file__]
    kept = set(tmp_path.rglob("*.npz"))
    bclib.sweep_agents(**FLOOD | {"n0": 50}, cache=tmp_path)  # these runs had no warning
    assert set(tmp_path.rglob("*.npz")) == kept


@pytest.mark.slow
def test_a_runs_warning_comes_back_from_another_process():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert warned(executor=pool) == [__file__]


def test_a_results_versions_are_those_that_computed_it(monkeypatch, tmp_path):
    here, theirs = (
        batches.run_batch,
        frozenset({("numpy_version", "9.9"), ("numba_version", "8.8")}),
    )
    with monkeypatch.context() as patch:
        patch.setattr(batches, "run_batch", lambda *given: replace(here(*given), versions=theirs))
        sweep = bclib.sweep_agents(**P, replicas=2, cache=tmp_path)
    assert (sweep.numpy_version, sweep.numba_version) == ("9.9", "8.8")
    assert bclib.sweep_agents(**P, replicas=2, cache=tmp_path).identical(sweep)
    mixed = bclib.sweep_agents(**P, replicas=3, cache=tmp_path)
    assert mixed.numpy_version == f"{np.__version__}, 9.9"
