"""Small samples of the peers' output, kept so that the book can show them without the peers.

To add one, list an `Experiment` in `EXPERIMENTS` and run `python -m bcbook.peers <name>`.
"""

import functools
import json
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from bclib.support.arrays import Integers
from bclib.support.files import write_atomically
from bclib.support.parameters import refusal

from . import networks, programs

FOLDER = Path(__file__).with_name("samples")
COMMAND = "python -m bcbook.peers"
_AGENTS = 40  # where there is no network
_EPSILON = 0.26
_ITERATIONS = 6
_SETTINGS = f"after {_ITERATIONS} iterations, epsilon {_EPSILON}, mu 0.5"


class Experiment(NamedTuple):
    """One number from each of many runs of a peer."""

    program: str  # a key of `programs.MODULES`
    quantity: str  # what the number is, with the settings of the runs
    runs: int
    draw: Callable[[int], float]  # from a seed to the number


def _variance(program: str, seed: int, gamma: float = 0) -> float:
    """The final variance of one run of a peer, in which anybody can meet anybody."""
    return float(programs.run(program, _AGENTS, _EPSILON, _ITERATIONS, seed, gamma=gamma).var())


def _on_network(program: str, name: str, edges: Integers) -> Experiment:
    """The experiment that takes the final variance of a peer's runs on a named network."""
    n = int(edges.max()) + 1
    quantity = f"variance of {n} evenly spaced agents on {name} {_SETTINGS}"

    def draw(seed: int) -> float:
        """The final variance of the peer's run with this seed."""
        return float(programs.run(program, n, _EPSILON, _ITERATIONS, seed, edges).var())

    return Experiment(program, quantity, runs=600, draw=draw)


_VARIANCE = f"variance of {_AGENTS} evenly spaced agents {_SETTINGS}"
EXPERIMENTS = {
    "seldon": Experiment("Seldon", _VARIANCE, 1000, functools.partial(_variance, "Seldon")),
    "ndlib": Experiment("NDlib", _VARIANCE, 1000, functools.partial(_variance, "NDlib")),
    "ndlib_bias": Experiment(
        "NDlib", f"{_VARIANCE}, gamma 0.5", 600, functools.partial(_variance, "NDlib", gamma=0.5)
    ),
    "seldon_torus": _on_network("Seldon", "torus(6)", networks.torus(6)),
    "ndlib_hubs": _on_network("NDlib", "hubs(3)", networks.hubs(3)),
}


def _path(name: str) -> Path:
    """The file of an experiment's sample. An unknown name is refused."""
    if name not in EXPERIMENTS:
        raise refusal("name", name, f"one of {', '.join(EXPERIMENTS)}")
    return FOLDER / f"{name}.json"


def reference(name: str) -> xr.DataArray:
    """The kept sample of one of `EXPERIMENTS`, along `replica`.

    Its attributes give the `program`, its `version` and the `command` that made the sample.
    """
    labels = json.loads(_path(name).read_text("utf-8"))
    values = np.array(labels.pop("values"))
    replica = ("replica", np.arange(values.size), {"long_name": "replica"})
    return xr.DataArray(values, [replica], name=name, attrs=labels)


def remake(name: str) -> Path:
    """Run the peer, and replace its kept sample."""
    path = _path(name)
    experiment = EXPERIMENTS[name]
    if experiment.program not in programs.installed():
        raise ModuleNotFoundError(f"{experiment.program} is not installed: run `make peers`")
    seeds = range(1, experiment.runs + 1)
    sample = {
        "comment": "A reference: the output of another program, not of bclib.",
        "program": experiment.program,
        "version": metadata.version(programs.MODULES[experiment.program]),
        "long_name": experiment.quantity,
        "command": f"{COMMAND} {name}",
        "values": [float(f"{value:.8g}") for value in map(experiment.draw, seeds)],
    }
    write_atomically(path, f"{json.dumps(sample)}\n".encode())
    return path
