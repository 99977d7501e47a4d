"""What one newcomer adds to each cluster: by hand, and against a grid."""

import numpy as np
import pytest
from reference_limit import intake_on_a_grid

from bclib import limit

FIVE = np.array([0.0213, 0.2471, 0.5037, 0.7519, 0.9783]), np.array([1, 40, 4, 30, 1]) / 76


def test_a_shared_zone_solved_by_hand():
    # In the gap from 0.2 to 0.7 both reach (0.4, 0.5), and every pair lands outside that zone.
    # A newcomer there adds one member to the cluster that it meets, at a mean opinion of 0.45.
    members, opinion = limit.intake([0.2, 0.7], [0.75, 0.25], 0.3)
    np.testing.assert_allclose(members, [0.4 + 0.075, 0.5 + 0.025], rtol=1e-13)
    expected = [0.4 * 0.2 + 0.075 * 0.45, 0.5 * 0.75 + 0.025 * 0.45]
    np.testing.assert_allclose(opinion, expected, rtol=1e-13)


def test_a_grid_converges_to_the_exact_intake():
    exact = np.array(limit.intake(*FIVE, 0.2))
    errors = [abs(intake_on_a_grid(*FIVE, 0.2, n) - exact).max() for n in (1001, 16_001, 256_001)]
    assert errors[0] > 4 * errors[1] > 16 * errors[2]
    assert errors[2] < 1e-5
    np.testing.assert_allclose(exact.sum(axis=1), [1, 0.5], rtol=1e-13)


@pytest.mark.parametrize("gap", [0.21, 0.2203, 0.2401, 0.26, 0.31])
def test_cascades_die_out_just_when_they_multiply_by_under_one(gap):
    positions, epsilon = np.array([1 - 2 * gap, 1 + 2 * gap]) / 2, 0.4
    for share in np.geomspace(1e-3, 0.49, 30):
        shares = [share, 1 - share]
        if limit.multiplication(positions, shares, epsilon) < 1:
            assert limit.intake(positions, shares, epsilon)[0].sum() == pytest.approx(1)
        else:
            with pytest.raises(ValueError, match="die out"):
                limit.intake(positions, shares, epsilon)
