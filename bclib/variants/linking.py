"""A run on a network: its links as they grow, and the kernel that meets along them."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from numba import uint64

from ..agents import AgentModel, Population
from ..agents.clock import Goal, Law, run_clock
from ..agents.encounters import Agents, Loop, enrol, meet
from ..agents.population import BUDGET, Checkpoint
from ..agents.stream import Stream, Words, load, next_bits, store
from ..dynamics import Pause, Snapshot, no_pause
from ..support.arrays import Floats, Integers
from ..support.compiling import helper, kernel
from ..support.intrinsics import borrowed, wide_product
from .links import DEGREE, LINKS, START, Adjacency, Attachment, adjacency_of, attach
from .tree import Tree, attach_by_tree, empty_tree, set_weight

_FIRST_PAIR = 2  # without a graph, the network starts as one link between the first two founders


def most_links(given: int, linked: int, agents: int, each: int) -> int:
    """The most links among so many agents, of whom the first `linked` came with `given` links."""
    return given + (agents - linked) * min(each, agents)


@kernel(error_model="numpy")
def _join(
    opinions: Floats,
    new: int,
    words: Words,
    tree: Tree | None,
    adjacency: Adjacency,
    attachment: Attachment,
) -> int:
    """Let founders join, from `new` on, for a few milliseconds. Returns the next."""
    budget = BUDGET
    stream = load(words)
    if tree is not None and new == _FIRST_PAIR:
        for agent in range(new):
            set_weight(tree.nodes, tree.leaf[agent], opinions[agent], 1.0, attachment)
    while new < opinions.size and budget > 0:
        if tree is None:
            work, stream = attach(adjacency, opinions, new, stream, attachment)
        else:
            work, stream = attach_by_tree(tree, adjacency, opinions, new, stream, attachment)
        new += 1
        budget -= work
    store(words, stream)
    return new


class Links:
    """The links of one run. Without `edges`, the founders have yet to `join`.

    Attributes:
        adjacency: The network, for compiled code.
        joined: How many founders are in it.
        given: How many links came from a graph, and how many agents with them.
    """

    def __init__(
        self, edges: Integers | None, n0: int, room: int, attachment: Attachment, by_tree: bool
    ) -> None:
        self.n0 = n0
        self.attachment = attachment
        self.by_tree = by_tree
        if edges is None:
            self.given = 0, 0
            # From one link, those who must link to everybody complete the first `links + 1`.
            edges = np.array([[1, 0]])
            self.joined = _FIRST_PAIR
        else:
            self.given = len(edges), n0
            self.joined = n0
        self.isolated = np.flatnonzero(np.bincount(edges.ravel(), minlength=self.joined) == 0)
        self.hold(edges, room)

    @property
    def edges(self) -> Integers:
        """A row for each link so far."""
        return self.adjacency.edge[: self.adjacency.counts[LINKS]]

    def hold(self, edges: Integers, room: int) -> None:
        """Take these for its links, with room for so many agents."""
        links = most_links(*self.given, room, self.attachment.links)
        self.adjacency = adjacency_of(edges, self.isolated, room, links)

    def join(self, opinions: Floats, words: Words, pause: Pause) -> None:
        """Link the founders, whose opinions come first, unless that has been done."""
        if self.joined < self.n0:
            founders = np.ascontiguousarray(opinions[: self.n0])
            tree = empty_tree(founders) if self.by_tree else None
            while self.joined < self.n0:
                pause()
                self.joined = _join(
                    founders, self.joined, words, tree, self.adjacency, self.attachment
                )

    def resume(self, run: xr.Dataset, room: int) -> None:
        """Take the links of a run, with room for so many agents."""
        self.joined = self.n0
        self.hold(run["edge"].transpose("link", "end").values, room)


class _Linked(NamedTuple):
    """This kernel's state."""

    agents: Agents
    adjacency: Adjacency
    attachment: Attachment


@helper
def _encounters(
    state: _Linked, law: Law, size: int, count: int, budget: int, stream: Stream
) -> tuple[int, int, Stream]:
    """Hold encounters of a uniform agent and a uniform neighbour, both from one random draw."""
    opinions = state.agents.opinion
    lists = state.adjacency.lists
    rule = law.compromise
    count = min(count, budget)
    for _ in range(count):
        bits, stream = next_bits(stream)
        i, rest = wide_product(bits, uint64(size))
        if lists[i, DEGREE]:
            k, _ = wide_product(rest, uint64(lists[i, DEGREE]))
            j = state.adjacency.neighbours[uint64(lists[i, START]) + k]
            meet(opinions, i, j, rule, rule.slope, law.function)
    return count, count, stream


@helper
def _redraw(state: _Linked, agent: np.uint64, opinion: float) -> int:
    """Apply the noise, which leaves the links as they are."""
    state.agents.opinion[agent] = opinion
    return 0


@helper
def _admit(
    state: _Linked, place: int, opinion: float, iteration: int, stream: Stream
) -> tuple[int, Stream]:
    """Add a newcomer, and link it to earlier agents."""
    enrol(state.agents, place, opinion, iteration)
    return attach(state.adjacency, state.agents.opinion, place, stream, state.attachment)


@Loop
def _advance(state: _Linked, law: Law, words: Words, clock: Integers, goal: Goal) -> None:
    """Run a population on a network to its goal."""
    run_clock(_encounters, _redraw, _admit, borrowed(state), borrowed(law), words, clock, goal)


class LinkedPopulation(Population):
    """A run on a network."""

    def __init__(self, model: AgentModel, replica: int, links: Links) -> None:
        super().__init__(model, replica)
        self.links = links

    def advance(self, until: int, pause: Pause = no_pause) -> None:
        """Run on, once the founders are linked. That is done here so that it can be paused."""
        self.links.join(self.opinions, self.words, pause)
        super().advance(until, pause)

    def step(self, until: int) -> None:
        """Go a few milliseconds of the way to the end of iteration `until`."""
        goal = self.goal(until)
        state = _Linked(self.agents(), self.links.adjacency, self.links.attachment)
        _advance(state, self.law, self.words, self.clock, goal)

    def make_room(self, room: int) -> None:
        """Enlarge the arrays, and the lists of neighbours."""
        super().make_room(room)
        self.links.hold(self.links.edges, room)

    def state(self) -> Snapshot:
        """The agents, with their links as `edge`."""
        return super().state().adding(edge=self.links.edges)

    def resume(self, run: xr.Dataset, checkpoint: Checkpoint) -> None:
        """Take up a run's last state, with its links."""
        super().resume(run, checkpoint)
        self.links.resume(run, self.opinions.size)
