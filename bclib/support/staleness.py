"""Whether a user's compiled or memoised helper still does what its Python says.

numba copies a function's globals into its machine code, and `functools.cache` keeps old answers.
Neither notices a later change to those globals. A fingerprint does, so a cache would file the old
results under the new fingerprint. To prevent that, each such wrapper's fingerprint is noted when
numba compiles it or a sweep first meets it, and compared ever after.
"""

import contextlib
import sys
import types
import weakref
from typing import Any

from numba.core import event

from .fingerprints import Fingerprint, OpaqueError, global_names, is_users

_first_digests: weakref.WeakKeyDictionary[Any, str] = weakref.WeakKeyDictionary()


class _Compilations(event.Listener):
    """Notes the fingerprint of each of the user's functions as numba starts to compile it."""

    def on_start(self, compilation: event.Event) -> None:
        """Note the function's fingerprint, if it is the user's and has not been used before."""
        with contextlib.suppress(Exception):  # whatever happens here, the compiling must go on
            wrapper = compilation.data["dispatcher"]
            module = wrapper.__wrapped__.__module__
            if module in sys.modules and is_users(module) and not _has_been_used(wrapper):
                _first_digests.setdefault(wrapper, Fingerprint(wrapper.__wrapped__).digest)

    def on_end(self, compilation: event.Event) -> None:
        """Do nothing."""


event.register("numba:compile", _Compilations())


def has_changed(wrapper: Any) -> bool:
    """Whether something that a wrapper's function reads has changed since it was first noted."""
    digest = Fingerprint(wrapper.__wrapped__).digest
    if not _has_been_used(wrapper):
        _first_digests.setdefault(wrapper, digest)
    return _first_digests.get(wrapper, digest) != digest


def require_known_values(wrapper: Any) -> None:
    """Raise `OpaqueError` if nobody can tell with which values a wrapper was made."""
    if not _reads_users_values(wrapper):
        return
    name = wrapper.__wrapped__.__name__
    way_out = "Pass those as arguments instead"
    if _is_kept_on_disk(wrapper):
        raise OpaqueError(
            f"numba's cache=True may hold {name} with old values of its globals. {way_out}"
        )
    if wrapper not in _first_digests:
        raise OpaqueError(
            f"{name} was compiled or called when its globals may have had other values. {way_out}"
        )


def _has_been_used(wrapper: Any) -> bool:
    """Whether a wrapper holds any answers or machine code yet. If that is unknown, it may."""
    if hasattr(wrapper, "cache_info"):
        return wrapper.cache_info().currsize > 0
    if hasattr(wrapper, "signatures"):  # from numba.njit
        return bool(wrapper.signatures)
    return bool(getattr(wrapper, "types", True))  # from numba.vectorize


def _is_kept_on_disk(wrapper: Any) -> bool:
    """Whether numba may load a wrapper's machine code from an earlier process."""
    if hasattr(wrapper, "stats"):  # from numba.njit
        return wrapper.stats.cache_path is not None
    cache = getattr(getattr(wrapper, "_dispatcher", None), "cache", None)  # from numba.vectorize
    return getattr(cache, "cache_path", None) is not None


def _reads_users_values(wrapper: Any) -> bool:
    """Whether a wrapper's function reads anything but installed modules and their functions."""
    function = wrapper.__wrapped__
    scope = function.__globals__
    values = [scope[name] for name in global_names(function.__code__) & scope.keys()]
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # a cell that is still empty
            values.append(cell.cell_contents)
    return not all(value is wrapper or _is_installed_code(value) for value in values)


def _is_installed_code(value: object) -> bool:
    """Whether a value is a module, function or class of Python's or of an installed package."""
    if isinstance(value, types.ModuleType):
        return not is_users(value.__name__)
    return callable(value) and not Fingerprint(value).modules
