"""From measurements to a verdict on a claim.

A claim is split into parts. Each part holds, fails, or is too close to call (None).
"""

from collections.abc import Sequence
from typing import NamedTuple

import xarray as xr

from bclib.ensembles import mean_interval

VERDICTS = (
    "reproduced",
    "partly",
    "not reproduced",
    "too close to call",
    "does not apply",
    "underdetermined",
)
_MARKS = {True: "✓", False: "✗", None: "≈"}
_LIKELY, _UNLIKELY = 0.95, 0.05


class Part(NamedTuple):
    """What was measured, and whether it meets the criterion."""

    measured: str
    holds: bool | None

    @property
    def outcome(self) -> bool | None:
        """`holds` as a plain Python value, since NumPy's and xarray's truth values are accepted."""
        return None if self.holds is None else bool(self.holds)

    def __str__(self) -> str:
        return f"{_MARKS[self.outcome]}&nbsp;{self.measured}"


def exceeds(low: float, high: float, threshold: float) -> bool | None:
    """Whether an interval lies above a threshold; None if it straddles it."""
    if low > threshold:
        return True
    if high <= threshold:
        return False
    return None


def mean_exceeds(values: xr.DataArray, threshold: float = 0) -> bool | None:
    """Whether the 95% interval of a mean over replicas lies above a threshold."""
    mean, half = map(float, mean_interval(values))
    return exceeds(mean - half, mean + half, threshold)


def likely(chance: float) -> bool | None:
    """Whether a chance is high (True), low (False) or in between (None)."""
    if chance >= _LIKELY:
        return True
    if chance <= _UNLIKELY:
        return False
    return None


def all_of(outcomes: Sequence[bool | None]) -> bool | None:
    """Whether several conditions hold together; None if none fails, but one is undecided."""
    if False in outcomes:
        return False
    if None in outcomes:
        return None
    return True


def verdict(parts: Sequence[Part]) -> str:
    """The verdict on a claim with these parts."""
    outcomes = {part.outcome for part in parts}
    if not outcomes:
        raise ValueError("a claim needs at least one part")
    if False in outcomes:
        return "partly" if True in outcomes else "not reproduced"
    return "too close to call" if None in outcomes else "reproduced"
