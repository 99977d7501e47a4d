"""Where numba would go on with a wrong value, a rule gives Python's value or Python's error."""

import re

import numpy as np
import pytest

import bclib
from bclib import Rule
from bclib.variants.rules.draws import DISTRIBUTIONS

pytestmark = pytest.mark.filterwarnings("error")


def founders(enter, **settings):
    """The trait `x` of four founders."""
    rule = Rule(enter=enter, traits={"x": 0.0, "n": 2}, settings=settings)
    initial = [0.125, 0.25, 0.5, 1]
    run = bclib.simulate_agents(epsilon=0.01, initial=initial, iterations=0, variant=rule, seed=1)
    return run.x.values.tolist()


def line_of(function, offset):
    """A pattern for the start of an error at a line so far below the function's `def`."""
    line = function.__code__.co_firstlineno + offset
    return rf"^{function.__name__} \(test_guards.py, line {line}\)"


def test_a_list_of_whole_numbers_takes_whole_floats_and_refuses_fractions():
    def totals(me, people, p, rng):
        total = [0, 0]
        for other in people:
            total[other.arrival] += other.opinion * p.scale
        me.x = total[0]

    assert founders(totals, scale=8.0) == [0, 1, 3, 7]
    with pytest.raises(TypeError, match=line_of(totals, 3) + r".*\[0.0, 0.0\]"):
        founders(totals, scale=1.0)


def test_a_dict_of_whole_numbers_refuses_fractions_too():
    def totals(me, people, p, rng):
        total = {0: 0}
        total[me.arrival] += me.opinion

    with pytest.raises(TypeError, match=line_of(totals, 2)):
        founders(totals)


def test_nonlocal_is_refused_as_global_is():
    count = 0

    def counts(me, people, p, rng):
        nonlocal count
        count += 1
        me.x = count

    with pytest.raises(TypeError, match=line_of(counts, 2) + ".*'count'.*in a trait"):
        founders(counts)


def test_a_negative_power_is_a_fraction():
    def halves(me, people, p, rng):
        n = len(people)
        me.x = pow(2, -n) + 10 * 2**-me.n + 100 * 4**-1 + 1000 * [1, 2][pow(1, n)]

    assert founders(halves) == [2027.5 + half for half in (1, 0.5, 0.25, 0.125)]


def factorial(n):
    return n * factorial(n - 1) if n else 1


def test_recursion_is_refused_in_words():
    def recurs(me, people, p, rng):
        me.x = factorial(len(people))

    with pytest.raises(TypeError, match=r"^recurs \(.*calls itself.*with a loop"):
        founders(recurs)


def test_dividing_whole_numbers_in_place_names_that_cause():
    def shares(me, people, p, rng):
        counts = np.bincount(people.n)
        counts /= len(people)

    with pytest.raises(TypeError, match=line_of(shares, 2) + " divides an array of whole numbers"):
        founders(shares)


def draws(me, people, p, rng):
    me.x = rng.normal(0, scale=p.scale)
    me.x = rng.binomial(10, p.chance)


@pytest.mark.parametrize(
    ("settings", "offset", "message"),
    [
        ({"scale": -0.1, "chance": 1.0}, 1, "scale < 0"),
        ({"scale": 0.0, "chance": 1.3}, 2, "p < 0, p > 1 or p is NaN"),
    ],
)
def test_a_draw_raises_numpys_error_at_its_line(settings, offset, message):
    assert founders(draws, scale=0.0, chance=1.0) == [10] * 4
    with pytest.raises(ValueError, match=f"{line_of(draws, offset)} raised ValueError.*{message}"):
        founders(draws, **settings)


VALID = {"p": 0.5, "a": 2.0, "left": -5.0, "mode": 0.25, "right": 5.0, "n": 3}


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_the_requirements_are_numpys(name):
    parameters, requirements = DISTRIBUTIONS[name]
    draw = getattr(np.random.default_rng(0), name)
    for parameter in parameters:
        for value in (-7, -1, 0, 1, 1.5, 7):
            given = {each: VALID.get(each, 1.0) for each in parameters} | {parameter: value}
            failed = [
                message
                for names, test, message in requirements
                if not test(*(given[each] for each in names))
            ]
            if failed:
                with pytest.raises(ValueError, match=re.escape(failed[0][:6])):
                    draw(*given.values())
            else:
                draw(**given)
