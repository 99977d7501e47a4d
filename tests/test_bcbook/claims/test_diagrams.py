"""Claims 6 to 13, on made-up results that must pass and on others that must fail."""

import pytest
from made_up import along, by_case, diagram, runs, state, steps

from bcbook.claims import diagrams
from bcbook.claims.findings import (
    PLAUSIBLE,
)

from .judging import figure_4, outcomes


@pytest.mark.parametrize(
    ("claim", "wrong"),
    [
        (diagrams.central_secondary, {2.25: "sPsPs"}),
        (diagrams.central_kind, {2.75: "sPsPs"}),
        (diagrams.two_more, {3.25: "sPsPPs"}),
    ],
)
def test_statements_about_one_delta(claim, wrong):
    good, bad = figure_4(), figure_4(fixed=wrong)
    four_primaries = figure_4(growing={4: "PPPP"})

    def verdict(ours, other):
        return claim(ours, ours, along("bins", {100: other, 1000: ours})).verdict

    assert verdict(good, bad) == "reproduced"
    assert verdict(bad, good) == "underdetermined"
    assert verdict(bad, bad) == verdict(bad, four_primaries) == "not reproduced"


def test_sharper():
    wide, narrow = (diagram(state, lambda d, p=p: "P" if d < 2 else p) for p in ("PsP", "PP"))
    assert outcomes(diagrams.sharper(*[by_case(wide, narrow)] * 2)) == "++"
    assert outcomes(diagrams.sharper(*[by_case(narrow, wide)] * 2)) == "--"
    assert outcomes(diagrams.sharper(*[by_case(wide, diagram(state, "P"))] * 2)) == "-"


def test_agents_follow():
    density = by_case(*[diagram(state, "sPPs")] * 2)
    rare = {"sPPs": 185, "sPsP": 15}  # no more secondaries, but one in another place
    agents = diagram(runs, "sPPs", {2: rare, 3: rare})
    assert outcomes(diagrams.agents_follow(density, agents)) == "+++++"
    not_modal = diagram(runs, "sPPs", {2: {"sPPs": 185, "PsPsP": 15}}, moved=0.05)
    assert outcomes(diagrams.agents_follow(density, not_modal)) == "----+"


def test_a_difference_that_the_paper_does_not_list_counts_against_claim_10():
    usual = diagram(state, "sPPs")
    extra = {"sPPs": 185, "sPsP": 15}
    agents = diagram(runs, "sPPs", {2: extra, 3: extra, 3.25: extra})
    density = by_case(usual, usual)
    assert outcomes(diagrams.agents_follow(density, agents)) == "++++-"

    def verdict(longer, figure):
        by_length = along("iteration", {200: usual, 400: longer})
        readings = along("iteration", {200: figure_4(), 400: figure})
        readings = along("min_weight", {1e-6: readings})
        return diagrams.agents_follow(density, agents, by_length, readings).verdict

    has_it_too = diagram(state, "sPPs", {3.25: "sPsPs"})
    agents = diagram(runs, "sPPs", {2: extra, 3: extra, 3.25: "sPsPs"})
    assert verdict(has_it_too, figure_4()) == "underdetermined"
    assert verdict(usual, figure_4()) == "partly"
    assert verdict(has_it_too, figure_4(growing={2.25: "sPPs"})) == "partly"


def test_transitions_of_agents():
    assert outcomes(diagrams.steps_from_many(diagram(runs, steps(1.75, 2.75)))) == "+++"
    assert outcomes(diagrams.steps_from_many(diagram(runs, steps(1.75, 2.75, 3.75)))) == "++-"

    def with_three(share):
        mixture = {"PPP": share, "PP": 200 - share}
        return diagrams.steps_from_few(diagram(runs, steps(1.5, 2.5, 3.75), {2.75: mixture}))

    fragile = with_three(102)
    assert fragile.verdict == "reproduced"
    assert fragile.flip(PLAUSIBLE, 1) is None  # the threshold concerns mismatches only
    assert "Δ = 2.75, where 51% of our runs" in fragile.notes[0]
    assert (outcomes(with_three(98)), outcomes(with_three(50))) == ("+?++", "+-++")


def test_few_founders():
    large, small = diagram(runs, "sPs"), diagram(runs, "sPP")
    assert outcomes(diagrams.few_founders(large, small)) == "++"
    assert outcomes(diagrams.few_founders(small, large)) == "--"
