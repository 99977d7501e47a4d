"""Results as pandas tables."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from . import clusters
from .results import selections
from .support.parameters import refusal

_ROWS = ("runs", "clusters", "agents")
_NUMBERS_OF_A_CLUSTER = ("position", "weight", "effective_weight", "share")


def to_frame(result: xr.Dataset, rows: str = "runs") -> pd.DataFrame:
    """A result as a table, with a column for each dimension and without padding.

    Use this rather than `to_dataframe`, which repeats a run for each of its clusters and so
    gives the runs with many clusters too much weight in a mean.

    Args:
        result: A sweep, a single run, or the result of `find_clusters` or `cluster_history`.
        rows: "runs" gives a row for each run, with its numbers of clusters and its measures;
            an array's items are `<name>_0` and so on. A sweep with `record`, or a history, has
            a row for each recorded iteration. A single run has one, for its end: for its
            course, select variables, as in `run[["population"]].to_dataframe()`.
            "clusters" gives a row for each cluster, with its `kind`. "agents" gives a row for each
            agent of a single run, with its name, opinions and traits as they are at the end.

    Returns:
        The table, ready for `groupby` or `to_csv(path, index=False)`.
    """
    if not isinstance(rows, str) or rows not in _ROWS:
        raise refusal("rows", rows, " or ".join(map(repr, _ROWS)))
    if not isinstance(result, xr.Dataset):
        raise refusal("result", result, "an xarray.Dataset", TypeError)
    result = _with_plain_indexes(result)
    if rows == "agents":
        return _agents(result)
    if _is_run(result):
        measured = _last_measures(result) if rows == "runs" else {}
        result = clusters.find_clusters(result).assign(measured)
    return _clusters(result) if rows == "clusters" else _runs(result)


def _with_plain_indexes(result: xr.Dataset) -> xr.Dataset:
    """The result with any stacked dimension numbered, and its levels as coordinates along it."""
    stacked = [dim for dim in result.dims if isinstance(result.indexes.get(dim), pd.MultiIndex)]
    numbers = {dim: range(result.sizes[dim]) for dim in stacked}
    return result.reset_index(stacked).assign_coords(numbers) if stacked else result


def _is_run(result: xr.Dataset) -> bool:
    """Whether a result comes from `simulate_agents` or `simulate_density`."""
    is_sweep = str(result.attrs.get("bclib_result")).startswith("sweep")
    return not is_sweep and ("final_opinion" in result or "density" in result)


def _last_measures(run: xr.Dataset) -> dict[str, xr.DataArray]:
    """The measures of a single run at its latest selected iteration."""
    latest = selections.one_run(run).isel(iteration=-1, missing_dims="ignore")
    return {name: latest[name].reset_coords(drop=True) for name in selections.measures(run)}


def _table(variables: xr.Dataset) -> pd.DataFrame:
    """A table whose columns are the dimensions, the other coordinates, then the variables."""
    dims = list(variables.dims)
    if not dims:
        return pd.DataFrame({name: [v.values.item()] for name, v in variables.variables.items()})
    names = dict.fromkeys([*dims, *variables.coords, *variables.data_vars])
    return variables.to_dataframe(dims).reset_index()[list(names)]


def _agents(result: xr.Dataset) -> pd.DataFrame:
    """A row for each agent, with all that a run holds of it but its paths through time."""
    if "final_opinion" in result:
        result = _at_the_end(result)
    paths = selections.trajectories(result)
    names = [
        name for name in result.data_vars if "agent" in result[name].dims and name not in paths
    ]
    if not names:
        raise refusal("result", list(result.data_vars), "a single run of agents, for their rows")
    agents = result[names]
    left_by_selection = [name for name in ("iteration", "opinion") if name not in agents.dims]
    return _table(agents.drop_vars(left_by_selection, errors="ignore"))


def _at_the_end(runs: xr.Dataset) -> xr.Dataset:
    """A run, or several joined, refused if a selection has left out its end or some opinions."""
    joined = set(runs["final_opinion"].dims) - {"agent", "iteration", "opinion"}
    first = runs.isel(dict.fromkeys(joined, 0))  # which stands for all
    if joined and "population" in first and "iteration" in first.dims:
        first = first.dropna("iteration", subset=["population"])  # what a longer run has added
    first = selections.one_run(first)
    selections.refuse_cut(
        first,
        "iteration",
        "the agents' table is that of the run's end. For an earlier one, run it with "
        "trajectories=True, and take run.trajectory.sel(iteration=...).to_dataframe()",
    )
    selections.refuse_cut(first, "opinion", "the table's rows are agents: select along 'agent'")
    return runs if joined else first


def _clusters(result: xr.Dataset) -> pd.DataFrame:
    """A row for each cluster of each state, with its kind."""
    if "effective_weight" not in result:
        raise refusal("result", list(result.data_vars), "one with `effective_weight`, for clusters")
    result = result.transpose(..., "cluster", missing_dims="ignore")
    names = [name for name in _NUMBERS_OF_A_CLUSTER if name in result]
    table = _table(result[names]).dropna(subset="effective_weight").reset_index(drop=True)
    return table.assign(kind=np.array(clusters.KINDS)[clusters.kinds(table["effective_weight"])])


def _runs(result: xr.Dataset) -> pd.DataFrame:
    """A row for each state, with every variable that does not belong to one of its clusters."""
    if "n_primary" not in result and "kind" in result.data_vars:
        kind = result["kind"] if "cluster" in result.dims else result["kind"].expand_dims("cluster")
        result = result.assign({f"n_{k}": (kind == k).sum("cluster") for k in clusters.KINDS})
    one_is_selected = "cluster" in result.coords and "cluster" not in result.dims
    of_that_one = (*_NUMBERS_OF_A_CLUSTER, "kind") if one_is_selected else ()
    columns = {}
    for name, variable in result.data_vars.items():
        if "cluster" in variable.dims or name in of_that_one:
            continue
        for header, column in _columns(name, variable):
            if header in columns:
                raise ValueError(f"result would have two columns {header!r}: rename one measure")
            columns[header] = column
    if not columns:
        raise refusal("result", list(result.data_vars), "one with a value for each run")
    return _table(xr.Dataset(columns).drop_vars("cluster", errors="ignore"))


def _columns(name: Hashable, variable: xr.DataArray) -> list[tuple[str, xr.DataArray]]:
    """A variable's headers and columns: one, or one for each item of a measure that is an array."""
    indices = [dim for dim in variable.dims if str(dim).startswith(f"{name}_index")]
    columns = []
    for item in np.ndindex(*(variable.sizes[dim] for dim in indices)):
        place = dict(zip(indices, item, strict=True))
        endings = [str(variable[dim].values[k]) for dim, k in place.items()]
        columns.append(("_".join([str(name), *endings]), variable.isel(place, drop=True)))
    return columns
