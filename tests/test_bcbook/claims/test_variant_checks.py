"""The variants against other people's theorems, findings and programs."""

import numpy as np
import pytest
from scipy import stats

import bclib
from bcbook import peers
from bcbook.claims import variant_checks as published
from bclib.variants import Averaging, Network, OwnBounds


def camps(initial, epsilon, iterations=100):
    p = {"initial": initial, "epsilon": epsilon, "iterations": iterations}
    run = bclib.simulate_agents(**p, variant=Averaging())
    return np.unique(run.final_opinion, return_counts=True)[1].tolist()


@pytest.mark.parametrize("n", [2, 5, 12, 13, 29, 30, 60, 64])
def test_hegarty_and_wedin(n):
    assert camps(np.arange(n) / 64, 1 / 64) == published.chain_camps(n)
    assert camps(np.arange(n) / 64, 1 / 65) == [1] * n


@pytest.mark.parametrize(("n", "steps"), [(12, 11), (30, 26), (60, 51)])
def test_a_chain_takes_five_steps_for_six_agents(n, steps):
    before, then = (camps(np.arange(n) / 64, 1 / 64, t) for t in (steps - 1, steps))
    assert before != then == published.chain_camps(n)


@pytest.mark.parametrize(("n", "epsilon"), published.CAMPS)
def test_hegselmann_and_krause(n, epsilon):
    assert len(camps(np.linspace(0, 1, n), epsilon)) == published.CAMPS[n, epsilon]


def test_fortunato():
    sweep = bclib.sweep_agents(
        epsilon=[0.35, 0.55], n0=400, iterations=1000, replicas=10, seed=1,
        variant=[Network(), Network(graph=peers.networks.torus(20))],
        measure={"spread": lambda state: np.ptp(state.opinions)},
    )  # fmt: skip
    agreed = (sweep.spread < 0.01).mean("replica")
    assert (agreed.sel(epsilon=0.55) >= 0.9).all() and (agreed.sel(epsilon=0.35) <= 0.2).all()


def test_lorenz():
    mixes = [OwnBounds(openness) for openness in ([1], [2], [1, 2])]
    sweep = bclib.sweep_agents(epsilon=0.11, variant=mixes, iterations=2000, replicas=40, seed=1)
    narrow, wide, both = (sweep.share.max("cluster") > 0.9).sum("replica")
    assert narrow == wide == 0 < both


@pytest.mark.parametrize(
    ("name", "edges"),
    [("seldon_torus", peers.networks.torus(6)), ("ndlib_hubs", peers.networks.hubs(3))],
)
def test_peers_on_networks(name, edges):
    sweep = bclib.sweep_agents(
        epsilon=0.26, iterations=6, initial=peers.start(edges.max() + 1), replicas=1000, seed=1,
        variant=Network(graph=edges), measure={"variance": lambda state: state.opinions.var()},
        cases={"right": {}, "no network": {"variant": None}, "short": {"iterations": 5}},
    )  # fmt: skip
    right, *wrong = (stats.ks_2samp(row, peers.reference(name)).pvalue for row in sweep.variance)
    assert max(wrong) < 1e-3 < right
