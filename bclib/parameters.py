"""The one place where parameters are checked."""

import difflib
import math
import numbers
import os
import reprlib
import secrets
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Rule = Callable[[str, Any], Any]

INFLUENCES = ("standard", "smooth", "smooth_scaled")
SCHEMES = ("conservative", "printed")
RECORDED = 1000  # about how many iterations a long run keeps by default
LARGEST = 2**62  # counts must fit the kernels' 64-bit integers


def refusal(name: str, value: Any, allowed: str, kind: type[Exception] = ValueError) -> Exception:
    """The error for a bad parameter: its name, what is allowed, its value."""
    shown = value.tolist() if isinstance(value, np.generic) else value
    printer = reprlib.Repr()
    printer.maxstring = printer.maxother = 80
    return kind(f"{name} must be {allowed}; got {printer.repr(shown)}")


def nearest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name closest to a misspelt one."""
    close = difflib.get_close_matches(name.lower(), list(known), n=1, cutoff=0)
    return f"Did you mean {close[0]!r}?" if close else ""


def _number(name: str, value: Any, allowed: str) -> Any:
    if getattr(value, "shape", None) == ():  # NumPy and xarray scalars
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise refusal(name, value, allowed, TypeError)
    return value


def real(low: float, high: float, brackets: str = "[]") -> Rule:
    """The rule for a number in an interval, open or closed as its brackets say."""
    allowed = f"a number in {brackets[0]}{low:g}, {high:g}{brackets[1]}"

    def rule(name: str, value: Any) -> float:
        value = _number(name, value, allowed)
        excluded = (value == low and brackets[0] == "(") or (value == high and brackets[1] == ")")
        if excluded or not low <= value <= high:
            raise refusal(name, value, allowed)
        return float(value) + 0.0  # no negative zero

    return rule


def count(least: int, most: float = LARGEST) -> Rule:
    """The rule for a whole number, which may be written as 1e3."""
    allowed = f"a whole number, at least {least}"

    def rule(name: str, value: Any) -> int:
        value = _number(name, value, allowed)
        if not least <= value < math.inf or value != int(value):
            raise refusal(name, value, allowed)
        if value > most:
            raise refusal(name, value, f"{allowed} and at most {most:.3g}")
        return int(value)

    return rule


def _optional(rule: Rule) -> Rule:
    return lambda name, value: None if value is None else rule(name, value)


def _choice(options: tuple[str, ...], functions: bool = False) -> Rule:
    allowed = "one of " + ", ".join(map(repr, options))
    allowed += ", or a function f(distance, epsilon)" if functions else ""

    def rule(name: str, value: Any) -> Any:
        if functions and callable(value):
            return value
        if not isinstance(value, str):
            raise refusal(name, value, allowed, TypeError)
        if value not in options:
            raise refusal(name, value, allowed)
        return str(value)

    return rule


def _flag(name: str, value: Any) -> bool:
    # 0 and 1 pass too: that is how a flag comes back from a file's attributes.
    if not isinstance(value, int | np.integer | np.bool_) or value not in (0, 1):
        raise refusal(name, value, "True or False", TypeError)
    return bool(value)


def _vector(name: str, value: Any, allowed: str, least: int, high: float) -> Floats:
    try:
        array = np.asarray(value)
    except ValueError:
        raise refusal(name, value, allowed, TypeError) from None
    if array.dtype.kind not in "iufb" or array.ndim != 1:
        raise refusal(name, value, allowed, TypeError)
    if array.size < least:
        raise refusal(name, value, allowed)
    bad = ~(np.isfinite(array) & (array >= 0) & (array <= high))
    if bad.any():
        raise refusal(name, array[bad][0], allowed)
    return np.array(array, dtype=np.float64)


def _opinions(least: int) -> Rule:
    allowed = f"a list of {least} or more opinions in [0, 1]"
    return lambda name, value: _vector(name, value, allowed, least, 1)


def _weights(name: str, value: Any) -> Floats:
    allowed = "a list of finite weights, none negative and not all zero"
    weights = _vector(name, value, allowed, 1, math.inf)
    if not weights.any():
        raise refusal(name, value, allowed)
    return weights


def _or_uniform(rule: Rule) -> Rule:
    def either(name: str, value: Any) -> Any:
        uniform = value is None or (isinstance(value, str) and value == "uniform")
        return "uniform" if uniform else rule(name, value)

    return either


def _record(name: str, value: Any) -> Any:
    if value is None or (isinstance(value, str) and value == "all"):
        return value
    allowed = "a list of whole iterations from 0 to `iterations`, or 'all'"
    if isinstance(value, range):
        require_memory(48 * len(value), f"record={value}", "Record fewer iterations")
    listed = [value] if isinstance(value, numbers.Real) else value
    kept = _vector(name, listed, allowed, 0, LARGEST)
    if (kept % 1).any():
        raise refusal(name, value, allowed)
    return np.unique(kept.astype(np.int64))


def _dt(name: str, value: Any) -> float:
    dt = real(1e-9, 1)(name, value)
    if abs(round(1 / dt) * dt - 1) > 1e-9:
        raise refusal(name, value, "1 over a whole number, such as 1, 0.5 or 0.1")
    return dt


def _seed(name: str, value: Any) -> int:
    return secrets.randbits(63) if value is None else count(0, math.inf)(name, value)


def _executor(name: str, value: Any) -> Executor:
    value = value.get_executor() if hasattr(value, "get_executor") else value
    if not isinstance(value, Executor):
        raise refusal(name, value, "a concurrent.futures.Executor or a Dask client", TypeError)
    return value


def _folder(name: str, value: Any) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise refusal(name, value, "the path of a folder", TypeError)
    folder = Path(value).expanduser()
    if any(path.exists() and not path.is_dir() for path in (folder, *folder.parents)):
        raise refusal(name, str(value), "the path of a folder, not of a file")
    return folder


RULES: dict[str, Rule] = {
    "epsilon": real(0, 1, "(]"),
    "omega": real(0, 1),
    "mu": real(0, 1, "(]"),
    "iterations": count(0),
    "influence": _choice(INFLUENCES, functions=True),
    "noise": real(0, 1),
    "initial": _or_uniform(_weights),
    "newcomers": _or_uniform(_weights),
    "record": _record,
    "bins": count(1),
    "n0": _optional(count(2)),
    "max_agents": _optional(count(2)),
    "seed": _seed,
    "replica": count(0),
    "trajectories": _flag,
    "scheme": _choice(SCHEMES),
    "dt": _dt,
    "source": _opinions(1),
    "weights": _optional(_weights),
    "alpha": real(0, math.inf, "()"),
    "beta": real(0, math.inf, "()"),
    "points": _optional(count(1)),
    "min_weight": real(0, 1, "[)"),
    "replicas": count(1),
    "workers": _optional(count(1)),
    "executor": _optional(_executor),
    "cache": _optional(_folder),
    "progress": _optional(_flag),
}
AGENT_RULES = RULES | {"initial": _or_uniform(_opinions(2))}


def check(given: Mapping[str, Any], rules: Mapping[str, Rule] = RULES) -> dict[str, Any]:
    """Each parameter in its normal form, checked alone and against the others."""
    return check_together({name: rules[name](name, value) for name, value in given.items()})


def check_together(values: dict[str, Any]) -> dict[str, Any]:
    """Apply the rules that tie parameters together, and settle `n0`."""
    if "n0" in values:
        n0, initial, most = values["n0"], values["initial"], values["max_agents"]
        if not isinstance(initial, str):
            if n0 not in (None, initial.size):
                raise refusal("n0", n0, f"left out, or {initial.size} to match `initial`")
            n0 = initial.size
        values["n0"] = n0 = 1000 if n0 is None else n0
        if most is not None and most < n0:
            raise refusal("max_agents", most, f"at least n0, which is {n0}")
    record = values.get("record")
    if isinstance(record, np.ndarray) and record.size and record[-1] > values["iterations"]:
        raise refusal("record", record[-1], f"within 0 to iterations={values['iterations']}")
    return values


def recorded(record: Any, iterations: int, expected: int) -> range | list[int]:
    """The iterations to keep before the last, on a run that should end near `expected`."""
    if isinstance(record, np.ndarray):
        return sorted({0, *record.tolist()} - {iterations})
    stride = 1 if record == "all" else max(1, math.ceil(expected / RECORDED))
    return range(0, iterations, stride)


def _free_memory() -> int:
    free = psutil.virtual_memory().available
    for limit in ("memory.max", "memory/memory.limit_in_bytes"):  # a container's own ceiling
        try:
            free = min(free, int(Path("/sys/fs/cgroup", limit).read_text()))
        except (OSError, ValueError):
            continue
    return free


def require_memory(size: float, request: str, way_out: str) -> None:
    """Refuse, before allocating, a request of `size` bytes that cannot fit."""
    if size > 2**26 and size > (free := _free_memory()):
        raise TooLargeError(
            f"{request} needs {size / 1e9:,.1f} GB of memory and {free / 1e9:,.1f} GB is free. "
            f"{way_out}."
        )


class TooLargeError(ValueError, MemoryError):
    """A request that would not fit in memory."""
