"""The kernel for old populations: its guarantees, and its statistics against the exact one."""

import numba
import numpy as np
import pytest
import xarray as xr
from harness import agreement, label
from reference import leaning
from scipy import stats

import bclib
from bclib.agents import stream
from bclib.tolerance import population as old
from bclib.tolerance.model import ApproximableModel

GROWN = {"delta": 2.5, "n0": 5, "omega": 1, "tolerance": 1 / 32, "seed": 3}
# Newcomers between these two clusters draw them together.
MERGING = {"n0": None, "initial": np.repeat([0.35, 0.65], 2000), "newcomers": [0, 0, 1, 0, 0]}
KINDS = {
    "growing": GROWN | {"iterations": 3000},
    "noisy": GROWN | {"iterations": 3000, "noise": 2e-4, "newcomers": [1, 3], "mu": 0.7},
    "smooth": GROWN | {"iterations": 4000, "influence": "smooth_scaled"},
    "fixed": GROWN | {"n0": 3000, "omega": 0, "iterations": 400},
    "merging": GROWN | MERGING | {"omega": 2e-4, "iterations": 400},
}


def test_a_sweep_cell_is_the_single_run():
    for p in KINDS.values():
        run = bclib.simulate_agents(**p, replica=1)
        assert run.in_core.mean() > 0.5
        cell, found = bclib.sweep_agents(**p, replicas=2).sel(replica=1), bclib.find_clusters(run)
        for name in ("position", "effective_weight", "share"):
            np.testing.assert_array_equal(cell[name].dropna("cluster"), found[name])


@pytest.mark.parametrize("p", KINDS.values(), ids=KINDS)
def test_pauses_and_extensions_change_nothing(p, monkeypatch, tmp_path):
    whole = bclib.simulate_agents(**p, record=[])
    monkeypatch.setattr(old, "_DRAWS", 777)
    monkeypatch.setattr("bclib.agents.population.BUDGET", 9999)
    run = bclib.simulate_agents(**p | {"iterations": 7}, record="all")
    for part in (0.05, 0.1, 0.25, 0.6, 0.9):
        run = bclib.extend(run, iterations=int(part * p["iterations"]))
    run = bclib.load(bclib.save(run, tmp_path / "run.nc"))
    run = bclib.extend(run, iterations=p["iterations"])
    xr.testing.assert_equal(run.sel(iteration=whole.iteration), whole)
    assert run.attrs["bclib_checkpoint"] == whole.attrs["bclib_checkpoint"]


def test_a_run_goes_on_past_max_agents_with_or_without_its_checkpoint():
    whole = bclib.simulate_agents(**GROWN, iterations=10**6, max_agents=20_000)
    run = bclib.simulate_agents(**GROWN, iterations=10**6, max_agents=300)
    for most in (12_000, 12_001, 15_000):
        run = bclib.extend(run, iterations=10**6, max_agents=most)
        assert run.sizes["agent"] == most
    for start in (run, run.assign_attrs(bclib_checkpoint="{}")):
        longer = bclib.extend(start, iterations=10**6, max_agents=20_000)
        np.testing.assert_array_equal(longer.final_opinion, whole.final_opinion)


def model(**p):
    unset = dict.fromkeys(["epsilon", "n0", "omega", "initial", "newcomers", "max_agents"])
    usual = {"mu": 0.5, "influence": "standard", "noise": 0, "seed": 2}
    return ApproximableModel.from_arguments(**unset | usual | p)


# Two unequal clusters, with newcomers in reach of either, of both and of neither.
SETTLED = {"epsilon": 0.25, "initial": np.repeat([0.3, 0.65], [500, 150]), "iterations": 200}


def members(state):
    return np.repeat(state.opinions, 1 if state.weights is None else state.weights.astype(int))


def summary(x):
    """Besides the moments, how many are on their way to a cluster, which tells every rate."""
    left, right = np.median(x[x < 0.475]), np.median(x[x >= 0.475])
    distance = np.minimum(abs(x - left), abs(x - right))
    counts = [len(x), (x < 0.475).sum(), (distance > 0.01).sum(), (distance > 0.04).sum()]
    return np.round([*counts, x.mean(), x.var()], 9)


def against_exact(p, **ours):
    exact, runs = model(**SETTLED, **p), iter(range(400))

    def plain(_):
        run = exact.start(next(runs))
        run.advance(exact.iterations)
        return run.state().opinions

    ours = SETTLED | p | {"tolerance": 1 / 64} | ours
    assert bclib.simulate_agents(**ours, seed=1).in_core.mean() > 0.9
    return agreement(plain, summary, runs=400, see=members, **ours)


@pytest.mark.parametrize(
    "p",
    [
        {"inflow": 0.2},
        {"inflow": 0.1, "mu": 0.9, "newcomers": [1, 3, 0]},
        {"inflow": 0.1, "influence": "smooth_scaled"},
        {"noise": 2e-4},
        pytest.param({"inflow": 0.1, "influence": leaning}, marks=pytest.mark.slow),
    ],
    ids=label,
)
def test_it_agrees_with_the_exact_kernel(p):
    assert against_exact(p) > 1e-3


def test_a_coarse_tolerance_does_not():
    assert against_exact({"inflow": 0.2}, tolerance=1 / 4) < 1e-6


def test_strays_live_as_long_as_in_the_exact_kernel():
    """Averaged over time, the number of displaced agents shows an error of a fifth in a rate."""
    cases = {
        "exact": {"seed": 1},
        "ours": {"tolerance": 1 / 64},
        "wrong": {"tolerance": 1 / 64, "inflow": 0.6},
    }
    sweep = bclib.sweep_agents(
        **SETTLED | {"initial": np.repeat([0.2, 0.8], [1500, 500]), "iterations": 1100},
        inflow=0.5, seed=2, replicas=40, cases=cases, record=range(100, 1100, 25), points=5,
        measure={"displaced": lambda state: summary(members(state))[2]},
    )  # fmt: skip
    exact, ours, wrong = sweep.displaced.mean("iteration").values
    assert stats.ttest_ind(exact, wrong).pvalue < 1e-3 < stats.ttest_ind(exact, ours).pvalue


@pytest.mark.parametrize("mu", [0.02, 0.3, 0.5, 0.98, 1])
def test_members_and_their_mean_are_kept(mu):
    initial = np.concatenate([np.repeat([0, 0.45, 1], [900, 3000, 20]), np.linspace(0, 1, 9)])
    run = bclib.simulate_agents(
        epsilon=0.3, initial=initial, mu=mu, iterations=400, tolerance=1 / 64, seed=1
    )
    assert run.in_core.mean() > 0.9
    assert (run.population == initial.size).all()
    np.testing.assert_allclose(run.density.sum("opinion"), 1)
    assert float(run.final_opinion.mean()) == pytest.approx(initial.mean(), abs=1e-12)


def test_the_inline_logarithm_is_the_c_librarys():
    @numba.njit
    def draw(words, count):
        state, waits = (words[0], words[1], words[2], words[3]), np.empty(count)
        for k in range(count):
            waits[k], state = stream.exponential(state)
        return waits

    source = np.random.SFC64(1)
    ours = draw(source.state["state"]["state"], 10**5)
    np.testing.assert_allclose(ours, -np.log1p(-np.random.Generator(source).random(10**5)), 3e-15)


def test_cores_merge():
    p = KINDS["merging"]
    measure = {"held": lambda state: state.opinions.size}
    sweep = bclib.sweep_agents(**p, replicas=1, record="all", measure=measure).squeeze("replica")
    cored = (sweep.held < 1000).values
    assert np.count_nonzero(np.diff(cored)) == 3  # two cores, then everybody singly, then one core
    assert sweep.n_primary[cored][[0, -1]].values.tolist() == [2, 1]


def test_the_exact_kernel_runs_while_strays_are_many():
    p = GROWN | {"iterations": 300, "noise": 0.1}
    ours, exact = bclib.simulate_agents(**p), bclib.simulate_agents(**p | {"tolerance": None})
    np.testing.assert_array_equal(ours.final_opinion, exact.final_opinion)
    assert not ours.in_core.any()
    assert not {"first_opinion", "arrival"} & ours.keys()


def test_memory_follows_the_strays():
    vast = model(**GROWN, iterations=10**12)
    vast.require_room(100)
    run = vast.start(0)
    run.advance(20_000)
    state = run.state()
    assert state.weights.sum() == run.size > 90_000
    assert sum(a.size for a in vars(run).values() if isinstance(a, np.ndarray)) < 10_000
    with pytest.raises(MemoryError, match="sweep_agents"):
        bclib.simulate_agents(**GROWN, iterations=10**12)


def test_a_list_may_hold_the_exact_model():
    p = GROWN | {"iterations": 50, "replicas": 2}
    both = bclib.sweep_agents(**p | {"tolerance": [None, 0.25]})
    assert both["tolerance"].values.tolist() == [0, 0.25]
    exact = bclib.sweep_agents(**p | {"tolerance": None})
    np.testing.assert_array_equal(both.n_secondary.sel({"tolerance": 0}), exact.n_secondary)


@pytest.mark.parametrize("value", [0, -0.1, 0.6, 64, float("nan"), "fine", True])
def test_a_bad_tolerance_is_refused(value):
    with pytest.raises((TypeError, ValueError), match=r"tolerance must be .* or None"):
        bclib.simulate_agents(epsilon=0.2, tolerance=value)


def test_what_needs_identities_is_refused():
    with pytest.raises(ValueError, match=r"trajectories must be False with a `tolerance`"):
        bclib.simulate_agents(**GROWN, trajectories=True)
    with pytest.raises(ValueError, match=r"tolerance must be None when a `variant`"):
        bclib.sweep_agents(**GROWN, variant=[None, bclib.variants.Averaging()])


def test_a_law_of_growth_pauses_and_restarts_while_there_are_cores():
    def bursts(iteration, size):
        return 0 if 2000 < iteration <= 2500 else 5

    p = GROWN | {"omega": None, "inflow": bursts, "record": [2000, 2500]}
    paused = bclib.simulate_agents(**p | {"record": [2000]}, iterations=2200)
    assert paused.in_core.mean() > 0.9
    whole = bclib.simulate_agents(**p, iterations=3000)
    assert np.diff(whole.population) == pytest.approx([10_000, 0, 2500], rel=0.06)
    longer = bclib.extend(paused, iterations=3000, inflow=bursts)
    assert longer.final_opinion.equals(whole.final_opinion)
