"""Copies of a user's plain function, and of the plain functions that it calls.

A copy holds the values that its globals had when it was made, so a later change to them cannot
reach code that is already filed under a fingerprint. `Compiler` makes compiled copies, and
`PlainCopier` makes the plain ones that those are checked against.
"""

import builtins
import copy
import functools
import inspect
import numbers
import re
import types
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from .fingerprints import global_names, is_users, nested_code

AnyFunction = Callable[..., Any]
_KNOWN_TO_NUMBA = ("numpy", "numba", "scipy", "random")
_LONGEST_LIST = 100  # a longer one is slow to compile, and is left for numba to refuse
_MODULE_OF_COPIES = "user"


def unwrapped(function: object) -> Any:
    """What a `functools.partial` or a compiled function was made from."""
    while isinstance(function, functools.partial):
        function = function.func
    return getattr(function, "py_func", function)


def source_of(function: AnyFunction) -> str | None:
    """A function's source, or None if it was typed at a prompt that keeps none."""
    try:
        return inspect.getsource(function)
    except (OSError, TypeError, SyntaxError):
        return None


def arguments_of(function: object) -> str | None:
    """The arguments that a `functools.partial` has fixed, as text; None for any other function."""
    if not isinstance(function, functools.partial):
        return None
    given = [repr(value) for value in function.args]
    given += [f"{keyword}={value!r}" for keyword, value in function.keywords.items()]
    return ", ".join(given)


def is_copy(frame: types.FrameType) -> bool:
    """Whether a frame is running a copy of a user's function."""
    return frame.f_globals.get("__name__") == _MODULE_OF_COPIES


def draws_without_seed(compiled: Any) -> bool:
    """Whether a compiled function can reach numba's stand-in for `np.random` or `random`.

    The machine code is searched, so it does not matter by what name or helper it gets there.
    """
    if not is_jitted(compiled):
        return False
    code = compiled.inspect_llvm().values()
    return any(re.search(r"@numba_get_(np|py)_random_state", text) for text in code)


class PlainCopier:
    """Makes uncompiled copies of functions.

    Attributes:
        copies: The copy of each function met so far, by its original.
    """

    def __init__(self) -> None:
        self.copies: dict[AnyFunction, AnyFunction] = {}

    def __call__(self, given: AnyFunction, free: int | None = None) -> AnyFunction:
        """Copy a function, or a partial that leaves `free` arguments."""
        function = unwrapped(given)
        copied = self.copies.get(function) or self._copy(function)
        if not isinstance(given, functools.partial):
            return copied

        if free is None:
            left = inspect.signature(given).parameters.values()
            free = sum(parameter.default is parameter.empty for parameter in left)
        bound = inspect.signature(function).bind(*given.args, *[None] * free, **given.keywords)
        bound.apply_defaults()
        values = tuple(self._held(value) for value in bound.arguments.values())
        before = values[: len(given.args)]
        after = values[len(given.args) + free :]
        return self._finished(lambda *args: copied(*(before + args + after)))

    def can_be_tried(self) -> bool:
        """Whether the copies can be called quickly and without a trace.

        A block in numba's `objmode` can change anything, and its typed containers would start
        compiling when they are used from Python.
        """
        return not {"objmode", "List", "Dict"} & self.names()

    def names(self) -> set[str]:
        """Every global and attribute that the copied functions name."""
        codes = [part for function in self.copies for part in nested_code(function.__code__)]
        return {name for code in codes for name in code.co_names}

    def _finished(self, function: AnyFunction) -> AnyFunction:
        """The last step in making a copy."""
        return function

    def _copy(self, function: types.FunctionType) -> AnyFunction:
        """A new function with the same code, and with globals and a closure of its own."""
        code = function.__code__
        # numba has no keyword-only arguments, so they become ordinary ones.
        count = code.co_argcount + code.co_kwonlyargcount
        keywords = code.co_varnames[code.co_argcount : count]
        keyword_defaults = function.__kwdefaults__ or {}
        defaults = [*(function.__defaults__ or ()), *map(keyword_defaults.get, keywords)]

        scope: dict[str, object] = {"__name__": _MODULE_OF_COPIES, "__builtins__": builtins}
        cells = tuple(types.CellType() for _ in function.__closure__ or ())
        remade = types.FunctionType(
            code.replace(co_argcount=count, co_kwonlyargcount=0),
            scope,
            argdefs=tuple(self._held(value) for value in defaults),
            closure=cells,
        )
        self.copies[function] = self._finished(remade)  # before its globals, as it may be one

        attributes = frozenset(name for part in nested_code(code) for name in part.co_names)
        for name in global_names(code) & function.__globals__.keys():
            scope[name] = self._held(function.__globals__[name], attributes)
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            cell.cell_contents = self._held(original.cell_contents, attributes)
        return self.copies[function]

    def _held(self, value: Any, attributes: frozenset[str] = frozenset()) -> object:
        """A global as a copy holds it. Of the user's own module, only these `attributes`."""
        if isinstance(value, types.ModuleType) and is_users(value.__name__):
            module = types.ModuleType(value.__name__)
            for name in attributes & vars(value).keys():
                setattr(module, name, self._held(vars(value)[name], attributes - {name}))
            return module
        if isinstance(value, np.ndarray | tuple):  # numba only points at a large or strided array
            return copy.deepcopy(value)
        if isinstance(value, list):
            return list(value)
        inner = unwrapped(value)
        if isinstance(inner, types.FunctionType):
            package = (inner.__module__ or "").partition(".")[0]
            if package not in _KNOWN_TO_NUMBA:
                return self(value)
        return value


class Compiler(PlainCopier):
    """Makes compiled copies of functions.

    `options` go to `numba.njit`. They reach helpers that the user compiled only with `recompile`.
    """

    def __init__(self, recompile: bool = False, **options: object) -> None:
        super().__init__()
        self._jit = numba.njit(error_model="numpy", **options)
        self._recompile = recompile

    def _finished(self, function: AnyFunction) -> AnyFunction:
        """Hand a copy to numba, which compiles it when it is first called."""
        return self._jit(function)

    def _held(self, value: Any, attributes: frozenset[str] = frozenset()) -> object:
        """A global as compiled code can read it."""
        if is_jitted(value) and not self._recompile:
            return value
        if _is_short_list_of_numbers(value):
            # A tuple of one type. Not an array, for which + and * would mean something else.
            return tuple(np.array(value).tolist())
        return super()._held(value, attributes)


def _is_short_list_of_numbers(value: object) -> bool:
    """Whether a value is a list of real numbers, neither empty nor too long."""
    if not isinstance(value, list) or not 0 < len(value) <= _LONGEST_LIST:
        return False
    return all(isinstance(item, numbers.Real) for item in value)
