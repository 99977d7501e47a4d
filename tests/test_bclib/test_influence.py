import functools
import math
import types

import numba
import numpy as np
import pytest
import xarray as xr

import bclib

P = {"epsilon": 0.25, "omega": 0.2, "iterations": 15}


def typed(source, **scope):
    """A function with no file behind it, as in a notebook."""
    exec(source, scope)
    return scope["f"], scope


def test_a_users_copy_of_a_named_influence_gives_its_results():
    f, _ = typed("def f(distance, epsilon): return epsilon - distance")
    for function, more in [(bclib.simulate_agents, {"seed": 1}), (bclib.simulate_density, {})]:
        named = function(**P, **more, influence="smooth")
        xr.testing.assert_equal(function(**P, **more, influence=f), named)
        xr.testing.assert_equal(function(**P, **more, influence=numba.njit(f)), named)


@pytest.mark.parametrize(
    ("source", "change"),
    [
        ("def f(d, e): return 0.9", "def f(d, e): return 0.1"),
        ("k = 0.9\ndef f(d, e): return k", "k = 0.1"),
        ("k = np.array([0.9])\ndef f(d, e): return k[0]", "k[0] = 0.1"),
        ("settings.k = 0.9\ndef f(d, e): return settings.k", "settings.k = 0.1"),
        ("def g(): return 0.9\ndef f(d, e): return g()", "def g(): return 0.1"),
        ("make = lambda k: lambda d, e: k\nf = make(0.9)", "f = make(0.1)"),
        ("def f(d, e, k=0.9): return k", "def f(d, e, k=0.1): return k"),
        ("C = cfunc('f8()')\ng = C(lambda: 0.9)\nf = lambda d, e: g()", "g = C(lambda: 0.1)"),
        ("def f(d, e, *, k=0.9): return k", "def f(d, e, *, k=0.1): return k"),
        ("g = lambda d, e, *, k: k\nf = partial(g, k=0.9)", "f = partial(g, k=0.1)"),
        ("g = lambda k, d, e, c=1: k * c\nf = partial(g, 0.9)", "f = partial(g, 0.1)"),
        ("g = partial(lambda x, k: k, k=0.9)\nf = lambda d, e: g(d)", "g.keywords['k'] = 0.1"),
    ],
)
def test_a_changed_function_never_gets_old_results(source, change, tmp_path):
    def sweep(**more):
        return bclib.sweep_density(**P, bins=30, initial=[1, 2], **more)

    old, scope = typed(
        source,
        np=np,
        cfunc=numba.cfunc,
        partial=functools.partial,
        settings=types.ModuleType("settings"),
    )
    xr.testing.assert_equal(sweep(influence=old, cache=tmp_path), sweep(mu=0.45))
    exec(change, scope)
    xr.testing.assert_equal(sweep(influence=scope["f"], cache=tmp_path), sweep(mu=0.05))


def test_a_partial_works_for_agents_and_a_changed_one_misses_the_cache(tmp_path):
    def constant(distance, epsilon, *, k, scale=1.0):
        return k * scale

    p = P | {"n0": 20, "replicas": 3, "seed": 1}
    for k in (0.9, 0.1):
        swept = bclib.sweep_agents(**p, influence=functools.partial(constant, k=k), cache=tmp_path)
        xr.testing.assert_equal(swept, bclib.sweep_agents(**p, mu=k / 2))
        assert swept.attrs["influence_arguments"] == f"k={k}"


def test_functions_and_names_mix_in_one_dimension():
    influence = ["standard", lambda d, e: 1.0, lambda d, e: math.sqrt(1 - d / e)]
    swept = bclib.sweep_density(**P, bins=50, influence=influence)
    assert len(set(swept.influence.values)) == 3
    np.testing.assert_array_equal(swept.position[0], swept.position[1])
    assert not swept.share[0].equals(swept.share[2])


@pytest.mark.parametrize("function", [bclib.simulate_agents, bclib.sweep_density])
@pytest.mark.parametrize(
    ("influence", "error"),
    [
        (lambda d: 1.0, TypeError),
        (lambda d, e: "strong", TypeError),
        (lambda d, e: d.no_such_thing, TypeError),
        (print, TypeError),
        (lambda d, e: -1.0, ValueError),
        (lambda d, e: 3.0, ValueError),
        (lambda d, e: math.nan, ValueError),
    ],
)
def test_an_unusable_function_is_refused(function, influence, error):
    with pytest.raises(error, match="^influence must "):
        function(**P, influence=influence)


def test_an_influence_that_draws_at_random_warns_that_seed_is_lost():
    def moody(distance, epsilon):
        return np.random.sample()

    for run in (bclib.simulate_agents, bclib.sweep_agents):
        with pytest.warns(UserWarning, match="moody draws .* `seed` no longer fixes the run"):
            run(epsilon=0.2, n0=10, iterations=1, influence=moody)


def test_an_influence_is_compared_with_plain_python():
    def halving(distance, epsilon):
        return 2 ** -int(4 * distance / epsilon)

    with pytest.warns(UserWarning, match="gives 0.0 when compiled, and 0.5 in plain Python"):
        bclib.simulate_agents(epsilon=0.2, n0=10, iterations=1, influence=halving)


def test_garbage_collection_does_not_cut_that_comparison_short(slow_garbage_collection):
    def thirding(distance, epsilon):
        return 3 ** -int(4 * distance / epsilon)

    with pytest.warns(UserWarning, match="gives 0.0 when compiled, and 0.333"):
        bclib.simulate_agents(epsilon=0.2, n0=10, iterations=1, influence=thirding)
