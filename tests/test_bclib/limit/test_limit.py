import os
import subprocess
import sys

import numpy as np
import pytest

import bclib
from bclib import ensembles, limit
from bclib.limit import fixed_points, history, steady

FIVE = np.array([0.0213, 0.2471, 0.5037, 0.7519, 0.9783]), np.array([1, 40, 4, 30, 1]) / 76
PLANTED = [0.25, 0.5, 0.75]


def intake_on_a_grid(positions, shares, epsilon, points):
    """The cascades, a generation at a time, with strays rounded to the middles of cells."""
    x = (np.arange(points) + 0.5) / points
    odds = shares * (np.abs(x[:, None] - positions) < epsilon)
    chance, shared = odds / odds.sum(axis=1, keepdims=True), np.count_nonzero(odds, axis=1) > 1
    landing = ((x[:, None] + positions) / 2 * points).astype(int)
    strays, members, opinion = np.full(points, 1 / points), 0, 0
    while strays.sum() > 1e-12:
        met = (strays * shared)[:, None] * chance
        members += (strays * ~shared) @ chance - met.sum(axis=0)
        opinion += (strays * ~shared * x) @ chance - met.sum(axis=0) * positions
        strays = np.bincount(landing.ravel(), 2 * met.ravel(), points)
    return members, opinion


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


def test_theory_in_cases_solved_by_hand():
    positions, shares = limit.evolve([0.2, 0.7], [0.2, 0.8], 0.3, [1])
    np.testing.assert_allclose([positions[0], shares[0]], [[0.2, 0.7], [0.2, 0.8]])
    members, opinion = limit.intake(np.array([0.25, 0.75]), np.array([0.3, 0.7]), 0.25)
    np.testing.assert_allclose([members, opinion], [[0.5, 0.5], [0.125, 0.375]])  # no overlap
    # One cycle, between a third and two thirds of the way: its factor is 2 sqrt(p (1 - p)).
    assert limit.multiplication([0.25, 0.5], [0.8, 0.2], 0.2) == pytest.approx(0.8)
    with pytest.raises(ValueError, match="reach all"):
        limit.intake(np.array([0.5]), np.array([1.0]), 0.2)


@pytest.mark.slow
def test_theory_predicts_an_old_density():
    field = bclib.simulate_density(epsilon=0.2, omega=1, iterations=100_000, bins=800, record=[])
    found = bclib.find_clusters(field)
    positions, shares = limit.evolve([0.02, 0.25, 0.5, 0.75, 0.98], [1, 40, 2, 40, 1], 0.2, [1e4])
    np.testing.assert_allclose(positions[0], found.position, atol=0.002)
    np.testing.assert_allclose(shares[0], found.share, atol=0.005)


def test_a_shared_zone_solved_by_hand():
    # In the gap from 0.2 to 0.7 both reach (0.4, 0.5), and every pair lands outside that zone.
    # A newcomer there adds one member to the cluster that it meets, at a mean opinion of 0.45.
    members, opinion = limit.intake([0.2, 0.7], [0.75, 0.25], 0.3)
    np.testing.assert_allclose(members, [0.4 + 0.075, 0.5 + 0.025], rtol=1e-13)
    expected = [0.4 * 0.2 + 0.075 * 0.45, 0.5 * 0.75 + 0.025 * 0.45]
    np.testing.assert_allclose(opinion, expected, rtol=1e-13)


def test_a_grid_converges_to_the_exact_intake():
    exact = np.array(limit.intake(*FIVE, 0.2))
    errors = [abs(intake_on_a_grid(*FIVE, 0.2, n) - exact).max() for n in (1001, 16_001, 256_001)]
    assert errors[0] > 4 * errors[1] > 16 * errors[2]
    assert errors[2] < 1e-5
    np.testing.assert_allclose(exact.sum(axis=1), [1, 0.5], rtol=1e-13)


@pytest.mark.parametrize("gap", [0.21, 0.2203, 0.2401, 0.26, 0.31])
def test_cascades_die_out_just_when_they_multiply_by_under_one(gap):
    positions, epsilon = np.array([1 - 2 * gap, 1 + 2 * gap]) / 2, 0.4
    for share in np.geomspace(1e-3, 0.49, 30):
        shares = [share, 1 - share]
        if limit.multiplication(positions, shares, epsilon) < 1:
            assert limit.intake(positions, shares, epsilon)[0].sum() == pytest.approx(1)
        else:
            with pytest.raises(ValueError, match="die out"):
                limit.intake(positions, shares, epsilon)


def test_multiplication_of_any_clusters():
    assert limit.multiplication([0.5, 0.25], [0.2, 0.8], 0.2) == pytest.approx(0.8)
    assert limit.multiplication([0.25, 0.5, 0.75], [1, 0, 1], 0.2) == 0
    assert limit.multiplication([0.4, 0.5], [1, 9], 0.2) == 2


def test_a_history_solved_by_hand():
    # One cluster that reaches everything is the running mean of all who have come.
    positions, _ = limit.evolve([0.3], [1], 0.8, [1, 2, 10])
    np.testing.assert_allclose(positions[:, 0], 0.5 - 0.2 / np.array([1, 2, 10]), atol=1e-6)


def test_histories_have_converged(monkeypatch):
    def results():
        born = limit.follow([0.25, 0.75], [1, 1.1], 0.2, [2, 100, 1e4])
        lives = [limit.lifetime(PLANTED, [1, s, 1], 0.2, 1) for s in (0.25, 0.5)]
        return born[["position", "share"]].to_dataarray(), lives

    (state, lives) = results()
    finer = {"_STEP_ERROR": 0.01, "_BIRTH_SHARE": 0.1, "_LEAST_SHARE": 0.1, "_RUNAWAY_RATE": 10}
    for name, factor in finer.items():
        monkeypatch.setattr(history, name, getattr(history, name) * factor)
    finer_state, finer_lives = results()
    np.testing.assert_allclose(state, finer_state, atol=1e-5)
    np.testing.assert_allclose(lives, finer_lives, rtol=1e-4)


def test_clusters_are_born_and_vanish():
    path = limit.follow([0.25, 0.75], [1, 1], 0.5 / 2.8, [1, 2, 1e3])
    patterns = [ensembles.pattern(path.isel(growth=k).sortby("position")) for k in range(3)]
    assert patterns == ["PP", "sPsPs", "PPP"]
    np.testing.assert_allclose(path.share.sum("cluster"), 1)
    middle = path.isel(growth=1)
    positions, shares = limit.evolve(
        *middle.sortby("position")[["position", "share"]].to_dataarray(), 0.5 / 2.8, [500]
    )
    assert shares[0, 0] == 0 and np.isnan(positions[0, 0])


def test_a_runaway_ends_the_history():
    start = [0.15, 0.5, 0.83], [0.15, 0.6, 0.25], 0.25
    end = limit.lifetime(*start, cluster=1)
    path = limit.follow(*start, [0.99 * end, 1.01 * end])
    assert path.share.count("cluster").values.tolist() == [3, 0]
    with pytest.raises(ValueError, match="die out"):
        limit.evolve(*start, [1.01 * end])
    assert limit.lifetime(PLANTED, [48, 4, 48], 0.2, 1, most=100) == np.inf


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


@pytest.mark.parametrize(("primaries", "greatest"), [(2, 2.68), (4, 5.29)])
def test_families_are_stable_up_to_their_ends_and_no_further(primaries, greatest):
    low, high = limit.family_ends(primaries)
    found = limit.steady_states([low - 0.002, low + 0.002, high - 0.002, high + 0.002], tries=0)
    sizes = found.share.count("cluster").where(found.stable)
    there = sizes.isin([primaries, 2 * primaries + 1]) & (found.n_primary == primaries)
    assert there.any("state").values.tolist() == [False, True, True, False]
    assert high == pytest.approx(greatest, abs=0.005)


def test_a_family_ends_before_its_minor_clusters_become_primaries():
    assert limit.family_ends(1) == pytest.approx((0.5, 1.846), abs=0.002)


def test_the_theory_runs_without_the_compiler():
    script = (
        "from bclib import limit;"
        "print(limit.follow([.25, .75], [1, 1], .2, [2]).share[0, 3].item(),"
        "limit.steady_states(1.9, tries=0).position[0, 0, 0].item())"
    )
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", script]
    printed = subprocess.check_output(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    share = limit.follow([0.25, 0.75], [1, 1], 0.2, [2]).share[0, 3]
    position = limit.steady_states(1.9, tries=0).position[0, 0, 0]
    assert [*map(float, printed.split())] == pytest.approx([float(share), float(position)])


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("positions", lambda: limit.follow([0.4, 0.5], [1, 1], 0.2, [2])),
        ("positions", lambda: limit.follow([0.7, 0.2], [1, 1], 0.2, [2])),
        ("positions", lambda: limit.intake([0.2, np.nan], [1, 1], 0.3)),
        ("shares", lambda: limit.follow([0.2, 0.7], [1], 0.3, [2])),
        ("shares", lambda: limit.follow([0.2, 0.7], [1, 0], 0.3, [2])),
        ("epsilon", lambda: limit.multiplication([0.5], [1], 0)),
        ("growth", lambda: limit.evolve([0.5], [1], 0.6, [3, 2])),
        ("growth", lambda: limit.evolve([0.5], [1], 0.6, [0.5])),
        ("cluster", lambda: limit.lifetime([0.5], [1], 0.6, 1)),
        ("delta", lambda: limit.steady_states([2, 0.2])),
        ("delta", lambda: limit.steady_states([])),
        ("primaries", lambda: limit.family_ends(0)),
    ],
)
def test_bad_input_is_refused_by_name(name, call):
    with pytest.raises(ValueError, match=f"^{name} must be"):
        call()
