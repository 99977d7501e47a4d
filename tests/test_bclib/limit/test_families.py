"""Where the symmetric families of steady states end."""

import pytest

from bclib import limit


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
