import numpy as np
import pytest

from bclib.agents import stream
from bclib.support.parameters import LARGEST


def same_generators(seed):
    """A stream, and NumPy's generator in the same state."""
    bits = np.random.SFC64(seed)
    return tuple(bits.state["state"]["state"]), np.random.Generator(bits)


@pytest.mark.parametrize("seed", range(5))
def test_draws_follow_their_formulas(seed):
    words, rng = same_generators(seed)
    u = rng.random()
    assert stream.uniform(words)[0] == u
    assert stream.exponential(words)[0] == pytest.approx(-np.log(1 - u), rel=1e-14)
    wait, _ = stream.wait(words, 0.1)
    assert 1 - 0.9 ** (wait - 1) <= u < 1 - 0.9**wait


def test_an_event_that_is_certain_or_impossible():
    words, _ = same_generators(0)
    assert [stream.wait(words, chance)[0] for chance in (0.0, 1.0, 2.0)] == [LARGEST, 1, 1]
