"""A theory of old populations, for standard influence at mu = 1/2.

Clusters are points, and newcomers so rare that each is absorbed before the next arrives. An
agent astray at x meets a cluster c within reach, with odds in proportion to its share; c loses
a member, and two agents are astray at (x + c) / 2. The `long_run` chapter derives the rest.
"""

import numpy as np
from numpy.typing import ArrayLike

from .parameters import Floats, Integers
from .results import centres

_POINTS = 4000
_GENERATIONS = 400


def _cascade(positions: Floats, shares: Floats, epsilon: float) -> tuple[Floats, Integers]:
    """For a stray at each point: its chance to meet each cluster, and where the pair lands."""
    x = centres(_POINTS)[:, None]
    odds = shares * (np.abs(x - positions) < epsilon)
    total = odds.sum(axis=1, keepdims=True)
    chance = np.divide(odds, total, out=np.zeros_like(odds), where=total > 0)
    return chance, ((x + positions) / 2 * _POINTS).astype(np.int64)


def _generation(strays: Floats, chance: Floats, landing: Integers) -> tuple[Floats, Floats]:
    """The next generation of the strays that two clusters can reach, and whom they met."""
    met = (strays * (np.count_nonzero(chance, axis=1) > 1))[:, None] * chance
    born = np.bincount(landing.ravel(), 2 * met.ravel(), _POINTS).astype(np.float64)
    return born, met.sum(axis=0)


def multiplication(positions: ArrayLike, shares: ArrayLike, epsilon: float) -> float:
    """The factor by which strays multiply per generation. Above 1 a cascade never dies out."""
    chance, landing = _cascade(np.asarray(positions), np.asarray(shares), epsilon)
    strays, factors = np.full(_POINTS, 1 / _POINTS), []
    for _ in range(_GENERATIONS):
        strays, _ = _generation(strays, chance, landing)
        if not strays.any():
            return 0.0
        factors.append(strays.sum())
        strays /= factors[-1]
    return float(np.exp(np.log(factors[_GENERATIONS // 2 :]).mean()))


def intake(positions: Floats, shares: Floats, epsilon: float) -> tuple[Floats, Floats]:
    """What one uniform newcomer adds to each cluster, on average: members, and summed opinion.

    Raises:
        ValueError: Where the theory does not hold: clusters within reach of each other,
            opinions beyond the reach of all, or cascades that do not die out.
    """
    chance, landing = _cascade(positions, shares, epsilon)
    if (np.diff(positions) < epsilon).any() or not chance.any(axis=1).all():
        raise ValueError(
            f"positions must be {epsilon:g} apart and reach all of [0, 1]; got {positions}"
        )
    captor = chance * (np.count_nonzero(chance, axis=1) == 1)[:, None]
    strays, passed, taken = np.full(_POINTS, 1 / _POINTS), np.zeros(_POINTS), np.zeros_like(shares)
    for _ in range(_GENERATIONS):
        passed += strays
        strays, met = _generation(strays, chance, landing)
        taken += met
        if strays.sum() < 1e-9:
            return passed @ captor - taken, (passed * centres(_POINTS)) @ captor - taken * positions
    raise ValueError(f"shares must be unequal enough for cascades to die out; got {shares}")


def evolve(
    positions: ArrayLike, shares: ArrayLike, epsilon: float, growth: ArrayLike
) -> tuple[Floats, Floats]:
    """Positions and shares once the population has grown by each of the rising factors `growth`.

    Raises:
        ValueError: As `intake` does.
    """
    mass = np.array(shares, float) / np.sum(np.asarray(shares))
    moment, now, states = mass * np.asarray(positions), 0.0, []
    for target in np.log(np.asarray(growth, float)):
        steps = int(np.ceil((target - now) / 0.02))
        for _ in range(steps):  # Euler steps in the logarithm of the population's size
            members, opinion = intake(moment / mass, mass, epsilon)
            step = (target - now) / steps
            mass, moment = mass + step * (members - mass), moment + step * (opinion - moment)
        now = target
        states.append((moment / mass, mass))
    path = np.array(states)
    return path[:, 0], path[:, 1]
