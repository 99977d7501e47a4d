"""What `extend` makes of a run that was labelled or edited."""

import numpy as np
import pytest
from people import P

import bclib


def test_extend_keeps_labels_and_notes():
    run = bclib.simulate_agents(**P, n0=3, omega=1, iterations=0)
    run = run.assign_coords(who=("agent", ["a", "b", "c"]), age=("agent", [20, 30, 40]))
    longer = bclib.extend(run.assign_attrs(title="Mine"), iterations=3)
    assert longer.who.values[:4].tolist() == ["a", "b", "c", ""] and longer.title == "Mine"
    np.testing.assert_array_equal(longer.age[:4], [20, 30, 40, np.nan])


@pytest.mark.parametrize("simulate", [bclib.simulate_agents, bclib.simulate_density])
@pytest.mark.parametrize(
    "edit", [{"epsilon": 0.3}, {"omega": 0.5}, {"newcomers": [1, 2]}, {"delta": 2}]
)
def test_extend_refuses_edited_attributes(simulate, edit):
    with pytest.raises(ValueError, match=f"attribute `{next(iter(edit))}` was edited"):
        bclib.extend(simulate(epsilon=0.2, iterations=1).assign_attrs(edit), iterations=2)
