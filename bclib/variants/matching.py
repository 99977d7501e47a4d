"""Which founder stands at which node of a given graph, and how many founders that makes."""

import functools
from dataclasses import replace

import numpy as np
import pandas as pd

from ..agents.founders import Founders
from ..support.arrays import Floats
from ..support.parameters import refusal
from ..support.pitfalls import warn
from .graphs import AS_NAMES, Graph

_BARE = "pass initial.reset_index(drop=True), or a list"
_BY_ORDER = f"its rows go to the nodes in order. If that is meant, {_BARE}"
_MOST_SHOWN = 5  # names in a message


@functools.lru_cache(8)  # a sweep asks for each of its cells
def matched(graph: Graph, founders: Founders) -> tuple[Graph, Founders]:
    """The graph, and the founders in the order of its nodes.

    They are matched by name where both have names, and otherwise keep their order. A graph whose
    numbers turn out to be the founders' names comes back renumbered.
    """
    if founders.names is None:
        return graph, founders
    people = founders.names.tolist()
    if graph.names is None:
        return _matched_to_numbers(graph, founders, people)
    nodes = graph.names.tolist()
    if len(people) == len(nodes) and _are_numbers(people) and not any(map(str.isdecimal, nodes)):
        warn(f"initial's labels are numbers and the graph's are not, so {_BY_ORDER}")
        return graph, replace(founders, names=graph.names)
    return graph, founders.in_order(_places(nodes, people))


def _matched_to_numbers(
    graph: Graph, founders: Founders, people: list[str]
) -> tuple[Graph, Founders]:
    """`matched` for a graph that has only numbers.

    Those are taken for names if each is the name of one founder, or if there are too few founders
    for the numbers to count them.
    """
    used = graph.linked if graph.agents is None else np.arange(graph.agents)
    distinct = set(people)
    are_names = set(used.astype(str)) <= distinct and len(distinct) == len(people)
    can_count = len(people) >= graph.least
    if can_count and not are_names:
        if _are_numbers(people):
            warn(f"initial's labels are not the graph's numbers, so {_BY_ORDER}")
        return graph, founders

    counted = [str(number) for number in range(len(people))]
    if can_count and distinct == set(counted):  # the names are 0, 1, 2, ... in some order
        if people != counted:
            warn(f"initial's labels are taken for the graph's numbers. To go by order, {_BARE}")
        return graph, founders.in_order(_places(counted, people))
    nodes = used.astype(str)
    renumbered = Graph(np.searchsorted(used, graph.edges), used.size, nodes)
    return renumbered, founders.in_order(_places(nodes.tolist(), people))


def _places(nodes: list[str], people: list[str]) -> np.ndarray:
    """The place of each node among the people. The two must have the same names, once each."""
    for side, names in (("initial", pd.Index(people)), ("graph", pd.Index(nodes))):
        if names.has_duplicates:
            raise refusal(side, names[names.duplicated()][0], "without repeated names")
    places = pd.Index(people).get_indexer(nodes)
    unknown = [node for node, place in zip(nodes, places, strict=True) if place < 0]
    unlinked = sorted(set(people) - set(nodes))
    if not unknown and not unlinked:
        return places

    sides = [("only the graph has", unknown), ("only initial has", unlinked)]
    told = "; ".join(f"{side} {_some(names)}" for side, names in sides if names)
    message = f"initial and graph must have the same names: {told}"
    if not unknown:
        message += (
            ". For people without links, give a networkx graph that has their nodes. If their link "
            "is the first row of a file, read that with header=None"
        )
    raise ValueError(message)


def _are_numbers(names: list[str]) -> bool:
    """Whether every name is a whole number."""
    return all(map(str.isdecimal, names))


def _some(names: list[str]) -> str:
    """The first few names, and how many more there are."""
    shown = ", ".join(map(repr, names[:_MOST_SHOWN]))
    if len(names) > _MOST_SHOWN:
        return f"{shown} and {len(names) - _MOST_SHOWN:,} more"
    return shown


def count_founders(graph: Graph, n0: int | None, initial: Floats | None) -> int | None:
    """The model's `n0`, given that of the call. A number that does not fit the graph is refused.

    Unless `n0` vouches for them, numbered links that leave agents out are warned of: they may be
    names, or count from 1.
    """
    given = n0 if initial is None else initial.size
    if given is None:
        if graph.agents is None and graph.linked.size < graph.least:
            _warn_of_counting(graph, graph.least)
        return graph.agents or graph.least or None

    if given < graph.least or graph.agents not in (None, given):
        size = str(graph.agents or f"at least {graph.least}")
        if initial is None:
            error = refusal("n0", given, f"left out, or {size} to match `graph`")
        else:
            error = refusal("initial", given, f"left out, or {size} opinions to match `graph`")
        if graph.agents is None:
            raise ValueError(f"{error}. The graph's numbers count agents from 0. {AS_NAMES}")
        raise error
    if n0 is None and graph.agents is None and graph.linked.size and 0 not in graph.linked:
        _warn_of_counting(graph, given)
    return n0


def _warn_of_counting(graph: Graph, agents: int) -> None:
    """Warn that the graph's numbers are read as counting so many agents from 0."""
    warn(
        f"the graph's numbers count agents from 0, so there are {agents:,} agents, "
        f"{agents - graph.linked.size:,} of them without a link. If they count from 1, subtract 1. "
        f"{AS_NAMES}. If they are right, pass n0={agents}"
    )
