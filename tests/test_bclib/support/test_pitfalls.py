"""The warning about opinions that are one bound apart."""

import warnings

import numpy as np
import pytest

import bclib


@pytest.mark.parametrize("kind", [np.float64, np.float32])
@pytest.mark.parametrize(("steps", "epsilon"), [(10, 0.2), (10, 0.1), (6, 1 / 6)])
def test_ties_are_warned_of_in_either_precision(kind, steps, epsilon):
    scale = (np.arange(steps + 1) / steps).astype(kind)
    with pytest.warns(UserWarning, match="apart, so rounding decides"):
        bclib.simulate_agents(epsilon=epsilon, initial=scale, iterations=0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("opinions", "epsilon"),
    [
        (np.arange(11) / 10, 0.2002),
        (np.arange(9) / 8, 0.125),
        (np.arange(9) / 8, 0.125 + 1e-9),
        (np.random.default_rng(1).random(5000), 0.2),
        (np.random.default_rng(1).random(50), 1e-9),
    ],
)
def test_float32_alone_is_no_tie(opinions, epsilon):
    bclib.simulate_agents(epsilon=epsilon, initial=opinions.astype(np.float32), iterations=0)


def test_likely_slips_are_warned_of():
    tenths, survey = np.arange(11) / 10, np.random.default_rng(1).integers(0, 7, 200) / 6
    for call, given, message in [
        (bclib.simulate_agents, {"initial": tenths}, "rounding decides"),
        (bclib.sweep_agents, {"initial": tenths, "epsilon": [0.05, 0.1, 0.15]}, "rounding decides"),
    ]:
        with pytest.warns(UserWarning, match=message) as caught:
            call(**{"epsilon": 0.1, "iterations": 0} | given)
        assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        bclib.simulate_agents(epsilon=0.1001, initial=tenths, iterations=0)
        bclib.simulate_agents(epsilon=0.2, initial=np.linspace(0, 1, 1001), iterations=0)
        bclib.simulate_density(
            epsilon=0.2, initial=0.5 + survey / 100, newcomers=[1, 0.2, 0, 0.2, 1]
        )
        bclib.simulate_agents(epsilon=0.125, initial=np.arange(9) / 8, iterations=0)
        bclib.simulate_density(epsilon=0.1, initial=survey, iterations=0)
