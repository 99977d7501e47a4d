"""Reading a pandas table that came from a spreadsheet, or saying what went wrong on the way."""

import decimal
import re
import unicodedata
from collections.abc import Iterable
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .arrays import Numbers
from .labels import is_numbered
from .parameters import refusal
from .pitfalls import warn

_BLANKS = " \t\r\n\xa0\ufeff\u200b"
_FLAGS = {"true": 1, "yes": 1, "false": 0, "no": 0}
_KINDS = {float: "numbers", int: "whole numbers", bool: "True or False"}


def text(label: object) -> str:
    """A name as text: 7 and 7.0 are "7", stray spaces go, and a missing name is empty."""
    if isinstance(label, tuple):
        return f"({', '.join(map(text, label))})"
    if pd.isna(label) is True or (isinstance(label, np.floating) and np.isnan(label)):
        return ""
    if isinstance(label, float | np.floating) and float(label).is_integer():
        label = int(label)
    return unicodedata.normalize("NFC", str(label)).strip(_BLANKS)


def _texts(labels: Iterable[object]) -> NDArray[np.str_]:
    """Each label as `text`."""
    return np.array([text(label) for label in labels], dtype=str)


def names(name: str, labels: Iterable[object]) -> NDArray[np.str_]:
    """People's names as `text`, with a warning if the result will spell any of them otherwise."""
    labels = list(labels)
    tidied = _texts(labels)
    for given, kept in zip(labels, tidied.tolist(), strict=True):
        if isinstance(given, str) and kept and given != kept:
            warn(
                f"{name} has names with spaces around them, or with accents typed apart: "
                f"{str(given)!a} becomes {kept!a}, and so would drop out of a join with your "
                "table. Tidy your own names too, with names.str.normalize('NFC').str.strip()"
            )
            break
    return tidied


def find(wanted: str, known: Iterable[str]) -> str | None:
    """The name among those known that is `wanted` but for its capitals."""
    return next((name for name in known if name.casefold() == wanted.casefold()), None)


def tidy(name: str, table: pd.DataFrame) -> pd.DataFrame:
    """A table without its empty rows and columns, and without the spaces around its headers.

    One that was plainly misread is refused, with the option of `read_csv` that mends it.
    """
    headers = [text(header) for header in table.columns]
    if len(set(headers)) < len(headers):
        raise refusal(name, headers, "a table whose columns have different headers")
    table = table.set_axis(headers, axis=1)
    if len(headers) == 1:
        _refuse_unsplit(name, table[headers[0]])
    table = _without_blanks(table)
    if any(header.startswith("Unnamed: ") for header in table.columns[1:]):
        raise ValueError(
            f"{name} has columns without a header, {list(table.columns)}: if the file has a title "
            "above its headers, read it with skiprows=1"
        )
    return table


def _refuse_unsplit(name: str, column: pd.Series) -> None:
    """Refuse a table's only column if it is several, read with the wrong separator."""
    header = str(column.name)
    found = re.search(r"[;\t|,]", header)
    if found is None:
        return
    separator = found[0]
    holds_opinion = "opinion" in map(text, header.lower().split(separator))
    if holds_opinion or not pd.api.types.is_numeric_dtype(column):
        raise ValueError(
            f"{name} has all its columns in one, headed {header!r}: read the file with "
            f"sep={separator!r}, and with decimal=',' if its numbers have commas"
        )


def _without_blanks(table: pd.DataFrame) -> pd.DataFrame:
    """A table without the rows and columns that a spreadsheet leaves empty."""
    blank = table.isna()
    for header in table.columns:
        if not pd.api.types.is_numeric_dtype(table[header]):
            blank[header] |= _texts(table[header]) == ""
    # An empty row of one value, or with a label of its own, stays: somebody's answer is missing.
    empty_rows = blank.all(axis=1).to_numpy()
    if is_numbered(table):
        empty_rows = empty_rows & (table.shape[1] > 1)
    elif empty_rows.any():
        empty_rows = empty_rows & (_texts(table.index) == "")
    unheaded = [header for header in table.columns if re.match(r"Unnamed: \d|$", header)]
    empty_columns = [header for header in unheaded if blank[header].all()]
    return table.loc[~empty_rows].drop(columns=empty_columns)


def numbers(name: str, column: pd.Series, kind: type) -> Numbers:
    """A column as an array of floats, whole numbers or flags. A bad value is refused by its row."""

    def in_row(row: int) -> str:
        """The message that refuses this row's value."""
        cause = refusal(name, column.iloc[row], f"{_KINDS[kind]}, with no missing values")
        return f"{cause} in row {text(column.index[row])!r}"

    missing = np.flatnonzero(column.isna())
    if missing.size:
        raise ValueError(in_row(missing[0]))
    if not pd.api.types.is_numeric_dtype(column):
        if kind is bool:
            column = column.map(lambda item: _FLAGS.get(text(item).lower(), item)).astype(object)
        row = _first_that_is_no_number(column)
        if row is not None:
            if re.fullmatch(r"-?\d*,\d+", text(column.iloc[row])):
                raise TypeError(f"{in_row(row)}. Read the file with decimal=','")
            raise TypeError(in_row(row))
    if kind is int and column.dtype.kind == "i":  # floats would lose the digits of large ones
        return column.to_numpy(np.int64, copy=True)
    values = column.to_numpy(np.float64, copy=True)
    with np.errstate(invalid="ignore"):
        converted: Numbers = values.astype(kind)
    changed = np.flatnonzero(converted != values)
    if changed.size:
        raise ValueError(in_row(changed[0]))
    return converted


def _first_that_is_no_number(column: pd.Series) -> int | None:
    """The row to blame if a column holds anything but numbers.

    One word makes pandas read a whole column as text, so that word's row is preferred.
    """
    odd = [row for row, item in enumerate(column) if not isinstance(item, Real | decimal.Decimal)]
    if not odd:
        return None
    unreadable = np.flatnonzero(pd.to_numeric(column.astype(object), errors="coerce").isna())
    return int(unreadable[0]) if unreadable.size else odd[0]
