"""Parameter files, as people save and type them.

YAML gives only the structure. Every value is taken as text and read by `Section.checked`, so
nothing in a file is ever constructed or run.
"""

import json
import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import yaml

from bclib.support.parameters import nearest

from .. import BookError
from ..conversion import from_yaml, holds_numbers, reject_decimal_comma
from ..sections import Section, hint, spelt

Overrides = dict[str, dict[str, object]]  # by section, then by parameter
_ALL = "all"


class _Mistake(Exception):
    """A mistake in a file, on a line that is counted from 0."""

    def __init__(self, line: int, cause: object) -> None:
        super().__init__(f"line {line + 1}: {cause}")


class _Entry(NamedTuple):
    """One `name: value` of the file. Lines count from 0."""

    name: str
    node: yaml.Node
    line: int


def _repeated(name: str, line: int, other: int) -> _Mistake:
    """Make the mistake of a key that stands on two lines."""
    return _Mistake(line, f"the key {name!r} is repeated; it is also on line {other + 1}")


def _decode(content: bytes) -> str:
    """Decode a file in any Unicode form, and make its line ends and odd blanks plain."""
    # A legacy code page is harmless in a comment. In a value, `_value` refuses what it garbled.
    text = content.decode(json.detect_encoding(content), errors="replace")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    # Blanks that only lay the file out become spaces. Those inside a value are the value's.
    layout = r"(?m)^[ \xa0]*((-|[\w.-]+:)[ \xa0]+)?|(?<=[,\[])\xa0(?=[-.\d])"
    text = re.sub(layout, lambda found: found[0].replace("\xa0", " "), text)
    # Tabs are harmless before a comment, and at the end of a line.
    return re.sub(r"(?m)[ \t\xa0]*[\t\xa0] *(?=#|$)", " ", text)


def _compose(text: str) -> yaml.Node | None:
    """Return the structure of a YAML text, or say on which line it is broken."""
    try:
        return yaml.compose(text, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        tab = re.search(r"(?m)^[^#\n\"']*\t", text)  # outside comments and quotes
        if tab:
            raise _Mistake(text.count("\n", 0, tab.end()), "there is a tab; use spaces") from None
        mark = error.context_mark if "simple key" in (error.context or "") else error.problem_mark
        cause = f"not valid YAML ({error.problem}); write `name: value`, evenly indented"
        raise _Mistake(mark.line if mark else 0, cause) from None
    except yaml.reader.ReaderError as error:
        raise _Mistake(text.count("\n", 0, error.position), "this is not a text file") from None


def _entries(node: yaml.Node | None) -> Iterator[_Entry]:
    """The name, value and line of each entry of a mapping, which may be empty."""
    if node is None or node.value == "":
        return
    if not isinstance(node, yaml.MappingNode):
        raise _Mistake(node.start_mark.line, "expected `name: value`, with a space after the colon")
    seen: dict[str, int] = {}
    for key, value in node.value:
        line = key.start_mark.line
        if not isinstance(key, yaml.ScalarNode):
            raise _Mistake(line, "expected a name before the colon")
        name = key.value.strip()
        if name in seen:
            raise _repeated(name, line, seen[name])
        seen[name] = line
        yield _Entry(name, value, line)


def _value(section: Section, name: str, node: yaml.Node, text: str) -> object:
    """Read and check the value of one parameter. `text` is the whole file."""
    typed = text[node.start_mark.index : node.end_mark.index]
    if name in ("output", "inputs") and name in section.locations:
        raise ValueError(f"{name} cannot be set in a file; use `bclib run --out DIR`")
    if "\ufffd" in re.sub(r"\s#.*", "", typed):
        raise ValueError(f"{name} has a letter in an unknown encoding; save the file as UTF-8")
    if not typed and not section.has_known_range(name):
        raise ValueError(f'{name} has no value; write null for none, or "" for empty text')
    numeric = section.has_known_range(name) or holds_numbers(section.published[name])
    if numeric and isinstance(node, yaml.SequenceNode) and node.flow_style:
        reject_decimal_comma(name, typed, listed=True)
    value = from_yaml(name, node)
    if numeric and isinstance(value, list):
        for item in value:
            reject_decimal_comma(name, str(item), listed=False)
    return section.checked(name, value)


def _group(
    top: yaml.Node | None, sections: Mapping[str, Section], target: str | None
) -> dict[str, list[_Entry]]:
    """Sort a file's values by whom they are for: a section's name, or `_ALL`.

    A name at the top may be a heading or a parameter, and `noise` is both. It is a heading if
    entries are nested under it.
    """
    known = {name for section in sections.values() for name in section.defaults}
    groups: dict[str, list[_Entry]] = {name: [] for name in [*sections, _ALL]}
    for entry in _entries(top):
        name, node, line = entry
        heading = spelt(name, sections)
        parameter = spelt(name, sections[target].defaults if target else known)
        nested = isinstance(node, yaml.MappingNode) or node.value == ""
        # YAML reads an indented `seed:7` as text. `_entries` will ask for the space.
        unspaced = not parameter and isinstance(node.value, str) and ":" in node.value
        if name.lower() == _ALL:
            groups[_ALL] += _entries(node)
        elif heading and (nested or unspaced):
            groups[heading] += _entries(node)
        elif heading and not parameter:
            wanted = f"a parameter of {target}" if target else "a parameter"
            cause = (
                f"{name!r} is a section, not {wanted}; put its values on indented lines below it"
            )
            raise _Mistake(line, cause)
        elif nested and name.lower() not in map(str.lower, known):
            raise _Mistake(line, f"there is no section {name!r}. {nearest(name, list(groups))}")
        else:
            groups[target or _ALL].append(entry)
    return groups


def _takers(entry: _Entry, sections: Collection[Section]) -> list[Section]:
    """Return the sections that take a value which is given for all. There must be one."""
    # A section with `t` does not take what is meant for another's `T`.
    takers = [section for section in sections if entry.name in section.defaults]
    takers = takers or [section for section in sections if spelt(entry.name, section.defaults)]
    if not takers:
        known = {name for section in sections for name in section.defaults}
        cause = f"no section has a parameter {entry.name!r}. {hint(entry.name, known)}"
        raise _Mistake(entry.line, cause)
    return takers


def _set(values: dict[str, object], section: Section, entries: list[_Entry], text: str) -> None:
    """Add the entries' checked values to a section's `values`, but keep any that is there."""
    lines: dict[str, int] = {}
    for entry in entries:
        try:
            name = section.parameter(entry.name)
            if name in lines:
                raise _repeated(name, entry.line, lines[name])
            lines[name] = entry.line
            if name not in values:
                values[name] = _value(section, name, entry.node, text)
        except ValueError as error:
            raise _Mistake(entry.line, error) from None


def _parse(text: str, sections: Mapping[str, Section], target: str | None) -> Overrides:
    """Read the text of a parameter file. A section's own value wins over one for all."""
    groups = _group(_compose(text), sections, target)
    general: dict[str, list[_Entry]] = {name: [] for name in sections}
    for entry in groups[_ALL]:
        for section in _takers(entry, sections.values()):
            general[section.name].append(entry)
    overrides: Overrides = {name: {} for name in sections}
    for name, section in sections.items():
        _set(overrides[name], section, groups[name], text)
        _set(overrides[name], section, general[name], text)
    return overrides


def read_overrides(
    path: Path, sections: Mapping[str, Section], target: str | None = None
) -> Overrides:
    """The checked values that a file sets for each section.

    Parameters under no heading are for the section `target`, or for all if there is none.
    """
    try:
        return _parse(_decode(path.read_bytes()), sections, target)
    except OSError as error:
        raise BookError(f"cannot read the parameter file {path}: {error.strerror}") from None
    except _Mistake as mistake:
        raise BookError(f"{path}, {mistake}") from None
