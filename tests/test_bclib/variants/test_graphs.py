"""Reading a graph in each of its forms, and what is said when that fails."""

import subprocess
import sys
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from people import read

import bclib
from bclib.variants import Network


def test_a_missing_name_is_refused_with_its_row():
    table = read("a,b\nAl,Di\n,\nCy,\n")
    with pytest.raises(ValueError, match=r"missing names.*'Cy'.* in row 2"):
        Network(graph=table)
    with pytest.raises(ValueError, match=r"missing names.*nan, 'Cy'"):
        Network(graph=nx.from_pandas_edgelist(table.dropna(how="all"), "a", "b"))


MATRIX = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]])
LOOPED, BOTH_WAYS = [(0, 1), (1, 1), (1, 2)], [(0, 1), (1, 0), (1, 2), (2, 1)]


@pytest.mark.parametrize(
    "graph",
    [
        MATRIX,
        MATRIX.tolist(),
        np.tril(MATRIX) > 0,
        scipy.sparse.csr_array(MATRIX),
        pd.DataFrame(MATRIX),
        *(
            form(links)
            for form in (list, np.array, pd.DataFrame, nx.MultiGraph)
            for links in (LOOPED, BOTH_WAYS)
        ),
    ],
)
def test_a_refusal_gives_the_line_that_mends_the_graph(graph):
    with pytest.raises(ValueError, match="To (convert it|drop them): ") as caught:
        Network(graph=graph)
    scope = {"graph": graph, "numpy": np, "networkx": nx, "scipy": scipy}
    exec(str(caught.value).rpartition(": ")[2], scope)
    assert sorted(np.sort(Network(graph=scope["graph"]).graph.edges).tolist()) == [[0, 1], [1, 2]]


@pytest.mark.parametrize("text", ["0,1\n1,2\n2,3\n", "7,8\n1,2\n3,4\n", "Al,Bo\nBo,Cy\nCy,Di\n"])
def test_a_first_link_that_became_the_header_is_warned_of(text):
    with pytest.warns(UserWarning, match="look like its first link.*header=None"):
        Network(graph=read(text))
    with warnings.catch_warnings(action="error"):
        for table in (read(text, header=None), read("source,target\n" + text)):
            assert len(Network(graph=table).graph.edges) == 3


KARATE = nx.Graph(nx.karate_club_graph().edges)


def test_graphs_are_read_as_meant():
    def edges(graph, **p):
        run = bclib.simulate_agents(epsilon=0.2, iterations=1, variant=Network(graph=graph), **p)
        return run.sizes["agent"], np.sort(run.edge.values).tolist()

    assert edges(nx.Graph([(2, 0), (0, 1)])) == (3, [[0, 2], [0, 1]])
    assert edges(nx.Graph([("c", "a"), ("a", 7)])) == (3, [[0, 1], [1, 2]])
    assert edges(nx.path_graph(3).edges) == edges(np.array([[0.0, 1], [1, 2]]))
    assert edges(nx.empty_graph(4), omega=0) == edges([], n0=4) == (4, [])
    assert edges([(0, 1)], initial=[0.1, 0.2, 0.6]) == (3, [[0, 1]])
    given = np.array([[0, 1]])
    variant, given[0, 1] = Network(graph=given), 2
    assert variant == Network(graph=[(0, 1)])


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        ([(0, 0)], r"to itself; got \[0, 0\]"),
        ([(0, 1), (1, 2), (1, 0)], r"repeated links.*\[0, 1\]"),
        (nx.MultiGraph([(0, 1), (0, 1)]), "repeated links"),
        (nx.Graph([(1, 2), (2, 3), (3, 3)]), r"to itself; got \[3, 3\]"),
        (nx.MultiGraph(["ab", "bc", "cb"]), r"repeated links.*\['b', 'c'\]"),
        (nx.DiGraph([(0, 1)]), "undirected"),
        (nx.Graph(), "2 or more nodes"),
        ([(0, -1)], "whole numbers.*-1"),
        ([(0, 1.5)], "whole numbers.*1.5"),
        ([(0, 1), (0, np.nan)], "missing .*nan.* in row 1"),
        ([(0, 2**40)], "whole numbers"),
        (np.ones((3, 3)), r"shape \(3, 3\)"),
        ([0, 1], r"shape \(2,\)"),
        ([(0, 1), (2,)], "a row of two"),
        ("edges.csv", "a row of two"),
        (5, "a row of two"),
    ],
)
def test_malformed_graphs(graph, message):
    with pytest.raises((ValueError, TypeError), match=f"graph must be .*{message}"):
        Network(graph=graph)


def test_a_graph_in_the_place_of_links_is_shown_its_own():
    with pytest.raises(TypeError, match=r"links must be .*Network\(graph=\.\.\.\); got 'Graph'"):
        Network(KARATE)


@pytest.mark.slow
def test_networkx_is_not_loaded():
    code = "import bclib, sys; bclib.variants.Network(graph=[(0, 1)]); "
    subprocess.run(
        [sys.executable, "-c", code + "assert 'networkx' not in sys.modules"], check=True
    )
