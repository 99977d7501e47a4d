"""The compiled loop of an old population: it draws only the encounters that involve a stray.

The candidates are the pairs of two strays, and each stray with each place, up to their capacity, in
the cores that its zone reaches. An encounter is drawn with the chance that a uniform pair is a
candidate; the others change nothing and only pass on the clock. So does a place that is empty.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import uint64

from ..agents.clock import HALT, Compromise, Goal, Law, run_clock
from ..agents.encounters import Loop, shift
from ..agents.stream import Stream, Words, exponential, next_bits, pair
from ..influence import Function
from ..support.arrays import Floats, Integers
from ..support.compiling import helper
from ..support.intrinsics import borrowed, wide_product
from .cores import Cores
from .zones import Zones, zone_of

_BUSIEST = 0.25  # share of the pairs that may be candidates
_SERIES_HOLDS = 0.004  # up to this chance, five terms give -log(1 - chance) to 2e-13 of itself


class Divided(NamedTuple):
    """This kernel's state."""

    pool: Floats  # the strays, zone by zone
    zones: Zones
    cores: Cores
    radius: float  # within which a stray joins a core
    due: Integers  # its one item is the draws until the population must be divided anew


@helper
def _add(x: float, pool: Floats, zones: Zones) -> bool:
    """Put a stray in its zone, and return whether that zone is now full."""
    zone = zones[zone_of(x, zones, x * (zones.size - 1))]
    pool[zone.start + zone.strays] = x
    zone.strays += 1
    return zone.strays >= zone.room


@helper
def _take(member: np.int64, pool: Floats, zones: Zones, cores: Cores) -> float:
    """Remove an agent and return its opinion. Strays are numbered first, then cores' members."""
    for zone in zones:
        if member < zone.strays:
            x = pool[zone.start + member]
            zone.strays -= 1
            pool[zone.start + member] = pool[zone.start + zone.strays]  # the last fills the gap
            return x
        member -= zone.strays
    k = 0
    while member >= cores[k].members:
        member -= cores[k].members
        k += 1
    cores[k].members -= 1
    return cores[k].position


@helper
def _hazard(chance: float) -> float:
    """-log(1 - chance), by its series where that is as exact and quicker."""
    if chance > _SERIES_HOLDS:
        return -math.log1p(-chance)
    square = chance * chance
    return chance + square * (1 / 2 + chance * (1 / 3) + square * (1 / 4 + chance * (1 / 5)))


@helper
def _pairs_with_cores(zones: Zones) -> int:
    """The number of candidates that are a stray and a place in a core."""
    pairs = 0
    for zone in zones:
        pairs += zone.strays * zone.capacity
    return pairs


@helper
def _zone_of_candidate(candidate: np.int64, zones: Zones) -> np.uint64:
    """The zone of a candidate with a core. Those are numbered zone by zone."""
    passed = below = 0
    for k in range(uint64(zones.size - 1)):  # no early exit, which would be mispredicted
        below += zones[k].strays * zones[k].capacity
        passed += candidate >= below
    return uint64(passed)


@helper
def _draw(
    state: Divided,
    size: int,
    count: int,
    draws: int,
    stream: Stream,
    rule: Compromise,
    slope: float | None,
    function: Function | None,
) -> tuple[int, int, bool, Stream]:
    """Let up to `count` encounters pass, of which up to `draws` are drawn, while the zones hold.

    With q the share of all pairs that are candidates, the encounters before the next candidate are
    geometric in number: an exponential wait over -log(1 - q), rounded down. Each turn of the loop
    skips those, picks one candidate, and lets the two meet. It is one function, and adds flags
    where it could branch, so that its counts stay in registers and nothing is mispredicted.

    Returns how many passed, how many were drawn, whether the zones have ceased to hold, and the
    stream.
    """
    pool, zones, cores, radius, _ = borrowed(state)
    per_pair = 2 / (size * (size - 1.0))
    with_cores = _pairs_with_cores(zones)
    strays = 0
    for zone in zones:
        strays += zone.strays
    passed = 0
    for drawn in range(draws):
        # Skip to the next encounter of a candidate.
        candidates = with_cores + (strays * (strays - 1) >> 1)
        if candidates * per_pair > _BUSIEST:
            return passed, drawn, True, stream
        if candidates == 0 or passed == count:
            return count, drawn, False, stream
        waited, stream = exponential(stream)
        skipped = waited / _hazard(candidates * per_pair)
        if skipped >= count - passed:
            return count, drawn, False, stream
        passed += 1 + int(skipped)
        bits, stream = next_bits(stream)
        candidate = np.int64(wide_product(bits, uint64(candidates))[0])

        # Either two strays meet. The later is taken out first, so that the other keeps its number.
        if candidate >= with_cores:
            i, j, stream = pair(stream, strays)
            x = _take(np.int64(max(i, j)), pool, zones, cores)
            y = _take(np.int64(min(i, j)), pool, zones, cores)
            step = shift(y - x, rule, slope, function)
            if _add(x + step, pool, zones) | _add(y - step, pool, zones):
                return passed, drawn + 1, True, stream
            with_cores = _pairs_with_cores(zones)
            continue

        # Or a stray meets a place in one of its zone's cores, which may be empty.
        zone = zones[_zone_of_candidate(candidate, zones)]
        bits, stream = next_bits(stream)
        stray, rest = wide_product(bits, uint64(zone.strays))
        member = np.int64(wide_product(rest, uint64(zone.capacity))[0])
        in_second = member >= zone.first
        core = cores[uint64(zone.core + in_second)]
        if member - zone.first * in_second >= core.members:
            continue
        place = uint64(zone.start) + stray
        x = pool[place]
        centre = core.position
        step = shift(x - centre, rule, slope, function)

        # Both are taken out.
        zone.strays -= 1
        pool[place] = pool[uint64(zone.start + zone.strays)]
        strays -= 1
        with_cores -= zone.capacity
        members = core.members - 1

        # Each then joins the core, or is a stray in its zone. It is written there in either case.
        pull = 0.0
        outdated = False
        for y, offset in ((x - step, x - centre - step), (centre + step, step)):
            is_stray = abs(offset) > radius
            zone = zones[zone_of(y, zones, core.zone)]
            pool[uint64(zone.start + zone.strays)] = y
            zone.strays += is_stray
            strays += is_stray
            with_cores += is_stray * zone.capacity
            members += 1 - is_stray
            pull += (1 - is_stray) * offset
            outdated |= zone.strays >= zone.room
        core.members = members
        core.position = centre + pull * (1 / max(members, 1))
        if outdated | (members > core.capacity) | (abs(core.position - core.anchor) > core.slack):
            return passed, drawn + 1, True, stream
    return passed, draws, False, stream


@helper
def _encounters(
    state: Divided, law: Law, size: int, count: int, budget: int, stream: Stream
) -> tuple[int, int, Stream]:
    """Hold encounters for `run_clock`, and count the draws towards the next division.

    The budget runs out only between two draws, so where a run pauses has no effect on it.
    """
    draws = min(budget, state.due[0])
    rule = law.compromise
    if rule.slope != 0:
        outcome = _draw(state, size, count, draws, stream, rule, rule.slope, None)
    else:
        outcome = _draw(state, size, count, draws, stream, rule, None, law.function)
    passed, drawn, outdated, stream = outcome
    state.due[0] -= drawn
    work = drawn + 1 + _halt_if(outdated or state.due[0] == 0, state)
    return passed, work, stream


@helper
def _halt_if(outdated: bool, state: Divided) -> int:
    """Make a new division due at once, if the zones are outdated.

    Returns the work to report to `run_clock`. That is HALT if they are, which uses up any budget
    and so stops the kernel, and otherwise 0.
    """
    if outdated:
        state.due[0] = 0
        return HALT
    return 0


@helper
def _redraw(state: Divided, member: np.uint64, opinion: float) -> int:
    """Apply the noise: an agent leaves its core or its zone, and is a stray at the new opinion."""
    _take(np.int64(member), state.pool, state.zones, state.cores)
    is_full = _add(opinion, state.pool, state.zones)
    return _halt_if(is_full, state)


@helper
def _admit(
    state: Divided, place: int, opinion: float, iteration: int, stream: Stream
) -> tuple[int, Stream]:
    """Add a newcomer, as a stray."""
    is_full = _add(opinion, state.pool, state.zones)
    return _halt_if(is_full, state), stream


@Loop
def advance(state: Divided, law: Law, words: Words, clock: Integers, goal: Goal) -> None:
    """Run a divided population to its goal, or until it must be divided anew."""
    run_clock(_encounters, _redraw, _admit, borrowed(state), borrowed(law), words, clock, goal)
