"""Influence functions: within the bound, an agent moves by mu * d * f(|d|, epsilon)."""

import contextlib
import hashlib
import inspect
import types
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numba
import numpy as np

from .parameters import RULES, Floats, Rule, check, refusal

Function = Callable[[float, float], float]

# Each named influence is a line, f = intercept - slope * |d|, so one cached kernel serves all.
_LINES: dict[str, Callable[[float], tuple[float, float]]] = {
    "standard": lambda epsilon: (1.0, 0.0),
    "smooth": lambda epsilon: (epsilon, 1.0),
    "smooth_scaled": lambda epsilon: (1.0, 1 / epsilon),
}
_compiled: dict[str, "Influence"] = {}


@dataclass(frozen=True, eq=False)
class Influence:
    """A named influence, or a user's function in compiled form."""

    name: str
    function: Any = None
    attributes: dict[str, str] = field(default_factory=dict)

    def line(self, epsilon: float) -> tuple[float, float]:
        """Intercept and slope of a named influence; unused for a user's function."""
        return _LINES.get(self.name, _LINES["standard"])(epsilon)

    def __call__(self, distances: Floats, epsilon: float) -> Floats:
        """f at each distance, as it comes: it may be negative or NaN beyond the bound."""
        if self.function is not None:
            return np.array([self.function(distance, epsilon) for distance in distances.tolist()])
        intercept, slope = self.line(epsilon)
        return intercept - slope * distances

    def check(self, epsilon: float, mu: float) -> None:
        """Refuse a function that would push agents apart, or past each other's opinion."""
        if self.function is None:
            return
        distances = epsilon * (np.arange(256) + 0.5) / 256
        values = self(distances, epsilon)
        bad = np.flatnonzero(~((values >= -1e-12) & (mu * values <= 1 + 1e-12)))
        if bad.size:
            raise ValueError(
                f"influence must return a number from 0 to 1/mu = {1 / mu:g} within the bound; "
                f"{self.name}({distances[bad[0]]:.4g}, {epsilon:g}) gave {values[bad[0]]:g}"
            )


def resolve(influence: str | Function) -> Influence:
    """The Influence for a checked `influence` parameter."""
    if isinstance(influence, str):
        return Influence(influence, attributes={"influence": influence})
    function = getattr(influence, "py_func", influence)
    if not isinstance(function, types.FunctionType):
        raise refusal("influence", influence, "a function made by def or lambda", TypeError)
    key = _digest(function.__name__, *_ingredients(function, set()))
    if key not in _compiled:
        _compiled[key] = _compile(function, key)
    return _compiled[key]


def prepare(given: Mapping[str, Any], rules: Mapping[str, Rule] = RULES) -> dict[str, Any]:
    """The checked parameters of one run, with its influence resolved and checked too."""
    p = check(given, rules)
    p["influence"] = resolve(p["influence"])
    p["influence"].check(p["epsilon"], p["mu"])
    return p


def _compile(function: types.FunctionType, key: str) -> Influence:
    try:
        compiled = _jit(function, set())
        # The values join the fingerprint in case a helper was compiled with older constants.
        probe = [float(compiled(e * k / 64, e)) for e in (0.1, 0.3, 1.0) for k in range(1, 64)]
    except Exception as error:
        cause = " ".join(str(error).splitlines()[:3])
        raise TypeError(
            "influence must be a function f(distance, epsilon) that returns a number and that "
            f"numba can compile (arithmetic, math, numpy); {function.__name__} failed: {cause}"
        ) from None
    name = f"custom:{function.__name__}"
    attributes = {"influence": name, "influence_fingerprint": _digest(key, probe)}
    with contextlib.suppress(OSError):  # typed at a prompt: there is no source to keep
        attributes["influence_source"] = inspect.getsource(function)
    return Influence(name, compiled, attributes)


def _jit(function: types.FunctionType, callers: set[Any]) -> Any:
    """Compile a function together with the plain Python helpers that it calls."""
    callers = callers | {function}

    def helper(value: Any) -> Any:
        plain = isinstance(value, types.FunctionType) and value not in callers
        ours = plain and not (value.__module__ or "").startswith(("numpy", "numba"))
        return _jit(value, callers) if ours else value

    names = _names(function.__code__) & function.__globals__.keys()
    scope = {"__name__": "influence"} | {name: helper(function.__globals__[name]) for name in names}
    cells = tuple(types.CellType(helper(c.cell_contents)) for c in function.__closure__ or ())
    copy = types.FunctionType(function.__code__, scope, None, function.__defaults__, cells)
    return numba.njit(error_model="numpy")(copy)


def _names(code: types.CodeType) -> set[str]:
    inner = (_names(const) for const in code.co_consts if isinstance(const, types.CodeType))
    return set(code.co_names).union(*inner)


def _ingredients(value: Any, seen: set[int], names: frozenset[str] = frozenset()) -> Iterator[Any]:
    """All that numba freezes into a function: code, constants, closure, globals and helpers."""
    value = getattr(value, "py_func", value)
    if isinstance(value, types.FunctionType | types.ModuleType):
        if id(value) in seen:
            return
        seen = seen | {id(value)}
    parts: list[Any] = []
    if isinstance(value, types.FunctionType):
        names = frozenset(_names(value.__code__))
        parts = [value.__code__, value.__defaults__]
        parts += [cell.cell_contents for cell in value.__closure__ or ()]
        parts += [value.__globals__.get(name) for name in sorted(names)]
    elif isinstance(value, types.ModuleType):
        yield value.__name__
        if value.__name__.partition(".")[0] not in ("numpy", "numba", "math"):
            parts = [vars(value).get(name) for name in sorted(names)]
    elif isinstance(value, types.CodeType):
        parts = [value.co_code, value.co_names, value.co_argcount, value.co_consts]
    elif isinstance(value, tuple):
        yield len(value)
        parts = list(value)
    elif isinstance(value, np.ndarray):
        yield value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    else:
        yield value
    for part in parts:
        yield from _ingredients(part, seen, names)


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]
