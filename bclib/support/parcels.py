"""Sending work to another process, with the user's own code in it."""

import contextlib
import functools
import io
import sys
import threading
import types
from collections.abc import Collection
from typing import Any, Generic, NamedTuple, TypeVar

import cloudpickle
from numba.extending import is_jitted

T = TypeVar("T")
_REGISTRY = threading.Lock()  # cloudpickle's list of the modules to send whole is global
_CACHED_FUNCTION = type(functools.cache(len))


def python_version() -> str:
    """The version of Python, as far as its bytecode depends on it."""
    return f"{sys.version_info.major}.{sys.version_info.minor}"


def require_same_python(here: str, there: str) -> None:
    """Refuse to send functions from one version of Python to another, which they would crash."""
    if here != there:
        raise RuntimeError(
            f"a worker runs Python {there}, and this program Python {here}. Your own functions "
            "cannot pass between them; install the same minor version on all"
        )


class _Pickler(cloudpickle.Pickler):
    """Also sends a cached function whole, where pickle would send only its name."""

    has_bytecode = False

    def reducer_override(self, value: object) -> object:
        """Say how to pickle a value, and note whether it is code."""
        self.has_bytecode |= isinstance(value, types.CodeType) or is_jitted(value)
        if isinstance(value, _CACHED_FUNCTION):
            return functools.cache, (value.__wrapped__,)
        return super().reducer_override(value)


class Packed(NamedTuple, Generic[T]):
    """A parcel as it travels. Opening is left to the task, where a failure harms no worker."""

    content: bytes
    python: str | None  # the version that its bytecode needs, if it has any

    def open(self) -> T:
        """Unpack the content, on the worker."""
        require_same_python(self.python or python_version(), python_version())
        try:
            return cloudpickle.loads(self.content)
        except Exception as error:
            raise RuntimeError(f"a worker cannot load your functions ({error!r})") from error


class Parcel(Generic[T]):
    """A value that is packed only if it leaves this process.

    The user's own `modules` go with it, since a worker may have an older copy of them, or none.
    """

    def __init__(self, content: T, modules: Collection[str] = ()) -> None:
        self.content = content
        self.modules = modules

    def open(self) -> T:
        """The content, which never left this process."""
        return self.content

    @functools.cached_property
    def packed(self) -> Packed[T]:
        """The parcel in the form in which it travels."""
        with _REGISTRY:
            try:
                return self._pack_with_modules()
            except Exception:  # a module holds what cannot be sent, so workers must import it
                return self._pack()

    def _pack_with_modules(self) -> Packed[T]:
        """Pickle the content with the user's modules whole, and not by their names."""
        names = set(self.modules) & sys.modules.keys()
        with contextlib.ExitStack() as stack:
            for name in names - cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(sys.modules[name])
                stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
            return self._pack()

    def _pack(self) -> Packed[T]:
        """Pickle the content."""
        buffer = io.BytesIO()
        pickler = _Pickler(buffer)
        pickler.dump(self.content)
        return Packed(buffer.getvalue(), python_version() if pickler.has_bytecode else None)

    def __reduce__(self) -> tuple[Any, ...]:
        """Arrive in the other process as a `Packed`."""
        return Packed, tuple(self.packed)
