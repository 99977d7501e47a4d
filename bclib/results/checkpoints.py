"""A run's checkpoint: what `extend` needs to go on, and checksums that show if it was edited."""

import json
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..support.arrays import checksum
from .datasets import CHECKPOINT

# Attributes that bear on nothing that follows. Another fingerprint only makes `extend` replay.
_FREE = (
    "bclib_",
    "numpy_version",
    "numba_version",
    "record",
    "stop_source",
    "influence_fingerprint",
)


def read(run: xr.Dataset) -> dict[str, Any]:
    """A run's checkpoint, as JSON holds it. It is empty for a run of the first release."""
    return json.loads(run.attrs.get(CHECKPOINT, "{}"))


def last_state_checksum(run: xr.Dataset) -> str | None:
    """The checksum of the final opinions or the final density, if the run still has them."""
    name = "final_opinion" if run.attrs.get("bclib_result") == "agents" else "density"
    if name not in run:
        return None
    return checksum(run.variables[name].isel(iteration=-1, missing_dims="ignore").values)


def _short_checksum(value: object) -> int:
    """A checksum of an attribute, which is the same once that has been through a file."""
    if isinstance(value, np.ndarray | list | tuple):
        array = np.asarray(value)
        value = checksum(array.astype(float)) if array.dtype.kind in "biuf" else array.tolist()
    elif isinstance(value, float | np.number) and float(value).is_integer():
        value = int(value)
    return zlib.crc32(str(value).encode(errors="replace"))


def _variable_checksum(variable: xr.DataArray) -> str:
    """The checksum of a variable of the last state. Links may have been transposed."""
    return checksum(variable.transpose(..., "end", missing_dims="ignore"))


def with_checkpoint(run: xr.Dataset, state: Mapping[str, object]) -> xr.Dataset:
    """Give a new run its checkpoint: `state`, and checksums of its last state and attributes."""
    last_state = {
        name: checksum(variable.values)
        for name, variable in run.data_vars.variables.items()
        if "iteration" not in variable.dims and variable.dtype.kind in "biuf"
    }
    last_state.pop("final_opinion", None)  # which is under the seal
    binding = {name: value for name, value in run.attrs.items() if not name.startswith(_FREE)}
    sums = {
        "seal": last_state_checksum(run),
        "variables": last_state,
        "attributes": {name: _short_checksum(value) for name, value in binding.items()},
    }
    run.attrs[CHECKPOINT] = json.dumps({**sums, **state})
    return run


def edited_attributes(run: xr.Dataset, parameters: Mapping[str, object]) -> Iterator[str]:
    """The attributes that are not as they were written, given the run's parameters."""
    written = read(run).get("attributes")
    if written is None:  # releases before 0.3 kept no such checksums
        return
    present = {name: run.attrs.get(name) for name in written} | dict(parameters)
    for name, value in present.items():
        found = None if value is None else _short_checksum(value)
        if found != written.get(name):
            yield name


def edited_variables(run: xr.Dataset) -> Iterator[str]:
    """The variables of the last state that are not as they were written."""
    held = read(run)
    older = {name: held[name] for name in ("bound", "edge") if name in held}  # as 0.2 kept them
    for name, written in held.get("variables", older).items():
        if name not in run or _variable_checksum(run[name]) != written:
            yield name
