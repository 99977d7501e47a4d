"""Reading a result that may have been selected from, sliced, transposed or joined to others.

A run of agents keeps its final opinions whichever iterations are selected, and its histogram
whichever agents are. So whatever reads one must see that the other has not been cut.
"""

from typing import Any

import numpy as np
import xarray as xr

from ..support.arrays import ROUNDING, Floats, centres
from ..support.parameters import refusal
from ..support.pitfalls import warn
from . import checkpoints

_OF_A_RUN = ("iteration", "opinion", "agent")  # the dimensions that may be selected from
_DIMENSIONS = {  # of a run's variables
    "density": {"iteration", "opinion"},
    "population": {"iteration"},
    "final_opinion": {"agent"},
    "first_opinion": {"agent"},
    "arrival": {"agent"},
    "departure": {"agent"},
    "in_core": {"agent"},
    "bound": {"agent"},
    "edge": {"link", "end"},
}


def require(result: object, variable: str, source: str, name: str = "dataset") -> None:
    """Refuse anything but a result that holds this variable."""
    if variable not in getattr(result, "data_vars", ()):
        held = list(result.data_vars) if isinstance(result, xr.Dataset) else result
        raise refusal(name, held, f"a result with `{variable}`, from {source}")


def parameter(result: xr.Dataset, name: str) -> Any:  # each has a type of its own
    """A parameter's value, or None. A selection's label wins over the whole result's attribute."""
    if name in result.coords and result[name].size == 1:
        return result[name].item()
    if name == "epsilon" and "delta" in result.coords and result["delta"].size == 1:
        return 0.5 / result["delta"].item()
    return result.attrs.get(name)


def trajectories(run: xr.Dataset) -> list[str]:
    """The names of a run's variables that follow each agent through time: opinions, and traits."""
    names = ["trajectory", *(f"{trait}_trajectory" for trait in run.data_vars)]
    return [name for name in names if name in run] if "trajectory" in run else []


def measures(run: xr.Dataset) -> list[str]:
    """The names of a single run's measures."""
    return [str(name) for name, variable in run.data_vars.items() if "measure" in variable.attrs]


def matches_checksum(run: xr.Dataset) -> bool:
    """False if a whole run's last state is not the one that its attributes were written for."""
    written = checkpoints.read(run).get("seal")
    found = checkpoints.last_state_checksum(run)
    return written is None or found is None or written == found


def bound(run: xr.Dataset) -> float | None:
    """A run's epsilon, with a warning if it may be that of another run."""
    epsilon = parameter(run, "epsilon")
    if "epsilon" in run.coords or "delta" in run.coords:  # a label stays with its own run
        return epsilon
    run = one_run(run)
    if matches_checksum(run):
        return epsilon
    if epsilon and not any(is_cut(run, dim) for dim in _OF_A_RUN):
        warn(
            f"epsilon={epsilon:g} is taken from the run's attributes, but the run was edited, or "
            "comes from xr.concat, which keeps those of the first. Pass epsilon to be sure"
        )
    return epsilon


def only(result: xr.Dataset, variable: str, dims: set[str], what: str) -> xr.Dataset:
    """The result, if this variable has no other dimensions than these, or only of length 1."""
    others = [dim for dim in result[variable].dims if dim not in dims]
    if many := [str(dim) for dim in others if result.sizes[dim] > 1]:
        raise ValueError(
            f"{what} is needed, but this result has several along {', '.join(map(repr, many))}: "
            f"choose one, as in .isel({many[0]}=0)"
        )
    return result.squeeze(others) if others else result


def one_run(run: xr.Dataset) -> xr.Dataset:
    """A single run, with its dimensions in their usual order and its iterations rising."""
    for dim, size in run.sizes.items():
        if size == 0 and dim != "link":  # a network may have none
            raise ValueError(f"the selection along {dim!r} is empty")
    if "iteration" in run.indexes:
        if not run.indexes["iteration"].is_unique:
            raise ValueError("one run is needed, but this result repeats values of 'iteration'")
        if not run.indexes["iteration"].is_monotonic_increasing:
            run = run.sortby("iteration")
    for name, dims in _dimensions(run).items():
        # `concat` and `where` copy a variable along the run's other dimensions.
        for dim in (set(run[name].dims) - dims) & set(_OF_A_RUN):
            first = run[name].isel({dim: 0}, drop=True)
            if not run[name].variable.broadcast_equals(first.variable):
                raise ValueError(f"one run is needed, but `{name}` differs along {dim!r}")
            run = run.assign({name: first})
        run = only(run, name, dims, "one run")
    return run.transpose("iteration", ..., missing_dims="ignore")


def _dimensions(run: xr.Dataset) -> dict[str, set[str]]:
    """The dimensions that a single run's variables had when it was made, as far as is known."""
    known = {name: dims for name, dims in _DIMENSIONS.items() if name in run}
    for name in trajectories(run):
        known[name] = {"iteration", "agent"}
    for name in measures(run):
        indices = {str(dim) for dim in run[name].dims if str(dim).startswith(f"{name}_index")}
        known[name] = {"iteration", *indices}
    return known


def through_time(run: xr.Dataset, variable: str, source: str) -> xr.Dataset:
    """A single run in which this variable lies along `iteration`, even if just one was selected."""
    require(run, variable, source)
    run = one_run(run)
    if "iteration" not in run.coords:
        raise ValueError("the run has lost its 'iteration' labels: select without drop=True")
    if variable == "density":
        refuse_cut(run, "agent", "the histogram counts every agent")
        run = run.sortby("opinion") if "opinion" in run.indexes else run.expand_dims("opinion")
    if "iteration" not in run.dims:
        timed = [name for name, dims in _dimensions(run).items() if "iteration" in dims]
        run = run.drop_vars([*timed, "iteration"]).merge(run[timed].expand_dims("iteration"))
    return run.transpose("iteration", ...)


def is_cut(run: xr.Dataset, dim: str) -> bool:
    """Whether a single run has been selected from along "opinion", "iteration" or "agent".

    Along `iteration`, only a selection that leaves out the end counts.
    """
    if dim == "opinion":
        return not _covers_all_opinions(run)
    if dim == "iteration":
        return not _reaches_its_end(run)
    return not _has_all_agents(run)


def refuse_cut(run: xr.Dataset, dim: str, reason: str) -> None:
    """Refuse a run that has been selected from along `dim`."""
    if is_cut(run, dim):
        raise ValueError(f"a selection along {dim!r} cannot be honoured, since {reason}")


def _latest(run: xr.Dataset) -> xr.Dataset:
    """A run at the last of its selected iterations."""
    return run.isel(iteration=-1, missing_dims="ignore")


def _covers_all_opinions(run: xr.Dataset) -> bool:
    """Whether the cells of a run's density, if it has one, are equal and cover [0, 1]."""
    if "density" not in run:
        return True
    middles = np.sort(run["opinion"], axis=None)
    return np.allclose(middles, centres(middles.size), rtol=0, atol=ROUNDING)


def _has_all_agents(run: xr.Dataset) -> bool:
    """Whether a run lists as many agents as its `population` counts, as far as that can be told."""
    if "final_opinion" not in run or "population" not in run:
        return True
    latest = _latest(run)
    if "arrival" in run and "iteration" in run.coords:
        present = run["arrival"] <= latest["iteration"]
        if "departure" in run:
            present = present & ~(run["departure"] <= latest["iteration"])
        return bool(present.sum() == latest["population"])
    return not _reaches_its_end(run) or bool(run["final_opinion"].count() == latest["population"])


def _reaches_its_end(run: xr.Dataset) -> bool:
    """Whether the latest selected iteration is the one at which the run ended."""
    latest = _latest(run)
    most = parameter(run, "max_agents")
    if "population" in run:
        size = latest["population"]
        if size < 2 or (most is not None and size == most):  # either of which ends a run early
            return True
    length = parameter(run, "stopped") or parameter(run, "iterations")
    if "iteration" in latest.coords and length is not None:
        if "population" not in run and "arrival" in run and run["arrival"].size == most:
            length = run["arrival"].max()
        return bool(latest["iteration"] == length)
    if "density" in run and "final_opinion" in run:  # the label has been dropped
        return _is_final_histogram(latest)
    return "trajectory" not in run


def _is_final_histogram(latest: xr.Dataset) -> bool:
    """Whether the density of one iteration is the histogram of the run's final opinions."""
    density = latest["density"]
    final = _present(latest["final_opinion"])
    cells = np.minimum(final * density.size, density.size - 1).astype(int)
    counts = np.bincount(cells, minlength=density.size)
    total = float(density.sum()) if "departure" in latest else 1
    return np.allclose(density, counts * total / final.size, rtol=0, atol=ROUNDING)


def _present(opinions: xr.DataArray) -> Floats:
    """The opinions of those who are there: the absent have NaN."""
    values = opinions.values.ravel()
    return values[~np.isnan(values)]


def last_state(run: xr.Dataset) -> tuple[Floats, Floats | None]:
    """The opinions at a run's latest selected iteration, and their weights or None."""
    if not {"final_opinion", "density", "trajectory"} & run.keys():
        held = [str(name) for name in run.data_vars]
        raise refusal("source", held, "a run, holding final_opinion or density, or an array")
    run = one_run(run)
    latest = _latest(run)
    if "final_opinion" not in run and "density" in run:
        return run["opinion"].values.ravel(), latest["density"].values.ravel()
    refuse_cut(run, "opinion", "clusters are found from the agents: select along 'agent'")
    if "trajectory" in run and not ("final_opinion" in run and _reaches_its_end(run)):
        return _present(latest["trajectory"]), None
    refuse_cut(
        run,
        "iteration",
        "this run kept only its final opinions. Run it with trajectories=True, or read its "
        "histograms with bclib.ensembles.cluster_history",
    )
    if "departure" in run:
        return _present(run["final_opinion"]), None
    final = run["final_opinion"].values.ravel()
    if "in_core" not in run:
        return final, None
    # Each core once, as a sweep sees it, so that the two agree to the last digit.
    held = run["in_core"].values.ravel() == 1
    cores, members = np.unique(final[held], return_counts=True)
    strays = final[~held]
    return np.concatenate([strays, cores]), np.concatenate([np.ones(strays.size), members])
