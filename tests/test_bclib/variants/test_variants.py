"""Every variant in the rest of the library: sweeps, `extend`, files, analysis and bad input."""

import dataclasses
import pickle

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest
import xarray as xr

import bclib
from bclib import origins, plots
from bclib.agents import AgentModel, population
from bclib.variants import Averaging, Network, OwnBounds, linking

KARATE = nx.Graph(nx.karate_club_graph().edges)
KARATE.add_nodes_from(range(34, 40))
VARIANTS = [
    OwnBounds([0.5, 1.5], stubborn=0.05),
    Network(2, homophily=3),
    Network(2, homophily=30),
    Network(1, graph=KARATE),
    Network(graph=[(0, 1), (5, 2)]),
    Averaging(),
]
P = {"epsilon": 0.2, "n0": 40, "omega": 0.1, "seed": 1}
each = pytest.mark.parametrize("variant", VARIANTS, ids=repr)


def run_of(variant, iterations=30, **more):
    noise = {} if variant == Averaging() else {"noise": 0.05}
    return bclib.simulate_agents(**P | noise | more, variant=variant, iterations=iterations)


@each
def test_pausing_recording_and_making_room_change_nothing(variant, monkeypatch):
    whole = run_of(variant)
    for module in (population, linking):
        monkeypatch.setattr(module, "BUDGET", 7)
    monkeypatch.setattr(AgentModel, "capacity", 41)
    cramped = run_of(variant, record=[])
    xr.testing.assert_equal(cramped, whole.sel(iteration=[0, 30]))


@each
def test_extending_from_a_file(variant, tmp_path):
    whole, part = run_of(variant), bclib.load(bclib.save(run_of(variant, 11), tmp_path / "a.nc"))
    assert part.attrs["variant"] == variant.name
    longer = bclib.extend(part.transpose(*reversed(list(part.dims))), iterations=30)
    xr.testing.assert_allclose(longer, whole, rtol=1e-14, atol=0)
    assert longer.attrs == whole.attrs
    del part.attrs["bclib_checkpoint"]
    assert bclib.extend(part, iterations=30).final_opinion.equals(whole.final_opinion)


@each
def test_extending_past_max_agents(variant):
    for most in (40, 57, 58):
        stopped = run_of(variant, max_agents=most)
        assert stopped.sizes["agent"] == most
        longer = bclib.extend(stopped, iterations=30, max_agents=None)
        assert longer.final_opinion.equals(run_of(variant).final_opinion)


def test_an_edited_run_is_not_extended():
    bounded, linked = run_of(VARIANTS[0]), run_of(VARIANTS[3])
    for run, name in [
        (bounded.assign(bound=bounded.bound / 2), "`bound`"),
        (bounded.drop_vars("bound"), "`bound`"),
        (linked.isel(link=slice(1, None)), "'link'"),
        (linked.isel(link=slice(-1)), "'link'"),
        (linked.isel(end=0), "'end'"),
        (linked.assign_attrs(variant="Mine()"), "attribute `variant`"),
    ]:
        with pytest.raises(ValueError, match=name):
            bclib.extend(run, iterations=40)


def test_a_sweep_holds_the_single_runs(tmp_path):
    def ask(variants):
        measure = {"mean": lambda state: state.opinions.mean()}
        more = {"record": [5, 30], "replicas": 2, "measure": measure, "cache": tmp_path}
        return bclib.sweep_agents(**P, variant=variants, iterations=30, **more)

    ask([OwnBounds(), Network(2, homophily=3.000001), Network(graph=[(0, 1), (5, 3)])])
    sweep = bclib.load(bclib.save(ask([None, *VARIANTS]), tmp_path / "sweep.nc"))
    assert sweep.variant.values.tolist() == ["paper", *(v.name for v in VARIANTS)]
    assert sweep.equals(ask([None, *VARIANTS]))
    assert len(bclib.to_frame(sweep)) == 7 * 2 * 2
    for variant in VARIANTS:
        run = run_of(variant, noise=0, replica=1)
        cell = sweep.sel(variant=variant.name, replica=1, iteration=30)
        assert cell["mean"] == run.final_opinion.mean()
        assert (cell.position.dropna("cluster") == bclib.find_clusters(run).position).all()


def test_cases_and_measures_of_a_variant():
    cases = {"karate": {"variant": Network(graph=KARATE)}, "grown": {"variant": Network(), "n0": 9}}
    measure = {"links": lambda state: len(state.edge)}
    sweep = bclib.sweep_agents(epsilon=0.2, cases=cases, measure=measure, replicas=1, seed=1)
    assert sweep.links.values.ravel().tolist() == [78, 21]
    assert sweep.n0.values.tolist() == [40, 9] and "links=3" in sweep.attrs["cases"]
    measure = {"edit": lambda state: state.bound.fill(0)}
    with pytest.raises(Exception, match="read-only"):
        bclib.sweep_agents(epsilon=0.2, n0=5, variant=OwnBounds(), measure=measure, replicas=1)


@pytest.mark.slow
def test_on_dask():
    distributed = pytest.importorskip("distributed")
    p = P | {"variant": VARIANTS, "iterations": 10, "replicas": 2}
    where = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 1}
    with distributed.LocalCluster(**where) as cluster, distributed.Client(cluster) as client:
        assert bclib.sweep_agents(**p, executor=client).equals(bclib.sweep_agents(**p))


@pytest.mark.parametrize("variant", VARIANTS[::3] + VARIANTS[-1:], ids=repr)
def test_analysis_and_plots(variant):
    run = run_of(variant, trajectories=True)
    assert bclib.to_frame(run, "clusters").share.sum() == pytest.approx(1)
    assert len(bclib.to_frame(run)) == 1
    assert origins.trace_origins(run).sizes == {"agent": run.sizes["agent"]}
    joined = xr.concat([run.isel(iteration=[0]), run.isel(iteration=[-1])], "iteration", "all")
    assert bclib.find_clusters(joined).equals(bclib.find_clusters(run))
    for plot in (plots.plot_trajectories, plots.plot_density, plots.plot_clusters):
        plt.close(plot(run).figure)


@pytest.mark.parametrize("function", [bclib.simulate_agents, bclib.sweep_agents])
@pytest.mark.parametrize(
    ("variant", "p", "message"),
    [
        (Averaging(), {"mu": 0.3}, "mu must be left out with Averaging"),
        (Averaging(), {"noise": 0.1}, "noise must be left out"),
        (Averaging(), {"influence": "smooth"}, "influence must be left out"),
        (Network(), {"tolerance": 0.1}, "tolerance must be"),
        (Network(graph=KARATE), {"n0": 41}, "n0 must be left out, or 40 to match `graph`"),
        (Network(graph=[(0, 3)]), {"initial": [0, 1]}, "initial must be .*at least 4 opinions"),
        (Network(10**6), {"n0": 10**7}, r"links=1000000.* GB of memory"),
        (OwnBounds([1, 20]), {"influence": "smooth"}, "openness must be at most"),
        (Network, {}, "variant must be None, or an instance"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(function, variant, p, message):
    with pytest.raises((ValueError, TypeError), match=message):
        function(epsilon=0.2, variant=variant, **p)


@each
def test_a_variant_is_a_frozen_value(variant):
    again = pickle.loads(pickle.dumps(variant))
    assert again == variant == dataclasses.replace(variant) and hash(again) == hash(variant)
    assert VARIANTS.count(variant) == 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        variant.links = 1


@pytest.mark.parametrize(
    ("kind", "name", "values"),
    [
        (OwnBounds, "openness", [[], [-1], [np.inf], "wide", [[1, 2]], None]),
        (OwnBounds, "stubborn", [-0.1, 0.6, True, np.nan]),
        (Network, "links", [0, 1.5, "3"]),
        (Network, "homophily", [-1, np.inf, np.nan, None]),
    ],
)
def test_bad_settings(kind, name, values):
    for value in values:
        with pytest.raises((ValueError, TypeError), match=f"{name} must be"):
            kind(**{name: value})


def stalling(iteration, size):
    return 0 if 10 < iteration <= 20 else 0.1 * size


@each
def test_a_constant_law_of_growth_gives_the_constants_run(variant):
    xr.testing.assert_equal(run_of(variant, omega=lambda iteration, size: 0.1), run_of(variant))


@each
def test_a_law_of_growth_is_followed_and_extended(variant, tmp_path):
    law = {"omega": None, "inflow": stalling}
    whole = run_of(variant, 40, **law)
    sizes = whole.population.values
    assert sizes[0] < sizes[10] == sizes[20] < sizes[25]
    asked = sum(stalling(iteration, size) for iteration, size in enumerate(sizes[:-1], 1))
    assert sizes[-1] - sizes[0] == pytest.approx(asked, abs=0.05 * asked + 3 * asked**0.5)
    for part in (run_of(variant, 15, **law), run_of(variant, 40, **law, max_agents=57)):
        part = bclib.load(bclib.save(part, tmp_path / "part.nc"))
        longer = bclib.extend(part, iterations=40, inflow=stalling, max_agents=None)
        assert longer.final_opinion.equals(whole.final_opinion)
    sweep = bclib.sweep_agents(
        **P | law, noise=whole.noise, variant=variant, iterations=40, replicas=1
    )
    assert (sweep.position.squeeze("replica") == bclib.find_clusters(whole).position).all()


@each
def test_a_law_above_the_size_about_doubles_the_population(variant):
    with pytest.warns(UserWarning, match="above the size"):
        run = run_of(variant, 3, omega=None, inflow=lambda iteration, size: 1e9)
    assert run.population[-1] == pytest.approx(320, rel=0.4 if variant == Averaging() else 0)
