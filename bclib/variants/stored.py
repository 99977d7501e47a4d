"""Making a variant again from a result."""

import json

import xarray as xr

from ..agents import Variant
from ..support.parameters import refusal
from .averaging import Averaging
from .network import Network
from .own_bounds import OwnBounds
from .settings import SETTINGS, Described

_KINDS: dict[str, type[Described]] = {k.__name__: k for k in (Averaging, Network, OwnBounds)}


def variant_of(run: xr.Dataset) -> Variant | None:
    """The variant of our own that made a single run, or None for the paper's model."""
    name = run.attrs.get("variant")
    if name is None:
        return None
    kind = _KINDS.get(str(name).partition("(")[0])
    if kind is None or SETTINGS not in run.attrs:
        raise refusal("variant", None, f"the one that made this run, {name}; a file holds no code")
    return kind.restore(json.loads(run.attrs[SETTINGS]), run)
