import functools

import numba
import pytest

import bclib

P = {"epsilon": 0.2, "n0": 8, "iterations": 2, "seed": 1, "replicas": 1}
DECORATORS = ["numba.njit", "numba.vectorize", "functools.cache"]


def typed(decorator, value, body="K"):
    """A notebook's namespace, in which the measure `f` calls a decorated helper that reads K."""
    scope = {"__name__": "__main__", "numba": numba, "functools": functools, "K": value}
    exec(f"@{decorator}\ndef g(x): return x + {body}\nf = lambda s: g(0.0)", scope)
    return scope


def measured(scope, cache):
    return bclib.sweep_agents(**P, measure={"it": scope["f"]}, cache=cache).it.item()


@pytest.mark.parametrize("decorator", DECORATORS)
def test_old_code_never_fills_the_cache_of_the_new(decorator, tmp_path, recwarn):
    scope = typed(decorator, 1)
    assert measured(scope, tmp_path) == measured(scope, tmp_path) == 1
    assert not recwarn and len(list(tmp_path.rglob("*.npz"))) == 1
    scope["K"] = 2
    measured(scope, tmp_path)
    said = " ".join(str(warning.message) for warning in recwarn)
    assert "something that g reads has changed" in said and "the cache is not used" in said
    assert measured(typed(decorator, 2), tmp_path) == 2  # as a later process would


@pytest.mark.filterwarnings("ignore:something that g reads")
@pytest.mark.parametrize("decorator", [*DECORATORS, "numba.vectorize(['float64(float64)'])"])
def test_a_change_before_the_first_sweep_is_not_missed(decorator, tmp_path):
    scope = typed(decorator, 1)
    scope["g"](0.0)
    scope["K"] = 2
    with pytest.warns(UserWarning, match="the cache is not used: measure 'it'"):
        measured(scope, tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("decorator", "body"), [("numba.njit", "K"), ("numba.vectorize", "1")])
def test_a_helper_that_was_tried_first_keeps_the_cache(decorator, body, tmp_path):
    scope = typed(decorator, 1, body)
    scope["g"](0.0)
    assert measured(scope, tmp_path) == 1
    assert list(tmp_path.rglob("*.npz"))


def test_a_rule_with_a_vectorised_helper_is_covered_too(tmp_path):
    scope = typed("numba.vectorize(['float64(float64)'])", 0.25)
    exec("def enter(me, people, p, rng): me.opinion = g(0.0)", scope)
    with pytest.warns(UserWarning, match="the cache is not used: variant"):
        bclib.sweep_agents(**P, variant=bclib.Rule(enter=scope["enter"]), cache=tmp_path)
