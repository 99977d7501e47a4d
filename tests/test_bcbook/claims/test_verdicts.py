"""How the outcomes of a claim's parts add up to its verdict."""

import numpy as np
import pytest

from bcbook.claims.verdicts import Part, all_of, exceeds, likely, verdict


@pytest.mark.parametrize(
    ("outcomes", "expected"),
    [
        ([True, np.True_], "reproduced"),
        ([True, None], "too close to call"),
        ([True, np.False_, None], "partly"),
        ([False, None], "not reproduced"),
        ([likely(0.6)], "too close to call"),
        ([exceeds(0.48, 0.54, 0.5)], "too close to call"),
    ],
)
def test_verdicts(outcomes, expected):
    assert verdict([Part("", holds) for holds in outcomes]) == expected


def test_conditions_hold_together_only_if_each_does():
    assert [all_of(o) for o in ([True, True], [True, None], [None, False])] == [True, None, False]


def test_a_part_is_marked_by_its_outcome():
    marks = [str(Part("it", holds)) for holds in (np.True_, False, None)]
    assert marks == ["✓&nbsp;it", "✗&nbsp;it", "≈&nbsp;it"]
