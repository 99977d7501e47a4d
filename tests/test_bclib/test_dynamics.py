import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import bclib
from bclib.support.parameters import INFLUENCES, SCHEMES

unit = st.floats(0, 1)
model = st.fixed_dictionaries(
    {
        "epsilon": st.floats(0.01, 1),
        "mu": st.floats(0.01, 1),
        "influence": st.sampled_from(INFLUENCES),
        "iterations": st.integers(0, 25),
    }
)
weights = st.lists(st.integers(0, 9), min_size=1, max_size=9).filter(any)
opinions = st.lists(unit, min_size=2, max_size=30)
bins = st.integers(1, 80)


@given(model, bins, weights, unit, unit, st.sampled_from(SCHEMES))
def test_density_has_the_right_mass_and_none_negative(p, bins, initial, omega, noise, scheme):
    field = bclib.simulate_density(
        **p, bins=bins, initial=initial, omega=omega, noise=noise, scheme=scheme
    )
    total = 1 + omega * field.iteration
    np.testing.assert_allclose(field.density.sum("opinion"), total / total[-1], rtol=1e-12)
    assert (field.density >= 0).all()


@given(model, bins, weights)
def test_a_fixed_density_keeps_its_mean(p, bins, initial):
    field = bclib.simulate_density(**p, bins=bins, initial=initial)
    mean = field.density @ field.opinion
    np.testing.assert_allclose(mean, mean[0].item(), atol=1e-12)


@given(model, bins, weights, weights, unit)
def test_mirrored_inputs_give_the_mirrored_density(p, bins, initial, newcomers, omega):
    one, other = (
        bclib.simulate_density(
            **p, bins=bins, omega=omega, initial=initial[::way], newcomers=newcomers[::way]
        ).density.values
        for way in (1, -1)
    )
    np.testing.assert_allclose(one, other[:, ::-1], atol=1e-11)


@given(model, opinions, st.integers(0, 99))
def test_fixed_agents_keep_their_mean_and_range(p, initial, seed):
    final = bclib.simulate_agents(**p, initial=initial, seed=seed).final_opinion
    assert abs(final.mean() - np.mean(initial)) < 1e-12
    assert min(initial) - 1e-15 <= final.min() <= final.max() <= max(initial) + 1e-15


@given(model, st.integers(0, 99))
def test_mirrored_agents_end_mirrored(p, seed):
    initial = np.random.default_rng(seed).random(20)
    one, other = (bclib.simulate_agents(**p, initial=x, seed=seed) for x in (initial, 1 - initial))
    np.testing.assert_allclose(one.final_opinion, 1 - other.final_opinion, atol=1e-9)


@given(model, opinions, weights, unit, unit)
def test_opinions_stay_in_bounds(p, initial, newcomers, omega, noise):
    run = bclib.simulate_agents(
        **p, initial=initial, newcomers=newcomers, omega=omega, noise=noise, seed=1
    )
    assert 0 <= run.final_opinion.min() <= run.final_opinion.max() <= 1
    cells = (run.first_opinion.values[len(initial) :] * len(newcomers)).astype(int)
    assert np.array(newcomers)[cells].all()


@given(opinions, st.floats(0.01, 1))
def test_clusters_are_ordered_and_share_the_whole(opinions, epsilon):
    found = bclib.find_clusters(opinions, epsilon=epsilon)
    assert (np.diff(found.position) > 0).all()
    np.testing.assert_allclose([found.weight.sum(), found.share.sum()], 1)
    assert "primary" in found.kind
