"""Cores and strays: how an old population is divided.

A core is a settled cluster, held as a count and a mean. Every other agent is a stray. No core is
within reach of another, so cores never meet, and a stray can reach two of them at most.
"""

import math
from typing import Any

import numpy as np
from numba import njit, uint64

from ..support.arrays import Floats
from ..support.compiling import kernel

Cores = Any  # an array of CORE, from left to right, whose fields compiled code reads as attributes
_FIELDS = [
    ("position", "f8"),  # the members' mean
    ("members", "i8"),
    # The zones hold while it stays within `slack` of `anchor`, with up to `capacity` members.
    ("anchor", "f8"),
    ("slack", "f8"),
    ("capacity", "i8"),
    ("zone", "i8"),  # in which it lies
]
CORE = np.dtype((np.record, _FIELDS), align=True)
FEWEST = 16  # members that make a core; it is given up below half of that
FAR = 2.0  # further than any two opinions are apart, and higher than any opinion
_MOST_CELLS = 4096  # in which to look for clusters
_WIDEST_SEARCH = 1 / 8  # the largest radius within which a new core is sought, over epsilon
_APART = 1 + 1e-9  # the least distance between cores over epsilon, with a margin for rounding
_HEADROOM = 32  # a core may grow by one part in this before the population is divided anew


@kernel(error_model="numpy")
def divide(strays: Floats, cores: Cores, epsilon: float, radius: float) -> tuple[Floats, Cores]:
    """Divide a population anew, and return its strays and its cores.

    New cores are found among the strays, and every core takes in the strays within `radius`. The
    members of a core that is too small, or within reach of a larger one, become strays.
    """
    found = _find_cores(strays, epsilon, min(radius, _WIDEST_SEARCH * epsilon))
    cores, dropped = _separate(cores, found, epsilon)
    if cores.size:
        strays = _absorb(strays, cores, radius)
    cores, moved = _separate(cores, cores[:0], epsilon)  # what they took in has shifted them
    _set_limits(cores, epsilon)
    for lost in (dropped, moved):
        if lost.size:
            strays = dissolve(strays, lost)
    return strays, cores


@njit(error_model="numpy")
def _find_cores(strays: Floats, epsilon: float, radius: float) -> Cores:
    """Make an empty core wherever most strays of a neighbourhood lie within `radius` of one.

    Boyer and Moore's majority vote finds that one, the leader, in each cell of width ε / 2, without
    sorting. A neighbourhood is three cells. The size of the majority is left in `capacity`.
    """
    cells = int(min(2 / epsilon + 1, _MOST_CELLS))
    padded = cells + 3  # with a cell for the opinion 1, and an empty one at each end
    leader = np.full(padded, -1.0)
    lead = np.zeros(padded, np.int64)
    for x in strays:
        cell = uint64(x * cells + 1)
        leader[cell] = leader[cell] if lead[cell] else x
        lead[cell] += 1 if abs(x - leader[cell]) <= radius else -1

    close = np.zeros(padded, np.int64)  # the strays within `radius` of each leader
    around = np.zeros(padded, np.int64)  # those in its neighbourhood
    for x in strays:
        for k in range(3):
            cell = uint64(x * cells + k)
            close[cell] += abs(x - leader[cell]) <= radius
            around[cell] += 1

    found = np.zeros(padded, CORE)
    count = 0
    for cell in range(padded):
        if close[cell] >= FEWEST and 2 * close[cell] > around[cell]:
            found[count].position = leader[cell]
            found[count].capacity = close[cell]
            count += 1
    return found[:count]


@njit(error_model="numpy")
def _separate(old: Cores, new: Cores, epsilon: float) -> tuple[Cores, Cores]:
    """Merge two lists of cores, and return those that are kept and those that must be dissolved.

    A core is left out if it is too small, or within reach of a larger one. Here `capacity` stands
    for the size, since a new core has no members yet, and for that reason needs no dissolving.
    """
    kept = np.zeros(old.size + new.size, CORE)
    dropped = np.zeros(old.size, CORE)
    next_old = next_new = n_kept = n_dropped = 0
    for _ in range(kept.size):
        if next_new == new.size or (
            next_old < old.size and old[next_old].position < new[next_new].position
        ):
            core = old[next_old]
            core.capacity = core.members
            next_old += 1
        else:
            core = new[next_new]
            next_new += 1

        previous = kept[max(n_kept - 1, 0)]
        clashes = n_kept > 0 and core.position - previous.position < epsilon * _APART
        if core.capacity < FEWEST // 2 or (clashes and previous.capacity >= core.capacity):
            if core.members:
                dropped[n_dropped] = core
                n_dropped += 1
            continue
        if clashes:  # it takes the place of the previous one
            if previous.members:
                dropped[n_dropped] = previous
                n_dropped += 1
            n_kept -= 1
        kept[n_kept] = core
        n_kept += 1
    return kept[:n_kept], dropped[:n_dropped]


@njit(error_model="numpy")
def _absorb(strays: Floats, cores: Cores, radius: float) -> Floats:
    """Move into the cores the strays that are within `radius`, and return the others."""
    others = np.empty(strays.size)
    count = 0
    pull = np.zeros(cores.size)  # the summed offsets of each core's new members
    for x in strays:
        k, last = 0, cores.size
        while k < last:  # bisect for the first core that does not end below x
            middle = (k + last) // 2
            if x > cores[middle].position + radius:
                k = middle + 1
            else:
                last = middle
        if k < cores.size and x >= cores[k].position - radius:
            pull[k] += x - cores[k].position
            cores[k].members += 1
        else:
            others[count] = x
            count += 1
    for k, core in enumerate(cores):
        core.position += pull[k] / max(core.members, 1)
    return others[:count]


@njit(error_model="numpy")
def _set_limits(cores: Cores, epsilon: float) -> None:
    """Set how far each core may move and grow before the population must be divided anew.

    It may use up a quarter of the margin by which a neighbour is out of its reach. A large core
    gets less, since it hardly moves, and any slack makes for draws that come to nothing.
    """
    for k, core in enumerate(cores):
        left = core.position - cores[k - 1].position - epsilon if k else FAR
        right = cores[k + 1].position - core.position - epsilon if k + 1 < cores.size else FAR
        core.anchor = core.position
        core.slack = min(left, right, epsilon / math.sqrt(core.members + 1)) / 4
        core.capacity = core.members + core.members // _HEADROOM + 2 * FEWEST


@kernel()
def dissolve(strays: Floats, cores: Cores) -> Floats:
    """The opinions of the strays, followed by that of every member of these cores."""
    everybody = strays.size
    for core in cores:
        everybody += core.members
    opinions = np.empty(everybody)
    for k in range(strays.size):  # an array assigned to a slice would be slow to compile
        opinions[k] = strays[k]
    start = strays.size
    for core in cores:
        opinions[start : start + core.members] = core.position
        start += core.members
    return opinions
