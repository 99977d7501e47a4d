"""Influence functions: within the bound, an agent moves by mu * d * f(|d|, epsilon)."""

import contextlib
import time
import types
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from .support import pitfalls
from .support.arrays import Floats
from .support.compiling import COMPILED
from .support.fingerprints import Fingerprint
from .support.parameters import refusal
from .support.rehearsal import OutOfTime, agree, garbage_collection_paused, time_limit, unheard
from .support.user_functions import (
    Compiler,
    PlainCopier,
    arguments_of,
    draws_without_seed,
    source_of,
    unwrapped,
)

Function = Callable[[float, float], float]

# Each named influence is a line, f = intercept - slope * |d|, so one cached kernel serves all.
_LINES: dict[str, Callable[[float], tuple[float, float]]] = {
    "standard": lambda epsilon: (1.0, 0.0),
    "smooth": lambda epsilon: (epsilon, 1.0),
    "smooth_scaled": lambda epsilon: (1.0, 1 / epsilon),
}
# The distances and bounds at which a user's function is tried when it is compiled.
_PROBES = [(np.float64(bound * k / 64), bound) for bound in (0.1, 0.3, 1.0) for k in range(1, 64)]
_SECONDS_FOR_PROBES = 0.3  # as plain Python
_CHECKED_DISTANCES = 256
_SLACK = 1e-12  # by which rounding may take f outside its range

_compiled: dict[str, "Influence"] = {}


@dataclass(frozen=True, eq=False)
class Influence:
    """A named influence, or a user's function in compiled form.

    Attributes:
        name: Its label in a result.
        function: The compiled function; None for a named influence.
        attributes: What a result records of it.
        warning: What each run with it should warn of, if anything.
    """

    name: str
    function: Function | None = None
    attributes: dict[str, str] = field(default_factory=dict)
    warning: str | None = None

    @property
    def fingerprint(self) -> str:
        """What tells this influence from any other."""
        return self.attributes.get("influence_fingerprint", self.name)

    def line(self, epsilon: float) -> tuple[float, float]:
        """The intercept and the slope of a named influence; unused for a user's function."""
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
        if self.warning:
            pitfalls.warn(self.warning)
        distances = epsilon * (np.arange(_CHECKED_DISTANCES) + 0.5) / _CHECKED_DISTANCES
        values = self(distances, epsilon)
        allowed = (values >= -_SLACK) & (mu * values <= 1 + _SLACK)
        if not allowed.all():
            first = np.argmin(allowed)
            raise ValueError(
                f"influence must return a number from 0 to 1/mu = {1 / mu:g} within the bound; "
                f"{self.name}({distances[first]:.4g}, {epsilon:g}) gave {values[first]:g}"
            )


def resolve(influence: str | Function) -> Influence:
    """The Influence for a checked `influence` parameter. A process compiles a function once."""
    if isinstance(influence, str):
        return Influence(influence, attributes={"influence": influence})
    function = unwrapped(influence)
    if not isinstance(function, types.FunctionType):
        allowed = "a function made by def or lambda, or a functools.partial of one"
        raise refusal("influence", influence, allowed, TypeError)
    try:
        key = Fingerprint(function.__name__, influence).digest
        if key not in _compiled:
            _compiled[key] = _compile(influence, key)
    except Exception as error:
        cause = " ".join(str(error).splitlines()[:3])
        raise TypeError(
            "influence must be a function f(distance, epsilon) that returns a number and that "
            f"numba can compile (arithmetic, math, numpy); {function.__name__} failed: {cause}"
        ) from None
    return _compiled[key]


def recall(fingerprint: str) -> Influence | None:
    """The user's function with this fingerprint, if it has been used in this process."""
    return next((known for known in _compiled.values() if known.fingerprint == fingerprint), None)


def _compile(influence: Function, key: str) -> Influence:
    """Compile a user's function, whose code has the digest `key`, and try it at the probes."""
    function = unwrapped(influence)
    compiled = Compiler()(influence, free=2)
    values = [float(compiled(distance, bound)) for distance, bound in _PROBES]

    name = f"custom:{function.__name__}"
    # The values join the fingerprint in case a helper was compiled with older constants.
    attributes = {"influence": name, "influence_fingerprint": Fingerprint(key, values).digest}
    source = source_of(function)
    if source:
        attributes["influence_source"] = source
    arguments = arguments_of(influence)
    if arguments is not None:
        attributes["influence_arguments"] = arguments

    fault: str | None
    if draws_without_seed(compiled):
        fault = "draws from NumPy's or Python's global generator, so `seed` no longer fixes the run"
    else:
        fault = _difference_from_python(influence, values)
    warning = f"The influence {function.__name__} {fault}" if fault else None
    return Influence(name, compiled, attributes, warning)


def _difference_from_python(influence: Function, compiled_values: list[float]) -> str | None:
    """How the function's compiled values at the probes differ from plain Python's, if they do."""
    copier = PlainCopier()
    plain = copier(influence, free=2)
    if not COMPILED or not copier.can_be_tried():
        return None
    with (
        contextlib.suppress(OutOfTime),
        unheard(),
        garbage_collection_paused(),
        time_limit(time.thread_time() + _SECONDS_FOR_PROBES),
    ):
        for (distance, bound), value in zip(_PROBES, compiled_values, strict=True):
            try:
                in_python: object = float(plain(distance, bound))
            except Exception as error:
                in_python = f"{type(error).__name__} ({error})"
            if not agree(value, in_python):
                return (
                    f"does not do what its Python says: at ({distance:.4g}, {bound:g}) it gives "
                    f"{value} when compiled, and {in_python} in plain Python. The results are "
                    "those of the compiled form"
                )
    return None
