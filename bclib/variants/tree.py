"""Linking founders under strong homophily, at a cost of log N a link.

Drawing by degree and rejecting by opinion would take about homophily / epsilon tries a link.
But the founders' opinions stand still while they join, so they can be the leaves of a binary
tree, in rising order. A node holds the lowest and the highest opinion of the members below it,
and their total weight as seen from each of those two, which therefore cannot underflow.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from ..agents.stream import Stream, uniform
from ..support.arrays import Floats, Integers
from .links import (
    DEGREE,
    EARLIER,
    FAR,
    LATER,
    LINKS,
    NEGLIGIBLE_POWER,
    Adjacency,
    Attachment,
    add_links,
)

STRONG = 50  # the homophily / epsilon beyond which the tree is quicker
BYTES = 150  # for each founder, at the most
LOWEST, HIGHEST, FROM_BELOW, FROM_ABOVE = range(4)  # the columns of `Tree.nodes`
_ROOT = 1
_WORK_OF_A_LINK = 300  # in encounters


class Tree(NamedTuple):
    """The founders by opinion, with the weights of those who have joined."""

    nodes: Floats  # node k has the children 2k and 2k + 1; without members it has no weight
    leaf: Integers  # of each founder
    founder: Integers  # at each leaf, from the first


def empty_tree(opinions: Floats) -> Tree:
    """The tree for these founders, before any has joined."""
    first_leaf = 1 << (opinions.size - 1).bit_length()  # the next power of two
    founder = np.argsort(opinions, kind="stable")
    leaf = np.empty_like(founder)
    leaf[founder] = first_leaf + np.arange(opinions.size)
    return Tree(np.zeros((2 * first_leaf, 4)), leaf, founder)


@njit(inline="always", error_model="numpy")
def _similarity(distance: float, attachment: Attachment) -> float:
    """The factor by which a weight falls over a distance: exp(-homophily * distance / epsilon)."""
    power = distance / attachment.epsilon * attachment.homophily
    return math.exp(-power) if power < NEGLIGIBLE_POWER else 0.0


@njit(error_model="numpy")
def set_weight(
    nodes: Floats, node: int, opinion: float, weight: float, attachment: Attachment
) -> None:
    """Set a leaf's weight, and bring the nodes above it up to date."""
    nodes[node, LOWEST] = nodes[node, HIGHEST] = opinion
    nodes[node, FROM_BELOW] = nodes[node, FROM_ABOVE] = weight
    while node > _ROOT:
        node //= 2
        left, right = 2 * node, 2 * node + 1
        # The children with the lowest and with the highest member: the same, if one is empty.
        low = left if nodes[left, FROM_BELOW] else right
        high = right if nodes[right, FROM_BELOW] else left
        nodes[node, LOWEST] = nodes[low, LOWEST]
        nodes[node, HIGHEST] = nodes[high, HIGHEST]
        from_below = nodes[low, FROM_BELOW]
        from_above = nodes[high, FROM_ABOVE]
        if low < high:
            up = nodes[high, LOWEST] - nodes[low, LOWEST]
            down = nodes[high, HIGHEST] - nodes[low, HIGHEST]
            from_below += nodes[high, FROM_BELOW] * _similarity(up, attachment)
            from_above += nodes[low, FROM_ABOVE] * _similarity(down, attachment)
        nodes[node, FROM_BELOW] = from_below
        nodes[node, FROM_ABOVE] = from_above


@njit(inline="always", error_model="numpy")
def _seen(nodes: Floats, node: int, opinion: float) -> tuple[float, float]:
    """The distance to a node that lies to one side of an opinion, and its weight from there."""
    if nodes[node, FROM_BELOW] == 0:
        return FAR, 0.0
    if nodes[node, LOWEST] >= opinion:
        return nodes[node, LOWEST] - opinion, nodes[node, FROM_BELOW]
    return opinion - nodes[node, HIGHEST], nodes[node, FROM_ABOVE]


@njit(error_model="numpy")
def _draw(
    nodes: Floats, own: int, opinion: float, stream: Stream, attachment: Attachment
) -> tuple[int, Stream]:
    """Draw the leaf of the agent to whom the founder at leaf `own` links.

    Every other leaf is below one sibling, `node ^ 1`, of a node on the way from `own` to the root.
    One of those siblings is drawn by its weight, and then one child after another down to a leaf.
    Distances are taken relative to the nearest, so that the weights cannot all be 0.
    """
    nearest = FAR
    node = own
    while node > _ROOT:
        distance, _ = _seen(nodes, node ^ 1, opinion)
        nearest = min(nearest, distance)
        node //= 2

    total = 0.0
    chosen = 0
    node = own
    while node > _ROOT:  # each sibling replaces the chosen one with its share of the total so far
        distance, weight = _seen(nodes, node ^ 1, opinion)
        weight *= _similarity(distance - nearest, attachment)
        if weight > 0:
            u, stream = uniform(stream)
            total += weight
            if u * total < weight:
                chosen = node ^ 1
        node //= 2

    while 2 * chosen < len(nodes):
        to_left, left = _seen(nodes, 2 * chosen, opinion)
        to_right, right = _seen(nodes, 2 * chosen + 1, opinion)
        left *= _similarity(max(to_left - to_right, 0), attachment)
        right *= _similarity(max(to_right - to_left, 0), attachment)
        u, stream = uniform(stream)
        chosen = 2 * chosen if u * (left + right) < left else 2 * chosen + 1
    return chosen, stream


@njit(error_model="numpy")
def attach_by_tree(
    tree: Tree,
    adjacency: Adjacency,
    opinions: Floats,
    new: int,
    stream: Stream,
    attachment: Attachment,
) -> tuple[int, Stream]:
    """Do what `links.attach` does, for a founder. All the earlier ones must be in the tree."""
    nodes, leaf, founder = tree
    edge = adjacency.edge
    first_leaf = len(nodes) // 2
    made = min(attachment.links, new)
    start = adjacency.counts[LINKS]
    stop = start + made
    for link in range(start, stop):
        node, stream = _draw(nodes, leaf[new], opinions[new], stream, attachment)
        edge[link, LATER] = new
        edge[link, EARLIER] = founder[node - first_leaf]
        if link + 1 < stop:
            set_weight(nodes, node, 0.0, 0.0, attachment)  # so that it is not drawn again
    add_links(adjacency, made)

    for link in range(start, stop + 1):  # weigh those who were chosen anew, and lastly the founder
        agent = edge[link, EARLIER] if link < stop else new
        degree = float(adjacency.lists[agent, DEGREE])
        set_weight(nodes, leaf[agent], opinions[agent], degree, attachment)
    return _WORK_OF_A_LINK * made, stream
