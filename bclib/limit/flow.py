"""How one state of point clusters changes, as the logarithm of the population's size rises."""

import itertools
import math

import numpy as np
from numpy.typing import ArrayLike

from ..support import labels
from ..support.arrays import Floats
from ..support.parameters import CHECKS, refusal
from .cascade import ancestry, gains

NEGLIGIBLE_WIDTH = 1e-9  # a free region this narrow is only rounding


def checked_clusters(
    positions: ArrayLike, shares: ArrayLike, epsilon: float
) -> tuple[Floats, Floats, float]:
    """The three arguments, checked: arrays of one length, with the shares scaled to sum to 1."""
    places = CHECKS["source"]("positions", positions)
    weights = CHECKS["weights"]("shares", labels.matched("shares", shares, "positions", positions))
    if weights is None or weights.size != places.size:
        raise refusal("shares", shares, f"{places.size} in number, one for each position")
    return places, weights / weights.sum(), CHECKS["epsilon"]("epsilon", epsilon)


def require_apart(positions: Floats, shares: Floats, epsilon: float) -> None:
    """Refuse clusters that are empty, out of order, or within reach of each other."""
    if not shares.all():
        raise refusal("shares", shares.tolist(), "all above 0")
    if (np.diff(positions) <= epsilon).any():
        raise refusal("positions", positions.tolist(), f"rising, and more than {epsilon:g} apart")


def free_regions(positions: Floats, epsilon: float) -> tuple[Floats, Floats]:
    """The middle and the width of what no cluster reaches, before each and after the last.

    Where there is no such region, the width is 0 or less.
    """
    starts, ends = np.append(0, positions + epsilon), np.append(positions - epsilon, 1)
    return (starts + ends) / 2, ends - starts


def widest_free_region(positions: Floats, epsilon: float) -> float:
    """The width of the widest region that no cluster reaches; 0 or less if there is none."""
    _, widths = free_regions(positions, epsilon)
    return float(widths.max())


def with_weights(positions: Floats, shares: Floats) -> Floats:
    """The positions, effective weights and shares of point clusters, for `clusters.tabulate`.

    A point's peak is as high as its share, so its effective weight is share / Σ share².
    """
    squares = np.nansum(shares**2, axis=-1, keepdims=True)
    return np.array([positions, shares / np.where(squares > 0, squares, 1), shares])


def _offspring(reach: float, left: float) -> Floats:
    """The strays in cell i of a gap that one stray in cell j gives, on average.

    The gap is cut at the ancestors of the shared zone's ends, so that the parents of each cell
    fill whole cells. `cascade` explains the terms.
    """
    edges = np.union1d(ancestry(reach), [0, 0.5, 1])
    starts, ends = edges[:-1], edges[1:]
    in_shared_zone = (1 - reach <= starts) & (starts < reach)
    born = np.zeros((starts.size, starts.size))
    for cell, (start, end) in enumerate(zip(starts, ends, strict=True)):
        if start < 0.5:
            low, high = 2 * start, 2 * end
            chance = left
        else:
            low, high = 2 * start - 1, 2 * end - 1
            chance = 1 - left
        are_parents = in_shared_zone & (low <= starts) & (starts < high)
        born[cell, are_parents] = 2 * chance
    return born


def multiplication(positions: ArrayLike, shares: ArrayLike, epsilon: float) -> float:
    """The factor by which strays multiply per generation. From 1 up a cascade never dies out."""
    places, weights, epsilon = checked_clusters(positions, shares, epsilon)
    order = [k for k in np.argsort(places) if weights[k] > 0]
    factor = 0.0
    for a, b in itertools.pairwise(order):
        gap = places[b] - places[a]
        if gap <= epsilon:  # every stray between them meets one or the other, for ever
            return 2.0
        if gap < 2 * epsilon:
            born = _offspring(epsilon / gap, weights[a] / (weights[a] + weights[b]))
            factor = max(factor, np.abs(np.linalg.eigvals(born)).max())
    return float(factor)


def intake(positions: ArrayLike, shares: ArrayLike, epsilon: float) -> tuple[Floats, Floats]:
    """What one uniform newcomer adds to each cluster, on average: members, and summed opinion.

    Raises:
        ValueError: Where the theory does not hold: clusters within reach of each other,
            opinions beyond the reach of all, or cascades that do not die out.
    """
    places, weights, epsilon = checked_clusters(positions, shares, epsilon)
    require_apart(places, weights, epsilon)
    if widest_free_region(places, epsilon) > NEGLIGIBLE_WIDTH:
        raise refusal("positions", places.tolist(), f"such as reach all of [0, 1] at {epsilon=:g}")
    members, pull = gains(places, weights, epsilon)
    if not math.isfinite(members.sum()):
        raise refusal("shares", shares, "unequal enough for cascades to die out")
    return members, members * places + pull
