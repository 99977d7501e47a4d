"""The list of steady states, with `fixed_points`, which solves for each."""

import numpy as np
import pytest
from reference_limit import intake_on_a_grid

from bclib import ensembles, limit
from bclib.limit import fixed_points, steady


def states_of(found, stable=True):
    chosen = found.isel(state=(found.stable == stable) & found.exponent.notnull())
    return [chosen.isel(state=k).dropna("cluster") for k in range(chosen.sizes["state"])]


def random_start(delta, rng):
    """Clusters that are out of each other's reach, and otherwise anyhow."""
    epsilon, size = 0.5 / delta, rng.integers(max(int(delta / 1.4), 1), int(1.4 * delta) + 1)
    room = rng.dirichlet(np.full(size + 1, rng.choice([3, 30]))) * (1 - (size - 1) * epsilon)
    positions = np.cumsum(room[:-1]) + epsilon * np.arange(size)
    return positions, rng.lognormal(0, rng.choice([0.05, 0.5]), size), epsilon


def resting_place(start):
    """The positions and shares at which a history ends, unless it runs away or still moves."""
    path = limit.follow(*start, [1e290, 1e299, 1e300])
    table = path[["position", "share"]].to_dataarray().values
    end = table[:, -1, np.isfinite(table[0, -1])]
    if end.size and np.nanmax(abs(table - table[:, -1:])) < 1e-5:
        return end[:, end[0].argsort()]
    return None


def is_among(end, states):
    alike = (state for state in states if state.share.size == end.shape[1])
    return any(abs(end - [state.position, state.share]).max() < 1e-4 for state in alike)


def test_steady_states_solved_by_hand():
    (one,) = states_of(limit.steady_states(0.6).squeeze("delta"))
    assert [*one.position, *one.share, one.exponent] == pytest.approx([0.5, 1, -1])
    # Two equal clusters whose pairs land outside the shared zone (1 - c - e, c + e): the left
    # one takes half the newcomers, and their mean opinion is its position.
    epsilon = 0.5 / 1.9
    (two,) = states_of(limit.steady_states(1.9).squeeze("delta"))
    c = float(two.position[0])
    low, high = 1 - c - epsilon, c + epsilon
    assert low**2 / 2 + (high - low) / 4 == pytest.approx(c / 2, abs=1e-9)


def test_steady_states_have_converged(monkeypatch):
    delta = [1.25, 1.75, 2.5]
    found = limit.steady_states(delta)
    monkeypatch.setattr(fixed_points, "_DIFFERENCE_STEP", 1e-7)
    again = limit.steady_states(delta, tries=60)
    np.testing.assert_array_equal(found.stable.sum("state"), [1, 2, 2])
    for value in delta:
        for a, b in zip(*(states_of(s.sel(delta=value)) for s in (found, again)), strict=True):
            np.testing.assert_allclose([a.position, a.share], [b.position, b.share], atol=1e-8)
            assert float(a.exponent) == pytest.approx(float(b.exponent), abs=1e-4)
            members, opinion = intake_on_a_grid(
                a.position.values, a.share.values, 0.5 / value, 64_001
            )
            np.testing.assert_allclose(
                [members, opinion], [a.share, a.share * a.position], atol=2e-4
            )
    inner = states_of(found.sel(delta=2.5))[0].share[2]
    assert float(inner) == pytest.approx(0.0505, abs=5e-5)


@pytest.mark.parametrize(("delta", "stable"), [(1.75, True), (1.9, False)])
def test_the_exponent_tells_what_a_disturbance_does(delta, stable):
    (state,) = (
        s
        for s in states_of(limit.steady_states(delta).squeeze("delta"), stable)
        if s.share.size == 3
    )
    growth = np.exp(np.arange(0, 20.1, 0.1))
    path = limit.follow(state.position, state.share * [1.001, 1, 1], 0.5 / delta, growth)
    gap = abs(path.share - state.share.values).max("cluster").values
    slope = np.log(gap[-30:].max() / gap[70:100].max()) / 10
    assert slope == pytest.approx(float(state.exponent), abs=0.05)


@pytest.mark.parametrize("delta", [3.25, 3.5, 3.75])
def test_the_search_at_one_value_finds_both_stable_states(delta):
    found = states_of(limit.steady_states(delta).squeeze("delta"))
    assert [ensembles.pattern(state) for state in found] == ["sPsPsPs", "PPPP"]


def test_the_search_finds_the_lopsided_state_where_a_history_ends():
    path = limit.follow([0.17, 0.5, 0.835], [1, 1, 1], 0.5 / 3.7, [1e30])
    end = path.squeeze("growth").sortby("position").share.values
    assert abs(end - end[::-1]).max() > 0.005
    found = states_of(limit.steady_states(3.7).squeeze("delta"))
    assert any(s.share.size == 7 and abs(s.share - end).max() < 1e-5 for s in found)


@pytest.mark.parametrize("delta", [1.75, 2.6, 4.93, 5.2, 6, 6.5])
def test_histories_from_random_starts_end_at_listed_states(delta):
    rng, listed = np.random.default_rng(1), states_of(limit.steady_states(delta, 0).isel(delta=0))
    ends = [resting_place(random_start(delta, rng)) for _ in range(10)]
    ends = [end for end in ends if end is not None]
    assert len(ends) > 1
    assert all(is_among(end, listed) for end in ends)
    assert not is_among(ends[0] + 1e-3, listed)


@pytest.mark.parametrize(("delta", "primaries", "minor"), [(5, 4, 0.0833), (6, 5, 0.0415)])
def test_a_family_outlasts_the_next_whole_value(delta, primaries, minor):
    found = states_of(limit.steady_states(delta, tries=0).squeeze("delta"))
    (state,) = (one for one in found if ensembles.pattern(one) == "sP" * primaries + "s")
    assert float(state.share[::2].sum()) == pytest.approx(minor, abs=1e-4)


def test_one_value_gives_what_many_do():
    many = limit.steady_states([6.2, 4.96, 3.7], tries=2).sel(delta=[4.96])
    one = limit.steady_states(4.96, tries=2)
    many = many.isel(state=one.state, cluster=one.cluster)
    assert one.identical(many) and one.stable.sum() >= 5


def test_a_deeper_search_finds_no_more_stable_states(monkeypatch):
    found = limit.steady_states([3.64, 4.906, 4.912], tries=0).stable.sum("state")
    monkeypatch.setattr(steady, "_NEIGHBOURS", 60)
    assert found.equals(limit.steady_states([3.64, 4.906, 4.912]).stable.sum("state"))
    assert found[1] == 4  # two of them symmetric, with four primaries and five minor clusters


def test_a_family_is_found_as_soon_as_it_begins():
    found = states_of(limit.steady_states(6.001, tries=0).squeeze("delta"))
    assert "sP" * 6 + "s" in map(ensembles.pattern, found)


def test_random_guesses_have_every_size_that_fits_and_are_out_of_reach():
    guesses = list(steady._random_guesses(0.22, tries=10))
    assert {guess.positions.size for guess in guesses} == {2, 3, 4, 5}
    for positions, _ in guesses:
        assert positions[0] > 0 and positions[-1] < 1 and (np.diff(positions) > 0.22).all()
