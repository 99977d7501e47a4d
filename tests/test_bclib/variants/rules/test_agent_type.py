"""An agent taken from a temporary array stays itself, wherever it is kept."""

import json

import numpy as np
import pytest

import bclib

from .children import output_of

pytestmark = pytest.mark.filterwarnings("error")
TRAITS = {"female": False, "born": False, "wrong": 0}


def any_of(people, female, rng):
    return rng.choice(people[people.female == female])


def enter(me, people, p, rng):
    me.female = rng.random() < 0.5
    if people.female.all() or not people.female.any():
        return
    me.born = True
    mother = rng.choice(people[people.female])
    father = rng.choice(people[~people.female])
    pair = (any_of(people, True, rng), any_of(people, False, rng))  # returned, and in a tuple
    aunt = rng.permutation(people[people.female])[0]
    men = people[~people.female]
    rng.shuffle(men)
    uncle = men[-1]
    men = people[people.female]  # which frees the men
    women = [other for other in people[people.female]]  # noqa: C416
    last = me
    for other in people[~people.female]:
        last = other
    for woman in (mother, pair[0], aunt, women[0], women[-1]):
        me.wrong += not woman.female
    for man in (father, pair[1], uncle, last):
        me.wrong += man.female or not np.any(people.opinion == man.opinion)


def summary():
    rule = bclib.Rule(enter=enter, traits=TRAITS)
    run = bclib.simulate_agents(epsilon=0.2, n0=300, iterations=0, variant=rule, seed=1)
    return [int(run.born.sum()), int(run.wrong.sum())]


def test_mothers_are_female_even_when_freed_memory_is_overwritten():
    script = """
import warnings; warnings.simplefilter("error")
sys.path.append(sys.path[-1] + "/../../..")
from test_bclib.variants.rules.test_agent_type import summary
print(summary())
"""
    born, wrong = json.loads(output_of(script, MALLOC_PERTURB_="165"))
    assert born > 290
    assert wrong == 0


def test_agents_can_be_listed_sorted_and_printed(capsys):
    def rank(me, people, p, rng):
        lower = [other for other in people if other.opinion < me.opinion]
        if len(lower) == 2:
            below = sorted(lower, key=lambda other: -other.opinion)[0]
            me.below = below["opinion"]
            print(below)

    rule = bclib.Rule(enter=rank, traits={"below": 0.0})
    run = bclib.simulate_agents(epsilon=0.01, initial=[0.1, 0.3, 0.5], iterations=0, variant=rule)
    assert run.below.values.tolist() == [0, 0, 0.3]
    assert capsys.readouterr().out == "(0.3, 0.0, 0)\n"


@pytest.mark.filterwarnings("error")
def test_a_helper_takes_me_and_another_in_either_order():
    def lead(first, second):
        return first.opinion - second.opinion

    def enter(me, people, p, rng):
        if len(people) > 0:
            me.x = lead(people[0], people[0]) + 3 * lead(me, people[0]) + lead(people[0], me)

    rule = bclib.Rule(enter=enter, traits={"x": 0.0})
    run = bclib.simulate_agents(epsilon=0.2, initial=[0.25, 0.75], iterations=1, variant=rule)
    assert run.x.values.tolist() == [0, 1]
