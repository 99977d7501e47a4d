"""The theory's clusters through time."""

import numpy as np
import pytest

import bclib
from bclib import ensembles, limit
from bclib.limit import history

PLANTED = [0.25, 0.5, 0.75]


@pytest.mark.slow
def test_theory_predicts_an_old_density():
    field = bclib.simulate_density(epsilon=0.2, omega=1, iterations=100_000, bins=800, record=[])
    found = bclib.find_clusters(field)
    positions, shares = limit.evolve([0.02, 0.25, 0.5, 0.75, 0.98], [1, 40, 2, 40, 1], 0.2, [1e4])
    np.testing.assert_allclose(positions[0], found.position, atol=0.002)
    np.testing.assert_allclose(shares[0], found.share, atol=0.005)


def test_a_history_solved_by_hand():
    # One cluster that reaches everything is the running mean of all who have come.
    positions, _ = limit.evolve([0.3], [1], 0.8, [1, 2, 10])
    np.testing.assert_allclose(positions[:, 0], 0.5 - 0.2 / np.array([1, 2, 10]), atol=1e-6)


def test_histories_have_converged(monkeypatch):
    def results():
        born = limit.follow([0.25, 0.75], [1, 1.1], 0.2, [2, 100, 1e4])
        lives = [limit.lifetime(PLANTED, [1, s, 1], 0.2, 1) for s in (0.25, 0.5)]
        return born[["position", "share"]].to_dataarray(), lives

    (state, lives) = results()
    finer = {"_STEP_ERROR": 0.01, "_BIRTH_SHARE": 0.1, "_LEAST_SHARE": 0.1, "_RUNAWAY_RATE": 10}
    for name, factor in finer.items():
        monkeypatch.setattr(history, name, getattr(history, name) * factor)
    finer_state, finer_lives = results()
    np.testing.assert_allclose(state, finer_state, atol=1e-5)
    np.testing.assert_allclose(lives, finer_lives, rtol=1e-4)


def test_clusters_are_born_and_vanish():
    path = limit.follow([0.25, 0.75], [1, 1], 0.5 / 2.8, [1, 2, 1e3])
    patterns = [ensembles.pattern(path.isel(growth=k).sortby("position")) for k in range(3)]
    assert patterns == ["PP", "sPsPs", "PPP"]
    np.testing.assert_allclose(path.share.sum("cluster"), 1)
    middle = path.isel(growth=1)
    positions, shares = limit.evolve(
        *middle.sortby("position")[["position", "share"]].to_dataarray(), 0.5 / 2.8, [500]
    )
    assert shares[0, 0] == 0 and np.isnan(positions[0, 0])


def test_a_runaway_ends_the_history():
    start = [0.15, 0.5, 0.83], [0.15, 0.6, 0.25], 0.25
    end = limit.lifetime(*start, cluster=1)
    path = limit.follow(*start, [0.99 * end, 1.01 * end])
    assert path.share.count("cluster").values.tolist() == [3, 0]
    with pytest.raises(ValueError, match="die out"):
        limit.evolve(*start, [1.01 * end])
    assert limit.lifetime(PLANTED, [48, 4, 48], 0.2, 1, most=100) == np.inf


def test_a_wide_region_is_filled_by_halves_in_order_of_birth():
    # The first is born in the middle of (0.4, 1), and leaves (0.4, 0.6) and (0.8, 1) free.
    path = limit.follow([0.1, 0.3], [1, 1], 0.1, [1.001])
    np.testing.assert_allclose(path.position[0], [0.1, 0.3, 0.7, 0.5, 0.9], atol=1e-6)


@pytest.mark.parametrize(("epsilon", "clusters"), [(0.249, 5), (0.2495, 3), (0.2498, 2)])
def test_a_region_needs_three_thousandths_of_the_bound_to_get_a_cluster(epsilon, clusters):
    # That is 0.00075. The free regions are 0.25 - epsilon wide at the ends, and twice that between.
    assert limit.follow([0.25, 0.75], [1, 1], epsilon, [1.001]).sizes["cluster"] == clusters


def test_a_lifetime_by_hand():
    # No reaches overlap, so each takes a quarter of the newcomers. After growth by g the second
    # has the share 1/4 + 0.45 / g, which is half of 0.7 at g = 4.5.
    start = [0.125, 0.375, 0.625, 0.875], [0.1, 0.7, 0.1, 0.1], 0.125
    assert limit.lifetime(*start, cluster=1) == pytest.approx(4.5, rel=1e-5)
    assert limit.lifetime(*start, cluster=1, most=1) == np.inf
