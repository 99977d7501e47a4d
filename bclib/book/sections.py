"""The book's sections and their parameters, read from the table of contents and the notebooks."""

import ast
import json
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..parameters import nearest
from . import BookError
from .values import PLUMBING, coerce

_FIRST_EDITION = tomllib.loads(Path(__file__).with_name("first_edition.toml").read_text("utf-8"))


@dataclass(frozen=True)
class Section:
    """A notebook: its parameters' defaults and descriptions, and the sections that it reads."""

    name: str
    path: Path
    title: str
    defaults: dict[str, Any]
    descriptions: dict[str, str]
    needs: tuple[str, ...]
    # Kept apart from the parameters cell, so that an edit there still shows as a change.
    recorded: dict[str, Any]

    @property
    def published(self) -> dict[str, Any]:
        """The paper's values, and this edition's where the paper gives none."""
        return self.defaults | self.recorded

    def checked(self, name: str, value: Any) -> Any:
        """One parameter's value, checked."""
        if name not in self.defaults:
            hint = nearest(name, self.defaults)
            raise BookError(f"{self.name} has no parameter {name!r}. {hint}")
        try:
            return coerce(name, value, self.published[name])
        except (TypeError, ValueError) as error:
            raise BookError(f"{error} (section {self.name})") from None

    def values(self, overrides: Mapping[str, Any]) -> dict[str, Any]:
        """The values in force, checked, except those that the notebook computes."""
        merged = self.defaults | dict(overrides)
        return {n: self.checked(n, value) for n, value in merged.items() if value is not Computed}

    def changed(self, values: Mapping[str, Any]) -> list[str]:
        """The parameters whose values bear on results and differ from the published ones."""
        return [
            n for n, value in values.items() if n not in PLUMBING and value != self.published[n]
        ]


def read_section(root: Path, name: str) -> Section:
    """The section in notebooks/<name>.ipynb."""
    path = root / "notebooks" / f"{name}.ipynb"
    try:
        notebook = json.loads(path.read_text("utf-8"))
        cells = [(c["metadata"].get("tags", ()), "".join(c["source"])) for c in notebook["cells"]]
        source = next((text for tags, text in cells if "parameters" in tags), "")
        defaults, descriptions = {}, {}
        for node in ast.parse(source).body:
            match node:
                case ast.Assign(targets=[ast.Name(id=parameter)], value=value):
                    defaults[parameter] = _literal(value)
                    line = source.splitlines()[(node.end_lineno or node.lineno) - 1]
                    descriptions[parameter] = line.partition("#")[2].strip()
    except (OSError, ValueError, KeyError, SyntaxError) as error:
        raise BookError(f"cannot read the notebook {path}: {error}") from None
    title = cells[0][1].partition("\n")[0].lstrip("# ") if cells else name
    notes = notebook["metadata"].get("bclib", {})
    recorded = notes.get("published")
    if recorded is None:
        recorded = _first_edition(name, title, defaults, notebook["cells"])
    needs = tuple(notes.get("needs", ()))
    return Section(name, path, title, defaults, descriptions, needs, recorded)


def _first_edition(
    name: str, title: str, defaults: Mapping[str, Any], cells: list[dict[str, Any]]
) -> dict[str, Any]:
    """The published values of a first-edition notebook, but not of a namesake of it."""
    values = dict(_FIRST_EDITION.get(name, {}))
    alike = values.pop("title", None) == title or values.keys() <= defaults.keys()
    ours = any(
        c.get("id") == "cell-1" and "parameters" in c["metadata"].get("tags", ()) for c in cells
    )
    return values if alike and ours else {}


class Computed:
    """Stands for a default that is an expression, which only the notebook can evaluate."""


def _literal(node: ast.expr) -> Any:
    try:
        return ast.literal_eval(node)
    except ValueError:
        return Computed


def read_sections(root: Path) -> dict[str, Section]:
    """The sections that the table of contents names, in its order."""
    contents = (root / "_toc.yml").read_text("utf-8")
    names = re.findall(r"^[^#\n]*chapters/(\w+)", contents, flags=re.MULTILINE)
    return {name: read_section(root, name) for name in names if name != "status"}


def find(sections: Mapping[str, Section], name: str) -> Section:
    """The section of that name, in any letter case."""
    if name.lower() not in sections:
        raise BookError(f"there is no section {name!r}. {nearest(name, sections)}")
    return sections[name.lower()]
