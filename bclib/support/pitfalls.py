"""Warnings about input that is valid, but probably does not do what was meant."""

import contextlib
import os
import sys
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from types import FrameType

import numpy as np

from .arrays import Floats
from .parameters import ROUNDING

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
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
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def ties_at_the_bound(opinions: Floats | None, epsilon: float, name: str = "epsilon") -> None:
    """Warn if two opinions are epsilon apart but for rounding, as on a survey's scale."""
    if opinions is None:
        return
    values = np.unique(opinions)
    above = values[np.searchsorted(values, values + epsilon - ROUNDING).clip(max=values.size - 1)]
    miss = np.abs(above - values - epsilon)
    tied = np.flatnonzero((miss > 0) & (miss < ROUNDING))
    in_reach = np.searchsorted(values, values + epsilon - ROUNDING) - np.arange(values.size) - 1
    if tied.size > 0.01 * in_reach.sum():  # on a fine scale they are too few to matter
        warn(
            f"initial has opinions, such as {values[tied[0]]:g} and {above[tied[0]]:g}, that are "
            f"{name}={epsilon:g} apart, so rounding decides whether they meet. Move {name} off "
            f"the scale's steps: {epsilon * 1.001:g} lets them meet, {epsilon * 0.999:g} does not"
        )
