"""The networks on which the peers are compared with `variants.Network`, as arrays of edges."""

import numpy as np

from bclib.support.arrays import Integers


def torus(side: int) -> Integers:
    """A periodic square lattice, numbered row by row: the only network that Seldon runs on."""
    agents = np.arange(side**2).reshape(side, side)
    ends = [np.stack([agents, np.roll(agents, 1, axis)], -1) for axis in (0, 1)]
    return np.reshape(ends, (-1, 2))


def hubs(generations: int) -> Integers:
    """A network with a few hubs, made without chance.

    It starts as a triangle. In each generation, every link gets a new agent, who is linked to both
    of its ends. Three generations have 42 agents.
    """
    edges = np.array([[0, 1], [1, 2], [2, 0]])
    for _ in range(generations):
        born = edges.max() + 1 + np.arange(len(edges))
        edges = np.concatenate([edges, *(np.stack([end, born], 1) for end in edges.T)])
    return edges
