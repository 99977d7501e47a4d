"""The cells of a sweep: every combination of its cases and of the values given as lists."""

import itertools
import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..clusters import METHOD, Method
from ..dynamics import STAND_INS, Model, Values
from ..growth import KEYWORDS, TABLE_AS_LAW
from ..support.machine import require_memory
from ..support.parameters import Check, column, nearest, refusal
from ..support.pitfalls import warn
from .batches import Cell
from .cache import identity

_ARRAYS = ("initial", "newcomers")  # lists by nature, so never a dimension
_LABELS_OF_NONE = {"variant": "paper", "tolerance": 0.0}  # only these may list None
_SHARED = ("replicas", "record", "measure", "stop", "workers", "executor", "cache", "progress")
_TWINS = STAND_INS | {name: stand_in for stand_in, name in STAND_INS.items()}
_BOUNDS = ("epsilon", "delta")
_BYTES_PER_VALUE = 200  # of an axis, while it is checked
_LIST_IS_NO_TABLE = f"A sweep makes separate runs for each number in a list. {TABLE_AS_LAW}"
Cases = Mapping[Any, Mapping[str, object]]  # labelled by text, or by numbers


class Grid:
    """The checked values of a sweep. Cells are made only when needed.

    Each item of `settings` is held as a parameter of its own, so it may be a dimension too.

    Attributes:
        kind: The class of the model.
        fixed: The values that all cells share, unless a case replaces them.
        axes: The values along each dimension. Along `case` they are its labels.
        cases: For each label, the values that it replaces.
        settings: The names among all these that are a rule's settings.
        may_stop: Whether the runs have a `stop`.
    """

    def __init__(
        self, kind: type[Model], given: Mapping[str, object], cases: object, may_stop: bool = False
    ) -> None:
        self.kind = kind
        self.may_stop = may_stop
        self.settings: list[str] = []
        self.fixed: Values = {}
        self.axes: dict[str, Sequence[Any]] = {}
        for name, value in self._flattened(given):
            if name not in _ARRAYS:
                value = column(value)
            if _is_list(name, value):
                self.axes[name] = _axis(name, value, self._check(name))
            else:
                self.fixed[name] = self._check(name)(name, value)
        self.cases = {} if cases is None else self._checked_cases(cases)
        if self.cases:
            self.axes = {"case": list(self.cases), **self.axes}
        self.shape = tuple(map(len, self.axes.values()))
        self.size = math.prod(self.shape)
        variants = (value for name, value in self.values() if name == "variant" and value)
        kind.require_known(self.settings, variants)

    def _flattened(self, given: Mapping[str, Any]) -> Iterator[tuple[str, object]]:
        """The given parameters, with `settings` replaced by its items, whose names are noted."""
        for name, value in given.items():
            if name != "settings" or name not in self.kind.checks:
                yield name, value
                continue
            # Only the names are checked here, since a value may be a list.
            names = dict.fromkeys(value, 0) if isinstance(value, Mapping) else value
            for setting in self.kind.checks[name](name, names):
                if setting in given or setting in self.kind.checks:
                    raise refusal(name, setting, "a rule's own, and not the model's parameters")
                if setting not in self.settings:
                    self.settings.append(setting)
                yield setting, value[setting]

    def _check(self, name: str) -> Check:
        """The check for one value of a parameter or a setting."""
        if name in self.settings:
            return lambda _, value: self.kind.checks["settings"]("settings", {name: value})[name]
        return self.kind.checks[name]

    def values(self) -> Iterator[tuple[str, object]]:
        """Each value that a parameter takes, with that parameter's name."""
        yield from self.fixed.items()
        for name, values in self.axes.items():
            yield from ((name, value) for value in values)
        for case in self.cases.values():
            yield from case.items()

    def _checked_cases(self, cases: Any) -> dict[object, Values]:
        """The checked values of each case, by its label."""
        _require_form_of_cases(cases)
        return {label: self._checked_case(label, given) for label, given in cases.items()}

    def _checked_case(self, label: object, given: Mapping[str, object]) -> Values:
        """The checked values of one case, with None for each shared value that they displace."""
        where = f"cases[{label!r}]"
        case = dict(self._flattened(given))
        for name, value in case.items():
            if name not in {*self.fixed, *self.axes, *self.settings}:
                error = refusal(where, name, "a dict of the model's or the method's parameters")
                raise ValueError(f"{error}. {self._hint_for_unknown(name)}")
            swept = self.axes.keys() & {name, _TWINS.get(name)}
            if swept:
                raise refusal(where, name, f"without what is swept already: {swept.pop()}")
            if _is_list(name, value):
                raise refusal(f"{name} in {where}", value, "a single value")
        own = {name: self._check(name)(f"{name} in {where}", value) for name, value in case.items()}
        # A case's `inflow` replaces the shared `omega`, and so on.
        displaced = {_TWINS[name] for name in own if name in _TWINS} & self.fixed.keys()
        return dict.fromkeys(displaced) | own

    def _hint_for_unknown(self, name: str) -> str:
        """What to tell a user whose case has a name that is no parameter."""
        if name in _SHARED:
            return f"All cases share `{name}`."
        hint = nearest(str(name), [*self.fixed, *self.axes])
        if "settings" in self.kind.checks:
            hint += " A rule's settings go under 'settings'."
        return hint

    @property
    def _in_cases(self) -> set[str]:
        """The names that some case sets."""
        return {name for case in self.cases.values() for name in case}

    def _cell(self, number: int, choice: Iterable[Any]) -> Cell:
        """The cell that has these values along the axes."""
        values = self.fixed | dict(zip(self.axes, choice, strict=True))
        if self.cases:
            values |= self.cases[values.pop("case")]
        if self.settings:
            given = [name for name in self.settings if name in values]
            values["settings"] = {name: values.pop(name) for name in given}
        method = Method(**{name: values.pop(name) for name in METHOD})
        values["may_stop"] = self.may_stop
        return Cell(number, self.kind.settle(values), method)

    def __iter__(self) -> Iterator[Cell]:
        """Every cell, in the order of their numbers."""
        for number, choice in enumerate(itertools.product(*self.axes.values())):
            yield self._cell(number, choice)

    def _some(self, pick: Callable[[str, Sequence[Any]], Iterable[Any]]) -> Iterator[Cell]:
        """The cells that have one of the picked values along every axis. They are not numbered."""
        picked = [pick(name, values) for name, values in self.axes.items()]
        return (self._cell(0, choice) for choice in itertools.product(*picked))

    def _along(self, dims: Sequence[str]) -> Iterator[Cell]:
        """The cells along these dimensions, at the first value of every other."""
        return self._some(lambda name, values: values if name in dims else values[:1])

    def corners(self) -> Iterator[Cell]:
        """The cells at the ends of the numerical axes, where any limit is met first."""

        def ends(name: str, values: Sequence[Any]) -> Iterable[Any]:
            """The least and the greatest of an axis of numbers, and all of any other axis."""
            return {min(values), max(values)} if _numerical(name, values) else values

        return self._some(ends)

    def has_setting(self, name: str) -> bool:
        """Whether any cell's rule has a setting of this name, given or left at its default."""
        return any(name in cell.model.settings for cell in self.corners())

    def check(self, at_once: int) -> None:
        """Raise now what any cell would raise later, with so many runs going at once."""

        def largest_or_every_bound(name: str, values: Sequence[Any]) -> Iterable[Any]:
            """The greatest of an axis of numbers; all of an axis of bounds, or of names."""
            return [max(values)] if _numerical(name, values) and name not in _BOUNDS else values

        for _, model, method in self.corners():
            model.require_room(at_once)
            method.grid_points(model.epsilon)
        for cell in self._some(largest_or_every_bound):
            cell.model.check()

    def locate(self, number: int) -> str:
        """A cell in words: its confidence bound, and its label along each axis."""
        told = {name: self.fixed[name] for name in _BOUNDS if self.fixed.get(name) is not None}
        places = np.unravel_index(number, self.shape) if self.shape else ()
        for (name, values), place in zip(self.axes.items(), places, strict=True):
            told[name] = _labels(name, values)[place].item()
        return ", ".join(f"{name}={value!r}" for name, value in told.items())

    def coordinates(self) -> dict[str, Any]:
        """The labels of each axis, then the parameters that follow from the axes."""
        coords: dict[str, Any] = {name: _labels(name, values) for name, values in self.axes.items()}
        for name, causes in self._causes().items():
            if causes & self._in_cases:
                causes.add("case")
            dims = [dim for dim in self.axes if dim in causes]
            if name in self.axes or not dims:
                continue
            values = [_parameters(cell).get(name) for cell in self._along(dims)]
            if any(value is not None for value in values):
                labels = _exact([_label(name, value) for value in values])
                coords[name] = dims, labels.reshape([len(self.axes[dim]) for dim in dims])
        return coords

    def _causes(self) -> dict[str, set[str]]:
        """Each parameter that may follow from the axes, with the names that it depends on."""
        causes = {name: {name} for name in sorted(self._in_cases - set(_ARRAYS))}
        causes["epsilon"] = {"epsilon", "delta"}
        causes["omega"] = {"omega"}
        if "n0" in self.fixed:
            causes["n0"] = {"n0", "initial"}
        if self.fixed.get("inflow") is not None or "inflow" in {*self.axes, *self._in_cases}:
            causes["omega"] |= {"inflow", "n0", "initial"}
        for name in causes.keys() & self.settings:
            causes[name].add("variant")  # whose default holds where a case leaves the setting out
        return causes

    def parameters(self, coords: Mapping[str, Any]) -> dict[str, Any]:
        """What the result's attributes record: the shared values, the axes and the cases."""
        first = next(iter(self))
        noted = _parameters(first)
        varied = self._in_cases | coords.keys()
        if "variant" in varied:  # the first variant's defaults are not the others'
            varied |= first.model.settings.keys()
        if "initial" in varied:
            varied |= {name for name in noted if name.startswith("initial_")}
        noted = {name: value for name, value in noted.items() if name not in varied}
        for name in self.settings:
            if name in self.fixed and name not in self._in_cases:
                noted[name] = self.fixed[name]
        for name, values in self.axes.items():
            labels = coords[name]
            noted[name] = labels.tolist() if labels.dtype.kind in "Ub" else labels
            if any(hasattr(value, "fingerprint") for value in values):
                noted.setdefault(f"{name}_fingerprint", " ".join(map(identity, values)))
                noted.setdefault(f"{name}_attributes", json.dumps(values, default=_plain))
        if self.cases:
            shared = {name: self.fixed[name] for name in sorted(varied & self.fixed.keys())}
            told = {str(label): shared | case for label, case in self.cases.items()}
            noted["cases"] = json.dumps(told, default=_plain)
        return noted


def _require_form_of_cases(cases: object) -> None:
    """Refuse `cases` unless it is a dict of dicts, labelled all by text or all by numbers."""
    form = "a dict of labels and dicts of parameters, like {'fixed': {'omega': 0}}"
    if not isinstance(cases, Mapping) or not all(isinstance(c, Mapping) for c in cases.values()):
        raise refusal("cases", cases, form, TypeError)
    if not cases:
        raise refusal("cases", cases, form)
    labels = list(cases)
    all_text = all(isinstance(label, str) for label in labels)
    all_numbers = all(isinstance(label, int | float | np.number) for label in labels)
    if not (all_text or all_numbers):
        raise refusal("cases", labels, "labelled all by text or all by numbers", TypeError)
    if any(isinstance(label, bool) for label in labels):
        raise refusal("cases", labels, "labelled by text or by numbers", TypeError)


def _parameters(cell: Cell) -> Values:
    """Every parameter of a cell's model and of its cluster method."""
    return cell.model.parameters() | vars(cell.method)


def _plain(value: Any) -> Any:
    """A parameter's value, in the types that JSON has."""
    if hasattr(value, "attributes"):
        return value.attributes
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _exact(labels: list[Any]) -> np.ndarray:
    """Labels as an array. Whole numbers that fit no integer type, such as huge seeds, are text."""
    if not all(type(label) is int for label in labels) or max(labels) < 2**63:
        return np.array(labels)
    return np.array(labels, np.uint64 if max(labels) < 2**64 else str)


def _is_list(name: str, value: object) -> bool:
    """Whether a parameter's value makes a dimension."""
    listed = isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0
    return listed and name not in _ARRAYS


def _numerical(name: str, values: Sequence[Any]) -> bool:
    """Whether an axis holds only numbers, which have an order."""
    return name != "case" and all(isinstance(value, int | float) for value in values)


def _is_dated(values: object) -> bool:
    """Whether values are labelled by dates or periods, and so are probably a history."""
    return isinstance(getattr(values, "index", None), pd.DatetimeIndex | pd.PeriodIndex)


def _axis(name: str, given: Any, check: Check) -> list[Any]:
    """The checked values of a parameter that was given as a list."""
    request = f"{name} with {len(given):,} values"
    require_memory(_BYTES_PER_VALUE * len(given), request, "Use fewer values")
    listed = np.asarray(given).tolist() if hasattr(given, "ndim") else given
    has_none = any(value is None for value in listed)
    if len(listed) == 0 or (has_none and name not in _LABELS_OF_NONE):
        raise refusal(name, given, "one value, or a list of one or more values without None")
    values = [check(name, value) for value in listed]
    if len(set(map(identity, values))) < len(values):
        allowed = "a list without repeats"
        if name == "variant":
            allowed += " (to vary a rule's settings, sweep `settings`)"
        error = refusal(name, given, allowed)
        if name in KEYWORDS and _numerical(name, values):
            raise ValueError(f"{error}. {_LIST_IS_NO_TABLE}")
        raise error
    if name in KEYWORDS and _is_dated(given):
        warn(f"{name} has dates, which play no part. {_LIST_IS_NO_TABLE}")
    if name == "seed" and max(values) >= 2**63:
        raise refusal(name, max(values), "below 2**63 when given as a list")
    return values


def _label(name: str, value: object) -> object:
    """How a coordinate shows one value of a parameter: a function or a variant by its name."""
    if value is None:
        return _LABELS_OF_NONE.get(name, np.nan)
    return getattr(value, "name", value)


def _labels(name: str, values: Sequence[object]) -> np.ndarray:
    """An axis as a coordinate. Functions of the same name are numbered by their places."""
    labels = [_label(name, value) for value in values]
    if len(set(labels)) < len(labels):
        labels = [
            f"{label}:{place}" if labels.count(label) > 1 else label
            for place, label in enumerate(labels)
        ]
    return np.array(labels)
