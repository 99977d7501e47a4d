"""The parameters at which each variant is compared with its plain reference."""

import pytest
from reference import leaning

AGREE = 1e-4
SMALL = {"epsilon": 0.3, "n0": 6, "iterations": 3, "omega": 0.3}
OPTIONS = [
    {},
    {"influence": "smooth", "mu": 1},
    {"influence": "smooth_scaled", "noise": 0.3, "newcomers": [1, 0, 4]},
    pytest.param({"influence": leaning, "mu": 0.9}, marks=pytest.mark.slow),
]
