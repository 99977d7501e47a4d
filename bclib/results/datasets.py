"""Datasets as the library returns them: every variable named, every parameter recorded."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from ..support.arrays import Floats, centres
from ..support.provenance import attributes

CHECKPOINT = "bclib_checkpoint"  # the attribute from which `extend` takes up a run
LONG_NAMES = {
    "epsilon": "confidence bound",
    "delta": "1 / (2 epsilon)",
    "omega": "growth",
    "inflow": "newcomers per iteration",
    "tolerance": "radius of a core over epsilon, 0 for the exact model",
    "variant": "variant of the model",
    "case": "case",
    "mu": "convergence rate",
    "n0": "founders",
    "iterations": "length of the run",
    "influence": "influence function",
    "noise": "share of opinions redrawn per iteration",
    "max_agents": "size at which the run stops",
    "seed": "random seed",
    "bins": "cells of the density",
    "scheme": "density scheme",
    "dt": "time step",
    "alpha": "kernel width over epsilon",
    "beta": "vicinity of a maximum over epsilon",
    "points": "points of the smoothing grid",
    "min_weight": "smallest effective weight kept",
    "replica": "replica",
    "iteration": "iteration",
    "opinion": "opinion",
    "density": "mass per cell over the final total",
    "population": "number of agents",
    "final_opinion": "opinion at the end",
    "in_core": "1 for a member of a core, 0 for a stray",
    "first_opinion": "opinion on arrival",
    "arrival": "iteration of arrival, 0 for founders",
    "bound": "confidence bound of each agent, 0 for the stubborn",
    "departure": "iteration of leaving, NaN for those who stay",
    "name": "name of each agent, empty for newcomers",
    "died_out": "iteration after which fewer than two agents were left, or NaN",
    "stopped": "iteration at which `stop` ended the run, or NaN",
    "edge": "the two agents of each link, in the order of linking",
    "trajectory": "opinion of each agent, NaN while it is absent",
    "cluster": "cluster, from left to right",
    "position": "cluster position",
    "weight": "cluster weight",
    "effective_weight": "effective weight",
    "share": "share of the population nearest to the cluster",
    "kind": "kind of cluster",
    "effective_number": "effective number of clusters",
    "slot": "rank of a primary cluster, or of the gap before it",
    "error": "half-width of the 95% interval of the position",
    "frequency": "share of the modal runs that have the cluster",
    "modal_share": "share of the runs with the modal number of primaries",
    "origin": "how the agent entered",
    "member_of": "kind of the agent's final cluster",
    "n_primary": "primary clusters",
    "n_intermediate": "intermediate clusters",
    "n_secondary": "secondary clusters",
}


def dataset(
    result: str,
    p: Mapping[str, object],
    variables: Mapping[str, object],
    coords: Mapping[str, object],
) -> xr.Dataset:
    """A result of the given kind, labelled and stamped."""
    made = xr.Dataset(variables, coords, attributes(result, p))
    if result not in ("agents", "density"):
        made.attrs.pop(CHECKPOINT, None)
    for name, variable in made.variables.items():
        variable.attrs["long_name"] = LONG_NAMES.get(str(name), name)
    return made


def history(
    result: str,
    p: Mapping[str, object],
    times: Sequence[int],
    density: Floats,
    more: Mapping[str, object],
    labels: Mapping[str, object] | None = None,
) -> xr.Dataset:
    """A run of either model: its density through time, and any more variables and labels."""
    variables = {"density": (("iteration", "opinion"), density), **more}
    coords = {"iteration": np.array(times), "opinion": centres(density.shape[1])}
    return dataset(result, p, variables, {**coords, **(labels or {})})
