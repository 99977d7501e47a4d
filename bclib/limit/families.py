"""The symmetric steady states, followed through delta by continuation.

At delta = n, n equal and evenly spaced primaries just reach every opinion. Two families begin
there. Towards smaller delta the primaries stay alone, and their reaches overlap. Towards larger
delta they leave n + 1 regions free, and a minor cluster lives in each.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..clusters import PRIMARY
from ..support.arrays import Floats
from ..support.parameters import count
from .fixed_points import PointClusters, exponent, solve

_STEP = 0.005  # of the continuation, in delta / n
_RETRIES = 40  # perturbed guesses, to pass a corner or a fold
_HALVINGS = 8  # of a step, to place a family's end
_LEAST_DELTA = 0.5  # where epsilon is 1
_LONGEST_STEP = 0.2  # a position that moves further than this times epsilon has left its family


class Family(NamedTuple):
    """The states with so many primaries, with or without minor clusters."""

    primaries: int
    minors: bool

    def delta(self, steps: float) -> float:
        """The value of delta so many steps from the family's beginning.

        A family begins where delta is its number of primaries. It is followed upwards from there
        if it has minor clusters, and downwards if not.
        """
        return self.primaries * (1 + (_STEP if self.minors else -_STEP) * steps)

    def regular(self, steps: float) -> Floats:
        """The vector of evenly spaced primaries, with any minor clusters midway between them."""
        n = self.primaries
        epsilon = 0.5 / self.delta(steps)
        if not self.minors:
            return PointClusters((np.arange(n) + 0.5) / n, np.full(n, 1 / n)).vector
        # The minor clusters have the even places. The two outer ones have half a region each.
        free = 1 / n - 2 * epsilon
        positions = np.arange(2 * n + 1) / (2 * n)
        shares = np.full(2 * n + 1, 1 / n)
        positions[[0, -1]] = free / 4, 1 - free / 4
        # A small steady cluster holds roughly its free region's squared width, over epsilon.
        shares[::2] = 0.7 * free**2 / epsilon
        shares[[0, -1]] /= 2
        return PointClusters(positions, shares / shares.sum()).vector

    def includes(self, state: PointClusters) -> bool:
        """Whether a state of the right size is symmetric, and its minor clusters are minor."""
        if self.minors:
            largest_minor = state.shares[::2].max()
            if largest_minor > PRIMARY * (state.shares**2).sum():  # by its effective weight
                return False
        return state.matches(state.mirrored())

    def step(self, steps: float, known: Floats, known_steps: float) -> Floats | None:
        """The state's vector after `steps`, from the `known` one nearby. None if it is lost."""
        epsilon = 0.5 / self.delta(steps)
        # Positions depart from the regular ones in proportion to the distance from the beginning.
        departure = known - self.regular(known_steps)
        departure[: known.size // 2] *= steps / known_steps
        guess = PointClusters.from_vector(self.regular(steps) + departure)
        rng = np.random.default_rng(0)
        retries = (guess.perturbed(epsilon, rng).symmetrised() for _ in range(_RETRIES))
        for attempt in itertools.chain([guess], retries):
            found = solve(attempt, epsilon)
            if found is None:
                continue
            near = abs(found.positions - guess.positions).max() < _LONGEST_STEP * epsilon
            if near and self.includes(found):
                return found.vector
        return None


@functools.cache
def _branch(family: Family) -> tuple[Floats, ...]:
    """The family's vectors after 1, 2, 3, ... steps, for as long as it lasts."""
    vectors: list[Floats] = []
    vector = family.step(1, family.regular(1), 1)
    while vector is not None and family.delta(len(vectors) + 2) > _LEAST_DELTA - 1e-9:
        vectors.append(vector)
        vector = family.step(len(vectors) + 1, vector, len(vectors))
    return tuple(vectors)


def _continued(family: Family, steps: float) -> Iterator[PointClusters]:
    """The family's states at any point: from the step before it, and from the step after."""
    branch = _branch(family)
    for known in {math.floor(steps), math.floor(steps) + 1} & set(range(1, len(branch) + 1)):
        if (vector := family.step(steps, branch[known - 1], known)) is not None:
            yield PointClusters.from_vector(vector)


def symmetric_states(delta: float) -> Iterator[PointClusters]:
    """The states of every family that reaches a value of delta. Some may come twice."""
    for primaries in range(max(math.floor(delta / 2), 1), math.ceil(1.5 * delta) + 1):
        family = Family(primaries, minors=delta > primaries)
        if steps := abs(delta / primaries - 1) / _STEP:
            yield from _continued(family, steps)
        else:
            yield PointClusters.from_vector(family.regular(0))


def _end(family: Family) -> float:
    """The value of delta, furthest from a family's beginning, at which it is stable."""

    def is_stable(steps: float) -> bool:
        """Whether the family has a stable state so many steps from its beginning."""
        epsilon = 0.5 / family.delta(steps)
        return any(exponent(state, epsilon) < 0 for state in _continued(family, steps))

    backwards = range(len(_branch(family)), 0, -1)
    last: float = next(steps for steps in backwards if is_stable(steps))
    for halving in range(1, _HALVINGS + 1):
        further = last + 0.5**halving
        if is_stable(further):
            last = further
    return round(family.delta(last), 3)


def family_ends(primaries: int) -> tuple[float, float]:
    """The least and the greatest 1 / (2 epsilon) at which so many primaries can be stable.

    Below the value `primaries` they stand alone, and above it there is a minor cluster in each
    region that they leave free. These are the ends of the two symmetric families, to 0.001.
    A family need not be stable all the way to its end.
    """
    primaries = count(1, 10)("primaries", primaries)
    least = _LEAST_DELTA if primaries == 1 else _end(Family(primaries, minors=False))
    greatest = _end(Family(primaries, minors=True))
    return least, greatest
