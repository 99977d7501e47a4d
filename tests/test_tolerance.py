"""The kernel for old populations: its statistics, and the guarantees it shares with the exact one."""

import json
import tracemalloc

import numpy as np
import pytest
import xarray as xr

import bclib
from bclib.agents import AgentModel, old

GROWN = {"delta": 2.5, "n0": 5, "omega": 1, "tolerance": 1 / 32, "seed": 3}
MERGING = np.repeat([0.4, 0.601], 3000)  # newcomers between them soon bring them within reach
KINDS = {
    "growing": GROWN | {"iterations": 3000},
    "noisy": GROWN | {"iterations": 3000, "noise": 2e-4, "newcomers": [1, 3], "mu": 0.7},
    "smooth": GROWN | {"iterations": 4000, "influence": "smooth_scaled"},
    "fixed": GROWN | {"n0": 3000, "omega": 0, "iterations": 400},
    "merging": GROWN
    | {"n0": None, "initial": MERGING, "omega": 1e-4, "newcomers": [0, 1, 0], "iterations": 400},
}


def test_a_sweep_cell_is_the_single_run():
    for p in KINDS.values():
        run = bclib.simulate_agents(**p, replica=1)
        assert run.in_core.mean() > 0.5
        cell, found = bclib.sweep_agents(**p, replicas=2).sel(replica=1), bclib.find_clusters(run)
        for name in ("position", "effective_weight", "share"):
            np.testing.assert_array_equal(cell[name].dropna("cluster"), found[name])


@pytest.mark.parametrize("p", KINDS.values(), ids=KINDS)
def test_pauses_and_extensions_change_nothing(p, monkeypatch, tmp_path):
    whole = bclib.simulate_agents(**p, record=[])
    monkeypatch.setattr(old, "_DRAWS", 777)
    monkeypatch.setattr("bclib.agents.population.BUDGET", 9999)
    run = bclib.simulate_agents(**p | {"iterations": 7}, record="all")
    for part in (0.05, 0.1, 0.25, 0.5, 0.9):
        run = bclib.extend(run, iterations=int(part * p["iterations"]))
    run = bclib.load(bclib.save(run, tmp_path / "run.nc"))
    run = bclib.extend(run, iterations=p["iterations"])
    xr.testing.assert_equal(run.sel(iteration=whole.iteration), whole)
    assert run.attrs["bclib_checkpoint"] == whole.attrs["bclib_checkpoint"]


def test_a_run_goes_on_past_max_agents_with_or_without_its_checkpoint():
    whole = bclib.simulate_agents(**GROWN, iterations=10**6, max_agents=20_000)
    run = bclib.simulate_agents(**GROWN, iterations=10**6, max_agents=300)
    for most in (12_000, 12_001, 15_000):
        run = bclib.extend(run, iterations=10**6, max_agents=most)
        assert run.sizes["agent"] == most
    for start in (run, run.assign_attrs(bclib_checkpoint="{}")):
        longer = bclib.extend(start, iterations=10**6, max_agents=20_000)
        np.testing.assert_array_equal(longer.final_opinion, whole.final_opinion)
