"""Results that no model made, with whatever clusters a test wants."""

import numpy as np
import xarray as xr

from bclib.clusters import KINDS, kinds

DELTA = np.linspace(1, 4, 13)
WEIGHTS = {"P": 1.0, "i": 0.4, "s": 0.05}


def state(pattern, epsilon=0.2, secondary=0.05, moved=0.0):
    """Clusters such as "sPsPs", one epsilon apart and centred on 1/2 + `moved`."""
    rank = np.arange(len(pattern)) - (len(pattern) - 1) / 2
    weight = np.array([(WEIGHTS | {"s": secondary})[letter] for letter in pattern])
    counts = {f"n_{kind}": (kinds(weight) == k).sum() for k, kind in enumerate(KINDS)}
    padded = {
        name: ("cluster", np.pad(values, (0, 9 - len(pattern)), constant_values=np.nan))
        for name, values in [
            ("position", 0.5 + moved + epsilon * rank),
            ("effective_weight", weight),
        ]
    }
    return xr.Dataset(padded | counts, {"epsilon": epsilon})


def runs(mixture, epsilon=0.2, **looks):
    """An ensemble with so many runs of each pattern; a single pattern gives 200."""
    mixture = {mixture: 200} if isinstance(mixture, str) else mixture
    states = xr.concat([state(pattern, epsilon, **looks) for pattern in mixture], "replica")
    return states.isel(replica=np.repeat(range(len(mixture)), list(mixture.values())))


def along(dim, parts):
    return xr.concat(list(parts.values()), dim).assign_coords({dim: list(parts)})


def by_case(growing, fixed):
    return along("case", {"growing": growing, "fixed": fixed})


def diagram(make, usual, changes=(), **looks):
    """`make` of a pattern at each delta: `usual`, which may be a function, but for `changes`."""
    patterns = {d: usual(d) if callable(usual) else usual for d in DELTA} | dict(changes)
    return along("delta", {d: make(p, 0.5 / d, **looks) for d, p in patterns.items()})


def steps(*starts):
    """The pattern at each delta, if a primary is added after each of `starts`."""
    return lambda delta: "P" * (1 + sum(delta > start for start in starts))


def table(value, **coords):
    """A constant along some dimensions."""
    shape = [len(labels) for labels in coords.values()]
    return xr.DataArray(np.full(shape, float(value)), {n: list(c) for n, c in coords.items()})
