"""Placing the founders on the nodes of a graph."""

import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from people import ENDS, LINKS, OPINIONS, P, ends

import bclib
from bclib.variants import Network


@pytest.mark.parametrize("graph", [LINKS, nx.Graph(LINKS), pd.DataFrame(LINKS), np.array(LINKS)])
@pytest.mark.parametrize(
    "initial",
    [
        OPINIONS,
        pd.Series(OPINIONS),
        pd.DataFrame({"opinion": OPINIONS}),
        pd.DataFrame({"Name": [*OPINIONS], " Opinion": [*OPINIONS.values()]}),
    ],
)
def test_names_are_matched_to_nodes(graph, initial, tmp_path):
    run = bclib.simulate_agents(**P, initial=initial, variant=Network(graph=graph))
    assert ends(bclib.load(bclib.save(run, tmp_path / "run.nc"))) == ENDS


@pytest.mark.parametrize("ids", [[1001, 1002, 1007, 5], [1, 2, 3, 4], [2, 0, 3, 1]])
def test_numbers_are_names_where_the_people_have_them(ids):
    number = dict(zip(OPINIONS, ids, strict=True))
    initial = pd.Series(OPINIONS).rename(number)
    links = [(number[a], number[b]) for a, b in LINKS]
    for graph in (links, nx.Graph(links), pd.DataFrame(links), np.asarray(links).astype(str)):
        with warnings.catch_warnings(action="ignore" if 0 in ids else "error"):
            run = bclib.simulate_agents(**P, initial=initial, variant=Network(graph=graph))
        assert ends(bclib.extend(run, iterations=201)) == {
            str(number[n]): x for n, x in ENDS.items()
        }


def test_unlabelled_values_and_numbered_graphs_keep_their_order():
    values = [0.9, 0.8, 0.1, 0.2]
    for initial in (values, pd.Series(values)):
        assert (
            ends(bclib.simulate_agents(**P, initial=initial, variant=Network(graph=LINKS))) == ENDS
        )
    named = pd.Series(values, ["Cy", "Bo", "Al", "Di"])
    assert (
        ends(bclib.simulate_agents(**P, initial=named, variant=Network(graph=[(0, 1), (2, 3)])))
        == ENDS
    )
    assert "name" not in bclib.simulate_agents(**P, initial=pd.Series(values)).coords


@pytest.mark.parametrize(
    ("initial", "message"),
    [
        (OPINIONS | {"Ed": 0.5}, "only initial has 'Ed'"),
        ({"Al": 0.1, "bo": 0.8, "Cy": 0.9, "Di": 0.2}, "graph has 'Bo'; only initial has 'bo'"),
        (pd.Series([0.1] * 4, ["Al", "Al", "Cy", "Di"]), "without repeated names; got 'Al'"),
    ],
)
def test_names_that_do_not_match(initial, message):
    with pytest.raises(ValueError, match=message):
        bclib.simulate_agents(**P, initial=initial, variant=Network(graph=LINKS))


def test_likely_slips_in_a_graph_are_warned_of():
    sparse = Network(graph=[[1001, 1002], [1002, 1007]])
    with pytest.warns(UserWarning, match=r"1,008 agents.*astype\(str\)"):
        assert bclib.simulate_agents(**P, variant=sparse, iterations=0).sizes["agent"] == 1008
    for weights in ([1, 0], [1, -1], [0, 0], [1, 2]):
        with pytest.warns(UserWarning, match="weights .* are ignored"):
            Network(
                graph=nx.Graph(
                    (*link, {"weight": w}) for link, w in zip(LINKS, weights, strict=True)
                )
            )
    with warnings.catch_warnings(action="error"):
        bclib.simulate_agents(**P, variant=sparse, n0=1008, iterations=0)
        Network(graph=nx.from_numpy_array(1 - np.eye(3)))


@pytest.mark.parametrize(
    ("initial", "graph", "message", "first"),
    [
        ([0.1, 0.2, 0.3, 0.4], LINKS, "graph has names and initial has none", 0.1),
        (pd.Series([0.1, 0.2, 0.3], [2, 0, 1]), [(0, 1), (1, 2)], "taken for the graph's", 0.2),
        (pd.Series([0.1, 0.2, 0.3], [3, 1, 2]), nx.path_graph(3), "to the nodes in order", 0.1),
        (pd.Series([0.1, 0.2, 0.3], [1, 0, 1]), [(0, 1)], "to the nodes in order", 0.1),
    ],
)
def test_a_doubtful_matching_is_warned_of(initial, graph, message, first):
    with pytest.warns(UserWarning, match=message):
        run = bclib.simulate_agents(**P, initial=initial, variant=Network(graph=graph))
    assert run.first_opinion[0] == first


@pytest.mark.parametrize("on", [lambda network: network, lambda net: bclib.Rule(network=net)])
def test_the_same_shape_among_other_people_is_another_network(on):
    mine, other = (on(Network(graph=links)) for links in (LINKS, [("Al", "Bo"), ("Cy", "Di")]))
    sweep = bclib.sweep_agents(**P, initial=OPINIONS, variant=[mine, other], replicas=1)
    assert sweep.isel(variant=0).position.dropna("cluster").size == 2
    run = bclib.simulate_agents(**P, initial=OPINIONS, variant=mine)
    assert ends(bclib.extend(run, iterations=300, variant=mine)) == ENDS
    with pytest.raises(ValueError, match="its names are not those"):
        bclib.extend(run, iterations=300, variant=other)


def test_released_forms_of_people_and_graphs_still_run():
    with pytest.warns(UserWarning, match="to the nodes in order"):
        filtered = pd.Series([0.9, 0.8, 0.1, 0.2], [0, 2, 5, 9])
        run = bclib.simulate_agents(**P, initial=filtered, variant=Network(graph=nx.Graph(LINKS)))
    assert ends(run) == ENDS
    with pytest.warns(UserWarning, match="weights of the graph's links are ignored"):
        Network(graph=nx.Graph([(0, 1, {"weight": [1, 2]}), (1, 2)]))


def test_a_data_array_keeps_its_names():
    network = Network(graph=LINKS)
    labelled = xr.DataArray(pd.Series(OPINIONS))
    earlier = bclib.simulate_agents(**P, initial=OPINIONS, iterations=0).final_opinion
    for initial in (labelled, earlier):
        assert ends(bclib.simulate_agents(**P, initial=initial, variant=network)) == ENDS


@pytest.mark.parametrize("names", [None, [*"abcde"]])
def test_links_that_may_count_from_one_are_warned_of(names):
    p = P | {"initial": pd.Series([0.1, 0.15, 0.5, 0.55, 0.95], names), "iterations": 0}
    from_one = Network(graph=[(1, 2), (3, 4)])
    with pytest.warns(UserWarning, match="count agents from 0, so there are 5 agents, 1 of them"):
        bclib.simulate_agents(**p, variant=from_one)
    with warnings.catch_warnings(action="error"):
        bclib.extend(bclib.simulate_agents(**p, variant=from_one, n0=5), iterations=1)
        bclib.simulate_agents(**p, variant=Network(graph=[(0, 1), (2, 3)]))
