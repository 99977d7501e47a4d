"""What several criteria read from a sweep, and the findings that they share."""

from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import stats

from bclib import ensembles
from bclib.clusters import KINDS, kinds
from bclib.support.parameters import Floats

from .. import prose
from .findings import CALM, CLOSE, MAINLY, MOST, PLAUSIBLE, Finding, estimate, exact, ratio

Mask = NDArray[np.bool_]
CASES = ("growing", "fixed")
STEP = 0.25  # between the paper's values of delta
PAPER_RUNS = 100  # in each of the paper's ensembles
_JEFFREYS_PRIOR = 0.5  # the runs that are credited to each outcome before any is seen
_LATE = 0.75  # the part of a run after which its moves count as late
_ROUNDING = 1e-9  # in a value of delta


def cases(sweep: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """The growing part of a sweep, and the fixed."""
    return sweep.sel(case="growing"), sweep.sel(case="fixed")


def of_kind(sweep: xr.Dataset, name: str, kind: str) -> xr.DataArray:
    """A variable along `cluster`, with NaN for clusters of any other kind."""
    weight = sweep["effective_weight"]
    return sweep[name].where(weight.copy(data=kinds(weight.values)) == KINDS.index(kind))


def positions(found: xr.Dataset, kind: str = "primary") -> Floats:
    """Where one state has clusters of a kind. An ensemble's are those of its modal runs."""
    if "replica" in found.dims:
        where = ensembles.modal_configuration(found)["position"].sel(kind=kind).values
    else:
        where = of_kind(found, "position", kind).values
    return np.sort(where[~np.isnan(where)])


def shift(one: xr.Dataset, reference: xr.Dataset, kind: str = "primary") -> float:
    """How far the reference's clusters of a kind lie from the other's, at most, in epsilons.

    It is infinite if some have no counterpart. Primaries must also be equally many.
    """
    ours, theirs = positions(one, kind), positions(reference, kind)
    if kind == "primary" and ours.size != theirs.size:
        return np.inf
    nearest = np.abs(theirs[:, None] - ours).min(axis=1, initial=np.inf)
    return float(nearest.max(initial=0) / one.epsilon)


def same_places(pairs: Sequence[tuple[xr.Dataset, xr.Dataset]], where: str) -> list[Finding]:
    """Whether ensembles of agents have their clusters where densities have theirs."""
    found = []
    for kind in ("primary", "secondary"):
        worst = max(shift(agents, density, kind) for agents, density in pairs)
        if np.isfinite(worst):
            text = (
                f"{where}, the agents have each {kind} cluster of the density, within {worst:.2f} ε"
            )
        else:
            text = f"The agents and the density do not always have the same {kind} clusters"
        found.append(exact(text, worst, CLOSE, above=False))
    return found


def chance_of_none(happened: Mask) -> float:
    """The chance that something happens in none of 100 fresh runs, given where it did in ours."""
    times = happened.sum() + _JEFFREYS_PRIOR
    times_not = (~happened).sum() + _JEFFREYS_PRIOR
    return float(stats.betabinom.pmf(0, PAPER_RUNS, times, times_not))


def _tell_chance(chance: float) -> str:
    """A chance in whole per cents, or as "under 1%"."""
    return "under 1%" if chance < 0.01 else f"{chance:.0%}"


def modal_steps(sweep: xr.Dataset, starts: Sequence[float], who: str) -> tuple[list[Finding], str]:
    """Findings on whether the commonest number of primaries rises just after each of `starts`.

    A mismatch counts only if the paper's 100 runs were unlikely to give its answer by chance.
    Also returns a note on how often a repeat of the paper's experiment would agree with it.
    """
    delta = sweep["delta"].values
    counts = sweep["n_primary"].transpose("delta", "replica").values
    expected = 1 + np.searchsorted(starts, delta - _ROUNDING)
    ours = np.array([np.bincount(row).argmax() for row in counts])
    chance = np.array([*map(ensembles.chance_of_mode, counts, expected)])

    def finding(text: str, here: Mask) -> Finding:
        """The finding on some values of delta. A match holds, however fragile it is."""
        if (ours == expected)[here].all():
            return exact(f"{who} {text}", 1, PLAUSIBLE)
        repeated = chance[here].prod()
        text = f"{who} {text}; {_tell_chance(repeated)} of repeats would give the paper's answer"
        return Finding(text, low=0, high=repeated, threshold=PLAUSIBLE)

    ends = [np.isclose(delta, start) | np.isclose(delta, start + STEP) for start in starts]
    found = []
    for start, here in zip(starts, ends, strict=True):
        before, after = ours[here]
        text = (
            f"the commonest number of primaries is {before} at Δ = {start:g}, and {after} at "
            f"Δ = {start + STEP:g}"
        )
        found.append(finding(text, here))
    rest = ~np.any(ends, axis=0)
    matches = (ours == expected)[rest].sum()
    text = f"it is the paper's at {matches} of the other {rest.sum()} values of Δ"
    found.append(finding(text, rest))
    weakest = chance.argmin()
    agreeing = np.mean(counts[weakest] == expected[weakest])
    note = (
        f"{who} a repeat with 100 runs would give all of the paper's counts "
        f"{_tell_chance(chance.prod())} of the time. The weakest point is Δ = {delta[weakest]:g}, "
        f"where {agreeing:.0%} of our runs have {expected[weakest]} primaries."
    )
    return found, note


def extra_primaries(large: xr.Dataset, small: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """How many more primaries few founders give than many, over all delta, and the half-width."""
    return ensembles.mean_interval((small["n_primary"] - large["n_primary"]).mean("delta"))


def founders_compared(large: xr.Dataset, small: xr.Dataset) -> list[Finding]:
    """Whether few founders give more primaries than many, and mostly fewer secondaries."""
    mean, half = ensembles.mean_interval(large["n_secondary"] - small["n_secondary"])
    fewer = int((mean > half).sum())
    not_fewer = int((mean <= -half).sum())  # at the other values of delta, it could be either
    text = f"They give clearly fewer secondaries at {fewer} of the {mean.size} values of Δ"
    return [
        estimate(
            "Five founders give {} more primaries than 1,000", extra_primaries(large, small), 0
        ),
        Finding(text, low=fewer / mean.size, high=1 - not_fewer / mean.size, threshold=MOST),
    ]


def mostly_removed(change: str, what: str, after: xr.DataArray, before: xr.DataArray) -> Finding:
    """Whether a change removes most of a count, over all delta, in runs from the same founders."""
    left = ensembles.ratio_interval(after.mean("delta"), before.mean("delta"))
    return estimate(f"{change} leaves {{}} of the {what}", left, MAINLY, above=False)


def newcomers_needed(form: str, origins: xr.Dataset) -> list[Finding]:
    """Whether the small clusters need the newcomers who arrive beyond the primaries' reach."""
    found = []
    for name, influence, what, variable in [
        ("smooth", form, "clusters", "clusters_after"),
        ("smooth", form, "members", "after"),
        ("standard", "standard", "members", "after"),
    ]:
        counts = origins[variable].sel(influence=influence).sum("kind")
        change = f"With growth and {name} influence, turning those newcomers away"
        after, before = counts.sel(door="inside only"), counts.sel(door="everyone")
        found.append(mostly_removed(change, what, after, before))
    return found


def stiller_than_noise(moves: xr.Dataset) -> tuple[list[Finding], str]:
    """Whether growing peaks end with smaller random moves than noisy ones, and a note on size."""
    times = moves["iteration"].values
    kicks = moves["kick"].sel(iteration=times > _LATE * times[-1]).mean("iteration")
    found = []
    at_equal_size = []
    for bound in kicks["epsilon"].values:
        growing, noisy, large = (
            kicks.sel(epsilon=bound, case=case) for case in ("growing", "noisy", "noisy, large")
        )
        factor, _ = ratio(growing, large)
        at_equal_size.append(factor)
        text = f"At ε = {bound:g} the random moves are {{}} times those with noise"
        found.append(estimate(text, ratio(growing, noisy), CALM, above=False))
    note = (
        "The noisy population keeps the size of the founders. Against one as large as the growing "
        f"one at its end, the factors are {prose.tell_list(at_equal_size, '.1f')}."
    )
    return found, note


def in_words(values: Iterable[float | str], form: str = "g") -> str:
    """Values in a sentence: "1, 2 and 3"."""
    *rest, last = [format(value, form) for value in values] or [prose.EMPTY]
    return f"{', '.join(rest)} and {last}" if rest else last
