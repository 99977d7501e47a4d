"""Zones: how the strays are kept, so that encounters can be drawn among those within reach.

The ends of the cores' reaches cut [0, 1] into zones. All the strays of a zone may reach the same
cores: none, one or two. One array, the pool, holds the strays zone by zone, with room for more.
"""

from typing import Any

import numpy as np
from numba import njit, uint64

from ..support.arrays import Floats
from ..support.compiling import kernel
from .cores import FAR, Cores

Zones = Any  # an array of ZONE, from left to right, whose fields compiled code reads as attributes
_FIELDS = [
    ("low", "f8"),  # its opinions lie in [low, high)
    ("high", "f8"),
    ("start", "i8"),  # its strays are pool[start : start + strays]
    ("strays", "i8"),
    ("room", "i8"),  # for strays, with SPARE places beyond
    ("core", "i8"),  # the first core in reach
    ("capacity", "i8"),  # of the cores in reach
    ("first", "i8"),  # how much of that is the first core's
]
ZONE = np.dtype((np.record, _FIELDS), align=True)
SPARE = 4  # one encounter, with its noise and its newcomer, adds no more strays than this
_LEAST_ROOM = 256  # a zone has room for so many strays, and for twice those that it starts with


@njit
def zone_of(x: float, zones: Zones, guess: float) -> np.uint64:
    """The number of an opinion's zone, found by walking from a guess."""
    zone = uint64(guess)
    while x >= zones[zone].high:
        zone += uint64(1)
    while x < zones[zone].low:
        zone -= uint64(1)
    return zone


@njit(error_model="numpy")
def _cut(cores: Cores, epsilon: float) -> Zones:
    """Cut [0, 1] into empty zones, at each place where a core's reach begins or ends.

    A reach is widened by the core's slack, so that the zones hold while it moves.
    """
    zones = np.zeros(2 * cores.size + 1, ZONE)
    count = 0
    entered = passed = 0  # the cores whose reach has begun, and has ended, going from the left
    capacity = 0  # of the cores between those
    while count == 0 or zones[count - 1].high <= 1:
        begins = ends = FAR
        if entered < cores.size:
            begins = cores[entered].anchor - epsilon - cores[entered].slack
        if passed < entered:
            ends = cores[passed].anchor + epsilon + cores[passed].slack
        zone = zones[count]
        zone.low = zones[count - 1].high if count else -1.0
        zone.high = min(begins, ends)
        zone.core = passed
        zone.capacity = capacity
        zone.first = cores[passed].capacity if passed < entered else 0
        if zone.high > 0:  # or else it lies below every opinion, and the next takes its place
            count += 1
        if begins < ends:
            capacity += cores[entered].capacity
            entered += 1
        elif passed < entered:
            capacity -= cores[passed].capacity
            passed += 1
    return zones[:count]


@kernel(error_model="numpy")
def sort_into_zones(strays: Floats, cores: Cores, epsilon: float) -> tuple[Floats, Zones]:
    """Make the pool and the zones for these strays, and note in each core where it lies."""
    zones = _cut(cores, epsilon)
    last = zones.size - 1
    for core in cores:
        core.zone = zone_of(core.position, zones, core.position * last)

    for zone in zones:
        zone.room = _LEAST_ROOM
    for x in strays:
        zones[zone_of(x, zones, x * last)].room += 2
    length = 0
    for zone in zones:
        zone.start = length
        length += zone.room + SPARE

    pool = np.empty(length)
    for x in strays:
        zone = zones[zone_of(x, zones, x * last)]
        pool[zone.start + zone.strays] = x
        zone.strays += 1
    return pool, zones


@kernel()
def gather(pool: Floats, zones: Zones) -> Floats:
    """The strays of every zone, end to end."""
    strays = np.empty(pool.size)
    count = 0
    for zone in zones:
        for k in range(zone.strays):
            strays[count + k] = pool[zone.start + k]
        count += zone.strays
    return strays[:count]
