"""The networks on which the peers run, against counts worked out by hand."""

import numpy as np

from bcbook.peers import networks


def test_on_a_torus_everybody_has_four_neighbours():
    edges = networks.torus(4)
    assert np.bincount(edges.ravel()).tolist() == [4] * 16
    assert set(edges[(edges == 0).any(axis=1)].ravel()) == {0, 1, 3, 4, 12}


def test_each_generation_doubles_the_links_of_those_already_there():
    degrees = np.bincount(networks.hubs(3).ravel())
    assert degrees.tolist() == [16] * 3 + [8] * 3 + [4] * 9 + [2] * 27
