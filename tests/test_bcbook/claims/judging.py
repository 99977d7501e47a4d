"""Made-up results that the tests of several claims share, and a way to read their findings."""

import xarray as xr
from made_up import by_case, diagram, runs, state, steps, table

from bcbook.claims.reading import CASES


def outcomes(judgement):
    """The findings in a row: + holds, - fails, ? too close."""
    return "".join({True: "+", False: "-", None: "?"}[f.holds] for f in judgement.findings)


def example(growing, fixed, pattern="sPs", **looks):
    """Agents and densities at one bound, with secondaries of the given weights."""
    weights = dict(zip(CASES, (growing, fixed), strict=True))
    agents = by_case(*(runs(pattern, secondary=w, **looks) for w in weights.values()))
    density = {(0.2, case): state(pattern, secondary=w, **looks) for case, w in weights.items()}
    return agents.expand_dims("epsilon"), density


def figure_4(growing=(), fixed=()):
    """The paper's Figure 4 as its text describes it, but for some changes."""
    with_growth = {2.25: "sPsPs", 2.75: "sPsPs", 3.25: "sPsPsPs"} | dict(growing)
    without = {2.25: "sPPs", 2.75: "sPiPs", 3.25: "sPPPs"} | dict(fixed)
    return by_case(*(diagram(state, steps(1.75, 2.75), part) for part in (with_growth, without)))


def moves(kick):
    """Random moves of size 1, but for the growing population's last."""
    cases = ["growing", "noisy", "noisy, large"]
    kicks = table(1, case=cases, iteration=[1, 9], epsilon=[0.2], replica=range(4))
    kicks[0, -1] = kick
    return xr.Dataset({"kick": kicks})
