"""Ctrl-C inside a rule, whatever its functions cost.

Compiled code does not notice Ctrl-C, and counting its work does not help, because one call of a
user's function may take a nanosecond or a minute. So a thread keeps time. While any rule runs, it
adds one to a counter twenty times a second. Every loop, the kernel's and the user's, compares that
counter with the value that it saw last, and calls Python when they differ.

The functions here that start with `_emit` are called by numba as it compiles, with its own
objects, which have no usable types.
"""

import contextlib
import threading
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils

from ...dynamics import Pause, no_pause
from ...support.intrinsics import compiled_as

_TICK = 0.05  # seconds


class _Ticker:
    """The counter, and the thread that advances it. The thread ends when no rule is running."""

    def __init__(self) -> None:
        self.counter = np.zeros(1, np.int64)
        self._lock = threading.Lock()
        self._listeners = 0
        self._thread: threading.Thread | None = None

    def add_listener(self) -> None:
        """Keep the counter advancing, until `remove_listener`."""
        with self._lock:
            self._listeners += 1
            if self._thread is None or not self._thread.is_alive():  # a fork leaves it dead
                self._thread = threading.Thread(target=self._tick, name="bclib-ticker", daemon=True)
                self._thread.start()

    def remove_listener(self) -> None:
        """Undo one `add_listener`."""
        with self._lock:
            self._listeners -= 1

    def _tick(self) -> None:
        """Advance the counter at each tick, until one finds nobody listening."""
        while True:
            time.sleep(_TICK)
            with self._lock:
                if not self._listeners:
                    self._thread = None
                    return
            self.counter[0] += 1


class _Running(threading.local):
    """What `poll` calls on this thread."""

    def __init__(self) -> None:
        self.pause: Pause = no_pause


_ticker = _Ticker()
_running = _Running()


@contextlib.contextmanager
def pausing(pause: Pause) -> Iterator[None]:
    """Within this block, rules on this thread call `pause` at each tick. It may raise."""
    outer = _running.pause
    _running.pause = pause
    _ticker.add_listener()
    try:
        yield
    finally:
        _ticker.remove_listener()
        _running.pause = outer


def _pause() -> None:
    """Call this thread's `pause`. Merely entering Python lets it raise KeyboardInterrupt."""
    _running.pause()


def _load_counter(context: Any, builder: Any) -> Any:
    """Emit a read of the counter. It is atomic, so that LLVM cannot move it out of a loop."""
    address = context.add_dynamic_addr(builder, _ticker.counter.ctypes.data, "ticks")
    pointer = builder.bitcast(address, cgutils.intp_t.as_pointer())
    return builder.load_atomic(pointer, "monotonic", align=8)


def _call_pause(context: Any, builder: Any) -> None:
    """Emit a call of `_pause` that passes on what it raises. numba's `objmode` loses a Ctrl-C."""
    python = context.get_python_api(builder)
    lock = python.gil_ensure()
    # An error is still waiting if a user's `except` caught the last one. It is passed on again.
    with builder.if_then(cgutils.is_null(builder, python.err_occurred())):
        address = context.add_dynamic_addr(builder, id(_pause), "pause")
        python.decref(python.call_function_objargs(builder.bitcast(address, python.pyobj), []))
    failed = cgutils.is_not_null(builder, python.err_occurred())
    python.gil_release(lock)
    with builder.if_then(failed, likely=False):
        context.call_conv.return_exc(builder)


def _emit_ticks(typing: Any) -> Any:
    """Compile `ticks`: read the counter from memory."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _load_counter(context, builder)

    return types.int64(), emit


@compiled_as(_emit_ticks)
def ticks() -> int:
    """The counter's present value, for a loop to start from."""
    return int(_ticker.counter[0])


def _emit_poll(typing: Any, seen: Any) -> Any:
    """Compile `poll`: read the counter, and call `_pause` if it has changed."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        now = _load_counter(context, builder)
        with builder.if_then(builder.icmp_signed("!=", now, args[0]), likely=False):
            _call_pause(context, builder)
        return now

    return types.int64(types.int64), emit


@compiled_as(_emit_poll)
def poll(seen: int) -> int:
    """Pause if the counter has moved on from `seen`, and return its present value."""
    now = ticks()
    if now != seen:
        _pause()
    return now
