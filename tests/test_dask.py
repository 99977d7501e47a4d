import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import books
import pytest
import xarray as xr
from distributed import Client, SubprocessCluster

import bclib


@pytest.fixture
def client():
    """A scheduler and two workers, each in a process of its own, on loopback."""
    with (
        SubprocessCluster(
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            n_workers=2,
            threads_per_worker=1,
            worker_kwargs={"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        client.wait_for_workers(2, timeout=120)
        yield client


def test_a_sweep_outlives_a_worker(client):
    p = {"epsilon": [0.3, 0.2], "n0": 5, "omega": 1, "iterations": 1000, "replicas": 400, "seed": 1}
    p["influence"] = ["standard", lambda d, e: 1 - d / e]
    address, victim = next(iter(client.run(os.getpid).items()))

    def executed():
        counts = client.run(lambda dask_worker: dask_worker.state.executed_count, workers=[address])
        return counts[address]

    with ThreadPoolExecutor(1) as background:
        remote = background.submit(bclib.sweep_agents, **p, executor=client.get_executor())
        while not remote.done() and executed() < 3:
            time.sleep(0.02)
        assert not remote.done()
        os.kill(victim, signal.SIGKILL)
        xr.testing.assert_identical(remote.result(timeout=300), bclib.sweep_agents(**p))
    assert victim not in client.run(os.getpid).values()


def test_a_notebook_sweeps_on_the_scheduler(client, tmp_path):
    arguments = [
        "-p",
        "scheduler",
        client.scheduler.address,
        "-p",
        "replicas",
        "30",
        "--out",
        "out",
    ]
    books.call("bclib", "run", "effective_weight", *arguments, cwd=tmp_path)
    assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0
    local = bclib.sweep_agents(epsilon=0.2, n0=5, omega=1, iterations=100, replicas=30, seed=1)
    xr.testing.assert_equal(bclib.load(tmp_path / "out/ensemble.nc"), local)
