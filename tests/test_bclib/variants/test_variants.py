"""Each variant against its plain reference, with wrong models that must fail."""

import functools
import itertools

import harness
import numpy as np
import pytest
import reference_variants as plain
from reference import leaning

import bclib
from bclib.variants import Averaging, Network, OwnBounds, links, network

AGREE = 1e-4
SMALL = {"epsilon": 0.3, "n0": 6, "iterations": 3, "omega": 0.3}
STAR = [(0, 1), (0, 2), (0, 3), (3, 4)]  # and the sixth founder has no link


def with_bounds(seen):
    x, bound = seen
    moved = x[np.argmax(bound)], x[np.argmin(bound)], x[bound == 0].sum()
    return np.round([*harness.summary(x), bound.mean(), bound[-1], *moved], 12)


def with_edges(seen):
    x, edges = seen
    degree, gaps = np.bincount(edges.ravel(), minlength=x.size), np.abs(np.diff(x[edges]))
    shape = degree.max(), degree[0], degree[5], gaps.mean(), gaps[-1, 0], edges[-1, 1]
    return np.round([*harness.summary(x), *shape], 12)


def own_bounds(settings, flaw=None, **p):
    p = SMALL | p
    theirs = functools.partial(plain.own_bounds, **p, **settings, flaw=flaw)
    ours = {"variant": OwnBounds(**settings), "see": lambda state: (state.opinions, state.bound)}
    return harness.agreement(theirs, with_bounds, **ours, **p)


def on_network(settings, flaw=None, **p):
    p = SMALL | p
    theirs = functools.partial(plain.network, **p, **settings, flaw=flaw)
    ours = {"variant": Network(**settings), "see": lambda state: (state.opinions, state.edge)}
    return harness.agreement(theirs, with_edges, **ours, **p)


MIXED = {"openness": [0.3, 2], "stubborn": 0.15}
OPTIONS = [
    {},
    {"influence": "smooth", "mu": 1},
    {"influence": "smooth_scaled", "noise": 0.3, "newcomers": [1, 0, 4]},
    pytest.param({"influence": leaning, "mu": 0.9}, marks=pytest.mark.slow),
]


@pytest.mark.parametrize("p", OPTIONS)
def test_own_bounds_match_the_reference(p):
    assert own_bounds(MIXED, **p) > AGREE


@pytest.mark.parametrize("flaw", ["the other's bound", "only founders are stubborn"])
def test_wrong_own_bounds_fail(flaw):
    assert own_bounds(MIXED, flaw) < AGREE


@pytest.mark.parametrize("influence", ["standard", "smooth", "smooth_scaled"])
def test_equal_bounds_are_the_papers_model(influence):
    p = {"epsilon": 0.2, "n0": 50, "omega": 0.1, "noise": 0.01, "iterations": 20, "seed": 1}
    paper, ours = (
        bclib.simulate_agents(**p, influence=influence, variant=v) for v in (None, OwnBounds())
    )
    np.testing.assert_allclose(ours.final_opinion, paper.final_opinion, atol=1e-12)


def test_prefetching_changes_nothing():
    p = {"epsilon": 0.2, "n0": 130_000, "omega": 0.001, "iterations": 2, "seed": 1}
    paper, ours = (bclib.simulate_agents(**p, variant=v) for v in (None, OwnBounds()))
    assert ours.final_opinion.equals(paper.final_opinion)


def test_the_stubborn_never_move():
    variant = OwnBounds([0.5, 1], stubborn=0.1)
    run = bclib.simulate_agents(epsilon=0.4, n0=99, omega=0.02, noise=0.1, variant=variant, seed=1)
    extreme = abs(run.first_opinion - 0.5) > 0.4
    assert ((run.bound == 0) == extreme).all() and set(run.bound.values) == {0, 0.2, 0.4}
    assert (run.final_opinion == run.first_opinion)[extreme].all()


@pytest.mark.parametrize("p", OPTIONS)
def test_networks_match_the_reference(p):
    assert on_network({"links": 2, "homophily": 1}, **p) > AGREE


@pytest.mark.parametrize(
    "settings",
    [
        {"links": 1, "graph": STAR},
        {"links": 8, "homophily": 0.5},  # more than there are agents, at first
        {"links": 2, "homophily": 8},  # mostly by scanning
        {"links": 2, "homophily": 20},  # the founders by the tree
    ],
)
def test_other_networks_match_the_reference(settings):
    assert on_network(settings) > AGREE


@pytest.mark.parametrize("initial", [None, [0.3, 0.9, 0.3, 0.5, 0.3, 0.35, 0.5] * 2])
def test_the_tree_weighs_degree_and_opinion(initial, monkeypatch):
    monkeypatch.setattr(network, "STRONG", 0)
    p = {"n0": 14, "initial": initial, "iterations": 0}
    assert on_network({"links": 2, "homophily": 1}, **p) > AGREE
    assert on_network({"links": 2, "homophily": 1}, "degree is ignored", **p) < AGREE


@pytest.mark.parametrize("flaw", ["degree is ignored", "homophily is not scaled"])
def test_wrong_networks_fail(flaw):
    assert on_network({"links": 1, "homophily": 1, "graph": STAR}, flaw) < AGREE


@pytest.mark.parametrize("flaw", [None, "draws a link"])
def test_an_encounter_draws_an_agent_and_not_a_link(flaw):
    pair_and_clique = [(0, 1), *itertools.combinations(range(2, 8), 2)]
    chance = on_network({"graph": pair_and_clique}, flaw, n0=8, omega=0, epsilon=1, mu=0.2)
    assert (chance > AGREE) == (flaw is None)


@pytest.mark.parametrize("homophily", [1e6, 1e308])
@pytest.mark.parametrize("founder", [True, False])
def test_one_whom_nobody_resembles_links_to_the_nearest(homophily, founder):
    initial, variant = [0.0, 0.03, 0.01, 0.02], Network(2, homophily)
    p = {"initial": [*initial, 1]} if founder else {"initial": initial, "omega": 1}
    run = bclib.simulate_agents(
        epsilon=0.001, newcomers=[0, 1], max_agents=5, variant=variant, seed=1, **p
    )
    assert run.edge.values[-2:].tolist() == [[4, 1], [4, 3]]


@pytest.mark.parametrize("homophily", [0, 3, 1e9])
def test_building_takes_work_in_proportion_to_the_links(homophily):
    def pauses(n0):
        run, calls = described(n0=n0, variant=Network(3, homophily)).start(0), []
        run.advance(0, lambda: calls.append(1))
        edges = run.state().more["edge"]
        assert len(np.unique(np.sort(edges), axis=0)) == len(edges) == 3 * n0 - 6
        assert run.links.adjacency.counts[links.USED] <= run.links.adjacency.neighbours.size
        return len(calls)  # one for each million units of work

    assert pauses(40_000) <= 4 * pauses(10_000) + 1


def described(**p):
    unset = dict.fromkeys(["omega", "initial", "newcomers", "max_agents"])
    usual = {"epsilon": 0.2, "mu": 0.5, "iterations": 0, "influence": "standard", "noise": 0}
    return bclib.agents.AgentModel.from_arguments(**unset | usual | p, seed=1)


@pytest.mark.parametrize("epsilon", [0.03, 0.2, 1])
def test_averaging_matches_the_reference(epsilon):
    run = bclib.simulate_agents(
        epsilon=epsilon, n0=20, omega=0.2, iterations=8, variant=Averaging(), trajectories=True,
        seed=1,
    )  # fmt: skip
    rows = [row[~np.isnan(row)] for row in run.trajectory.values]
    for before, after in zip(rows, rows[1:], strict=False):
        np.testing.assert_allclose(after[: before.size], plain.average(before, epsilon), 0, 3e-16)
        assert (after[before.size :] == run.first_opinion[before.size : after.size]).all()
    assert not np.allclose(rows[1][:20], plain.average(rows[0], epsilon, "one after another"))


@pytest.mark.parametrize("flaw", [None, "steady arrivals"])
def test_arrivals_under_averaging(flaw):
    p = SMALL | {"newcomers": [1, 3]}
    theirs = functools.partial(plain.averaging, **p, flaw=flaw)
    assert (harness.agreement(theirs, variant=Averaging(), **p) > AGREE) == (flaw is None)
