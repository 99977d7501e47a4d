"""Claims 6 to 13: the bifurcation diagrams under standard influence.

The arguments are stored results. `density` and `fine` are the density model along `case` and
`delta`, on the paper's grid and on the fine one. `large` and `small` are ensembles of agents, grown
from 1,000 founders and from five. `readings` is a sweep of densities along `case`, `delta` and the
settings that the paper omits.
"""

from collections.abc import Callable

import numpy as np
import xarray as xr

from bclib.clusters import KINDS, kinds
from bclib.support.parameters import Floats

from ..common import transitions
from .findings import CLOSE, MOST, PLAUSIBLE, Finding, Judgement, claim, exact, fact
from .reading import (
    CASES,
    Mask,
    cases,
    chance_of_none,
    founders_compared,
    in_words,
    modal_steps,
    positions,
    same_places,
)

FIGURE_4, FIGURE_5 = "Section III B; Figure 4", "Section III B; Figure 5"
Test = Callable[[xr.Dataset], xr.DataArray]
_PRIMARY, _SECONDARY = KINDS.index("primary"), KINDS.index("secondary")
_CENTRES = {"": "no cluster", "s": "a secondary cluster", "i": "an intermediate cluster"}
_AROUND_A_TRANSITION = 0.05  # in delta, on the fine grid

# The agents' ensemble and the density, at each value of delta.
Pairs = dict[float, tuple[xr.Dataset, xr.Dataset]]


def _inner_pattern(weights: Floats) -> str:
    """The clusters between the outermost primaries, as `ensembles.pattern` spells them."""
    pattern = "".join("Pis"[kind] for kind in kinds(weights) if kind >= 0)
    from_primary_to_primary = pattern.strip("is")
    return from_primary_to_primary[1:-1]


def _inner_patterns(sweep: xr.Dataset) -> xr.DataArray:
    """`_inner_pattern` for each run of a sweep."""
    return xr.apply_ufunc(
        _inner_pattern,
        sweep["effective_weight"],
        input_core_dims=[["cluster"]],
        vectorize=True,
        output_dtypes=[object],
    )


def _centres_are(fixed: str) -> Test:
    """A test that the centre is a secondary with growth, and `fixed` without."""

    def test(sweep: xr.Dataset) -> xr.DataArray:
        """Where the inner clusters are one secondary with growth, and spell `fixed` without."""
        with_growth, without = map(_inner_patterns, cases(sweep))
        return (with_growth == "s") & (without == fixed)

    return test


def _two_more(sweep: xr.Dataset) -> xr.DataArray:
    """A test that growth gives exactly two more secondaries."""
    growing, fixed = cases(sweep)
    return growing["n_secondary"] - fixed["n_secondary"] == 2


# For each claim about one value of delta: that value, and the test.
TESTS = {6: (2.25, _centres_are("")), 7: (2.75, _centres_are("i")), 8: (3.25, _two_more)}


def holds(number: int, sweep: xr.Dataset) -> xr.DataArray:
    """Where in a sweep claim 6, 7 or 8 holds."""
    delta, test = TESTS[number]
    return test(sweep.sel(delta=delta, drop=True))


def keeps_the_centres(readings: xr.Dataset) -> xr.DataArray:
    """The readings that give claims 6 and 7. No other may rescue a claim."""
    return holds(6, readings) & holds(7, readings)


def fitting(readings: xr.Dataset) -> xr.DataArray:
    """The readings that give claims 6 to 8, and three growing primaries from Δ = 3 to 4."""
    three = readings["n_primary"].sel(case="growing", delta=slice(3, 4), drop=True) == 3
    return keeps_the_centres(readings) & holds(8, readings) & three.all("delta")


def _nearest_stretch(grid: Floats, passes: Mask, delta: float) -> Floats:
    """The unbroken stretch of a grid's values that pass a test, which lies nearest to `delta`."""
    breaks = np.flatnonzero(np.diff(np.flatnonzero(passes)) > 1) + 1
    stretches = np.split(grid[passes], breaks)
    return min(stretches, key=lambda stretch: np.abs(stretch - delta).min())


def _judge_at_one_delta(
    number: int, text: str, density: xr.Dataset, fine: xr.Dataset, readings: xr.Dataset
) -> Judgement:
    """Judge a statement about one value of delta, and say how near it is to changing."""
    delta, test = TESTS[number]
    passes = test(fine).values
    notes = []
    if passes.any():
        near = _nearest_stretch(fine["delta"].values, passes, delta)
        notes.append(f"On the fine grid it is true from Δ = {near[0]:.2f} to {near[-1]:.2f}.")
    true = holds(number, readings)
    fit = int(fitting(readings).sum())
    notes.append(
        f"It is true under {int(true.sum())} of {true.size} readings, and {fit} of those fit the "
        "rest of Figure 4 too."
    )
    return Judgement([fact(text, holds(number, density))], notes, rescued=fit > 0)


def _tell_centres(density: xr.Dataset, delta: float) -> str:
    """In words, what lies between the outermost primaries with growth and without."""
    centres = _inner_patterns(density.sel(delta=delta))
    growing, fixed = (_CENTRES.get(centres.sel(case=c).item(), "something else") for c in CASES)
    return f"Between the outermost primaries there is {growing} with growth, and {fixed} without"


@claim(
    6,
    "At Δ = 2.25 only the growing density has a central secondary",
    FIGURE_4,
    "4",
    criterion="""Between the two primaries there is a secondary with growth, and nothing
    without.""",
)
def central_secondary(density: xr.Dataset, fine: xr.Dataset, readings: xr.Dataset) -> Judgement:
    """Look between the primaries at delta = 2.25."""
    return _judge_at_one_delta(6, _tell_centres(density, 2.25), density, fine, readings)


@claim(
    7,
    "At Δ = 2.75 the density's centre is secondary with growth, intermediate without",
    FIGURE_4,
    "4",
    criterion="""The one cluster between the two primaries is a secondary with growth, and an
    intermediate cluster without.""",
)
def central_kind(density: xr.Dataset, fine: xr.Dataset, readings: xr.Dataset) -> Judgement:
    """Look between the primaries at delta = 2.75."""
    return _judge_at_one_delta(7, _tell_centres(density, 2.75), density, fine, readings)


@claim(
    8,
    "At Δ = 3.25 growth gives the density two more secondaries",
    FIGURE_4,
    "4",
    criterion="""The growing density has exactly two secondaries more than the fixed one.""",
)
def two_more(density: xr.Dataset, fine: xr.Dataset, readings: xr.Dataset) -> Judgement:
    """Count the secondaries at delta = 3.25."""
    growing, fixed = (int(part["n_secondary"]) for part in cases(density.sel(delta=3.25)))
    text = f"At our settings there are {growing} secondaries with growth, and {fixed} without"
    return _judge_at_one_delta(8, text, density, fine, readings)


def _moves_at_transitions(sweep: xr.Dataset, reach: float = 0) -> dict[tuple[int, int], float]:
    """The outermost primary's move across each transition, and `reach` further either way."""

    def outermost(delta: float) -> float:
        """The position of the leftmost primary, at the nearest value of delta."""
        return positions(sweep.sel(delta=delta, method="nearest"))[0]

    return {
        (before, after): abs(outermost(high + reach) - outermost(low - reach))
        for before, after, low, high in transitions(sweep)
    }


@claim(
    9,
    "Positions change more sharply at the transitions with growth",
    FIGURE_4,
    "4",
    criterion=f"""At each transition the outermost primary moves further with growth than without,
    both in one step of the paper's grid and within {_AROUND_A_TRANSITION} of the transition on the
    fine grid.""",
)
def sharper(density: xr.Dataset, fine: xr.Dataset) -> Judgement:
    """Compare the outermost primary's jump at each transition, with growth and without."""
    found = []
    grids = [("the paper's", density, 0), ("the fine", fine, _AROUND_A_TRANSITION)]
    for name, sweep, reach in grids:
        growing, fixed = (_moves_at_transitions(part, reach) for part in cases(sweep))
        for step in sorted(growing.keys() & fixed.keys()):
            before, after = step
            text = (
                f"From {before} to {after} primaries, on {name} grid, it moves by "
                f"{growing[step]:.3f} with growth and {fixed[step]:.3f} without"
            )
            found.append(fact(text, growing[step] > fixed[step]))
    return Judgement(found or [fact("The two populations share no transition", False)])


def _has_extra_secondary(ensemble: xr.Dataset, density: xr.Dataset) -> Mask:
    """Which modal runs have a secondary in a gap between primaries where the density has none."""
    # A gap is known by the number of primaries to its left.
    in_density = kinds(density["effective_weight"].values)
    usual_gaps = np.cumsum(in_density == _PRIMARY)[in_density == _SECONDARY]
    in_runs = kinds(ensemble["effective_weight"].transpose("replica", "cluster").values)
    gaps = np.cumsum(in_runs == _PRIMARY, axis=1)
    is_extra = (in_runs == _SECONDARY) & ~np.isin(gaps, usual_gaps)
    primaries = ensemble["n_primary"].values
    is_modal = primaries == np.bincount(primaries).argmax()
    return is_modal & is_extra.any(axis=1)


def _by_delta(agents: xr.Dataset, density: xr.Dataset, floor: float = 0) -> Pairs:
    """Both models at each delta, without the clusters that are lighter than a floor."""
    agents, density = (
        sweep.assign(effective_weight=sweep.effective_weight.where(sweep.effective_weight >= floor))
        for sweep in (agents, density)
    )
    return {d: (agents.sel(delta=d), density.sel(delta=d)) for d in agents["delta"].values}


def _extra_only_at_2_and_3(pairs: Pairs) -> list[Finding]:
    """Findings on whether 100 runs would show extra secondaries at delta = 2 and 3 only."""
    extra = {d: _has_extra_secondary(*pair) for d, pair in pairs.items()}
    found = []
    for d in (2, 3):
        runs = extra.pop(d)
        text = f"At Δ = {d}, {runs.mean():.0%} of our runs have an extra secondary"
        chance_of_some = 1 - chance_of_none(runs) if runs.any() else 0
        found.append(exact(text, chance_of_some, PLAUSIBLE))
    elsewhere = {d: runs for d, runs in extra.items() if runs.any()}
    told = [f"{100 * runs.mean():.2g}% at Δ = {d:g}" for d, runs in elsewhere.items()]
    text = f"So have {in_words(told, '')}" if told else "No run has one at any other Δ"
    none_elsewhere = np.prod([chance_of_none(runs) for runs in elsewhere.values()])
    return [*found, exact(text, none_elsewhere, PLAUSIBLE)]


def _agents_against_density(pairs: Pairs) -> list[Finding]:
    """All the findings on claim 10."""
    return [*same_places(list(pairs.values()), "At every Δ"), *_extra_only_at_2_and_3(pairs)]


@claim(
    10,
    "Agents from 1,000 founders follow the growing density, but for extra secondaries at Δ = 2 "
    "and 3 only",
    FIGURE_5,
    "5",
    criterion=f"""At every Δ the agents' commonest configuration has each of the density's clusters
    within {CLOSE}. The paper draws even secondaries that occur in few runs of that configuration,
    and calls those at Δ = 2 and 3 the only noticeable difference. So a repeat must have a chance of
    over {PLAUSIBLE} of showing an extra secondary at each of the two, and of showing none
    elsewhere.""",
)
def agents_follow(
    density: xr.Dataset,
    large: xr.Dataset,
    by_length: xr.Dataset | None = None,
    readings: xr.Dataset | None = None,
) -> Judgement:
    """Compare the agents' clusters with the growing density's at each delta.

    If that fails, other readings are tried. `by_length` is the growing density at several lengths.
    """
    found = _agents_against_density(_by_delta(large, density.sel(case="growing")))
    if by_length is None or readings is None or all(f.holds for f in found):
        return Judgement(found)

    def holds_under(length: int, floor: float) -> bool:
        """Whether every finding holds with another length, and a floor on the weight."""
        pairs = _by_delta(large, by_length.sel(iteration=length), floor)
        # The cheap findings come first, since most readings already fail there.
        if not all(f.holds for f in _extra_only_at_2_and_3(pairs)):
            return False
        return all(f.holds for f in _agents_against_density(pairs))

    allowed = keeps_the_centres(readings)
    fits = [
        f"T = {length} and a lightest weight of {floor:g}"
        for length in readings["iteration"].values
        for floor in readings["min_weight"].values
        if allowed.sel(iteration=length, min_weight=floor).any() and holds_under(length, floor)
    ]
    if not fits:
        return Judgement(found, ["No reading that we tried removes all of these differences."])
    note = f"Every part holds under the reading with {', or with '.join(fits)}."
    return Judgement(found, [note], rescued=True)


@claim(
    11,
    "From 1,000 founders, the primaries become 2 after Δ = 1.75 and 3 after 2.75, and no more",
    FIGURE_5,
    "5",
    criterion=f"""At every Δ the commonest number of primaries in our runs is the paper's. The paper
    had 100 runs, so a mismatch fails only if fewer than {PLAUSIBLE} of repeats with 100 runs would
    give its answer. Otherwise it is too close to call.""",
)
def steps_from_many(large: xr.Dataset) -> Judgement:
    """Compare the commonest number of primaries with the paper's, from 1,000 founders."""
    found, note = modal_steps(large, [1.75, 2.75], "From 1,000 founders")
    return Judgement(found, [note])


@claim(
    12,
    "From five founders, the primaries become 2, 3 and 4 after Δ = 1.5, 2.5 and 3.75",
    FIGURE_5,
    "5",
    criterion=f"""At every Δ the commonest number of primaries in our runs is the paper's. A
    mismatch fails only if fewer than {PLAUSIBLE} of repeats with 100 runs would give the paper's
    answer.""",
)
def steps_from_few(small: xr.Dataset) -> Judgement:
    """Compare the commonest number of primaries with the paper's, from five founders."""
    found, note = modal_steps(small, [1.5, 2.5, 3.75], "From five founders")
    return Judgement(found, [note])


@claim(
    13,
    "Five founders give more primaries than 1,000, and mostly fewer secondaries",
    FIGURE_5,
    "5",
    criterion=f"""Averaged over Δ, five founders give more primaries. They give fewer secondaries at
    over {MOST} of the values of Δ.""",
)
def few_founders(large: xr.Dataset, small: xr.Dataset) -> Judgement:
    """Compare the mean numbers of clusters from five founders and from 1,000."""
    return Judgement(founders_compared(large, small))
