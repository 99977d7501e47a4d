"""Each of thirty ordinary rules gives the run that plain Python gives, or says why not."""

import pickle
import warnings

import pytest
import xarray as xr

import bclib

from .children import output_of
from .researchers import RULES, RUN

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("researchers")]

# Those that do not simply agree, with what they must say.
REFUSED = {
    "Rule(looks_up_trust)": "'TRUST', which cannot be compiled",
    "Rule(closest)": "Use a loop, or np.argmin",
    "Rule(follows_a_party_mean)": "Start it with floats",
    "Rule(near_the_median)": "no version of statistics.median",
    "Rule(spiral_of_silence)": "in square brackets",
    "Rule(isolated)": "Test for the case with an `if`",
}
WARNED = {
    "Rule(counts_agreements)": "me.shared is 2 when compiled, and 1 in plain Python",
    "Rule(toggles)": "me.awake is False when compiled, and True in plain Python",
}


@pytest.fixture(scope="module")
def uncompiled(tmp_path_factory):
    file = tmp_path_factory.mktemp("uncompiled") / "runs.pickle"
    script = f"""
import pickle, bclib
from researchers import RULES, RUN
runs = {{rule.name: bclib.simulate_agents(**RUN, variant=rule) for rule in RULES}}
with open({str(file)!r}, "wb") as stream:
    pickle.dump(runs, stream)
"""
    output_of(script, NUMBA_DISABLE_JIT="1")
    return pickle.loads(file.read_bytes())


@pytest.mark.parametrize("rule", RULES, ids=str)
def test_it_agrees_with_plain_python_or_says_why_not(rule, uncompiled):
    if rule.name in REFUSED:
        with pytest.raises(TypeError, match=REFUSED[rule.name]):
            bclib.simulate_agents(**RUN, variant=rule)
    elif rule.name in WARNED:
        with pytest.warns(UserWarning, match=WARNED[rule.name]):
            run = bclib.simulate_agents(**RUN, variant=rule)
        assert not run.equals(uncompiled[rule.name]), "a false alarm"
    else:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            run = bclib.simulate_agents(**RUN, variant=rule)
        xr.testing.assert_allclose(run, uncompiled[rule.name], rtol=1e-9)
