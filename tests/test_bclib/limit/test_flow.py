"""The public forms of the cascades: `intake` and `multiplication`."""

import numpy as np
import pytest

from bclib import limit


def test_theory_in_cases_solved_by_hand():
    positions, shares = limit.evolve([0.2, 0.7], [0.2, 0.8], 0.3, [1])
    np.testing.assert_allclose([positions[0], shares[0]], [[0.2, 0.7], [0.2, 0.8]])
    members, opinion = limit.intake(np.array([0.25, 0.75]), np.array([0.3, 0.7]), 0.25)
    np.testing.assert_allclose([members, opinion], [[0.5, 0.5], [0.125, 0.375]])  # no overlap
    # One cycle, between a third and two thirds of the way: its factor is 2 sqrt(p (1 - p)).
    assert limit.multiplication([0.25, 0.5], [0.8, 0.2], 0.2) == pytest.approx(0.8)
    with pytest.raises(ValueError, match="reach all"):
        limit.intake(np.array([0.5]), np.array([1.0]), 0.2)


def test_multiplication_of_any_clusters():
    assert limit.multiplication([0.5, 0.25], [0.2, 0.8], 0.2) == pytest.approx(0.8)
    assert limit.multiplication([0.25, 0.5, 0.75], [1, 0, 1], 0.2) == 0
    assert limit.multiplication([0.4, 0.5], [1, 9], 0.2) == 2
