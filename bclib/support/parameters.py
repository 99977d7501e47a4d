"""The check for each parameter: it returns the value in its normal form, or refuses it."""

import decimal
import difflib
import math
import numbers
import os
import re
import reprlib
import secrets
from collections.abc import Callable, Iterable, Iterator, KeysView, ValuesView
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, Literal

import numpy as np

from . import labels
from .arrays import ROUNDING, Floats, Integers
from .machine import require_memory

# From a parameter's name and whatever was typed for it, to a value of that parameter's own type.
Check = Callable[[str, Any], Any]
KeptIterations = Integers | Literal["all"] | None  # the iterations to keep

INFLUENCES = ("standard", "smooth", "smooth_scaled")
SCHEMES = ("conservative", "printed")
LARGEST = 2**62  # counts must fit the kernels' 64-bit integers
MISSPELT = 0.6  # a name with this likeness to a known one, from 0 to 1, is taken for a misspelling
_LONGEST_SHOWN = 80  # characters of a value in an error
_MOST_SLACK = 0.01  # no number further than this from a whole one is taken for it, however large
_LONGEST_NAME = 240  # bytes; NetCDF allows 256, and the library adds endings such as `_index`


def refusal(
    name: str, value: object, allowed: str, kind: type[Exception] = ValueError
) -> Exception:
    """The error for a bad parameter: its name, what is allowed, its value."""
    shown = value.tolist() if isinstance(value, np.generic) else value
    printer = reprlib.Repr()
    printer.maxstring = printer.maxother = _LONGEST_SHOWN
    one_line = re.sub(r"\s*\n\s*", " ", printer.repr(shown))  # a table prints a line for each row
    return kind(f"{name} must be {allowed}; got {one_line}")


def nearest(name: str, known: Iterable[str], likeness: float = 0) -> str:
    """A sentence that offers the known name closest to a misspelt one, if it is alike enough."""
    close = difflib.get_close_matches(name.lower(), list(known), n=1, cutoff=likeness)
    return f"Did you mean {close[0]!r}?" if close else ""


def _number(name: str, value: Any, allowed: str) -> Any:
    """One real number as Python's own. Anything else is refused, True and False too."""
    if getattr(value, "shape", None) == ():  # NumPy and xarray scalars
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise refusal(name, value, allowed, TypeError)
    return value


def real(low: float, high: float, brackets: str = "[]") -> Check:
    """The check for a number in an interval, open or closed as its brackets say."""
    opening, closing = brackets[0], brackets[1]
    allowed = f"a number in {opening}{low:g}, {high:g}{closing}"

    def check(name: str, value: Any) -> float:
        """Return a float in the interval. One that misses a closed end by rounding is put on it."""
        value = _number(name, value, allowed)
        if opening == "[" and low - ROUNDING < value < low:
            value = low
        if closing == "]" and high < value < high + ROUNDING:
            value = high
        excluded = (value == low and opening == "(") or (value == high and closing == ")")
        if excluded or not low <= value <= high:
            raise refusal(name, value, allowed)
        return float(value) + 0.0  # no negative zero

    return check


def _whole(values: Any) -> Any:
    """Values with any rounding error taken off those that are meant to be whole."""
    rounded = np.round(values)
    slack = np.minimum(ROUNDING * np.maximum(np.abs(rounded), 1), _MOST_SLACK)
    return np.where(np.abs(values - rounded) <= slack, rounded, values)


def count(least: int, most: float = LARGEST) -> Check:
    """The check for a whole number, which may be written as 1e3."""
    allowed = f"a whole number, at least {least}"

    def check(name: str, value: Any) -> int:
        """Return an int in the range, or refuse the value."""
        value = _number(name, value, allowed)
        if isinstance(value, float) and math.isfinite(value):
            value = _whole(value).item()
        if not least <= value < math.inf or value != int(value):
            raise refusal(name, value, allowed)
        if value > most:
            raise refusal(name, value, f"{allowed} and at most {most:.3g}")
        return int(value)

    return check


def optional(check: Check) -> Check:
    """The same check, but one that lets None pass."""
    return lambda name, value: None if value is None else check(name, value)


def _choice(options: tuple[str, ...], functions: bool = False) -> Check:
    """The check for one of some names or, with `functions`, for an influence of the user's."""
    allowed = "one of " + ", ".join(map(repr, options))
    if functions:
        allowed += ", or a function f(distance, epsilon)"

    def check(name: str, value: Any) -> Any:
        """Return the name, or the function if one is allowed, and refuse anything else."""
        if functions and callable(value):
            return value
        if not isinstance(value, str):
            raise refusal(name, value, allowed, TypeError)
        if value not in options:
            raise refusal(name, value, allowed)
        return str(value)

    return check


def flag(name: str, value: object) -> bool:
    """The check for True or False. 0 and 1 pass too, as which a flag comes back from a file."""
    if not isinstance(value, int | np.integer | np.bool_) or value not in (0, 1):
        raise refusal(name, value, "True or False", TypeError)
    return bool(value)


def column(value: Any) -> Any:
    """A dict's keys or values, an iterator or a table of one column, as a plain sequence."""
    if isinstance(value, KeysView | ValuesView | Iterator):
        return list(value)
    if isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value.astype(float), np.nan)
    if getattr(value, "ndim", 0) == 2 and value.shape[1] == 1:
        labels.warn_if_headless(value)
        return np.asarray(value)[:, 0]
    return value


def _vector(name: str, value: object, allowed: str, least: int) -> Floats:
    """At least `least` finite numbers, from any container of them."""
    try:
        array = np.asarray(column(value))
    except ValueError:
        raise refusal(name, value, allowed, TypeError) from None
    if array.dtype.kind not in "iufbO" or array.ndim != 1:
        raise refusal(name, value, allowed, TypeError)
    if array.dtype.kind == "O":
        for item in array:
            if not isinstance(item, numbers.Real | decimal.Decimal):
                raise refusal(name, item, allowed, TypeError)
    if array.size < least:
        raise refusal(name, value, allowed)
    array = np.array(array, dtype=np.float64)
    if not np.isfinite(array).all():
        missing = array[~np.isfinite(array)][0]
        raise refusal(name, missing, f"{allowed}, with no missing values")
    return array


def opinions(least: int) -> Check:
    """The check for so many opinions or more."""
    allowed = f"a list of {least} or more opinions in [0, 1]"

    def check(name: str, value: object) -> Floats:
        """Return the opinions as an array, with those that only rounding put outside moved in."""
        values = _vector(name, value, allowed, least)
        labels.warn_if_tally(name, value)
        low, high = values.min(), values.max()
        if low < -ROUNDING or high > 1 + ROUNDING:
            error = refusal(name, low if low < -ROUNDING else high, allowed)
            raise ValueError(
                f"{error}. These run from {low:g} to {high:g}: rescale them with "
                "(x - lowest) / (highest - lowest), using the ends of your scale"
            )
        return values.clip(0, 1, out=values)

    return check


def _weights(name: str, value: object) -> Floats:
    """The check for a list of weights."""
    allowed = "a list of finite weights, none negative and not all zero"
    weights = _vector(name, value, allowed, 1)
    if weights.min() < 0:
        raise refusal(name, weights.min(), allowed)
    if not weights.any():
        raise refusal(name, value, allowed)
    return weights


def _cell_weights(name: str, value: object) -> Floats:
    """The check for the weights of equal cells over [0, 1], which follow any labels they have."""
    return _weights(name, labels.in_order_of_labels(name, value))


def factors(name: str, value: object) -> Floats:
    """The check for one or more multipliers."""
    allowed = "a list of one or more finite numbers, none negative"
    values = _vector(name, [value] if isinstance(value, numbers.Real) else value, allowed, 1)
    if values.min() < 0:
        raise refusal(name, values.min(), allowed)
    return values + 0.0  # no negative zero


def _or_uniform(check: Check) -> Check:
    """The same check, but one that lets None and "uniform" pass, both as None."""

    def either(name: str, value: Any) -> Any:
        """Return None for the uniform distribution, and the checked value otherwise."""
        uniform = value is None or (isinstance(value, str) and value == "uniform")
        return None if uniform else check(name, value)

    return either


def _record(name: str, value: Any) -> KeptIterations:
    """The check for `record`: None, "all", or iterations, which are sorted and kept once each."""
    if value is None:
        return None
    if isinstance(value, str) and value == "all":
        return "all"
    allowed = "a list of whole iterations from 0 to `iterations`, or 'all'"
    if isinstance(value, range):
        require_memory(48 * len(value), f"record={value}", "Record fewer iterations")
    listed = [value] if isinstance(value, numbers.Real) else value
    kept = _whole(_vector(name, listed, allowed, 0))
    bad = (kept % 1 > 0) | (kept < 0) | (kept > LARGEST)
    if bad.any():
        raise refusal(name, kept[bad][0], allowed)
    return np.unique(kept.astype(np.int64))


def _dt(name: str, value: object) -> float:
    """The check for a time step, of which a whole number must make an iteration."""
    dt = real(1e-9, 1)(name, value)
    if abs(round(1 / dt) * dt - 1) > 1e-9:
        raise refusal(name, value, "1 over a whole number, such as 1, 0.5 or 0.1")
    return dt


def _tolerance(name: str, value: object) -> float:
    """The check for `tolerance`, whose refusal suggests a value."""
    try:
        return real(0, 0.5, "(]")(name, value)
    except (TypeError, ValueError) as error:
        allowed = "a number in (0, 0.5], such as 1 / 64, or None for the exact model"
        raise refusal(name, value, allowed, type(error)) from None


def _seed(name: str, value: object) -> int:
    """The check for a seed. For None one is drawn, so that the result can record it."""
    return secrets.randbits(63) if value is None else count(0, math.inf)(name, value)


def _executor(name: str, value: Any) -> Executor:
    """The check for an executor. A Dask client gives its own."""
    if hasattr(value, "get_executor"):
        value = value.get_executor()
    if not isinstance(value, Executor):
        raise refusal(name, value, "a concurrent.futures.Executor or a Dask client", TypeError)
    return value


def variable_name(name: str, value: object) -> str:
    """The check for a name that NetCDF can hold."""
    allowed = r"[A-Za-z0-9_\x80-\U0010ffff][^/\x00-\x1f\x7f\ud800-\udfff]*(?<! )"
    if (
        not isinstance(value, str)
        or not re.fullmatch(allowed, value)
        or len(value.encode()) > _LONGEST_NAME
    ):
        raise refusal(
            name,
            value,
            f"named as NetCDF allows: by text of up to {_LONGEST_NAME} bytes that starts with a "
            "letter, a digit or _, has no '/' or control character, and does not end in a space",
        )
    return value


def _folder(name: str, value: object) -> Path:
    """The check for the path of a folder, which need not exist yet."""
    if not isinstance(value, str | os.PathLike):
        raise refusal(name, value, "the path of a folder", TypeError)
    folder = Path(value).expanduser().absolute()
    if any(path.exists() and not path.is_dir() for path in (folder, *folder.parents)):
        raise refusal(name, str(value), "the path of a folder, not of a file")
    return folder


CHECKS: dict[str, Check] = {
    "epsilon": real(0, 1, "(]"),
    "delta": real(0.5, math.inf, "[)"),
    "omega": real(0, 1),
    "inflow": real(0, math.inf, "[)"),
    "mu": real(0, 1, "(]"),
    "iterations": count(0),
    "influence": _choice(INFLUENCES, functions=True),
    "noise": real(0, 1),
    "initial": _or_uniform(_cell_weights),
    "newcomers": _or_uniform(_cell_weights),
    "record": _record,
    "bins": count(1),
    "n0": optional(count(2)),
    "max_agents": optional(count(2)),
    "tolerance": optional(_tolerance),
    "seed": _seed,
    "replica": count(0),
    "trajectories": flag,
    "scheme": _choice(SCHEMES),
    "dt": _dt,
    "source": opinions(1),
    "weights": optional(_weights),
    "alpha": real(0, math.inf, "()"),
    "beta": real(0, math.inf, "()"),
    "points": optional(count(1)),
    "min_weight": real(0, 1, "[)"),
    "replicas": count(1),
    "workers": optional(count(1)),
    "executor": optional(_executor),
    "cache": optional(_folder),
    "progress": optional(flag),
    "memory": optional(real(0, math.inf, "(]")),
}
AGENT_CHECKS = CHECKS | {"initial": _or_uniform(opinions(2))}


def checked(name: str, value: object) -> Any:
    """One parameter in its normal form."""
    return CHECKS[name](name, value)


def check_record(record: object, iterations: int) -> KeptIterations:
    """`record` in its normal form, for a run of so many iterations."""
    kept = _record("record", record)
    if isinstance(kept, np.ndarray) and kept.size and kept[-1] > iterations:
        raise refusal("record", kept[-1], f"within 0 to iterations={iterations}")
    return kept
