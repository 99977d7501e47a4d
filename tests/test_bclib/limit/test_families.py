"""Where the symmetric families of steady states end."""

import numpy as np
import pytest

from bclib import limit
from bclib.limit.families import Family
from bclib.limit.fixed_points import PointClusters


@pytest.mark.parametrize(("primaries", "greatest"), [(2, 2.68), (4, 5.29)])
def test_families_are_stable_up_to_their_ends_and_no_further(primaries, greatest):
    low, high = limit.family_ends(primaries)
    found = limit.steady_states([low - 0.002, low + 0.002, high - 0.002, high + 0.002], tries=0)
    sizes = found.share.count("cluster").where(found.stable)
    there = sizes.isin([primaries, 2 * primaries + 1]) & (found.n_primary == primaries)
    assert there.any("state").values.tolist() == [False, True, True, False]
    assert high == pytest.approx(greatest, abs=0.005)


def test_a_family_ends_before_its_minor_clusters_become_primaries():
    assert limit.family_ends(1) == pytest.approx((0.5, 1.846), abs=0.002)


def test_the_regular_states_by_hand():
    alone = PointClusters.from_vector(Family(2, minors=False).regular(0))
    np.testing.assert_allclose(alone, [[0.25, 0.75], [0.5, 0.5]])
    # After 50 steps delta is 2.5, so each primary leaves 0.1 free: 0.7 * 0.1² / 0.2 is 0.035.
    between = PointClusters.from_vector(Family(2, minors=True).regular(50))
    np.testing.assert_allclose(between.positions, [0.025, 0.25, 0.5, 0.75, 0.975])
    np.testing.assert_allclose(1.07 * between.shares, [0.0175, 0.5, 0.035, 0.5, 0.0175])
