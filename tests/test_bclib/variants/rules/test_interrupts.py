"""One Ctrl-C stops any rule, and the thread that keeps time does not outlive its use."""

import signal
import subprocess
import sys
import threading
import time

import pytest

import bclib
from bclib.variants.rules import interrupts

# Each case would run for hours. The child compiles it first, and says when it is under way.
TYPED = """
import bclib, faulthandler, signal, numpy as np
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits "ignore"
faulthandler.dump_traceback_later(600, exit=True)  # so that a failure cannot hang the tests

def leave(me, people, p, rng):
    if p.way == 1:
        return people.opinion.mean() > 2
    if p.way == 2:
        for _ in range(10**15):
            me.opinion = rng.random()
    while p.way == 3:
        me.opinion = np.tanh(people.opinion).mean()
    while p.way == 4:
        try:
            for _ in range(10**15):
                me.opinion = rng.random()
        except Exception:
            pass
    return False

rule = bclib.Rule(leave=leave, settings={"way": 0})
p = dict(epsilon=0.2, n0=200_000, variant=rule, progress=False)
print(bclib.simulate_agents(**p, iterations=1).rule_source.strip(), flush=True)
for run in (bclib.simulate_agents, bclib.sweep_agents):
    for way in range(5):
        try:
            print("running", flush=True)
            run(**p, iterations=10**6, settings={"way": way})
        except KeyboardInterrupt:
            print("interrupted", flush=True)
"""


@pytest.mark.slow
def test_a_rule_without_source_runs_and_one_ctrl_c_ends_any_of_its_loops():
    command = [sys.executable, "-c", TYPED]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
        try:
            assert "leave" in child.stdout.readline()
            for _ in range(10):
                assert child.stdout.readline() == "running\n"
                time.sleep(1.5)
                child.send_signal(signal.SIGINT)
                assert child.stdout.readline() == "interrupted\n"
            assert child.wait(timeout=120) == 0
        finally:
            child.kill()


class Enough(Exception):
    pass


def test_pause_is_called_from_within_one_long_call():
    def endless(me, you, p, rng):
        while p.iteration == 3:
            me.opinion = rng.random()

    started = []

    class Watched(bclib.Rule):
        def start(self, model, replica):
            started.append(super().start(model, replica))
            return started[-1]

    bclib.simulate_agents(epsilon=0.2, n0=10, iterations=1, variant=Watched(endless))
    (population,) = started
    population.advance(2)

    def pause():
        if population.p["iteration"] == 3:
            raise Enough

    with pytest.raises(Enough):
        population.advance(3, pause)


def test_the_ticker_ticks_while_it_is_needed_and_then_ends():
    with interrupts.pausing(lambda: None):
        (thread,) = (each for each in threading.enumerate() if each.name == "bclib-ticker")
        before = interrupts._ticker.counter[0]
        while interrupts._ticker.counter[0] == before:
            time.sleep(0.01)
    thread.join(timeout=60)
    assert not thread.is_alive()
