"""Each claim's criterion, on made-up results that must pass and on others that must fail."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from made_up import along, by_case, diagram, runs, state, steps, table

from bcbook.claims import diagrams, examples, explanations, report, smooth
from bcbook.claims.findings import (
    PLAUSIBLE,
    Finding,
    Judgement,
    Threshold,
    estimate,
    exact,
    fact,
    ratio,
)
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


@pytest.mark.parametrize(("weight", "expected"), [(0.01, "+++"), (0.06, "---")])
def test_larger(weight, expected):
    # More secondaries are not larger ones.
    large, fixed = diagram(runs, "sPsPs", secondary=0.1), diagram(runs, "sPP", secondary=weight)
    assert outcomes(examples.larger(*example(0.1, weight), large, fixed)) == expected


def test_systematic():
    density = by_case(diagram(state, "sPs", {1: "P"}), diagram(state, "P"))
    always, erratic = diagram(runs, "sPs", {1: "P"}), diagram(runs, {"sP": 120, "P": 80})
    lapse = diagram(runs, "sPs", {1.75: {"sP": 72, "P": 128}})
    nearly_always = diagram(runs, {"sP": 196, "P": 4})
    assert outcomes(examples.systematic(density, always, always, erratic)) == "+++"
    assert outcomes(examples.systematic(density, always, lapse, erratic)) == "+-+"
    assert outcomes(examples.systematic(density, lapse, always, nearly_always)) == "-+-"


@pytest.mark.parametrize(("floors", "expected"), [((1e-4, 0), "++"), ((0, 1e-4), "--")])
def test_halo(floors, expected):
    def run(floor):
        mass = table(floor, iteration=[0], opinion=(np.arange(201) + 0.5) / 201)
        mass[0, 100] = 1
        return xr.Dataset({"density": mass}, attrs={"epsilon": 0.2})

    both = {(0.2, case): run(floor) for case, floor in zip(CASES, floors, strict=True)}
    assert outcomes(examples.halo(both, both)) == expected


def test_close_results():
    agents, density = example(0.1, 0.014)
    short_steps = runs("sPs", secondary=0.007).isel(replica=0).expand_dims("epsilon")

    def judged(density):
        return examples.close_results(agents, density, short_steps.assign_attrs(dt=0.05))

    assert outcomes(judged(density)) == "++++"
    lighter = judged(example(0.1, 0.001)[1])  # a large factor between two tiny weights
    assert outcomes(lighter) == "++++"
    assert "is 14 times the density's" in lighter.notes[0]
    assert "the factors are 2." in lighter.notes[0]
    # A density on which growth has no effect must not pass.
    assert outcomes(judged(example(0.014, 0.014)[1])) == "++-+"
    assert outcomes(judged(example(0.1, 0.1)[1])) == "+++-"
    assert outcomes(judged(example(0.1, 0.014, moved=0.06)[1])) == "--++"


def test_the_released_criterion_for_claim_4():
    agents, density = example(0.1, 0.014)
    assert outcomes(examples.models_agree(agents, density)) == "++++"
    assert outcomes(examples.models_agree(agents, example(0.1, 0.001)[1])) == "+++-"
    assert outcomes(examples.models_agree(agents, example(0.1, 0.014, moved=0.06)[1])) == "--++"
    assert outcomes(examples.models_agree(agents, example(0.1, 0.014, "sPPs")[1]))[0] == "-"


def test_one_bound_away():
    near, far = diagram(runs, "sPs"), diagram(runs, "siPis")
    density = by_case(diagram(state, "sPs"), diagram(state, "siPis"))
    assert outcomes(examples.one_bound_away(density, near, far)) == "++-"


def figure_4(growing=(), fixed=()):
    """The paper's Figure 4 as its text describes it, but for some changes."""
    with_growth = {2.25: "sPsPs", 2.75: "sPsPs", 3.25: "sPsPsPs"} | dict(growing)
    without = {2.25: "sPPs", 2.75: "sPiPs", 3.25: "sPPPs"} | dict(fixed)
    return by_case(*(diagram(state, steps(1.75, 2.75), part) for part in (with_growth, without)))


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


def test_almost_absent():
    good = by_case(diagram(state, "PP", {2: "sPPs"}), diagram(state, "PP"))
    common = by_case(diagram(state, "sPsP"), diagram(state, "sPP"))
    later = by_case(*[diagram(state, "PPP")] * 2)
    readings = along("min_weight", {1e-6: figure_4(), 1e-3: figure_4()})
    assert outcomes(smooth.almost_absent(good, good, good, readings)) == "++++"
    assert outcomes(smooth.almost_absent(good, common, good, readings)) == "+--+"
    assert outcomes(smooth.almost_absent(common, good, later, readings)) == "-++-"


def test_secondaries_too_light_to_notice_leave_their_absence_underdetermined():
    def verdict(weight, at_the_floor):
        both = by_case(diagram(state, "sPPs"), diagram(state, "sPP", secondary=weight))
        readings = along("min_weight", {1e-6: figure_4(), 1e-3: at_the_floor})
        return smooth.almost_absent(both, both, both, readings).verdict

    assert verdict(1e-5, figure_4()) == "underdetermined"
    assert verdict(0.01, figure_4()) == "partly"
    assert verdict(1e-5, figure_4(growing={2.25: "sPPs"})) == "partly"


def test_earlier():
    good, usual = (by_case(*[diagram(state, steps(*s))] * 2) for s in (smooth.STARTS, (1.75, 2.75)))
    assert outcomes(smooth.earlier(good, good, good, usual)) == "++++"
    assert outcomes(smooth.earlier(usual, usual, good, usual)) == "----"


def test_transitions_of_smooth_agents():
    large, small = (diagram(runs, steps(first, 2.25, 3.25)) for first in (1.5, 1.25))
    assert smooth.agents_steps(large, small).verdict == "reproduced"
    assert outcomes(smooth.agents_steps(small, large)) == "-+++-+++"


def test_mean_count():
    good, bad = {"sP": 130, "P": 70}, {"sPs": 130, "sP": 70}
    hidden = runs(bad)
    hidden["effective_weight"][:, 0] = 0.001  # a floor of 0.01 hides one secondary in each run

    def verdict(mixture, at_the_floor):
        readings = along("min_weight", {1e-6: figure_4(), 0.01: at_the_floor})
        return smooth.mean_count(diagram(runs, mixture), hidden, readings).verdict

    assert verdict(good, figure_4()) == "reproduced"
    assert verdict(bad, figure_4()) == "underdetermined"
    assert verdict(bad, figure_4(growing={2.25: "sPPs"})) == "not reproduced"


def test_linear_rise():
    def rising(extra, edge):
        def mixture(delta):
            more = round(40 * (delta - 1)) + extra
            return {f"{edge}PP": 200 - more, f"{edge}PPP": more}

        return diagram(runs, mixture)

    large = rising(0, "s")
    assert outcomes(smooth.linear_rise(large, rising(20, ""))) == "+++++"
    assert outcomes(smooth.linear_rise(large, rising(80, "s"))) == "+++--"
    assert outcomes(smooth.linear_rise(large, diagram(runs, steps(3.75)))) == "+--++"


def test_fewer():
    usual, slightly = diagram(runs, "sPs"), diagram(runs, {"sPs": 180, "sP": 20})
    assert outcomes(smooth.fewer(diagram(runs, "sP"), slightly, usual, usual)) == "+-"


def test_gap():
    clean, mixed = runs("sPs"), runs({"sPs": 180, "iPs": 20})

    def verdict(ours, other):
        return explanations.gap(ours, along("points", {100: other, 1000: ours})).verdict

    assert verdict(clean, mixed) == "reproduced"
    assert verdict(mixed, mixed) == "not reproduced"
    assert verdict(mixed, clean) == "underdetermined"


@pytest.mark.parametrize(
    ("members", "equal", "shut", "expected"),
    [
        (0.1, 0.1, 0.1, "+++++++"),
        (0.9, 0.1, 0.1, "+-+++++"),
        (0.1, 0.9, 0.1, "++--+++"),
        (0.1, 0.1, 0.9, "++++---"),
    ],
)
def test_the_released_criterion_for_claim_21(members, equal, shut, expected):
    axes = {"influence": ["standard", "smooth_scaled"], "delta": [2, 3], "replica": range(4)}

    def counts(clusters, members, **more):
        both = {
            name: table(1, **axes, case=CASES, **more)
            for name in ("n_secondary", "secondary_members")
        }
        both["n_secondary"][1], both["secondary_members"][1] = clusters, members
        return xr.Dataset(both)

    after = table(1, door=["everyone", "inside only"], kind=["secondary"], **axes)
    after[1] = shut
    traced = xr.Dataset({"after": after, "clusters_after": after})
    results = counts(0.1, members), counts(equal, equal, step=[0.1, 0.2]), traced
    assert outcomes(explanations.two_causes("smooth_scaled", *results)) == expected


@pytest.mark.parametrize(
    ("smoothed", "hollow", "shut", "expected"),
    [
        (0.1, 1, 0.1, "+++++"),
        (0.9, 1, 0.1, "-++++"),
        (0.1, 0.5, 0.1, "+-+++"),
        (0.1, 1, 0.9, "++---"),
    ],
)
def test_two_mechanisms(smoothed, hollow, shut, expected):
    axes = {"delta": [2, 3], "replica": range(4)}
    doors, forms = ["before", "everyone", "inside only"], ["standard", "smooth"]
    after = table(1, door=doors, influence=forms, kind=["secondary"], **axes)
    after[0, 1], after[2] = smoothed, shut
    counts = table(1, case=["standard", "bevel 0.02", "bevel 0.3", "hollow"], **axes)
    counts[1], counts[2], counts[3] = 0.95, 0.6, hollow
    pulls = xr.Dataset({"n_secondary": counts}, attrs={"narrowest": 0.02, "paired": 0.3})
    origins = xr.Dataset({"after": after, "clusters_after": after})
    judged = explanations.two_mechanisms("smooth", origins, pulls)
    assert outcomes(judged) == expected
    assert "removing that alone leaves 95%" in judged.notes[1]


def moves(kick):
    """Random moves of size 1, but for the growing population's last."""
    cases = ["growing", "noisy", "noisy, large"]
    kicks = table(1, case=cases, iteration=[1, 9], epsilon=[0.2], replica=range(4))
    kicks[0, -1] = kick
    return xr.Dataset({"kick": kicks})


@pytest.mark.parametrize(("kick", "drifting", "expected"), [(0.1, 1, "++"), (0.9, 2, "--")])
def test_peaks_settle(kick, drifting, expected):
    # A drift that is steady in the logarithm of the age slows down, but has no limit.
    mass = table(0, delta=[1, 2, 3], cumulative_index=[0], iteration=[10, 100, 1000, 10000])
    mass[:], mass[:drifting] = [0, 0.3, 0.33, 0.333], [0, 0.1, 0.2, 0.3]
    cases = {"growing": mass, "noisy": mass.copy(data=np.broadcast_to([0, 1, 1, 1], mass.shape))}
    aged = along("case", {name: xr.Dataset({"cumulative": x}) for name, x in cases.items()})
    judged = explanations.peaks_settle(moves(kick), aged)
    assert outcomes(judged) == expected
    assert "settles at 3 of 3 values" in judged.notes[1]
    assert "not settling at Δ = 1" in judged.notes[2]


@pytest.mark.parametrize(
    ("kick", "changes", "moved", "expected"),
    [(0.1, {}, 0, "+++"), (0.9, {}, 0.1, "-+-"), (0.1, {2.75: "PPP"}, 0, "+-+")],
)
def test_the_released_criterion_for_claim_22(kick, changes, moved, expected):
    old = diagram(state, "PP", changes, moved=moved)
    aged = along("iteration", {200: diagram(state, "PP"), 10**5: old})
    judged = explanations.fixed_peaks(moves(kick), aged)
    assert outcomes(judged) == expected
    assert "as large as the growing one" in " ".join(judged.notes)


def test_a_margin_is_where_the_verdict_flips():
    limit = Threshold("far", 2)
    judgement = Judgement([Finding("", 3, 4, limit), exact("", 1.5, limit, above=False)])
    assert judgement.flip(limit, 1) == (3, "too close to call")
    assert judgement.flip(limit, -1) == (1.5, "partly")
    assert judgement.moved(limit, 2.99).verdict == judgement.verdict == "reproduced"
    assert "below 1.5 it would be “partly”, and above 3 " in report.margin(judgement, limit)
    share = Threshold("most", 0.5, most=1)
    assert Judgement([exact("", 1, share)]).flip(share, 1) is None


def test_nothing_measured_decides_nothing():
    nothing = table(0, replica=range(3))
    assert exact("", ratio(nothing, nothing)[0], 1).holds is None
    assert "nan" not in estimate("It is {} times as heavy", ratio(nothing, nothing), 1).text


def test_the_report_keeps_the_smooth_forms_apart():
    forms = list(report.FORMS)
    judged = {form: Judgement([fact("Seen", form == "smooth_scaled")]) for form in forms}
    entries = [
        report.Entry(smooth.earlier, forms, judged),
        report.Entry(diagrams.sharper, [""], {}, ["mu"]),
    ]
    stored = report.dataset(entries)
    assert stored.verdict.values.tolist() == ["not reproduced", "does not apply"]
    assert stored.verdict_scaled.values.tolist() == ["reproduced", "does not apply"]
    assert 'class="verdict not-reproduced"' in report.row(entries[0])[2]
    assert "other values of `mu`" in report.section(entries[1])
    assert report.tally(entries, "smooth") == "**1** not reproduced, **1** does not apply"


def test_a_criterion_states_its_thresholds():
    assert str(examples.REGULAR) == "90%"
    assert str(examples.NONE) == "10⁻⁶"
    assert "over 90% of growing runs" in examples.systematic.criterion


def test_the_criteria_are_kept_when_docstrings_are_stripped():
    code = (
        "from bcbook.claims import diagrams, examples, explanations, report, smooth\n"
        "print(ascii(examples.systematic.criterion))"
    )
    done = subprocess.run([sys.executable, "-OO", "-c", code], capture_output=True, text=True)
    assert done.stdout.strip() == ascii(examples.systematic.criterion), done.stderr
