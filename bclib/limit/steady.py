"""The list of the theory's steady states: the symmetric families, and what branches off them."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..clusters import tabulate
from ..support.parameters import count, real, refusal
from .families import symmetric_states
from .fixed_points import PointClusters, exponent, solve
from .flow import with_weights

_NEIGHBOURS = 20  # perturbed copies of each state; each is a guess, as is its symmetric part
_NEARLY_STABLE = 5  # no stable state is sought near one with a larger exponent


class _Found(NamedTuple):
    """A steady state, with the exponent that tells its stability."""

    state: PointClusters
    exponent: float


def _random_guesses(epsilon: float, tries: int) -> Iterator[PointClusters]:
    """Clusters at random, out of each other's reach, with more members where there is room."""
    rng = np.random.default_rng(0)
    for size in range(max(math.floor(0.5 / epsilon), 1), math.ceil(1 / epsilon) + 1):
        for turn in range(tries):
            # What is to spare, beyond epsilon between neighbours, in each gap and at each end.
            room = rng.dirichlet(np.full(size + 1, 2)) * (1 - (size - 1) * epsilon)
            positions = np.cumsum(room[:-1]) + epsilon * np.arange(size)
            shares = (room[:-1] + room[1:]) ** rng.uniform(1, 3) * rng.lognormal(0, 0.5, size)
            guess = PointClusters(positions, shares / shares.sum())
            yield guess.symmetrised() if turn % 2 else guess


def _search(delta: float, tries: int) -> list[_Found]:
    """The steady states that can be found at one value of delta, the most stable first."""
    epsilon = 0.5 / delta
    rng = np.random.default_rng(0)
    known: list[_Found] = []

    def add(guesses: Iterable[PointClusters]) -> None:
        """Note each new state that the guesses lead to, and search around it."""
        for guess in guesses:
            state = solve(guess, epsilon)
            if state is None or any(state.matches(other.state) for other in known):
                continue
            rate = exponent(state, epsilon)
            known.append(_Found(state, rate))
            mirror = state.mirrored()
            if not state.matches(mirror):
                known.append(_Found(mirror, rate))
            if rate < _NEARLY_STABLE:
                copies = [state.perturbed(epsilon, rng) for _ in range(_NEIGHBOURS)]
                add(copies + [copy.symmetrised() for copy in copies])

    add(symmetric_states(delta))
    add(_random_guesses(epsilon, tries))
    return sorted(known, key=lambda found: found.exponent)


def steady_states(delta: ArrayLike, tries: int = 20) -> xr.Dataset:
    """The states that the theory leaves unchanged, at one or several values of 1 / (2 epsilon).

    Each symmetric family is followed by continuation from the whole value at which it begins.
    The search then starts again around every state that it finds, for those that branch off.
    The result at one value does not depend on the others asked for. Up to 6.5 the list has been
    checked to hold the state at which `follow` comes to rest from random starts. Unstable states
    may be missing.

    Args:
        delta: A value or a list of values, from 0.5 to 10.
        tries: Further random guesses for each value and each number of clusters, which add
            unstable states. They are the same in every call.

    Returns:
        A sweep's variables along `delta` and `state`, padded with NaN, the most stable state first.
        A small disturbance changes in proportion to the population's size raised to the power
        `exponent`, so a state is `stable` if that is negative. The flow has corners, as at whole
        values of `delta`, where this is an average over both sides.
    """
    listed = np.ravel(np.asarray(delta, object))
    values = [real(0.5, 10)("delta", value) for value in listed]
    if not values or len(set(values)) < len(values):
        raise refusal("delta", delta, "one or more values, without repeats")
    tries = count(0)("tries", tries)
    found = [_search(value, tries) for value in values]

    most_states = max(map(len, found))
    most_clusters = max((one.state.shares.size for states in found for one in states), default=0)
    rates = np.full((len(values), most_states), np.nan)
    positions = np.full((*rates.shape, most_clusters), np.nan)
    shares = positions.copy()
    for row, states in enumerate(found):
        for column, (state, rate) in enumerate(states):
            rates[row, column] = rate
            positions[row, column, : state.shares.size] = state.positions
            shares[row, column, : state.shares.size] = state.shares
    coords = {"delta": values, "state": np.arange(most_states)}
    result = tabulate("derived", {"tries": tries}, with_weights(positions, shares), coords)
    result["exponent"] = (("delta", "state"), rates, {"long_name": "exponent of a disturbance"})
    result["stable"] = (("delta", "state"), rates < 0, {"long_name": "whether it is stable"})
    return result
