import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import bclib
from bcbook.claims.verdicts import Part, exceeds, likely, verdict
from bclib import clusters, ensembles, origins, plots


def test_modal_configuration_matches_by_gap():
    nan = np.nan
    position = [[0.2, 0.5, 0.8, nan], [0.02, 0.06, 0.3, 0.7], [0.5, nan, nan, nan]]
    weight = [[1, 0.1, 1, nan], [0.01, 0.05, 1, 1], [1, nan, nan, nan]]
    sweep = clusters.tabulate(
        "derived", {}, np.array([position, weight, weight]), {"replica": range(3)}
    )
    modal = ensembles.modal_configuration(sweep)
    assert (modal.n_primary, modal.modal_share) == (2, 2 / 3)
    np.testing.assert_allclose(modal.position.sel(kind="primary"), [0.25, 0.75, nan])
    np.testing.assert_allclose(modal.position.sel(kind="secondary"), [0.06, 0.5, nan])
    np.testing.assert_allclose(modal.frequency.sel(kind="secondary"), [0.5, 0.5, 0])


def test_intervals_and_chances():
    wilson = stats.binomtest(3, 20).proportion_ci(method="wilson")
    np.testing.assert_allclose(ensembles.share_interval(np.arange(20) < 3), [0.15, *wilson], 1e-6)
    chance = stats.binom.sf(50, 100, 0.55) + stats.binom.pmf(50, 100, 0.55) / 2
    counts = np.repeat([2, 3], [45_000, 55_000])
    assert ensembles.chance_of_mode(counts, 3) == pytest.approx(chance, abs=0.01)
    assert ensembles.chance_of_mode(counts, 4) == 0


@pytest.mark.parametrize(
    ("outcomes", "expected"),
    [
        ([True, np.True_], "reproduced"),
        ([True, None], "too close to call"),
        ([True, np.False_, None], "partly"),
        ([False, None], "not reproduced"),
        ([likely(0.6)], "too close to call"),
        ([exceeds(0.48, 0.54, 0.5)], "too close to call"),
    ],
)
def test_verdicts(outcomes, expected):
    assert verdict([Part("", holds) for holds in outcomes]) == expected


def test_origins_in_a_population_with_one_fixed_primary():
    p = {"epsilon": 0.2, "omega": 0.001, "initial": np.full(2000, 0.1), "seed": 1}
    run = bclib.simulate_agents(**p, newcomers=[0, 1, 0, 0, 0, 0, 0, 0, 1, 0])
    traced = origins.trace_origins(run)
    far = run.first_opinion > 0.5
    expected = np.where(run.arrival == 0, "founder", np.where(far, "outside", "inside"))
    np.testing.assert_array_equal(traced.origin, expected)
    assert ((traced.member_of == "secondary") <= far).all()
    assert (traced.member_of[far] == "secondary").mean() > 0.9


def test_plots_draw_on_given_or_new_axes():
    run = bclib.simulate_agents(epsilon=0.2, n0=20, omega=0.5, trajectories=True, seed=1)
    grid = bclib.sweep_agents(epsilon=[0.3, 0.2], n0=[5, 9], omega=1, replicas=4, seed=1)
    line = bclib.sweep_density(epsilon=[0.25, 0.2], bins=50)
    for plot, dataset in [
        (plots.plot_trajectories, run),
        (plots.plot_density, run),
        (plots.plot_clusters, run),
        (plots.plot_bifurcation, grid.sel(n0=5)),
        (plots.plot_counts, grid.sel(n0=5)),
        (plots.plot_counts, line),
        (plots.plot_effective_weights, grid),
        (plots.plot_probability, grid),
    ]:
        ax = plt.subplots()[1]
        assert plot(dataset, ax=ax) is ax
        assert ax.has_data() and plot(dataset).has_data()
        plt.close("all")
    drawn = {c.get_label(): c.get_offsets() for c in plots.plot_bifurcation(line).collections}
    primaries = line.position.values[line.effective_weight > 0.6]
    np.testing.assert_array_equal(drawn["primary"], np.transpose([[2, 2, 2.5, 2.5], primaries]))
    with pytest.raises(ValueError, match="choose with .sel"):
        plots.plot_bifurcation(grid)
    with pytest.raises(ValueError, match="trajectories=True"):
        plots.plot_trajectories(line)
