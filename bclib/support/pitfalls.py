"""Warnings about input that is valid, but probably does not do what was meant."""

import contextlib
import os
import sys
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from types import FrameType

import numpy as np

from .arrays import ROUNDING, Floats

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_SINGLE_ROUNDING = 1.2e-7  # the most that float32 changes the distance between two opinions
_FINEST_BINARY_SCALE = 1024  # multiples of 1 over this lose nothing in float32
_TIES_THAT_MATTER = 0.01  # as a share of the pairs of distinct opinions within reach
HEADER_ADVICE = "If the file has no header, read it with header=None"
_collected: ContextVar[dict[str, str] | None] = ContextVar("collected", default=None)


@contextlib.contextmanager
def collecting() -> Iterator[dict[str, str]]:
    """Gather this thread's warnings instead of raising them: the first message of each topic.

    A sweep does this around each run, since a warning raised on a worker would reach nobody.
    """
    messages: dict[str, str] = {}
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def warn(message: str, topic: str | None = None) -> None:
    """Raise a warning that points at the user's own line, however deep in the library it arises.

    A sweep passes on one warning for each `topic`, which by default is the message itself.
    """
    collected = _collected.get()
    if collected is not None:
        collected.setdefault(topic or message, message)
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    warnings.warn(message, stacklevel=level)


def is_number_as_text(header: object) -> bool:
    """Whether a table's header is a number as text, which suggests that it was the first row."""
    if not isinstance(header, str):
        return False
    try:
        return bool(np.isfinite(float(header)))
    except ValueError:
        return False


def _rounding_in(values: Floats) -> float:
    """The error that these opinions may carry, which is larger if they were held as float32."""
    were_single = (values.astype(np.float32) == values).all()
    are_exact = (values * _FINEST_BINARY_SCALE % 1 == 0).all()
    return _SINGLE_ROUNDING if were_single and not are_exact else ROUNDING


def ties_at_the_bound(opinions: Floats | None, epsilon: float, name: str = "epsilon") -> None:
    """Warn if opinions are epsilon apart but for rounding, as on a survey's scale."""
    if opinions is None:
        return
    values = np.unique(opinions)
    rounding = min(_rounding_in(values), epsilon / 2)  # no opinion is tied with itself
    # For each value, the first above it that is not surely within its reach.
    first_beyond = np.searchsorted(values, values + epsilon - rounding)
    above = values[first_beyond.clip(max=values.size - 1)]
    miss = np.abs(above - values - epsilon)
    tied = np.flatnonzero((miss > 0) & (miss < rounding))
    in_reach = (first_beyond - np.arange(values.size) - 1).clip(0)
    if tied.size > _TIES_THAT_MATTER * in_reach.sum():
        warn(
            f"initial has opinions, such as {values[tied[0]]:g} and {above[tied[0]]:g}, that are "
            f"{name}={epsilon:g} apart, so rounding decides whether they meet. Move {name} off "
            f"the scale's steps: {epsilon * 1.001:g} lets them meet, {epsilon * 0.999:g} does not"
        )
