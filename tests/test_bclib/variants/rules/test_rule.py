"""A user's rule: against the built-in kernels, and in the rest of the library."""

import functools
import importlib
import itertools
import multiprocessing
import sys
import tracemalloc
from concurrent.futures import ProcessPoolExecutor

import harness
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from numba.core import event
from scipy import stats

import bclib
from bclib import Rule, ensembles, origins, plots
from bclib.agents import Population, Variant, population
from bclib.sweep import batches
from bclib.variants import Network, OwnBounds

P = {"epsilon": 0.25, "n0": 20, "inflow": 3, "iterations": 30, "seed": 1}


def towards(agent, d, p):
    if abs(d) < agent.bound:
        agent.opinion += p.mu * d


def meet(me, you, p, rng):
    d = you.opinion - me.opinion
    towards(me, d, p)
    towards(you, -d, p)
    me.talks += 1


def enter(me, people, p, rng):
    me.bound = p.epsilon * rng.choice((0.3, p.wide))
    me.first = len(people) == 0


def leave(me, people, p, rng):
    return rng.random() < p.turnover


def nearest(me, others, p, rng):
    return np.argmin(np.abs(others.opinion - me.opinion))


OWN = {"meet": meet, "enter": enter, "traits": {"bound": 0.0, "talks": 0, "first": False}}
BOUNDS = Rule(**OWN, settings={"wide": 2})
TURNOVER = Rule(**OWN, leave=leave, settings={"wide": 2, "turnover": 0.1})
LINKED = Rule(**OWN, partner=nearest, settings={"wide": 2}, network=Network(2, homophily=1))
each = pytest.mark.parametrize(
    "rule", [BOUNDS, TURNOVER, LINKED], ids=["bounds", "leave", "linked"]
)
pytestmark = pytest.mark.xdist_group("rules")  # so that they are compiled once


def built_in(**p):
    """A reference for the harness: final opinions from a built-in kernel."""
    whole = {
        "x": lambda state: np.pad(
            state.opinions, (0, 40 - state.opinions.size), "constant", constant_values=-1
        )
    }
    runs = iter(
        bclib.sweep_agents(**p, seed=2, replicas=harness.RUNS, measure=whole, points=5).x.values
    )
    return lambda rng: (x := next(runs))[x >= 0]


FEW = {"epsilon": 0.3, "n0": 6, "omega": 0.3, "iterations": 4, "noise": 0.1}


def test_rules_sample_the_processes_of_the_built_in_kernels():
    assert harness.agreement(built_in(**FEW), variant=Rule(), **FEW) > 1e-4
    own = functools.partial(built_in, variant=OwnBounds([0.3, 2]), **FEW)
    assert harness.agreement(own(), variant=BOUNDS, **FEW) > 1e-4
    assert harness.agreement(own(), variant=BOUNDS, settings={"wide": 1}, **FEW) < 1e-4


@pytest.mark.parametrize("network", [None, Network(2, homophily=2)], ids=str)
def test_the_empty_rule_is_the_papers_run_exactly(network):
    p = P | {"noise": 0.1, "mu": 0.3, "newcomers": [1, 2], "trajectories": True}
    ours, theirs = (bclib.simulate_agents(**p, variant=v) for v in (Rule(network=network), network))
    xr.testing.assert_equal(ours, theirs)


def exact_mean_size(size, inflow, chance, iterations, most=70):
    """By the Markov chain of the size: encounter by encounter, and then the departures."""
    step = np.eye(most)
    for start in range(2, most):
        arrival = np.minimum(inflow / np.maximum(np.arange(most), 1), 1)
        for _ in range(start):
            step[start] += np.roll(step[start] * arrival, 1) - step[start] * arrival
        step[start] = step[start] @ stats.binom.pmf(
            np.arange(most), np.arange(most)[:, None], 1 - chance
        )
    return np.linalg.matrix_power(step, iterations)[size] @ np.arange(most)


@pytest.mark.parametrize("turnover", [0.2, 0.6], ids=["larger than the inflow", "smaller"])
def test_turnover_meets_its_exact_mean_size(turnover):
    p = {"epsilon": 0.2, "n0": 10, "inflow": 4, "iterations": 6, "settings": {"turnover": turnover}}
    size = {"size": lambda state: state.opinions.size}
    sweep = bclib.sweep_agents(**p, variant=TURNOVER, measure=size, replicas=4000, seed=1, points=5)
    mean, half = map(float, ensembles.mean_interval(sweep["size"]))
    assert abs(mean - exact_mean_size(10, 4, turnover, 6)) < 2 * half
    assert abs(mean - exact_mean_size(10, 4, turnover * 0.9, 6)) > 2 * half


def test_everybody_who_entered_is_in_the_result():
    run = bclib.simulate_agents(**P | {"n0": 90}, variant=TURNOVER, trajectories=True, bins=10)
    present = (run.iteration >= run.arrival) & ~(run.iteration >= run.departure)
    assert (run.trajectory.notnull() == present).all() and run.departure.notnull().sum() > 90
    assert (present.sum("agent") == run.population).all() and run.population[-1] < 50
    np.testing.assert_allclose(run.density.sum("opinion"), run.population / run.population.max())
    np.testing.assert_array_equal(run.trajectory[-1], run.final_opinion)
    assert run.first_opinion.notnull().all() and (run.bound > 0).all()
    assert run["first"].values.tolist() == [True] + [False] * (run.sizes["agent"] - 1)
    assert run.talks.sum() == run.population[:-1].sum() and run.talks.dtype == np.int64
    staying = run.final_opinion.dropna("agent").values
    assert bclib.find_clusters(run).equals(bclib.find_clusters(staying, epsilon=0.25))
    assert bclib.find_clusters(run.isel(iteration=-1, drop=True)).equals(bclib.find_clusters(run))
    assert (origins.trace_origins(run).member_of[run.departure.notnull()] == "none").all()
    assert ensembles.cluster_history(run).sizes["iteration"] == 31


@pytest.mark.filterwarnings("error::UserWarning", "ignore:.*died out")
def test_a_run_ends_when_fewer_than_two_are_left():
    p = P | {"variant": TURNOVER, "settings": {"turnover": 1}}
    run = bclib.simulate_agents(**p, trajectories=True)
    assert run.attrs["died_out"] == 1
    assert run.population.values.tolist() == [20, 0] and (run.departure == 1).all()
    assert bclib.to_frame(run).n_primary.tolist() == [0] and bclib.to_frame(run, "clusters").empty
    assert bclib.extend(run, iterations=50, variant=TURNOVER).equals(run)
    assert (bclib.sweep_agents(**p, replicas=2, record=[9, 30]).n_primary == 0).all()
    for plot in (plots.plot_trajectories, plots.plot_density, plots.plot_clusters):
        plt.close(plot(run).figure)


def test_leave_sees_one_state_and_keeps_what_it_changes():
    def above_the_mean(me, people, p, rng):
        me.opinion, me.seen = me.opinion / 2, people.opinion.sum()
        return me.opinion * 2 > people.opinion.mean() and p.iteration == 1

    rule, initial = Rule(leave=above_the_mean, traits={"seen": 0.0}), [0.125, 0.25, 0.75, 1]
    run = bclib.simulate_agents(epsilon=0.01, initial=initial, iterations=1, variant=rule)
    np.testing.assert_array_equal(run.final_opinion, [0.0625, 0.125, np.nan, np.nan])
    assert (run.seen == sum(initial)).all()


def test_partner_chooses_among_everybody_else():
    def last_met(me, you, p, rng):
        me.met = you.opinion

    def choose(me, others, p, rng):
        me.total = sum([other.opinion for other in others])
        return nearest(me, others, p, rng)

    rule = Rule(last_met, partner=choose, traits={"met": 0.0, "total": 0.0})
    run = bclib.simulate_agents(epsilon=0.2, initial=[0, 1, 0.25, 0.875], variant=rule, seed=1)
    assert run.met.values.tolist() == [0.25, 0.875, 0, 1]
    assert (run.total + run.final_opinion == 2.125).all()


def test_partner_on_a_network_chooses_among_the_neighbours():
    network = Network(graph=[(0, 1), (0, 2), (3, 4)])
    rule = Rule(**OWN, partner=nearest, settings={"wide": 2}, network=network)
    initial = [0.5, 0.9, 0.51, 0.501, 0.1, 0.499]
    run = bclib.simulate_agents(epsilon=0.1, initial=initial, variant=rule, seed=1)
    np.testing.assert_allclose(run.final_opinion, [0.505, 0.9, 0.505, 0.501, 0.1, 0.499])
    assert run.talks[5] == 0


@each
def test_pausing_and_extending_change_nothing(rule, monkeypatch, tmp_path):
    p = P | {"variant": rule, "noise": 0.05, "trajectories": True, "settings": {"wide": 1.5}}
    whole = bclib.simulate_agents(**p)
    monkeypatch.setattr(population, "BUDGET", 7)
    monkeypatch.setattr(bclib.AgentModel, "capacity", 21)
    for part in ({"iterations": 0}, {"iterations": 11}, {"max_agents": 24}):
        run = bclib.load(bclib.save(bclib.simulate_agents(**p | part), tmp_path / "run.nc"))
        longer = bclib.extend(run, iterations=30, variant=rule, max_agents=None)
        xr.testing.assert_identical(longer, whole)
    del run.attrs["bclib_checkpoint"]
    xr.testing.assert_equal(bclib.extend(run, iterations=30, variant=rule, max_agents=None), whole)


def test_extend_needs_the_rule_and_checks_it():
    run = bclib.simulate_agents(**P, variant=BOUNDS)
    assert "def towards(" in run.rule_source and "def enter(" in run.rule_source
    other = Rule(
        **OWN | {"meet": lambda me, you, p, rng: None}, settings={"wide": 2}, name=BOUNDS.name
    )
    for given in (None, other, TURNOVER):
        with pytest.raises(ValueError, match="variant must be the one that made this run"):
            bclib.extend(run, iterations=40, variant=given)
    for edited in (run.assign_attrs(wide=3), run.assign(talks=run.talks + 1)):
        with pytest.raises(ValueError, match="`(wide|talks)` was edited"):
            bclib.extend(edited, iterations=40, variant=BOUNDS)


@each
def test_a_sweep_holds_the_single_runs(rule, tmp_path):
    ask = {"record": [5, 30], "replicas": 2, "measure": {"talks": lambda state: state.talks.max()}}
    bclib.sweep_agents(**P, variant=rule, **ask)
    with event.install_recorder("numba:compile") as compiled:
        sweep = bclib.sweep_agents(
            **P, variant=rule, settings={"wide": [1, 2.5]}, **ask, cache=tmp_path
        )
    assert not compiled.buffer
    run = bclib.simulate_agents(**P, variant=rule, settings={"wide": 2.5}, replica=1)
    cell = sweep.sel(wide=2.5, replica=1, iteration=30)
    assert cell.talks == run.talks[run.final_opinion.notnull()].max()
    assert (cell.position.dropna("cluster") == bclib.find_clusters(run).position).all()
    assert bclib.load(bclib.save(sweep, tmp_path / "a.nc")).identical(sweep)
    assert {"wide", "talks"} < {*bclib.to_frame(sweep)} and sweep.rule_source == run.rule_source
    plt.close(plots.plot_bifurcation(sweep.sel(iteration=30)).figure)


def test_settings_in_cases_and_beside_other_variants():
    cases = {
        "paper": {},
        "usual": {"variant": TURNOVER},
        "brisk": {"variant": TURNOVER, "settings": {"turnover": 0.3}},
    }
    sweep = bclib.sweep_agents(**P, cases=cases, settings={"wide": [1, 3]}, replicas=2)
    np.testing.assert_array_equal(sweep.turnover, [np.nan, 0.1, 0.3])
    alone = bclib.sweep_agents(
        **P, variant=TURNOVER, settings={"wide": 3, "turnover": 0.3}, replicas=2
    )
    assert (alone.attrs["wide"], alone.attrs["turnover"]) == (3, 0.3)
    np.testing.assert_array_equal(sweep.n_primary.sel(case="brisk", wide=3), alone.n_primary)
    listed = bclib.sweep_agents(**P, variant=[None, BOUNDS], replicas=1)
    assert listed.variant.values.tolist() == ["paper", "Rule(meet, enter)"]
    assert "def towards" in listed.variant_attributes


def test_a_sweeps_memory_follows_the_living():
    def peak(iterations):
        tracemalloc.start()
        bclib.sweep_agents(
            **P | {"inflow": 20, "iterations": iterations}, variant=TURNOVER, replicas=1
        )
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak(10)
    assert peak(20_000) < 1.2 * peak(2000)


MODULE = """
from bclib.agents import Population, Variant
import helping

PULL = {pull}

def meet(me, you, p, rng):
    me.opinion = helping.moved(me.opinion, PULL) {own}

class Still(Population):
    def step(self, until):
        self.opinions[:] = helping.moved(self.opinions, PULL) {own}
        self.clock[1] += 1

class Mine(Variant):
    name = fingerprint = "mine"
    attributes = {{"variant": "mine"}}

    def start(self, model, replica):
        return Still(model, replica)
"""


@pytest.mark.parametrize("kind", ["class", pytest.param("rule", marks=pytest.mark.slow)])
def test_the_cache_follows_the_code(kind, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    batch, calls = batches.run_batch, []
    monkeypatch.setattr(batches, "run_batch", lambda *given: calls.append(1) or batch(*given))

    def variant(pull=0.5, own="", helper="to"):
        (tmp_path / "helping.py").write_text(f"def moved(x, to):\n    return 0 * x + {helper}\n")
        (tmp_path / "mine.py").write_text(MODULE.format(pull=pull, own=own))
        for name in ("helping", "mine"):
            monkeypatch.delitem(sys.modules, name, raising=False)
        importlib.invalidate_caches()
        module = importlib.import_module("mine")
        return Rule(module.meet) if kind == "rule" else module.Mine()

    def end(variant):
        p = P | {"inflow": 0, "replicas": 1, "measure": {"x": lambda state: state.opinions.mean()}}
        return bclib.sweep_agents(**p, variant=variant, cache=tmp_path / "cache").x.item()

    assert end(variant()) == end(variant()) == 0.5 and len(calls) == 1
    assert [end(variant(own="/ 2")), end(variant(helper="to / 4"))] == [0.25, 0.125]
    kept = variant()
    sys.modules["mine"].PULL = 0.75  # after the rule was made
    assert end(kept) == 0.75


class Counting(Population):
    steps = 0  # which no checkpoint holds

    def step(self, until):
        self.steps += 1
        self.opinions[0], self.clock[1] = self.steps / 100, self.iteration + 1
        self.clock[0] -= self.steps % 2  # and it shrinks


class Subclass(Variant):
    name = fingerprint = "subclass"
    attributes = {"variant": "subclass"}

    def start(self, model, replica):
        return Counting(model, replica)


def test_a_subclass_of_variant_is_extended_and_may_shrink():
    p = P | {"variant": Subclass()}
    part, whole = (bclib.simulate_agents(**p | {"iterations": n}) for n in (4, 9))
    xr.testing.assert_equal(bclib.extend(part, iterations=9, variant=Subclass()), whole)
    np.testing.assert_allclose(whole.density.sum("opinion"), whole.population / 20)


@pytest.mark.slow
def test_other_processes_give_the_same():
    distributed = pytest.importorskip("distributed")
    p = P | {"variant": [TURNOVER, Subclass()], "settings": {"wide": [1, 3]}, "replicas": 3}
    p |= {"stop": lambda state: state.opinions.size > 25}
    here = bclib.sweep_agents(**p)
    where = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 1}
    with distributed.LocalCluster(**where) as cluster, distributed.Client(cluster) as client:
        assert bclib.sweep_agents(**p, executor=client).identical(here)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert bclib.sweep_agents(**p, executor=pool).identical(here)


def test_rng_draws_as_numpys_generator_does():
    def draws(me, people, p, rng):
        me.a = rng.integers(7) + 10 * rng.integers(3, 5, endpoint=True) + 100 * rng.integers(2**40)
        me.b = rng.choice(np.arange(4.0), p=np.array([0.1, 0.0, 0.6, 0.3])) + rng.integers(1)
        me.b += 10 * rng.choice([1, 2, 3]) + rng.normal()

    rule = Rule(enter=draws, traits={"a": 0, "b": 0.0})
    run = bclib.simulate_agents(epsilon=0.2, n0=50, iterations=0, variant=rule, seed=5, replica=2)
    rng = np.random.Generator(np.random.SFC64(np.random.SeedSequence(5, spawn_key=(2, 0, 0))))
    plain = np.zeros(50, [("a", int), ("b", float)]).view(np.recarray)
    list(itertools.starmap(draws, ((me, None, None, rng) for me in plain)))
    np.testing.assert_array_equal(run.a, plain.a)
    np.testing.assert_allclose(run.b, plain.b)


def test_ordinary_python_compiles():
    def clipped(me, people, p, rng, most=0.5, least=0.0):
        me.opinion = np.clip(me.opinion, least, most)

    def sometimes(me, people, p, rng, above=0.45):
        if me.opinion > above:
            return True

    rule = Rule(enter=functools.partial(clipped, least=0.4), leave=sometimes)
    run = bclib.simulate_agents(epsilon=0.001, n0=50, iterations=1, variant=rule, seed=1)
    assert (run.first_opinion.min(), run.first_opinion.max()) == (0.4, 0.5)
    assert (run.departure.notnull() == (run.first_opinion > 0.45)).all()


@pytest.mark.parametrize("held", [lambda column: (column,), lambda column: column[None]])
def test_compiled_code_keeps_the_arrays_that_it_was_compiled_with(held):
    def rule_of(table):
        pulls = held(table[:, 0])

        def pulled(me, you, p, rng):
            me.opinion = you.opinion = pulls[0][0]

        return Rule(pulled)

    for table in np.full((2, 3, 2), 0.25):  # the second is run by the code compiled for the first
        assert (bclib.simulate_agents(**P, variant=rule_of(table)).final_opinion[:20] == 0.25).all()
        table *= 2


def test_helpers_may_be_named_like_numpys(tmp_path, monkeypatch):
    (tmp_path / "random_tools.py").write_text("def choice(x):\n    return x[1]\n")
    monkeypatch.syspath_prepend(tmp_path)
    tools, weights = importlib.import_module("random_tools"), [0.5, 0.25]

    def enter(me, people, p, rng):
        me.opinion = tools.choice(weights)

    assert (bclib.simulate_agents(**P, variant=Rule(enter=enter)).first_opinion == 0.25).all()


def test_a_sweep_over_a_flag_is_saved(tmp_path):
    rule = Rule(settings={"on": True})
    sweep = bclib.sweep_agents(**P, variant=rule, settings={"on": [True, False]}, replicas=1)
    sweep.attrs |= {"noted": np.True_, "flags": np.array([False])}
    xr.testing.assert_identical(bclib.load(bclib.save(sweep, tmp_path / "a.nc")), sweep)


def test_global_lists_are_joined_and_not_added():
    low, high, odds = [0, 0.1], [0.3, 0.4], [0.5, 0, 0.5]

    def enter(me, people, p, rng):
        me.opinion = rng.choice(low[:1] + high, p=odds) + np.array(low)[rng.integers(1)]

    run = bclib.simulate_agents(**P, variant=Rule(enter=enter))
    assert {*run.first_opinion.values} == {0, 0.4}
