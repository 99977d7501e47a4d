"""One statistical comparison of a kernel with its plain reference, for every kernel."""

import random
import re

import numpy as np
from scipy import stats

import bclib

RUNS = 1500


def label(value):
    """A test's id for a value, without the addresses that would differ between workers."""
    return re.sub(r" at 0x\w+", "", str(value))


def summary(x):
    return np.round([len(x), x.mean(), x.var(), x.min(), x[0], x[-1], abs(x[0] - x[1])], 12)


def agreement(plain, summary=summary, runs=RUNS, see=lambda state: state.opinions, **p):
    """The smallest p-value among two-sample tests of each number in a summary of opinions.

    `plain(rng)` gives the reference's final opinions, and `p` the library's parameters.
    If the summary needs more than opinions, `plain` gives it, and `see` takes it from a state.
    """
    rng = random.Random(1)
    theirs = np.array([summary(plain(rng)) for _ in range(runs)])
    measure = {"summary": lambda state: summary(see(state))}
    ours = bclib.sweep_agents(**p, seed=1, replicas=runs, measure=measure, points=5, workers=1)
    return stats.ks_2samp(theirs, ours.summary.values, method="asymp").pvalue.min()
