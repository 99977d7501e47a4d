"""What holds for the theory as a whole: it runs uncompiled, and refuses bad input."""

import os
import subprocess
import sys

import numpy as np
import pytest

from bclib import limit


def test_the_theory_runs_without_the_compiler():
    script = (
        "from bclib import limit;"
        "print(limit.follow([.25, .75], [1, 1], .2, [2]).share[0, 3].item(),"
        "limit.steady_states(1.9, tries=0).position[0, 0, 0].item())"
    )
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", script]
    printed = subprocess.check_output(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    share = limit.follow([0.25, 0.75], [1, 1], 0.2, [2]).share[0, 3]
    position = limit.steady_states(1.9, tries=0).position[0, 0, 0]
    assert [*map(float, printed.split())] == pytest.approx([float(share), float(position)])


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("positions", lambda: limit.follow([0.4, 0.5], [1, 1], 0.2, [2])),
        ("positions", lambda: limit.follow([0.7, 0.2], [1, 1], 0.2, [2])),
        ("positions", lambda: limit.intake([0.2, np.nan], [1, 1], 0.3)),
        ("shares", lambda: limit.follow([0.2, 0.7], [1], 0.3, [2])),
        ("shares", lambda: limit.follow([0.2, 0.7], [1, 0], 0.3, [2])),
        ("epsilon", lambda: limit.multiplication([0.5], [1], 0)),
        ("growth", lambda: limit.evolve([0.5], [1], 0.6, [3, 2])),
        ("growth", lambda: limit.evolve([0.5], [1], 0.6, [0.5])),
        ("cluster", lambda: limit.lifetime([0.5], [1], 0.6, 1)),
        ("delta", lambda: limit.steady_states([2, 0.2])),
        ("delta", lambda: limit.steady_states([])),
        ("primaries", lambda: limit.family_ends(0)),
    ],
)
def test_bad_input_is_refused_by_name(name, call):
    with pytest.raises(ValueError, match=f"^{name} must be"):
        call()
