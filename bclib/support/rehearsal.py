"""Calling a user's function on trial: within a time limit, and without a word to the user."""

import contextlib
import gc
import math
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any, TextIO

import numpy as np

from .user_functions import is_copy

_AGREEMENT = 1e-9  # two floats that are closer, absolutely or relatively, differ by rounding
_muffling = threading.RLock()  # one thread at a time, or `sys.stdout` could be put back wrongly


class OutOfTime(BaseException):
    """A trial has used up its time. It is no `Exception`, so that a user's `except` lets it by."""


def agree(compiled: object, uncompiled: object) -> bool:
    """Whether two results are the same but for rounding."""
    if not (isinstance(compiled, float) and isinstance(uncompiled, float)):
        return compiled == uncompiled
    if math.isnan(compiled) and math.isnan(uncompiled):
        return True
    return math.isclose(compiled, uncompiled, rel_tol=_AGREEMENT, abs_tol=_AGREEMENT)


@contextlib.contextmanager
def time_limit(deadline: float) -> Iterator[None]:
    """Stop a plain copy of a user's function once `time.thread_time()` passes the deadline.

    The time is read at each of the user's lines, so a library's code is never cut off halfway.
    """

    def at_each_line(frame: FrameType, event: str, argument: object) -> Callable[..., Any] | None:
        """Check the time. Python traces a frame further only if this returns a tracer."""
        if not is_copy(frame):
            return None
        if time.thread_time() > deadline:
            raise OutOfTime
        return at_each_line

    outer = sys.gettrace()
    sys.settrace(at_each_line)
    try:
        yield
    finally:
        was_cut_off = sys.gettrace() is None  # Python drops a tracer that has raised
        sys.settrace(outer)
        if was_cut_off:  # even if a bare `except` caught it
            raise OutOfTime


@contextlib.contextmanager
def garbage_collection_paused() -> Iterator[None]:
    """Put off garbage collection, whose time would count as the trial's.

    In a session with many objects, one collection takes longer than a whole trial may.
    """
    if not gc.isenabled():
        yield
        return
    try:
        gc.disable()
        yield
    finally:
        gc.enable()


class _Muffler:
    """Drops what one thread prints or warns of, and lets other threads be heard.

    It stands in for `sys.stdout`, and for the pattern of a filter that ignores warnings.
    """

    def __init__(self, stream: TextIO) -> None:
        self.thread: int | None = threading.get_ident()
        self._stream = stream

    def match(self, message: str) -> bool:
        """As a pattern: match any warning from the muffled thread."""
        return threading.get_ident() == self.thread

    def write(self, text: str) -> int:
        """As a stream: pass on the text of any other thread."""
        if threading.get_ident() == self.thread:
            return len(text)
        return self._stream.write(text)

    def __getattr__(self, name: str) -> object:
        return getattr(self._stream, name)


@contextlib.contextmanager
def unheard() -> Iterator[None]:
    """Within this block, nothing that this thread prints or warns of reaches the user."""
    with _muffling:
        muffler: Any = _Muffler(sys.stdout)
        filters: Any = warnings.filters
        ignoring = ("ignore", muffler, Warning, None, 0)
        filters.insert(0, ignoring)
        try:
            with contextlib.redirect_stdout(muffler), np.errstate(all="ignore"):
                yield
        finally:
            muffler.thread = None  # another thread may have copied the filters meanwhile
            with contextlib.suppress(ValueError):
                filters.remove(ignoring)
