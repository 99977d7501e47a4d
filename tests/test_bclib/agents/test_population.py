import tracemalloc

import pytest
import xarray as xr

import bclib
from bclib.agents import AgentModel, Population, Variant, population
from bclib.agents.clock import LEFT


def test_recording_pausing_and_regrowing_never_change_a_run(monkeypatch):
    p = {"epsilon": 0.2, "n0": 30, "omega": 0.5, "noise": 0.1, "iterations": 40, "seed": 3}
    whole = bclib.simulate_agents(**p, trajectories=True)
    monkeypatch.setattr(population, "BUDGET", 7)
    monkeypatch.setattr(AgentModel, "capacity", property(lambda model: model.n0 + 1))
    sparse = bclib.simulate_agents(**p, record=[13])
    xr.testing.assert_equal(sparse, whole.drop_vars("trajectory").sel(iteration=[0, 13, 40]))


class Switching(Population):
    """It sets one field of its law before each iteration."""

    def step(self, until):
        iteration = self.iteration + int(self.clock[LEFT] == 0)
        self.law = self.law._replace(**self.model.variant.changes(iteration))
        super().step(iteration)


class Switched(Variant):
    name = fingerprint = "switched"
    attributes = {"variant": "switched"}

    def __init__(self, changes):
        self.changes = changes

    def start(self, model, replica):
        return Switching(model, replica)


P = {"epsilon": 1e-9, "n0": 16, "iterations": 12, "seed": 1}


def test_a_subclass_that_changes_the_inflow_gets_the_new_rate():
    def restarting(iteration, size=None):
        return 0.0 if iteration % 6 < 3 else 8.0

    run = bclib.simulate_agents(**P, variant=Switched(lambda t: {"inflow": restarting(t)}))
    assert set(run.arrival.values) == {0, 3, 4, 5, 9, 10, 11}
    xr.testing.assert_equal(run, bclib.simulate_agents(**P, inflow=restarting))


def test_a_subclass_that_changes_the_noise_gets_the_new_rate():
    variant = Switched(lambda iteration: {"noise": float(iteration == 5)})
    paths = bclib.simulate_agents(**P, variant=variant, trajectories=True).trajectory
    moved = (paths.diff("iteration") != 0).any("agent")
    assert moved.iteration[moved].values.tolist() == [5]


@pytest.mark.parametrize("leave", [None, lambda me, people, p, rng: rng.random() < 0.01])
def test_memory_follows_those_who_have_entered(leave):
    p = {"epsilon": 0.2, "inflow": 10, "seed": 1, "variant": bclib.Rule(leave=leave)}
    short = bclib.simulate_agents(**p, iterations=5)
    tracemalloc.start()
    run = bclib.simulate_agents(**p, iterations=10**7, stop=lambda state: state.iteration == 5)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 5e6
    xr.testing.assert_equal(run, short)


def test_a_users_class_without_make_room_keeps_its_room_under_stop():
    class Fixed(Switching):
        def make_room(self, room):
            raise AssertionError("it has arrays that it cannot enlarge")

    variant = Switched(lambda iteration: {})
    variant.start = Fixed
    run = bclib.simulate_agents(**P, omega=1, variant=variant, stop=lambda state: False)
    assert run.sizes["agent"] > 100
