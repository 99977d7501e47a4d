"""Counting the members of clusters, and the statistics by which controls are compared."""

import functools

import numpy as np
import pytest
import xarray as xr

import bclib
from bclib import clusters, ensembles, origins

MEASURE = {kind: functools.partial(origins.members, kind=kind) for kind in clusters.KINDS}


@pytest.mark.parametrize("influence", ["standard", "smooth"])
def test_members_are_those_that_member_of_names(influence):
    p = {"delta": 2.75, "n0": 100, "omega": 0.05, "seed": 1}
    sweep = bclib.sweep_agents(
        **p, cases={"only": {"influence": influence}}, replicas=4, measure=MEASURE
    ).sel(case="only")
    for replica in range(4):
        named = origins.member_of(bclib.simulate_agents(**p, influence=influence, replica=replica))
        for kind in clusters.KINDS:
            assert sweep[kind][replica] == (named == kind).sum()


def test_a_member_of_close_clusters_counts_once():
    initial = [0.3] * 100 + [0.33] * 5 + [0.9] * 40
    sweep = bclib.sweep_agents(
        epsilon=0.2, initial=initial, iterations=1, record=[0], replicas=1, seed=1,
        alpha=0.02, beta=0.05, measure=MEASURE,
    )  # fmt: skip
    assert [sweep[kind].item() for kind in clusters.KINDS] == [100, 40, 5]


def test_members_of_a_density_are_its_mass():
    initial = np.zeros(100)
    initial[[20, 80]] = 0.95, 0.05
    sweep = bclib.sweep_density(epsilon=0.1, initial=initial, bins=100, measure=MEASURE)
    assert [sweep[kind].item() for kind in clusters.KINDS] == pytest.approx([0.95, 0, 0.05])


def test_an_unknown_kind_is_refused():
    measure = {"count": functools.partial(origins.members, kind="minor")}
    with pytest.raises(Exception, match=r"kind must be one of primary.*minor"):
        bclib.sweep_density(epsilon=0.2, bins=20, measure=measure)


def test_ratio_intervals_cover_the_true_ratio():
    rng = np.random.default_rng(1)
    whole = xr.DataArray(rng.poisson(20, (4000, 200)), dims=("trial", "replica"))
    ratio, half = ensembles.ratio_interval(whole.copy(data=rng.binomial(whole, 0.3)), whole)
    assert (abs(ratio - 0.3) < half).mean() == pytest.approx(0.95, abs=0.015)
    assert np.isnan(ensembles.ratio_interval(whole[0], 0 * whole[0])).all()


@pytest.mark.parametrize("true", [0, 0.3, 0.9])
def test_explained_share_is_unbiased_and_its_interval_covers(true):
    rng = np.random.default_rng(1)
    own, chance = rng.normal(size=(2000, 100, 1)), rng.normal(size=(2000, 100, 8))
    values = true**0.5 * own + (1 - true) ** 0.5 * chance
    values = xr.DataArray(values, dims=("trial", "start", "replica"))
    share, half = ensembles.explained_share(values, "start")
    assert share.mean() == pytest.approx(true, abs=0.005)
    assert (abs(share - true) < half).mean() == pytest.approx(0.95, abs=0.025)


def test_explained_share_at_its_limits():
    decided = xr.DataArray([[2, 2], [3, 3], [2, 2], [3, 3]], dims=("start", "replica"))
    assert ensembles.explained_share(decided, "start") == (1, 0)
    assert np.isnan(ensembles.explained_share(0 * decided, "start")).all()
    with pytest.raises(ValueError, match="two or more along 'replica'"):
        ensembles.explained_share(decided.isel(replica=[0]), "start")
