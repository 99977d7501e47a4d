"""How to run each peer. They come with the `benchmark` extra, and are imported only to run."""

import contextlib
import ctypes
import importlib.util
import os
import random
import tempfile
from collections.abc import Iterator

import numpy as np

from bclib.support.arrays import Floats, Integers
from bclib.support.parameters import refusal

from .networks import torus

MODULES = {"Seldon": "pyseldonlib", "NDlib": "ndlib"}
_STDOUT = 1  # its file descriptor


def installed() -> list[str]:
    """The names of the peers that can be imported."""
    return [name for name, module in MODULES.items() if importlib.util.find_spec(module)]


def start(n: int) -> Floats:
    """The evenly spaced opinions from which Seldon always starts."""
    return np.arange(n) / n


def run(
    name: str,
    n: int,
    epsilon: float,
    iterations: int,
    seed: int,
    edges: Integers | None = None,
    gamma: float = 0,
) -> Floats:
    """A peer's opinions after `n * iterations` encounters at mu = 1/2, from `start(n)`.

    With `edges`, agents meet only along them. Seldon takes only those of a `networks.torus`.
    `gamma` is NDlib's bias towards partners of like opinion.
    """
    if name == "NDlib":
        return _ndlib(n, epsilon, iterations, seed, edges, gamma)
    if name != "Seldon" or gamma:
        raise refusal("name", name, "'NDlib', or without `gamma` 'Seldon'")
    return _seldon(n, epsilon, iterations, seed, edges)


@contextlib.contextmanager
def _silenced() -> Iterator[None]:
    """Discard the banners that Seldon's C++ prints, which bypass sys.stdout."""
    kept = os.dup(_STDOUT)
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), _STDOUT)
    try:
        yield
    finally:
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)
        os.dup2(kept, _STDOUT)
        os.close(kept)


def _seldon(n: int, epsilon: float, iterations: int, seed: int, edges: Integers | None) -> Floats:
    """Run Seldon's Deffuant model, and return the final opinions."""
    import pyseldonlib

    if edges is not None and not np.array_equal(edges, torus(round(n**0.5))):
        raise refusal("edges", edges, f"those of a torus of {n} agents, for Seldon")
    model = pyseldonlib.Deffuant_Model(
        use_network=edges is not None,
        max_iterations=iterations,
        homophily_threshold=epsilon,
        rng_seed=seed,
        other_settings=pyseldonlib.Other_Settings(
            number_of_agents=n, connections_per_agent=0, print_progress=False, output_initial=False
        ),
    )
    with tempfile.TemporaryDirectory() as folder, _silenced():
        model._simulation.run(folder)  # the public `run` also prints every setting
    return np.array(model.agent_opinion())


def _ndlib(
    n: int, epsilon: float, iterations: int, seed: int, edges: Integers | None, gamma: float
) -> Floats:
    """Run NDlib's AlgorithmicBiasModel from `start(n)`, and return the final opinions."""
    import networkx
    from ndlib.models.ModelConfig import Configuration
    from ndlib.models.opinions import AlgorithmicBiasModel

    if edges is None:
        graph = networkx.complete_graph(n)
    else:
        graph = networkx.empty_graph(n)
        graph.add_edges_from(edges.tolist())
    model = AlgorithmicBiasModel(graph, seed=seed)
    settings = Configuration()
    settings.add_model_parameter("epsilon", epsilon)
    settings.add_model_parameter("gamma", gamma)
    model.set_initial_status(settings)
    model.status = dict(enumerate(start(n)))
    model.sts = start(n)  # the same opinions again, from which NDlib picks partners
    np.random.seed(seed)  # NDlib draws from NumPy's global generator
    random.seed(seed)  # and, on a network, from Python's
    for _ in range(iterations + 1):  # its first iteration does nothing
        model.iteration(node_status=False)
    return np.array(list(model.status.values()))
