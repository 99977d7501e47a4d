"""What made a result: the attributes that every dataset carries."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numba
import numpy as np

__version__ = "0.1.0"
FORMAT = 1

_SCIENCE = ("parameters", "influence", "encounters", "agents", "density", "clusters", "batches")
# Read at import, so that it describes the code that runs even if the files change later.
CODE = hashlib.sha256(
    "".join(Path(__file__).with_name(f"{name}.py").read_text("utf-8") for name in _SCIENCE).encode()
).hexdigest()[:16]


def attributes(result: str, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Parameters in forms that NetCDF can hold, then the versions. Unset ones are left out."""
    stored: dict[str, Any] = {}
    for name, value in parameters.items():
        if isinstance(value, bool):
            stored[name] = int(value)
        elif hasattr(value, "attributes"):
            stored |= value.attributes
        elif value is not None:
            stored[name] = value
    return stored | {
        "bclib_result": result,
        "bclib_version": __version__,
        "bclib_format": FORMAT,
        "bclib_code": CODE,
        "numpy_version": np.__version__,
        "numba_version": numba.__version__,
    }
