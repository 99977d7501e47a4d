"""Reading `initial`: the founders' opinions, and their names and traits if it has any."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from ..support import labels, tables
from ..support.arrays import Floats, Integers, Numbers
from ..support.parameters import AGENT_CHECKS, MISSPELT, nearest, refusal
from ..support.pitfalls import HEADER_ADVICE, is_number_as_text, warn

TRAIT = "initial_"  # before a trait's name, the attribute that holds the founders' values of it


@dataclass(frozen=True, eq=False)
class Founders:
    """People with opinions. `columns` are as the user gave them, and `traits` checked."""

    opinions: Floats
    names: NDArray[np.str_] | None = None
    columns: Mapping[str, pd.Series] = field(default_factory=dict)
    traits: Mapping[str, Numbers] = field(default_factory=dict)

    @property
    def values(self) -> dict[str, object]:
        """Their part of a model's parameters. A variant may look at `founders` and replace them."""
        return {
            "founders": self,
            "initial": self.opinions,
            "names": self.names,
            "traits": self.traits,
        }

    def tolist(self) -> dict[str, object]:
        """Their opinions and columns as lists, for JSON."""
        columns = {name: column.tolist() for name, column in self.columns.items()}
        return {"opinion": self.opinions.tolist(), **columns}

    def in_order(self, order: Integers) -> "Founders":
        """The same people in another order. Their columns must have been read as traits."""
        names = None if self.names is None else self.names[order]
        traits = {name: values[order] for name, values in self.traits.items()}
        return Founders(self.opinions[order], names, traits=traits)

    def with_traits(self, defaults: Mapping[str, float]) -> "Founders":
        """The founders, with each column read as the trait of its name. Any other is refused."""
        kinds: list[tuple[str, type]] = [(name, type(value)) for name, value in defaults.items()]
        return _with_traits(self, tuple(kinds))


@functools.lru_cache(8)  # a sweep asks for each of its cells
def _with_traits(founders: Founders, kinds: tuple[tuple[str, type], ...]) -> Founders:
    """`Founders.with_traits`, for the name and the type of each trait."""
    known = dict(kinds)
    traits = {}
    for header, column in founders.columns.items():
        name = header if header in known else tables.find(header, known)
        if name is None or name in traits:
            raise _unknown_column(header, ["opinion", *known])
        traits[name] = tables.numbers(f"initial[{name!r}]", column, known[name])
    return replace(founders, columns={}, traits=traits)


def _unknown_column(header: str, usable: list[str]) -> ValueError:
    """The error for a column of `initial` that is no trait."""
    error = refusal("initial", header, f"a table with only the columns {usable}")
    if header.lower() == "bound":
        hint = "A `bound` needs variant=OwnBounds() or a Rule with that trait."
    else:
        hint = nearest(header, usable, MISSPELT)
    return ValueError(
        f"{error}. {hint} Leave out the other columns, or make them traits of a Rule; names go in "
        "the index or in `name`"
    )


def read_initial(name: str, value: object) -> Floats | Founders | None:
    """The check for `initial`. Bare opinions give an array, and None is uniform."""
    if isinstance(value, Founders):
        return value
    if isinstance(value, pd.DataFrame):
        return _read_table(name, value, named=not labels.is_numbered(value))
    series = labels.as_series(value)
    # A DataArray's fractional labels are places on an axis, such as `opinion`, and name nobody.
    if series is None or (isinstance(value, xr.DataArray) and series.index.dtype.kind == "f"):
        return AGENT_CHECKS["initial"](name, value)
    labels.warn_if_tally(name, series)
    named = isinstance(value, Mapping) or not labels.is_numbered(series)
    return _read_table(name, series.to_frame("opinion"), named)


def _read_table(name: str, given: pd.DataFrame, named: bool) -> Floats | Founders:
    """The people in a table. `named` says whether its index holds their names."""
    table = tables.tidy(name, given)
    advice = ""
    if any(map(is_number_as_text, given.columns)):
        advice = f". {HEADER_ADVICE}"

    header = tables.find("opinion", table.columns)
    if header is None:
        if table.shape[1] != 1:
            error = refusal(name, list(table.columns), "a table with a column `opinion`")
            raise ValueError(f"{error}{advice}")
        (header,) = table.columns
    elif names_header := tables.find("name", table.columns):
        table = tables.tidy(name, table.set_index(names_header))
        named = True

    opinions = AGENT_CHECKS["initial"](name, tables.numbers(name, table[header], float))
    is_bare = given.columns.tolist() == [0]  # as pandas labels a column without a header
    if header.casefold() != "opinion" and not is_bare:
        warn(
            f"{name} has no column `opinion`, so its only one, {header!r}, is read as that{advice}"
        )
    columns = {other: table[other] for other in table.columns if other != header}
    if not named and not columns:
        return opinions
    return Founders(opinions, tables.names(name, table.index) if named else None, columns)
