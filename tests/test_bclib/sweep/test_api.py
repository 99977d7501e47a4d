import multiprocessing
import tracemalloc
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import xarray as xr

import bclib
from bclib.sweep import batches

SMALL = {"n0": 5, "omega": 1, "iterations": 60, "seed": 4}


def assert_cell(cell, found):
    size = found.sizes["cluster"]
    for name in ("position", "effective_weight", "share"):
        np.testing.assert_array_equal(cell[name][:size], found[name])
        assert cell[name][size:].isnull().all()
    for kind in ("primary", "intermediate", "secondary"):
        assert cell[f"n_{kind}"] == (found.kind == kind).sum()


def test_an_agent_cell_is_the_single_run():
    swept = bclib.sweep_agents(epsilon=[0.3, 0.1], mu=[0.5], beta=[0.5, 1], replicas=3, **SMALL)
    assert swept.position.dims == ("epsilon", "mu", "beta", "replica", "cluster")
    for e, b, r in np.ndindex(2, 2, 3):
        cell = swept.isel(epsilon=e, mu=0, beta=b, replica=r)
        run = bclib.simulate_agents(epsilon=cell.epsilon, replica=r, **SMALL)
        assert_cell(cell, bclib.find_clusters(run, beta=cell.beta))


def test_a_density_cell_is_the_single_run():
    p = {"omega": 1, "iterations": 40, "newcomers": [1, 2], "bins": 90}
    swept = bclib.sweep_density(
        epsilon=np.array([0.3, 0.2]), scheme=["printed", "conservative"], **p
    )
    for scheme in swept.scheme.values:
        field = bclib.simulate_density(epsilon=0.2, scheme=scheme, **p)
        assert_cell(swept.sel(epsilon=0.2, scheme=scheme), bclib.find_clusters(field))


def test_order_workers_and_executor_make_no_difference():
    p = SMALL | {"replicas": 20, "influence": lambda d, e: 1 - d / e}
    one = bclib.sweep_agents(epsilon=[0.3, 0.1], workers=1, **p)
    turned = bclib.sweep_agents(epsilon=[0.1, 0.3], workers=3, **p)
    xr.testing.assert_equal(one, turned.sel(epsilon=one.epsilon))
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        xr.testing.assert_identical(one, bclib.sweep_agents(epsilon=[0.3, 0.1], executor=pool, **p))


@pytest.mark.parametrize("progress", [True, False])
def test_progress_bar(progress, capsys):
    bclib.sweep_agents(epsilon=0.2, replicas=7, progress=progress, **SMALL)
    assert ("7/7" in capsys.readouterr().err) == progress


def test_a_worker_with_other_code_is_refused():
    with pytest.raises(RuntimeError, match="another version"):
        batches.run_parcels([], None, "other", "")


@pytest.mark.parametrize(
    ("side", "more"), [(150, {}), (50, {"record": range(20), "measure": {"one": len}})]
)
def test_many_cells_take_memory_in_proportion_to_the_result(monkeypatch, side, more):
    def one_cluster_each(cells, observations, *others):  # only the bookkeeping is tested here
        counts = np.ones((len(cells), observations.count), np.int64)
        shapes = ((),) * len(observations.measures.functions)
        never = np.full(len(cells), np.nan)
        rows = np.ones((counts.size, 3))
        return batches.Outcomes(counts, rows, counts[..., None], never, never, shapes)

    monkeypatch.setattr(batches, "run_batch", one_cluster_each)
    axis = np.linspace(0.1, 1, side)
    bclib.sweep_agents(epsilon=0.2, replicas=1, **more)  # whatever is imported on first use
    tracemalloc.start()
    swept = bclib.sweep_agents(epsilon=axis, mu=axis, replicas=1, workers=2, progress=False, **more)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert swept.n_primary.sum() == side**2 * len(more.get("record", [0]))
    assert peak < 2 * swept.nbytes
