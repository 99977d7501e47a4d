"""Every function that takes a result honours a selection, or refuses it by name."""

import functools

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from harness import label

import bclib
from bclib import ensembles, origins, plots

P = {"epsilon": 0.2, "omega": 0.1, "bins": 50}
AGENTS = P | {"n0": 60, "seed": 1}
EXTEND = functools.partial(bclib.extend, iterations=50)
OF_A_RUN = [
    bclib.find_clusters,
    bclib.to_frame,
    ensembles.cluster_history,
    origins.member_of,
    origins.trace_origins,
    plots.plot_clusters,
    plots.plot_density,
    plots.plot_trajectories,
    EXTEND,
]


@pytest.fixture(scope="module")
def run():
    return bclib.simulate_agents(**AGENTS, iterations=30, trajectories=True)


@pytest.fixture(scope="module")
def sweep():
    return bclib.sweep_agents(delta=[2, 3], n0=[5, 9], omega=1, iterations=30, replicas=6, seed=1)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def drawn(result):
    """A function's result as something to compare."""
    if not isinstance(result, plt.Axes):
        return (
            result.to_dict(data="array")["data_vars"]
            if isinstance(result, xr.Dataset)
            else np.asarray(result)
        )
    arrays = [line.get_xydata() for line in result.lines]
    for part in result.collections:
        arrays += [part.get_array(), np.sort(part.get_offsets(), axis=0)]
    return arrays


@pytest.mark.parametrize("selection", [1, [0, 1], slice(0, 1), [1, 0]], ids=label)
def test_clusters_are_those_of_the_latest_selected_iteration(run, selection):
    for simulate, p, whole in [
        (bclib.simulate_agents, AGENTS, run),
        (bclib.simulate_density, P, bclib.simulate_density(**P)),
    ]:
        expected = bclib.find_clusters(simulate(**p, iterations=1))
        xr.testing.assert_allclose(bclib.find_clusters(whole.sel(iteration=selection)), expected)


@pytest.mark.parametrize(
    "function",
    [
        bclib.find_clusters,
        bclib.to_frame,
        plots.plot_clusters,
        origins.member_of,
        origins.trace_origins,
        EXTEND,
    ],
)
@pytest.mark.parametrize("drop", [False, True])
@pytest.mark.parametrize("selection", [1, slice(0, 9)], ids=label)
def test_an_iteration_whose_opinions_were_not_kept_is_refused(run, function, selection, drop):
    with pytest.raises(ValueError, match="'iteration'"):
        function(run.drop_vars("trajectory").sel(iteration=selection, drop=drop))


@pytest.mark.parametrize("more", [{}, {"max_agents": 99}])
def test_a_selection_that_keeps_the_end_is_the_final_state(more):
    run = bclib.simulate_agents(**AGENTS, **more, iterations=30)
    for part in (run.isel(iteration=-1), run.isel(iteration=-1, drop=True), run[["final_opinion"]]):
        xr.testing.assert_equal(bclib.find_clusters(part), bclib.find_clusters(run))


def test_agents_are_selected_for_clusters_and_refused_for_the_histogram(run):
    founders = run.isel(agent=slice(60))
    expected = bclib.find_clusters(run.final_opinion[:60], epsilon=0.2)
    xr.testing.assert_equal(bclib.find_clusters(founders), expected)
    assert sum(len(c.get_paths()) for c in plots.plot_trajectories(founders).collections) == 60
    for function in (ensembles.cluster_history, plots.plot_density, origins.trace_origins, EXTEND):
        with pytest.raises(ValueError, match="'agent'"):
            function(founders)


def test_opinions_are_selected_for_the_histogram_and_refused_for_agents(run):
    lower = run.sel(opinion=slice(0, 0.5))
    assert ensembles.cluster_history(lower).position.max() < 0.5
    assert plots.plot_density(lower).get_ylim() == pytest.approx((0, 0.5))
    for function in (bclib.find_clusters, plots.plot_trajectories, origins.member_of, EXTEND):
        with pytest.raises(ValueError, match="'opinion'"):
            function(lower)
    with pytest.raises(ValueError, match="'opinion'"):
        plots.plot_density(run.isel(opinion=slice(None, None, 2)))


def test_one_iteration_has_a_history_and_a_picture(run):
    whole, one = ensembles.cluster_history(run), run.sel(iteration=7)
    np.testing.assert_array_equal(ensembles.cluster_history(one).n_primary, whole.n_primary[[7]])
    assert plots.plot_density(one).get_xlim()[0] == plots.plot_trajectories(one).get_xlim()[0] == 7


@pytest.mark.parametrize("function", OF_A_RUN)
def test_order_makes_no_difference_and_several_runs_are_refused(run, function):
    halves = [run.isel(iteration=slice(9, None)), run.isel(iteration=slice(9))]
    expected = drawn(function(run))
    for same in (run.transpose(), xr.concat(halves, "iteration", data_vars="all")):
        np.testing.assert_equal(drawn(function(same)), expected)
    for dim in ("trial", "iteration"):
        with pytest.raises(ValueError, match=f"one run is needed.*'{dim}'"):
            function(xr.concat([run, run], dim, data_vars="all"))
    with pytest.raises(ValueError, match="'iteration' is empty"):
        function(run.sel(iteration=slice(90, 99)))


def test_a_label_wins_over_the_attribute_of_the_first_run_joined():
    fields = [bclib.simulate_density(epsilon=e, bins=50) for e in (0.3, 0.1)]
    for name, labels in (("epsilon", [0.3, 0.1]), ("delta", [5 / 3, 5])):
        second = xr.concat(fields, xr.DataArray(labels, dims=name)).isel({name: 1})
        xr.testing.assert_equal(bclib.find_clusters(second), bclib.find_clusters(fields[1]))
    second = xr.concat(fields, "trial").isel(trial=1)
    with pytest.warns(UserWarning, match="epsilon=0.3 is taken from .*xr.concat"):
        bclib.find_clusters(second)
    with pytest.raises(ValueError, match="joined to another"):
        bclib.extend(second, iterations=300)


def test_masks_edits_and_coarser_cells_are_honoured(run):
    founders = bclib.find_clusters(run.where(run.arrival == 0, drop=True))
    xr.testing.assert_equal(founders, bclib.find_clusters(run.isel(agent=slice(60))))
    halved = bclib.find_clusters(run.assign(final_opinion=run.final_opinion / 2), epsilon=0.2)
    xr.testing.assert_equal(halved, bclib.find_clusters(run.final_opinion / 2, epsilon=0.2))
    coarse = bclib.simulate_density(**P).coarsen(opinion=2).sum(keep_attrs=True)
    assert plots.plot_density(coarse).get_ylim() == pytest.approx((0, 1))


@pytest.mark.parametrize(
    "function",
    [
        lambda s: ensembles.modal_configuration(s).transpose("delta", "n0", ...),
        lambda s: plots.plot_bifurcation(s.sel(n0=5)),
        lambda s: plots.plot_bifurcation(s.sel(n0=5, replica=0)),
        lambda s: plots.plot_counts(s.sel(n0=5)),
        plots.plot_effective_weights,
        plots.plot_probability,
        lambda s: ensembles.pattern(s.sel(n0=5, delta=3, replica=1)),
    ],
)
def test_a_sweep_may_be_turned_round_or_joined(sweep, function):
    joined = xr.concat([sweep.isel(replica=[0, 1]), sweep.isel(replica=slice(2, None))], "replica")
    for same in (sweep.transpose(), joined, sweep.isel(cluster=slice(None, None, -1))):
        np.testing.assert_equal(drawn(function(same)), drawn(function(sweep)))


def test_one_state_of_a_sweep(sweep):
    cell = sweep.sel(delta=3, n0=5, replica=1)
    found = bclib.find_clusters(
        bclib.simulate_agents(delta=3, n0=5, omega=1, iterations=30, seed=1, replica=1)
    )
    x = np.linspace(0, 1, 99)
    np.testing.assert_array_equal(origins.in_reach(x, cell), origins.in_reach(x, found))
    for function in (ensembles.pattern, functools.partial(origins.in_reach, x)):
        with pytest.raises(ValueError, match="one state is needed.*'replica'"):
            function(sweep.sel(delta=3, n0=5))
    with pytest.raises(ValueError, match="'replica'"):
        ensembles.mean_interval(cell.n_primary)
