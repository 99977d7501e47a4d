"""A sweep's cache: a folder of segments, each holding the runs that ended since the last.

A segment is written once, atomically, and named by its checksum. So writers need no lock,
a killed one leaves nothing half-made, and any damage shows.
"""

import hashlib
import io
import time
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from .batches import Found
from .files import write_atomically
from .influence import Influence
from .parameters import Integers
from .provenance import CODE

Keys = NDArray[np.bytes_]
KEY = "S16"


def identity(value: Any) -> str:
    """A parameter's exact value as text, the same in every process."""
    if isinstance(value, np.ndarray):
        return hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, Influence):
        return value.attributes.get("influence_fingerprint", value.name)
    return repr(value)


def key(identities: Mapping[str, str]) -> bytes:
    """The key of a cell, from the identities of all its parameters."""
    return hashlib.sha256(repr(sorted(identities.items())).encode()).digest()[:16]


class Cache:
    """The segments that this version of the code wrote in a folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder / f"{CODE}-numpy{np.__version__}-numba{numba.__version__}"
        self.waiting: list[tuple[Any, ...]] = []
        self.started = self.written = time.monotonic()
        self.failed = False

    def read(self) -> Iterator[tuple[Keys, Integers, Found]]:
        """Each sound segment's cell keys, replicas and clusters. Damaged ones are removed."""
        for path in sorted(self.folder.glob("*.npz")):
            try:
                content = path.read_bytes()
            except FileNotFoundError:  # another sweep found it damaged first
                continue
            if hashlib.sha256(content).hexdigest()[:32] != path.stem:
                warnings.warn(f"damaged cache entry {path}: its runs are recomputed", stacklevel=2)
                path.unlink(missing_ok=True)
                continue
            with np.load(io.BytesIO(content)) as held:
                yield held["keys"], held["replicas"], Found(held["counts"], held["rows"])

    def add(self, keys: Keys, replicas: Integers, found: Found) -> None:
        """Queue finished runs for the next segment."""
        self.waiting.append((keys, replicas, *found))

    def flush(self, force: bool = False) -> None:
        """Write the queue if due: at most 2% of a sweep's time, or a minute, is ever at risk."""
        now = time.monotonic()
        due = now - self.written > min(max(0.5, (now - self.started) / 50), 60)
        if not self.waiting or not (due or force):
            return
        keys, replicas, counts, rows = map(np.concatenate, zip(*self.waiting, strict=True))
        buffer = io.BytesIO()
        np.savez(buffer, keys=keys, replicas=replicas, counts=counts, rows=rows)
        content, self.waiting, self.written = buffer.getvalue(), [], now
        try:
            name = hashlib.sha256(content).hexdigest()[:32]
            write_atomically(self.folder / f"{name}.npz", content)
        except OSError as error:
            if not self.failed:
                warnings.warn(f"cannot write to the cache, going on: {error}", stacklevel=2)
            self.failed = True
