"""Wherever a labelled array comes in, its labels are honoured, or a warning says how to mend it."""

import collections
import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bclib
from bclib import ensembles, limit, plots
from bclib.variants import OwnBounds

pytestmark = pytest.mark.filterwarnings("error")

ANSWERS = pd.Series([1] * 10 + [2] * 20 + [3] * 70)
WORDS = ANSWERS.map({1: "low", 2: "mid", 3: "high"})
PEOPLE = pd.DataFrame({"opinion": [0.9, 0.1, 0.5], "weight": [1.0, 7, 2]})


def read_as(weights):
    """The weights of cells, as the density model takes them."""
    return bclib.simulate_density(epsilon=0.2, initial=weights, bins=6, iterations=0).initial


def mended(warning, **scope):
    """The value of the line with which a warning ends."""
    line = str(warning.message).rpartition(" as in ")[2]
    return eval(line, {"pandas": pd, **scope})


def test_counted_answers_give_their_own_mean():
    counts = ANSWERS.value_counts()
    field = bclib.simulate_density(epsilon=0.2, initial=counts, bins=30, iterations=0)
    assert (field.density * field.opinion).sum() == pytest.approx(0.7)
    p = {"epsilon": 1e-9, "n0": 1000, "omega": 1, "iterations": 9, "seed": 1}
    run = bclib.simulate_agents(**p, newcomers=counts)
    assert run.first_opinion[1000:].mean() == pytest.approx(0.7, abs=0.01)
    mean = {"mean": lambda state: state.opinions @ state.weights}
    cases = {"survey": {"initial": counts}}
    sweep = bclib.sweep_density(epsilon=0.2, bins=30, iterations=0, cases=cases, measure=mean)
    assert sweep["mean"].item() == pytest.approx(0.7)


@pytest.mark.parametrize(
    "weights",
    [
        ANSWERS.value_counts(normalize=True),
        (ANSWERS - 1).value_counts(),
        (ANSWERS - 2).value_counts(),
        (10 * ANSWERS).value_counts(),
        ((ANSWERS - 1) / 2).value_counts(),
        ANSWERS.astype(str).value_counts(),
        ANSWERS[::-1].value_counts(sort=False),
        ANSWERS.value_counts().to_frame(),
        ANSWERS.to_frame("answer").value_counts(),
        ANSWERS.value_counts(bins=3),
        pd.cut(ANSWERS, 3).value_counts(),
        WORDS.astype(pd.CategoricalDtype(["low", "mid", "high"], ordered=True)).value_counts(),
        collections.Counter(ANSWERS[::-1]),
        pd.Series([70, 10, 20], pd.Index([3, 1, 2], name="answer")),
        xr.DataArray([70, 20, 10], {"opinion": [5 / 6, 1 / 2, 1 / 6]}),
        pd.Series([10, 20, 70], [4, 5, 6]),
    ],
)
def test_cells_follow_their_labels(weights):
    cells = read_as(weights)
    np.testing.assert_allclose(cells / cells.sum(), [0.1, 0.2, 0.7])


@pytest.mark.parametrize(
    "weights",
    [
        pd.cut(PEOPLE.opinion, [0, 0.2, 0.8, 1]).value_counts(),
        pd.cut(PEOPLE.opinion, [0, 0.25, 0.5, 0.75, 1]).value_counts().sort_index().iloc[[0, 3]],
    ],
    ids=["unequal", "with a gap"],
)
def test_bins_that_are_not_equal_cells_are_warned_of(weights):
    with pytest.warns(UserWarning, match="bins that differ in width or leave gaps") as caught:
        read_as(weights)
    counts = mended(caught[0], numpy=np, answers=PEOPLE.opinion)
    density = bclib.simulate_density(epsilon=0.2, initial=counts, bins=10, iterations=0).initial
    assert np.flatnonzero(density).tolist() == [0, 4, 8]


@pytest.mark.parametrize(
    ("answers", "whole"),
    [
        ([1, 1, 2, 2, 5], [2, 2, 0, 0, 1]),
        ([1, 3, 5], [1, 0, 1, 0, 1]),
        ([0, 25, 100], [1, 1, 0, 0, 1]),
    ],
)
def test_missing_answers_are_warned_of(answers, whole):
    counts = pd.Series(answers).value_counts().sort_index()
    with pytest.warns(UserWarning, match="answers seem to be missing") as caught:
        assert read_as(counts).size == 3
    assert read_as(mended(caught[0], initial=counts)).tolist() == whole


def test_labels_that_are_no_scale_are_warned_of():
    with pytest.warns(UserWarning, match=r"from 'high' to 'low'.*numpy.asarray\(initial\)"):
        assert read_as(WORDS.value_counts()).tolist() == [70, 20, 10]


def test_the_rows_of_a_sorted_table_keep_their_order():
    table = ANSWERS.value_counts().reset_index().sort_values("index")
    with pytest.warns(UserWarning, match=r"numbers of a table's rows.*initial.sort_index\(\)"):
        assert read_as(table["count"]).tolist() == [10, 20, 70]


def test_a_stretch_of_a_density_is_not_spread_out_unsaid():
    last = bclib.simulate_density(epsilon=0.2, bins=10, iterations=1).density[-1]
    np.testing.assert_array_equal(read_as(last[::-1]), last)
    with pytest.warns(UserWarning, match="run only from 0.05 to 0.45"):
        read_as(last.sel(opinion=slice(0, 0.5)))


@pytest.mark.parametrize("labels", [range(3), ["Al", "Bo", "Cy"], [7, 3, 5]])
@pytest.mark.parametrize("form", [pd.Series, pd.Series.to_frame, xr.DataArray])
def test_weights_go_to_their_own_people(labels, form):
    people = PEOPLE.set_axis(labels)
    for opinions, shares in [
        (people.opinion.sort_values(), [0.7, 0.2, 0.1]),
        (people.opinion[people.opinion > 0.3], [2 / 3, 1 / 3]),
    ]:
        found = bclib.find_clusters(form(opinions), weights=form(people.weight), epsilon=0.2)
        np.testing.assert_allclose(found.share, shares)


def test_weights_that_cannot_be_matched_go_by_position():
    opinions = PEOPLE.opinion.set_axis(["Al", "Bo", "Cy"])
    for weights in (PEOPLE.weight, PEOPLE.weight.to_numpy()):  # neither has labels of its own
        assert bclib.find_clusters(opinions, weights=weights, epsilon=0.2).share[0] == 0.7
    with pytest.warns(UserWarning, match=r"labels of weights do not match.*asarray\(weights\)"):
        bclib.find_clusters(opinions, weights=PEOPLE.weight.set_axis([*"abc"]), epsilon=0.2)
    with pytest.raises(ValueError, match="weights must be 2 in number"):
        bclib.find_clusters(pd.Series([0.1, 0.2]), weights=PEOPLE.weight, epsilon=0.2)


def test_shares_go_to_their_own_clusters():
    table = pd.DataFrame({"position": [0.75, 0.25], "share": [0.9, 0.1]})
    np.testing.assert_array_equal(
        limit.intake(table.position.sort_values(), table.share, 0.26),
        limit.intake([0.25, 0.75], [0.1, 0.9], 0.26),
    )


def test_a_band_matches_a_series():
    values = xr.DataArray([[10, 10], [20, 20]], {"case": ["a", "b"], "replica": [0, 1]})
    figure, ax = plt.subplots()
    plots.band(ax, pd.Series({"b": 2, "a": 1}), values)
    assert ax.lines[0].get_xydata().tolist() == [[1, 10], [2, 20]]
    plt.close(figure)


@pytest.mark.parametrize(
    "call",
    [
        lambda: bclib.find_clusters((ANSWERS / 4).value_counts(normalize=True), epsilon=0.2),
        lambda: bclib.simulate_agents(epsilon=0.2, initial=WORDS.value_counts(normalize=True)),
        lambda: ensembles.chance_of_mode(ANSWERS.value_counts(), 3),
        lambda: ensembles.share_interval((ANSWERS > 1).value_counts(normalize=True)),
    ],
)
def test_a_tally_in_the_place_of_values_is_warned_of(call):
    with pytest.warns(UserWarning, match="seems to come from value_counts"):
        call()


def test_a_column_that_is_called_count_is_no_tally():
    assert ensembles.chance_of_mode(pd.Series([2] * 99, name="count"), 2) == 1


def test_openness_is_not_given_by_name():
    with pytest.warns(UserWarning, match="labels of openness are ignored.*column `bound`"):
        OwnBounds(pd.Series({"Al": 0.5, "Bo": 2}))
    assert OwnBounds(pd.Series([0.5, 2])) == OwnBounds([0.5, 2])


@pytest.mark.parametrize(
    "call",
    [
        read_as,
        lambda table: bclib.find_clusters(table, epsilon=0.2),
        lambda table: bclib.simulate_agents(epsilon=0.2, initial=table, iterations=0),
        lambda table: bclib.sweep_density(epsilon=table, bins=4, iterations=0),
    ],
)
def test_a_first_value_that_became_the_header_is_warned_of(call):
    text = "0.125\n0.25\n0.75\n"
    with pytest.warns(UserWarning, match="'0.125'.*header=None"):
        call(pd.read_csv(io.StringIO(text)))
    call(pd.read_csv(io.StringIO(text), header=None))
