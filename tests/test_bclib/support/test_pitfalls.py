"""The warning about opinions that are one bound apart."""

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
