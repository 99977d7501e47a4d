import numpy as np
import pytest
import reference
from harness import label

import bclib


def assert_follows_appendix(found, *args, **kwargs):
    position, weight, share = reference.clusters(*args, **kwargs)
    np.testing.assert_array_equal(found.position, position)
    np.testing.assert_allclose(found.effective_weight, weight, rtol=1e-8)
    np.testing.assert_allclose(found.share, share, atol=1e-12)
    np.testing.assert_allclose(found.effective_number, 1 / (found.weight**2).sum())


@pytest.mark.parametrize("epsilon", [0.1, 0.2, 0.37, 1])
@pytest.mark.parametrize("iterations", [0, 5, 100])
@pytest.mark.parametrize(
    "method", [{}, {"points": 60}, {"alpha": 0.3, "beta": 0.2}, {"min_weight": 0.1}], ids=label
)
def test_runs_follow_the_appendix(epsilon, iterations, method):
    run = bclib.simulate_agents(epsilon=epsilon, n0=200, omega=0.05, iterations=iterations, seed=2)
    found = bclib.find_clusters(run, **method)
    assert_follows_appendix(found, run.final_opinion.values, epsilon, **method)


def test_light_clusters_keep_their_relative_accuracy():
    opinions, weights = np.array([0.0, 0.3104, 0.5552, 1.0]), np.array([2e-6, 1, 1e-5, 1e-7])
    found = bclib.find_clusters(opinions, epsilon=0.1, weights=weights)
    assert found.sizes["cluster"] == 3
    assert_follows_appendix(found, opinions, 0.1, weights)


def test_a_density_is_read_from_its_last_row():
    field = bclib.simulate_density(epsilon=0.2, omega=1, bins=333, initial=[1, 1.2])
    found = bclib.find_clusters(field)
    assert_follows_appendix(found, field.opinion.values, 0.2, field.density[-1].values)


def test_equal_maxima_count_once():
    assert bclib.find_clusters([0.5], epsilon=0.2).position.values.tolist() == [0.4995]
    flat = bclib.find_clusters(bclib.simulate_density(epsilon=0.2, iterations=0))
    np.testing.assert_allclose(flat.position, [0.5], atol=1e-3)


def test_kinds():
    found = bclib.find_clusters([0.1, 0.5, 0.9], epsilon=0.2, weights=[1, 0.4, 0.05])
    assert found.kind.values.tolist() == ["primary", "intermediate", "secondary"]


def test_the_grid_is_refined_for_a_narrow_kernel():
    found = bclib.find_clusters([0.5, 0.5012], epsilon=0.001)
    assert found.attrs["points"] == 100_000
    np.testing.assert_allclose(found.position, [0.5, 0.5012], atol=1e-5)
