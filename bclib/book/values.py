"""From a value as someone typed it to a checked parameter of a notebook, and back to text."""

import contextlib
import math
import os
import re
from collections.abc import Iterable, Sequence
from typing import Any

from ..parameters import RULES, Rule, count, real, refusal

PLUMBING = ("output", "inputs", "scheduler")  # they say where work happens, and change no result
_QUOTES = "\"'“”‘’"


def _text(pattern: str, allowed: str) -> Rule:
    def rule(name: str, value: Any) -> str | None:
        if value is None:
            return None
        text = str(value) if isinstance(value, str | int | os.PathLike) else ""
        if not re.fullmatch(pattern, text):
            raise refusal(name, value, allowed)
        return text

    return rule


# A name with a prefix, such as `small_n0`, follows the rule of its last word.
_RULES: dict[str, Rule] = RULES | {
    "delta": real(0.5, math.inf, "[)"),
    "n0": count(2),
    "seed": count(0, 2**63 - 1),
    "iterations": count(1),
    "replicas": count(2),
    "points": count(2),
    "members": count(2),
    "inflow": real(0, math.inf, "()"),
    "output": _text(r".+", "the path of a folder"),
    "inputs": _text(r".+", "the path of a folder"),
    "scheduler": _text(r"(\w+://)?[\w.\-:\[\]]+:\d+", "an address such as tcp://127.0.0.1:8786"),
}


def reject_decimal_comma(name: str, text: str, listed: bool) -> None:
    """Refuse `0,25`. In a list, `1,2,3` and `0.3,0.2` can only mean several numbers."""
    tight = re.search(r"(?<![\d.])\d+,\d+(?![\d.])", text)
    if tight and (not listed or text.count(",") == 1 or re.search(r"[\s;]", text.strip("[] "))):
        more = ", and a space after each comma of a list" if listed else ""
        raise ValueError(
            f"{name} has a comma in the number {tight[0]!r}: write a decimal point "
            f"({tight[0].replace(',', '.')}), no thousands separator{more}"
        )


def _scalar(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    text = value.strip().strip(_QUOTES).strip()
    for number in (int, float):
        with contextlib.suppress(ValueError):
            return number(text)
    return text.lower()


def coerce(name: str, value: Any, default: Any) -> Any:
    """The checked value, a list if the default is one. Text is read as numbers or names."""
    rule = _RULES.get(name) or _RULES.get(name.rpartition("_")[2]) or (lambda name, value: value)
    if name in PLUMBING:
        return rule(name, value)
    listed = isinstance(default, list)
    if isinstance(value, str):
        reject_decimal_comma(name, value, listed)
        value = re.sub(r"^\[(.*)\]$", r"\1", value.strip(), flags=re.DOTALL).split(",")
    elif hasattr(value, "tolist"):
        value = value.tolist()
    items = list(value) if isinstance(value, list | tuple | range) else [value]
    if not items or (len(items) > 1 and not listed):
        raise refusal(name, value, "one or more values" if listed else "a single value")
    checked = [rule(name, _scalar(item)) for item in items]
    if any(item in checked[:index] for index, item in enumerate(checked)):
        raise refusal(name, checked, "a list without repeats")
    return checked if listed else checked[0]


def show(value: Any) -> str:
    """A checked value as plain text that holds no markup."""
    if isinstance(value, list):
        return ", ".join(map(show, value))
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return re.sub(r"[^\w.:\- ]", "", getattr(value, "__name__", None) or str(value))


def markdown_table(header: Sequence[Any], rows: Iterable[Sequence[Any]]) -> str:
    """Rows as a Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
