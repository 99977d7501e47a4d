"""Laws of growth: a user's function of the iteration and the size, as `inflow` or `omega`.

A law is plain Python and is never compiled. A run stops between iterations to ask it, and the
answer takes the constant's place until the next question.
"""

import inspect
import numbers
import pickle
import random
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .support.fingerprints import Fingerprint, OpaqueError
from .support.parameters import CHECKS, ROUNDING, Check, refusal
from .support.pitfalls import warn
from .support.user_functions import arguments_of, source_of, unwrapped

GrowthFunction = Callable[[int, Any], float]  # the size is whole for `inflow`, and not for `omega`
KEYWORDS = ("inflow", "omega")  # the parameters that take a law
CUSTOM = "custom:"  # how a result's attribute begins when it names a user's function
DETAILS = ("fingerprint", "source", "arguments")  # a law's further attributes, as in inflow_source
TABLE_AS_LAW = (
    "For growth that varies, give a function f(iteration, size), such as "
    "`lambda iteration, size: table[iteration - 1]`, with `table.iloc` for a pandas Series"
)
_READING_A_TABLE = (
    "A table needs a row for each of the run's `iterations`, which count from 1: read "
    "table[iteration - 1], or table.iloc[iteration - 1] from a pandas Series"
)


@dataclass(frozen=True, eq=False, repr=False)
class GrowthLaw:
    """A user's law of growth, as it stood when the library was called.

    Attributes:
        keyword: The parameter that it was given as, "inflow" or "omega".
        function: The function itself.
        name: Its label in a result, such as "custom:logistic".
        fingerprint: What tells it from any other law, or None if it cannot be followed.
        attributes: What a result records of it.
    """

    keyword: str
    function: GrowthFunction
    name: str
    fingerprint: str | None
    attributes: dict[str, str]

    def __str__(self) -> str:
        """How a message names it, such as "inflow=logistic"."""
        return f"{self.keyword}={self.name.removeprefix(CUSTOM)}"

    def ask(self, iteration: int, size: float) -> float:
        """The law's answer for an iteration that starts at this size.

        A run's first question also shows whether the law draws numbers that `seed` does not fix.
        """
        if iteration > 1:
            return self._answer(iteration, size)
        before = _global_generators()
        answer = self._answer(iteration, size)
        if _global_generators() != before:
            warn(
                f"{self} draws from NumPy's or Python's global generator, so `seed` no longer "
                "fixes the run. Draw the numbers beforehand, and let the law look them up"
            )
        return answer

    def _answer(self, iteration: int, size: float) -> float:
        """Call the function, and check what it returns."""
        try:
            answer = self.function(iteration, size)
        except Exception as error:
            message = (
                f"{self} raised {type(error).__name__} in iteration {iteration}, at size "
                f"{size:g}: {error}"
            )
            if isinstance(error, LookupError):
                message += f". {_READING_A_TABLE}"
            raise RuntimeError(message) from error
        if type(answer) in (float, int) and answer >= 0:  # the usual case, which must be quick
            return answer
        return self._checked(answer, f"in iteration {iteration}, at size {size:g}")

    def _checked(self, answer: Any, when: str) -> float:
        """An answer of any type as a plain number. One that is none, or negative, is refused."""
        if getattr(answer, "shape", None) == ():  # NumPy and xarray scalars
            answer = answer.item()
        allowed = "a function that returns a number, 0 or more"
        if isinstance(answer, bool) or not isinstance(answer, numbers.Real):
            raise TypeError(f"{refusal(str(self), answer, allowed)} {when}")
        number = float(answer)
        if number > -ROUNDING:
            return max(number, 0.0)
        message = f"{refusal(str(self), answer, allowed)} {when}"
        if number < 0:
            message += ". A law cannot remove anybody: to pause instead, return max(0, ...)"
        raise ValueError(message)


def _global_generators() -> tuple[object, ...]:
    """The states of NumPy's and Python's global generators, in a form that can be compared."""
    return pickle.dumps(np.random.get_state(legacy=False)), random.getstate()


def constant_or_law(keyword: str) -> Check:
    """The check for `inflow` or `omega`: None, a number, or a function of iteration and size."""

    def check(name: str, value: Any) -> float | GrowthLaw | None:
        """Let None pass, make a law of a function, and check anything else as a number."""
        if value is None:
            return None
        if callable(value):
            _require_two_arguments(name, value)
            return _law(keyword, value)
        try:
            return CHECKS[keyword](name, value)
        except TypeError as error:
            raise TypeError(f"{error}. {TABLE_AS_LAW}") from None

    return check


def _require_two_arguments(name: str, function: GrowthFunction) -> None:
    """Refuse a function that cannot be called with an iteration and a size."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # some built-in functions do not tell
        return
    try:
        signature.bind("iteration", "size")
    except TypeError:
        allowed = "a number, or a function f(iteration, size)"
        raise refusal(name, _name_of(function) + str(signature), allowed, TypeError) from None


def _name_of(function: GrowthFunction) -> str:
    """The name of a function, of what a partial was made from, or of a callable object's class."""
    inner = unwrapped(function)
    return getattr(inner, "__name__", type(inner).__name__)


def _law(keyword: str, function: GrowthFunction) -> GrowthLaw:
    """Name a function, take its fingerprint, and write down what a result will record of it."""
    name = CUSTOM + _name_of(function)
    try:
        fingerprint = Fingerprint(keyword, name, function).digest
    except OpaqueError:  # it still runs, but is never cached, and `extend` checks it by a replay
        fingerprint = None
    arguments = arguments_of(function)
    attributes = {keyword: name}
    details = fingerprint, source_of(unwrapped(function)), arguments
    for detail, text in zip(DETAILS, details, strict=True):
        if text:
            attributes[f"{keyword}_{detail}"] = text
    return GrowthLaw(keyword, function, name, fingerprint, attributes)
