"""The theory of old populations, written as it is defined, with no thought for speed."""

import numpy as np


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
