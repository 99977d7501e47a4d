"""People of one's own, with their names and traits."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from people import LINKS, OPINIONS, SURVEY, P, ends, read

import bclib
from bclib.variants import Network, OwnBounds


def own_bounds(me, you, p, rng):
    d = you.opinion - me.opinion
    me.opinion += p.mu * d * (abs(d) < me.bound)
    you.opinion -= p.mu * d * (abs(d) < you.bound)


def overwrites(me, people, p, rng):
    me.twice, me.opinion, me.bound = 2 * me.bound, 0.5, 0.01


def test_each_person_keeps_their_own_bound(tmp_path):
    traits, network = {"bound": 0.0, "twice": 0.0}, Network(1, graph=LINKS)
    rule = bclib.Rule(own_bounds, enter=overwrites, traits=traits, network=network)
    for variant in (OwnBounds([0.05], stubborn=0.15), rule):
        p = P | {"initial": read(SURVEY), "variant": variant}
        run = bclib.simulate_agents(**p)
        assert ends(run) == {"Al": 0.2, "Bo": 0.8, "Cy": 0.8, "Di": 0.2}
        grown = bclib.load(
            bclib.save(bclib.simulate_agents(**p, omega=1, iterations=2), tmp_path / "a.nc")
        )
        longer = bclib.extend(grown, iterations=5, variant=variant)
        xr.testing.assert_identical(longer, bclib.simulate_agents(**p, omega=1, iterations=5))
        people = bclib.to_frame(longer, "agents").set_index("name")
        assert people.bound[[*OPINIONS]].tolist() == [0.3, 0, 0.25, 0]
        assert people.bound[""].max() == pytest.approx(0.01)
    assert people.twice["Al"] == 0.6 and (people.first_opinion[""] == 0.5).all()


def test_a_sweep_tells_people_apart_by_their_traits(tmp_path):
    def mean_bound(survey):
        measure = {"mean": lambda state: state.bound.mean()}
        p = P | {"variant": OwnBounds(), "replicas": 1, "measure": measure, "cache": tmp_path}
        sweep = bclib.sweep_agents(**p, cases={"a": {"initial": survey}})
        return bclib.load(bclib.save(sweep, tmp_path / "a.nc"))["mean"].round(9).item()

    assert [mean_bound(read(SURVEY)), mean_bound(read(SURVEY).assign(bound=0.5))] == [0.1375, 0.5]


def test_a_bound_is_not_ignored():
    with pytest.raises(ValueError, match=r"needs variant=OwnBounds\(\)"):
        bclib.simulate_agents(**P, initial=read(SURVEY))


def test_ties_at_own_bounds_are_warned_of():
    tenths = np.arange(11) / 10
    table = pd.DataFrame({"opinion": tenths, "bound": 0.1})
    for initial, openness in ((tenths, [0.4, 1.1]), (table, [1])):
        with pytest.warns(UserWarning, match="bound=0.1 apart, so rounding decides"):
            bclib.simulate_agents(
                epsilon=0.25, initial=initial, variant=OwnBounds(openness), iterations=0
            )
    with warnings.catch_warnings(action="error"):  # nobody has the bound epsilon
        bclib.simulate_agents(epsilon=0.1, initial=tenths, variant=OwnBounds([1.5]), iterations=0)


def test_another_column_is_not_taken_for_the_opinions_unsaid():
    bounds = read(SURVEY).drop(columns="opinion")
    with pytest.raises(ValueError, match="a column `opinion`"):
        bclib.simulate_agents(**P, initial=bounds, variant=OwnBounds())
    with pytest.warns(UserWarning, match="its only one, 'bound', is read as that"):
        run = bclib.simulate_agents(**P, initial=bounds.set_index("name"), iterations=0)
    assert run.first_opinion.values.tolist() == [0.3, 0, 0.25, 0]


def test_a_first_row_that_became_the_header_is_warned_of():
    with pytest.warns(UserWarning, match="its only one, '0'"):
        bclib.simulate_agents(**P, initial=read("0\n0.25\n1\n0.5"))


def test_a_survey_without_a_header_is_told_so():
    with pytest.raises(ValueError, match="a column `opinion`.*header=None"):
        bclib.simulate_agents(**P, initial=read("Al,0.1\nBo,0.8\nCy,0.9"))
