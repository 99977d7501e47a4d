"""Parameter files, as people save and type them.

YAML gives only the structure. Every value is taken as text and read by `values.coerce`, so
nothing in a file is ever constructed or run.
"""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from ...parameters import nearest
from .. import BookError
from ..sections import Section
from ..values import reject_decimal_comma

Overrides = dict[str, dict[str, Any]]  # by section, then by parameter
_ALL = "all"


class _Mistake(Exception):
    def __init__(self, line: int, cause: object) -> None:
        super().__init__(f"line {line + 1}: {cause}")


def _decode(content: bytes) -> str:
    # Names and values are ASCII, so a legacy code page can garble only comments.
    text = content.decode(json.detect_encoding(content), errors="replace")
    lines = text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").split("\n")
    for number, line in enumerate(lines):
        if "\t" in line.partition("#")[0].rstrip():
            raise _Mistake(number, "there is a tab; use spaces")
    return "\n".join(line.rstrip().replace("\t", " ") for line in lines)


def _compose(text: str) -> yaml.Node | None:
    try:
        return yaml.compose(text, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        mark = error.context_mark if "simple key" in (error.context or "") else error.problem_mark
        cause = f"not valid YAML ({error.problem}); write `name: value`, evenly indented"
        raise _Mistake(mark.line if mark else 0, cause) from None
    except yaml.reader.ReaderError as error:
        raise _Mistake(text.count("\n", 0, error.position), "this is not a text file") from None


def _entries(node: Any) -> Iterator[tuple[str, Any, int]]:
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
        name = key.value.strip().lower()
        if name in seen:
            raise _Mistake(
                line, f"the key {name!r} is repeated; it is also on line {seen[name] + 1}"
            )
        seen[name] = line
        yield name, value, line


def _value(name: str, node: Any, text: str) -> Any:
    if isinstance(node, yaml.ScalarNode):
        return node.value
    if not all(isinstance(item, yaml.ScalarNode) for item in node.value):
        raise ValueError(f"{name} must be a value or a plain list of values")
    if node.flow_style:
        reject_decimal_comma(name, text[node.start_mark.index : node.end_mark.index], listed=True)
    for item in node.value:
        reject_decimal_comma(name, item.value, listed=False)
    return [item.value for item in node.value]


def _parse(text: str, sections: Mapping[str, Section], target: str | None) -> Overrides:
    known = {name for section in sections.values() for name in section.defaults}
    general: dict[str, tuple[Any, int]] = {}
    particular = []

    def for_all(name: str, node: Any, line: int) -> None:
        if name not in known:
            raise _Mistake(line, f"no section has a parameter {name!r}. {nearest(name, known)}")
        if name in general:
            raise _Mistake(
                line, f"the key {name!r} is repeated; it is also on line {general[name][1] + 1}"
            )
        general[name] = node, line

    for name, node, line in _entries(_compose(text)):
        if name == _ALL:
            for entry in _entries(node):
                for_all(*entry)
        elif name in sections:
            particular += [(sections[name], *entry) for entry in _entries(node)]
        elif name not in known and (isinstance(node, yaml.MappingNode) or node.value == ""):
            raise _Mistake(
                line, f"there is no section {name!r}. {nearest(name, [*sections, _ALL])}"
            )
        elif target:  # a bare parameter is for the section being run, if there is one
            particular.append((sections[target], name, node, line))
        else:
            for_all(name, node, line)

    overrides: Overrides = {name: {} for name in sections}
    shared = [(s, n, *general[n]) for s in sections.values() for n in general if n in s.defaults]
    for section, name, node, line in particular + shared:
        if name in overrides[section.name]:
            if general.get(name) == (node, line):  # a section's own value wins
                continue
            raise _Mistake(line, f"the key {name!r} is repeated for {section.name}")
        try:
            if name in ("output", "inputs"):
                raise ValueError(f"{name} cannot be set in a file; use `bclib run --out DIR`")
            overrides[section.name][name] = section.checked(name, _value(name, node, text))
        except ValueError as error:
            raise _Mistake(line, error) from None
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
