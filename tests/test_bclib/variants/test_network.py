"""Networks, with `links`, `tree` and `linking`, against their plain reference."""

import functools
import itertools

import harness
import numpy as np
import pytest
import reference_variants as plain
from variant_cases import AGREE, OPTIONS, SMALL

import bclib
from bclib.variants import Network, links, network

STAR = [(0, 1), (0, 2), (0, 3), (3, 4)]  # and the sixth founder has no link


def with_edges(seen):
    x, edges = seen
    degree, gaps = np.bincount(edges.ravel(), minlength=x.size), np.abs(np.diff(x[edges]))
    shape = degree.max(), degree[0], degree[5], gaps.mean(), gaps[-1, 0], edges[-1, 1]
    return np.round([*harness.summary(x), *shape], 12)


def on_network(settings, flaw=None, **p):
    p = SMALL | p
    theirs = functools.partial(plain.network, **p, **settings, flaw=flaw)
    ours = {"variant": Network(**settings), "see": lambda state: (state.opinions, state.edge)}
    return harness.agreement(theirs, with_edges, **ours, **p)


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
