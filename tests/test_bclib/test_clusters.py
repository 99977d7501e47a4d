"""The appendix's method, against its plain form and against values worked out by hand."""

import os
import subprocess
import sys

import numpy as np
import pytest
import reference
from harness import label

import bclib
from bclib import clusters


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


@pytest.mark.parametrize(
    ("light", "effective", "kind"),
    [
        (0.51, 0.611, "primary"),
        (0.49, 0.589, "intermediate"),
        (0.18, 0.206, "intermediate"),
        (0.17, 0.193, "secondary"),
    ],
)
def test_the_thresholds_by_hand(light, effective, kind):
    # Beside a cluster of height 1, one of height h has the effective weight h (1 + h) / (1 + h²).
    found = bclib.find_clusters([0.2505, 0.7505], epsilon=0.2, weights=[1, light])
    assert found.effective_weight[1] == pytest.approx(effective, abs=5e-4)
    assert found.kind.values.tolist() == ["primary", kind]
    assert found.weight[1] == pytest.approx(light / (1 + light))


def test_a_weight_on_a_threshold_is_intermediate():
    weights = [0.6001, 0.6, 0.2, 0.1999, 0, np.nan]
    assert clusters.kinds(weights).tolist() == [0, 1, 1, 2, 2, -1]


def test_the_vicinity_leaves_out_its_own_ends():
    # It is 0.1 here. The grid is coarse, so that the lighter peak sees nothing of the heavier.
    p = {"epsilon": 0.2, "weights": [2, 1], "points": 100, "alpha": 0.01}
    assert bclib.find_clusters([0.305, 0.395], **p).position.values.tolist() == [0.305]
    assert bclib.find_clusters([0.305, 0.405], **p).position.values.tolist() == [0.305, 0.405]


def test_an_opinion_on_a_border_counts_half_for_each_side():
    p = {"epsilon": 0.4, "weights": [5, 1, 4], "points": 10, "alpha": 0.05, "beta": 0.6}
    found = bclib.find_clusters([0.25, 0.5, 0.75], **p)
    np.testing.assert_allclose(found.share, [0.55, 0.45])


@pytest.mark.parametrize("points", [1000, 40])
def test_the_curve_is_the_sum_of_gaussians(points, monkeypatch):
    monkeypatch.setattr(clusters, "_CHEAP_OPINIONS", 3)
    monkeypatch.setattr(clusters, "_COSTLY_POINTS", 3)
    opinions, weights = np.array([0, 0.3141, 0.32, 0.77, 1]), np.array([1.0, 2, 3, 4, 5])
    x = (np.arange(points) + 0.5) / points
    formula = weights @ np.exp(-(((opinions[:, None] - x) / 0.02) ** 2))
    curve = clusters.smooth(opinions, weights, 0.2, clusters.Method(points=points))
    np.testing.assert_allclose(curve, formula, rtol=0, atol=1e-11)


@pytest.mark.slow
def test_the_first_call_compiles_no_text(tmp_path):
    """An assignment to a slice would: numba's message for mismatched shapes takes seconds."""
    program = """
import bclib
from numba.core import event
with event.install_recorder("numba:compile") as recorder:
    bclib.find_clusters(bclib.simulate_agents(epsilon=0.2, omega=0.01, progress=False))
print(*(happening.data["dispatcher"].py_func.__module__ for _, happening in recorder.buffer))
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    modules = subprocess.check_output([sys.executable, "-c", program], env=environment, text=True)
    assert "bclib.clusters" in modules and "unicode" not in modules


def test_a_history_and_a_sweep_have_the_same_defaults():
    run = bclib.simulate_density(epsilon=0.2, bins=20, iterations=1)
    sweep = bclib.sweep_density(epsilon=0.2, bins=20, iterations=1)
    for result in (bclib.find_clusters(run), bclib.ensembles.cluster_history(run), sweep):
        assert [result.attrs[name] for name in ("alpha", "beta", "min_weight")] == [0.1, 0.5, 1e-6]
