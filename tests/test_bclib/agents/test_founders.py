"""People of one's own: names, tables and graphs, as they come from spreadsheets too."""

import io
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import xarray as xr

import bclib
from bclib.variants import Network, OwnBounds

OPINIONS = {"Al": 0.1, "Bo": 0.8, "Cy": 0.9, "Di": 0.2}
LINKS = [("Cy", "Bo"), ("Al", "Di")]
ENDS = {"Al": 0.15, "Bo": 0.85, "Cy": 0.85, "Di": 0.15}
SURVEY = "name,opinion,bound\nAl,0.1,0.3\nBo,0.8,0\nCy,0.9,0.25\nDi,0.2,0.0\n"
P = {"epsilon": 0.2, "seed": 1}


def ends(run):
    return bclib.to_frame(run, "agents").set_index("name").final_opinion.round(6).to_dict()


def read(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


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


def own_bounds(me, you, p, rng):
    d = you.opinion - me.opinion
    me.opinion += p.mu * d * (abs(d) < me.bound)
    you.opinion -= p.mu * d * (abs(d) < you.bound)


def overwrites(me, people, p, rng):
    me.twice, me.opinion, me.bound = 2 * me.bound, 0.5, 0.01


def test_each_person_keeps_their_own_bound(tmp_path):
    traits, network = {"bound": 0.0, "twice": 0.0}, Network(1, graph=LINKS)
    rule = bclib.Rule(own_bounds, enter=overwrites, traits=traits, network=network)
    for variant in (OwnBounds([0.05], stubborn=0.15), rule):
        p = P | {"initial": read(SURVEY), "variant": variant}
        run = bclib.simulate_agents(**p)
        assert ends(run) == {"Al": 0.2, "Bo": 0.8, "Cy": 0.8, "Di": 0.2}
        grown = bclib.load(
            bclib.save(bclib.simulate_agents(**p, omega=1, iterations=2), tmp_path / "a.nc")
        )
        longer = bclib.extend(grown, iterations=5, variant=variant)
        xr.testing.assert_identical(longer, bclib.simulate_agents(**p, omega=1, iterations=5))
        people = bclib.to_frame(longer, "agents").set_index("name")
        assert people.bound[[*OPINIONS]].tolist() == [0.3, 0, 0.25, 0]
        assert people.bound[""].max() == pytest.approx(0.01)
    assert people.twice["Al"] == 0.6 and (people.first_opinion[""] == 0.5).all()


def test_a_sweep_tells_people_apart_by_their_traits(tmp_path):
    def mean_bound(survey):
        measure = {"mean": lambda state: state.bound.mean()}
        p = P | {"variant": OwnBounds(), "replicas": 1, "measure": measure, "cache": tmp_path}
        sweep = bclib.sweep_agents(**p, cases={"a": {"initial": survey}})
        return bclib.load(bclib.save(sweep, tmp_path / "a.nc"))["mean"].round(9).item()

    assert [mean_bound(read(SURVEY)), mean_bound(read(SURVEY).assign(bound=0.5))] == [0.1375, 0.5]


@pytest.mark.parametrize("index_col", [None, 0])
@pytest.mark.parametrize(
    "text",
    [
        SURVEY.replace("name,opinion,bound", "\ufeff Name , OPINION,Bound "),
        SURVEY.replace("\nBo", "\n,,\n Bo ") + ",,\n",
        SURVEY.replace("\n", ",\r\n"),
    ],
)
def test_untidy_files_give_the_same_run(text, index_col):
    runs = [
        bclib.simulate_agents(**P, initial=table, variant=OwnBounds())
        for table in (read(text, index_col=index_col), read(SURVEY))
    ]
    xr.testing.assert_identical(*runs)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (read(SURVEY.replace(",", ";")), "sep=';'"),
        (read(SURVEY.replace(",", ";").replace(".", ",")), "sep=';'"),
        (read(SURVEY.replace(",", "\t")), r"sep='\\t'"),
        (
            read(SURVEY.replace(",", ";").replace(".", ","), sep=";"),
            "'0,1' in row 'Al'.*decimal=','",
        ),
        (read("My survey,,\n" + SURVEY), "skiprows=1"),
        (read(SURVEY.replace("0.9", "")), "no missing values; got nan in row 'Cy'"),
        (read(SURVEY.replace("0.25", "wide")), r"initial\['bound'\].*'wide' in row 'Cy'"),
        (read(SURVEY.replace("0.25", "-1")), r"initial\['bound'\].*none negative"),
        (read(SURVEY.replace("bound", "bonud")), "Did you mean 'bound'"),
        (read(SURVEY.replace("opinion", "view")), "a column `opinion`"),
    ],
)
def test_misread_files_are_refused_with_the_cause(table, message):
    with pytest.raises((ValueError, TypeError), match=message):
        bclib.simulate_agents(**P, initial=table, variant=OwnBounds())


def test_a_bound_is_not_ignored():
    with pytest.raises(ValueError, match=r"needs variant=OwnBounds\(\)"):
        bclib.simulate_agents(**P, initial=read(SURVEY))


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


def test_extend_keeps_labels_and_notes():
    run = bclib.simulate_agents(**P, n0=3, omega=1, iterations=0)
    run = run.assign_coords(who=("agent", ["a", "b", "c"]), age=("agent", [20, 30, 40]))
    longer = bclib.extend(run.assign_attrs(title="Mine"), iterations=3)
    assert longer.who.values[:4].tolist() == ["a", "b", "c", ""] and longer.title == "Mine"
    np.testing.assert_array_equal(longer.age[:4], [20, 30, 40, np.nan])


@pytest.mark.parametrize("simulate", [bclib.simulate_agents, bclib.simulate_density])
@pytest.mark.parametrize(
    "edit", [{"epsilon": 0.3}, {"omega": 0.5}, {"newcomers": [1, 2]}, {"delta": 2}]
)
def test_extend_refuses_edited_attributes(simulate, edit):
    with pytest.raises(ValueError, match=f"attribute `{next(iter(edit))}` was edited"):
        bclib.extend(simulate(epsilon=0.2, iterations=1).assign_attrs(edit), iterations=2)


def test_ties_at_own_bounds_are_warned_of():
    tenths = np.arange(11) / 10
    table = pd.DataFrame({"opinion": tenths, "bound": 0.1})
    for initial, openness in ((tenths, [0.4, 1.1]), (table, [1])):
        with pytest.warns(UserWarning, match="bound=0.1 apart, so rounding decides"):
            bclib.simulate_agents(
                epsilon=0.25, initial=initial, variant=OwnBounds(openness), iterations=0
            )
    with warnings.catch_warnings(action="error"):  # nobody has the bound epsilon
        bclib.simulate_agents(epsilon=0.1, initial=tenths, variant=OwnBounds([1.5]), iterations=0)


def test_another_column_is_not_taken_for_the_opinions_unsaid():
    bounds = read(SURVEY).drop(columns="opinion")
    with pytest.raises(ValueError, match="a column `opinion`"):
        bclib.simulate_agents(**P, initial=bounds, variant=OwnBounds())
    with pytest.warns(UserWarning, match="its only one, 'bound', is read as that"):
        run = bclib.simulate_agents(**P, initial=bounds.set_index("name"), iterations=0)
    assert run.first_opinion.values.tolist() == [0.3, 0, 0.25, 0]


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


def test_a_first_row_that_became_the_header_is_warned_of():
    with pytest.warns(UserWarning, match="its only one, '0'"):
        bclib.simulate_agents(**P, initial=read("0\n0.25\n1\n0.5"))


def test_a_data_array_keeps_its_names():
    network = Network(graph=LINKS)
    labelled = xr.DataArray(pd.Series(OPINIONS))
    earlier = bclib.simulate_agents(**P, initial=OPINIONS, iterations=0).final_opinion
    for initial in (labelled, earlier):
        assert ends(bclib.simulate_agents(**P, initial=initial, variant=network)) == ENDS


@pytest.mark.parametrize("name", ["ash ", "Zoe\u0308"])
def test_a_name_that_comes_back_changed_is_warned_of(name):
    table = pd.DataFrame({"name": [name, "bo"], "opinion": [0.1, 0.9]})
    with pytest.warns(UserWarning, match="initial has names.*drop out of a join") as caught:
        run = bclib.simulate_agents(**P, initial=table)
    line = str(caught[0].message).rpartition(" with ")[2]
    table["name"] = eval(line, {"names": table["name"]})
    assert len(table.merge(bclib.to_frame(run, "agents"), on="name")) == 2
    with pytest.warns(UserWarning, match="graph has names.*drop out of a join"):
        Network(graph=[(name, "bo")])


def test_a_survey_without_a_header_is_told_so():
    with pytest.raises(ValueError, match="a column `opinion`.*header=None"):
        bclib.simulate_agents(**P, initial=read("Al,0.1\nBo,0.8\nCy,0.9"))


@pytest.mark.parametrize("text", ["0,1\n1,2\n2,3\n", "7,8\n1,2\n3,4\n", "Al,Bo\nBo,Cy\nCy,Di\n"])
def test_a_first_link_that_became_the_header_is_warned_of(text):
    with pytest.warns(UserWarning, match="look like its first link.*header=None"):
        Network(graph=read(text))
    with warnings.catch_warnings(action="error"):
        for table in (read(text, header=None), read("source,target\n" + text)):
            assert len(Network(graph=table).graph.edges) == 3


@pytest.mark.parametrize("names", [None, [*"abcde"]])
def test_links_that_may_count_from_one_are_warned_of(names):
    p = P | {"initial": pd.Series([0.1, 0.15, 0.5, 0.55, 0.95], names), "iterations": 0}
    from_one = Network(graph=[(1, 2), (3, 4)])
    with pytest.warns(UserWarning, match="count agents from 0, so there are 5 agents, 1 of them"):
        bclib.simulate_agents(**p, variant=from_one)
    with warnings.catch_warnings(action="error"):
        bclib.extend(bclib.simulate_agents(**p, variant=from_one, n0=5), iterations=1)
        bclib.simulate_agents(**p, variant=Network(graph=[(0, 1), (2, 3)]))
