"""Averaging against its plain reference, with wrong models that must fail."""

import functools

import harness
import numpy as np
import pytest
import reference_variants as plain
from variant_cases import AGREE, SMALL

import bclib
from bclib.variants import Averaging


@pytest.mark.parametrize("epsilon", [0.03, 0.2, 1])
def test_averaging_matches_the_reference(epsilon):
    run = bclib.simulate_agents(
        epsilon=epsilon, n0=20, omega=0.2, iterations=8, variant=Averaging(), trajectories=True,
        seed=1,
    )  # fmt: skip
    rows = [row[~np.isnan(row)] for row in run.trajectory.values]
    for before, after in zip(rows, rows[1:], strict=False):
        np.testing.assert_allclose(after[: before.size], plain.average(before, epsilon), 0, 3e-16)
        assert (after[before.size :] == run.first_opinion[before.size : after.size]).all()
    assert not np.allclose(rows[1][:20], plain.average(rows[0], epsilon, "one after another"))


@pytest.mark.parametrize("flaw", [None, "steady arrivals"])
def test_arrivals_under_averaging(flaw):
    p = SMALL | {"newcomers": [1, 3]}
    theirs = functools.partial(plain.averaging, **p, flaw=flaw)
    assert (harness.agreement(theirs, variant=Averaging(), **p) > AGREE) == (flaw is None)
