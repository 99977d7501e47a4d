import numpy as np
import pytest
import reference
import xarray as xr
from harness import label

import bclib
from bclib import density

CASES = [
    {},
    {"bins": 31, "epsilon": 0.237},
    {"epsilon": 1},
    {"epsilon": 1, "mu": 1, "initial": [1, 3]},
    {"epsilon": 0.01},
    {"bins": 1},
    {"bins": 2, "epsilon": 0.9, "initial": [1, 2]},
    {"mu": 0.3, "omega": 0},
    {"noise": 0.2, "dt": 0.25},
    {"initial": [1, 0, 2, 5, 1, 1, 3], "newcomers": [0, 1, 4]},
    {"initial": [1, 2, 1], "newcomers": [1, 0, 0, 1]},
]


@pytest.mark.parametrize("scheme", ["conservative", "printed"])
@pytest.mark.parametrize("influence", reference.F, ids=label)
@pytest.mark.parametrize("case", CASES, ids=label)
def test_kernel_equals_the_definition(case, influence, scheme):
    p = {"epsilon": 0.25, "bins": 24, "omega": 0.7, "iterations": 6} | case
    p |= {"influence": influence, "scheme": scheme}
    ours = bclib.simulate_density(**p).density
    np.testing.assert_allclose(ours, reference.density(**p), rtol=0, atol=1e-14)


def test_pausing_within_a_step_changes_nothing(monkeypatch):
    p = {"epsilon": 0.3, "bins": 50, "omega": 1, "iterations": 9, "dt": 0.5}
    whole = bclib.simulate_density(**p)
    monkeypatch.setattr(density, "_BUDGET", 1)
    xr.testing.assert_equal(bclib.simulate_density(**p, record=4), whole.sel(iteration=[0, 4, 9]))


def test_vanishing_masses_never_turn_subnormal():
    masses = bclib.simulate_density(epsilon=0.3, bins=100, iterations=3000).density.values
    assert (masses == 0).any()
    assert masses[masses > 0].min() ** 2 > np.finfo(float).tiny
