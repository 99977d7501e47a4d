"""Counting the members of clusters, and tracing where they came from."""

import functools
import warnings

import made_up
import numpy as np
import pytest
import xarray as xr

import bclib
from bclib import clusters, origins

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


@pytest.mark.filterwarnings("error")
def test_members_of_a_density_are_its_mass():
    initial = np.zeros(100)
    initial[[20, 80]] = 0.95, 0.05
    sweep = bclib.sweep_density(epsilon=0.1, initial=initial, bins=100, measure=MEASURE)
    assert [sweep[kind].item() for kind in clusters.KINDS] == pytest.approx([0.95, 0, 0.05])


def test_an_unknown_kind_is_refused():
    measure = {"count": functools.partial(origins.members, kind="minor")}
    with pytest.raises(Exception, match=r"kind must be one of primary.*minor"):
        bclib.sweep_density(epsilon=0.2, bins=20, measure=measure)


def test_origins_in_a_population_with_one_fixed_primary():
    p = {"epsilon": 0.2, "omega": 0.001, "initial": np.full(2000, 0.1), "seed": 1}
    run = bclib.simulate_agents(**p, newcomers=[0, 1, 0, 0, 0, 0, 0, 0, 1, 0])
    traced = origins.trace_origins(run)
    far = run.first_opinion > 0.5
    expected = np.where(run.arrival == 0, "founder", np.where(far, "outside", "inside"))
    np.testing.assert_array_equal(traced.origin, expected)
    assert ((traced.member_of == "secondary") <= far).all()
    assert (traced.member_of[far] == "secondary").mean() > 0.9


def test_a_member_is_within_a_quarter_of_the_bound():
    # That is 0.05 here. The four lone agents stand evenly about the cluster, so it stays at 0.5.
    p = {"epsilon": 0.2, "initial": [0.5] * 2000 + [0.453, 0.547, 0.447, 0.553], "iterations": 0}
    named = origins.member_of(bclib.simulate_agents(**p))
    assert named[-5:].tolist() == ["primary"] * 3 + ["none"] * 2
    assert bclib.sweep_agents(**p, replicas=1, measure=MEASURE).primary.item() == 2002


def test_only_primaries_have_a_reach():
    found = made_up.state("iPs", epsilon=0.25)  # at 0.25, 0.5 and 0.75
    reached = origins.in_reach([0.1, 0.25, 0.26, 0.74, 0.75, 0.9], found)
    assert reached.tolist() == [False, False, True, True, False, False]


def drifting(primaries, arrivals):
    """A made-up run with the bound 0.2, a primary cluster that moves, and a secondary at 0.955.

    `primaries` has its position at each recorded iteration, and `arrivals` has each newcomer's
    iteration and opinion. There are two founders.
    """
    density = np.zeros((len(primaries), 100))
    density[:, 95] = 0.05
    for row, position in zip(density, primaries.values(), strict=True):
        row[int(100 * position)] = 0.95
    arrival, opinion = map(np.array, zip((0, 0.2), (0, 0.2), *arrivals, strict=True))
    variables = {
        "density": (("iteration", "opinion"), density),
        "arrival": ("agent", arrival),
        "first_opinion": ("agent", opinion),
        "final_opinion": ("agent", opinion),
    }
    coords = {"iteration": list(primaries), "opinion": (np.arange(100) + 0.5) / 100}
    return xr.Dataset(variables, coords, {"epsilon": 0.2, "iterations": max(primaries)})


@pytest.mark.filterwarnings("error")
def test_an_arrival_is_classed_by_the_state_before_it():
    expected = {
        (1, 0.1): "inside",
        (1, 0.6): "outside",
        (2, 0.1): "outside",
        (2, 0.69): "inside",
        (2, 0.72): "outside",
        (2, 0.95): "outside",  # a secondary's reach does not count
    }
    traced = origins.trace_origins(drifting({0: 0.205, 1: 0.505, 2: 0.705}, expected))
    assert traced.origin.values.tolist() == ["founder"] * 2 + list(expected.values())


@pytest.mark.parametrize(
    ("doubtful", "outside", "inside", "warns"),
    [(3, 20, 0, True), (3, 40, 0, False), (3, 0, 200, True), (3, 0, 400, False)],
)
def test_rows_are_too_sparse_when_many_origins_are_in_doubt(doubtful, outside, inside, warns):
    arrivals = [(2, 0.05)] * doubtful + [(2, 0.8)] * outside + [(2, 0.3)] * inside
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        origins.trace_origins(drifting({0: 0.205, 5: 0.305}, arrivals))
    assert [f"3 of the {len(arrivals)} newcomers" in str(w.message) for w in caught] == [
        True
    ] * warns


@pytest.mark.filterwarnings("error")
def test_a_real_run_warns_only_if_its_rows_are_sparse():
    p = {"epsilon": 0.2, "n0": 200, "inflow": 10, "iterations": 200, "seed": 1}
    with pytest.warns(UserWarning, match='2 recorded iterations are too sparse.*record="all"'):
        origins.trace_origins(bclib.simulate_agents(**p, record=[]))
    every, thinned = (
        (origins.trace_origins(bclib.simulate_agents(**p, record=record)).origin == "outside").sum()
        for record in ("all", range(0, 200, 2))
    )
    assert int(thinned) == pytest.approx(int(every), rel=0.1)
