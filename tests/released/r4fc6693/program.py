"""A program written against release 4fc6693. It is never edited.

`results.json` is what it printed there, and `files` holds what it stored:
`python program.py files > results.json`.

It draws only uniform numbers and whole numbers, which no version of NumPy has changed.
"""

import functools
import json
import sys
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pandas as pd

import bclib
from bclib.variants import Network, OwnBounds

FLOOR = 0.05
REACH = [0.5, 1.0, 1.5]


def clipped(x):
    return min(max(x, 0.0), 1.0)


def meet(me, you, p, rng):
    d = you.opinion - me.opinion
    if abs(d) < p.epsilon * REACH[me.rank]:
        if not me.firm:
            me.opinion = clipped(me.opinion + p.mu * d + p.jitter * (rng.random() - 0.5))
        if not you.firm:
            you.opinion -= p.mu * d
    else:
        me.doubt += FLOOR


def partner(me, others, p, rng):
    best = rng.integers(len(others))
    for _ in range(p.tries):
        other = rng.integers(len(others))
        if abs(others[other].opinion - me.opinion) < abs(others[best].opinion - me.opinion):
            best = other
    return best


def enter(me, people, p, rng):
    me.rank = rng.choice(3)
    me.firm = rng.random() < 0.1
    if p.iteration > 0 and len(people):
        me.opinion = (me.opinion + rng.choice(people).opinion) / 2


def leave(me, people, p, rng):
    far = abs(me.opinion - people.opinion.mean()) > p.epsilon
    return p.strict and far and rng.random() < me.doubt


def listen(me, you, p, rng, scale):
    d = you.opinion - me.opinion
    if abs(d) < me.bound:
        me.opinion += scale * p.mu * d
        me.heard += 1


# These two use, for the user's own ends, names that the library had no use for.
def stride(me, you, p, rng):
    me.x += p.step * (you.opinion - me.opinion)
    me.x_trajectory += abs(me.x)
    me.settings += 1
    me.measure = p.inflow_source


def retire(me, people, p, rng):
    return rng.random() < p.died_out


def tally(me, you, p, rng):
    me.step += 1
    you.died_out = me.step > 3


def tired(me, people, p, rng):
    return me.died_out


def narrow(state):
    return np.ptp(state.opinions) < 0.6


def crowded(state):
    return state.opinions.size >= 25


def heavy(state):
    return state.iteration >= 4 and state.cluster_table[:, 2].max() > 0.3


COMMUNITY = bclib.Rule(
    meet, partner=partner, enter=enter, leave=leave,
    traits={"doubt": 0.1, "rank": 0, "firm": False},
    settings={"jitter": 0.01, "tries": 1, "strict": True},
)  # fmt: skip
NAMES = ["ash", "birch", "cedar", "elm", "fir", "oak", "pine", "yew"]
PEOPLE = pd.DataFrame(
    {
        "opinion": [0.11, 0.93, 0.32, 0.47, 0.58, 0.26, 0.74, 0.85],
        "bound": [0.3, 0.4, 0.2, 0.5, 0.3, 0.25, 0.35, 0.45],
    },
    index=NAMES,
)
FRIENDS = nx.cycle_graph(NAMES[::-1])
FRIENDS.add_edge("ash", "fir")
VILLAGE = bclib.Rule(
    functools.partial(listen, scale=0.8),
    traits={"bound": 0.3, "heard": 0},
    network=Network(graph=FRIENDS),
    name="village",
)
OWN_NAMES = bclib.Rule(
    stride, leave=retire,
    traits={"x": 0.0, "x_trajectory": 0.0, "settings": 0, "measure": 0.0},
    settings={"step": 0.25, "died_out": 0.05, "inflow_source": 2.5},
)  # fmt: skip
OWN_TRAITS = bclib.Rule(tally, leave=tired, traits={"step": 0, "died_out": False})

SMALL = {"epsilon": 0.2, "n0": 12, "inflow": 2, "iterations": 12, "seed": 5}
NAMED = {"epsilon": 0.2, "initial": PEOPLE, "inflow": 1, "iterations": 8, "seed": 3}
RUNS = {
    "community": SMALL | {"variant": COMMUNITY, "settings": {"tries": 2}, "trajectories": True},
    "village": NAMED | {"variant": VILLAGE},
    "named": NAMED | {"variant": OwnBounds()},
    "own_names": SMALL | {"variant": OWN_NAMES, "trajectories": True},
    "stopped": SMALL | {"stop": crowded, "noise": 0.02},
}


def longer(name, run):
    """One of the `RUNS`, taken five iterations past the length that it was asked for."""
    values = RUNS[name]
    rule = values.get("variant") if isinstance(values.get("variant"), bclib.Rule) else None
    return bclib.extend(run, iterations=values["iterations"] + 5, variant=rule)


def results(folder):
    for name, values in RUNS.items():
        run = bclib.simulate_agents(**values, bins=8)
        yield name, run
        yield f"{name} longer", longer(name, bclib.load(bclib.save(run, f"{folder}/{name}.nc")))
        if name == "own_names":
            yield "own settings", [run.attrs[n] for n in ("step", "died_out", "inflow_source")]
        if name == "stopped":
            yield "stopped at", run.attrs["stopped"]
        if name == "village":
            table = bclib.to_frame(run, "agents")
            yield "village table", table[["final_opinion", "heard"]].to_numpy()

    dying = SMALL | {"inflow": 0, "variant": OWN_NAMES, "settings": {"died_out": 0.5}}
    run = bclib.simulate_agents(**dying, bins=4)
    yield "dying", run
    yield "dying setting", run.attrs["died_out"]
    yield "own traits", bclib.simulate_agents(**SMALL | {"inflow": 0}, variant=OWN_TRAITS, bins=4)
    yield "field", bclib.simulate_density(delta=2, omega=0.5, bins=20, iterations=30, stop=heavy)

    measure = {
        "died_out": lambda state: state.opinions.size < 10,
        "step": lambda state: state.rank.sum(),
        "settings": lambda state: state.doubt.sum() + state.rng.random(),
        "doubt_trajectory": lambda state: [state.firm.sum(), state.arrival.sum()],
    }
    with ThreadPoolExecutor(2) as pool:
        sweep = bclib.sweep_agents(
            **SMALL, variant=COMMUNITY, settings={"jitter": [0.0, 0.1], "strict": [False, True]},
            replicas=2, record=[3, 12], measure=measure, stop=narrow,
            executor=pool, cache=f"{folder}/cache",
        )  # fmt: skip
    yield "sweep", bclib.load(bclib.save(sweep, f"{folder}/sweep.nc"))
    own = {"met": lambda state: state.settings.sum(), "far": lambda state: state.x_trajectory.sum()}
    swept = SMALL | {"variant": OWN_NAMES, "replicas": 2, "measure": own}
    settings = {"step": [0.1, 0.5], "died_out": [0.0, 0.6]}
    yield "own axes", bclib.sweep_agents(**swept, settings=settings)
    cases = {"calm": {"settings": {"died_out": 0.0}}, "harsh": {"settings": {"died_out": 0.6}}}
    yield "own cases", bclib.sweep_agents(**swept, cases=cases)
    fixed = bclib.sweep_agents(**swept, settings={"died_out": 0.6})
    yield "own fixed", fixed
    yield "own fixed setting", fixed.died_out
    yield "villages", bclib.sweep_agents(**NAMED | {"mu": [0.2, 0.5]}, variant=VILLAGE, replicas=2)


def plain(folder):
    """Every result as {name: [dimensions, values]}."""
    table = {}
    for name, result in results(folder):
        for part, value in getattr(result, "variables", {"": result}).items():
            table[f"{name} {part}"] = [list(getattr(value, "dims", [])), np.asarray(value).tolist()]
    return table


if __name__ == "__main__":
    print(json.dumps(plain(sys.argv[1])))
