"""A growing network in compiled code: its lists of neighbours, and whom a newcomer links to."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit, uint64
from numpy.typing import NDArray

from ..agents.stream import Stream, next_bits, uniform
from ..support.arrays import Floats, Integers
from ..support.compiling import kernel
from ..support.intrinsics import wide_product

START, DEGREE = range(2)  # the columns of `Adjacency.lists`
LINKS, USED = range(2)  # the fields of `Adjacency.counts`
LATER, EARLIER = range(2)  # the columns of `Adjacency.edge`: a newcomer, and whom it linked to
FAR = 2.0  # further than any two opinions are apart
NEGLIGIBLE_POWER = 100  # exp(-power) counts as 0 from here on
_SHORTEST_LIST = 4  # the room for an agent's first neighbours
_PLACES_PER_LINK = 8  # for its two ends: an agent's lists, old and new, take under 4 per neighbour
_WORK_OF_A_TRY = 4  # in encounters
_LEAST_TRIES = 8  # before a scan; there is one more for each agent in _AGENTS_PER_TRY
_AGENTS_PER_TRY = 4  # that a scan looks at in the time of a try


class Attachment(NamedTuple):
    """How a newcomer chooses its links."""

    links: int
    homophily: float
    epsilon: float


class Adjacency(NamedTuple):
    """A network with room to grow. All that matters in it follows from the order of its links."""

    edge: Integers  # a row for each link
    lists: Integers  # a row for each agent: where its neighbours start, and how many they are
    neighbours: NDArray[np.uint32]  # a list that is full moves to the end, with twice the room
    counts: Integers  # the links so far, and the places of `neighbours` that are taken
    isolated: Integers  # the founders who began without a link
    chosen_by: NDArray[np.uint32]  # for each agent, the last newcomer to link to it


def adjacency_of(edges: Integers, isolated: Integers, agents: int, links: int) -> Adjacency:
    """The lists for these edges, with room for so many agents and links."""
    adjacency = Adjacency(
        edge=np.empty((links, 2), np.int64),
        lists=np.zeros((agents, 2), np.int64),
        neighbours=np.empty(_PLACES_PER_LINK * links, np.uint32),
        counts=np.zeros(2, np.int64),
        isolated=isolated,
        chosen_by=np.zeros(agents, np.uint32),
    )
    adjacency.edge[: len(edges)] = edges
    add_links(adjacency, len(edges))
    return adjacency


@kernel()
def add_links(adjacency: Adjacency, count: int) -> None:
    """Add the next `count` rows of `edge` to their agents' lists of neighbours."""
    edge, lists, neighbours, counts, _, _ = adjacency
    for link in range(counts[LINKS], counts[LINKS] + count):
        for end in range(2):
            agent = edge[link, end]
            start = lists[agent, START]
            degree = lists[agent, DEGREE]
            is_power_of_two = degree & (degree - 1) == 0
            if degree == 0 or (degree >= _SHORTEST_LIST and is_power_of_two):  # its list is full
                for k in range(degree):
                    neighbours[counts[USED] + k] = neighbours[start + k]
                start = lists[agent, START] = counts[USED]
                counts[USED] += max(2 * degree, _SHORTEST_LIST)
            neighbours[start + degree] = edge[link, 1 - end]
            lists[agent, DEGREE] = degree + 1
    counts[LINKS] += count


@njit(error_model="numpy")
def _by_scanning(
    adjacency: Adjacency, opinions: Floats, new: int, attachment: Attachment, u: float
) -> int:
    """Choose whom `new` links to by weighing everybody not yet chosen. `u` is a uniform draw.

    Distances are taken relative to the nearest agent's, so that the weights cannot all be 0.
    """
    _, homophily, epsilon = attachment
    chosen_by = adjacency.chosen_by
    nearest = FAR
    for agent in range(new):
        if chosen_by[agent] != new:
            nearest = min(nearest, abs(opinions[agent] - opinions[new]))
    total = 0.0
    running = np.empty(new)
    for agent in range(new):
        power = (abs(opinions[agent] - opinions[new]) - nearest) / epsilon * homophily
        if power < NEGLIGIBLE_POWER and chosen_by[agent] != new:
            total += max(adjacency.lists[agent, DEGREE], 1) * math.exp(-power)
        running[agent] = total
    return int(np.searchsorted(running, (1 - u) * total))


@kernel(error_model="numpy")
def attach(
    adjacency: Adjacency, opinions: Floats, new: int, stream: Stream, attachment: Attachment
) -> tuple[int, Stream]:
    """Link agent `new` to earlier ones. Returns the work that it took, in encounters.

    Each is chosen in proportion to max(degree, 1) * exp(-homophily * distance / epsilon), but not
    by weighing everybody. A random end of a link, or an isolated founder, has the first factor for
    its odds, and is accepted with the second for its chance. Should that keep failing, one scan of
    all agents draws from the same distribution.
    """
    edge, lists, _, counts, isolated, chosen_by = adjacency
    links, homophily, epsilon = attachment
    made = min(links, new)
    ends = 2 * counts[LINKS]
    work = 0
    for link in range(counts[LINKS], counts[LINKS] + made):
        for _ in range(_LEAST_TRIES + new // _AGENTS_PER_TRY):
            work += _WORK_OF_A_TRY
            bits, stream = next_bits(stream)
            drawn = np.int64(wide_product(bits, uint64(ends + isolated.size))[0])
            is_an_end = drawn < ends
            agent = edge[drawn >> 1, drawn & 1] if is_an_end else isolated[drawn - ends]
            if homophily > 0:
                u, stream = uniform(stream)
                power = abs(opinions[agent] - opinions[new]) / epsilon * homophily
                # The first test only saves time: exp(power) is at least 1 + power + power² / 2.
                if u * (1 + power * (1 + power / 2)) >= 1 or u >= math.exp(-power):
                    continue
            # A founder who is no longer isolated counts only by the ends of its links.
            if chosen_by[agent] != new and (is_an_end or lists[agent, DEGREE] == 0):
                break
        else:
            u, stream = uniform(stream)
            agent = _by_scanning(adjacency, opinions, new, attachment, u)
        edge[link, LATER] = new
        edge[link, EARLIER] = agent
        chosen_by[agent] = new
    add_links(adjacency, made)
    return work, stream
