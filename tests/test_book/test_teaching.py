"""The cells that readers see are plain bclib, which runs when it is pasted into Python."""

import ast
import re

import books
import matplotlib.pyplot as plt
import nbformat
import pytest

from bcbook.building.overrides import read_overrides
from bcbook.values import LOCATIONS

HIDDEN = {"parameters", "remove-input", "hide-input", "remove-cell", "hide-cell"}
OF_THE_PAPER = [
    "introduction",
    "model",
    "examples",
    "bifurcations",
    "smooth",
    "discussion",
    "effective_weight",
]
each_section = pytest.mark.parametrize("section", books.SECTIONS.values(), ids=books.SECTIONS)


def cells(section, kind="code"):
    return [cell for cell in nbformat.read(section.path, 4).cells if cell.cell_type == kind]


def visible(section):
    return [c.source for c in cells(section) if not HIDDEN & set(c.metadata.get("tags", ()))]


@each_section
def test_visible_cells_are_plain_and_short(section):
    for source in visible(section):
        assert not re.search(r"\bpage\.|bcbook\.(?!peers)", source), source
        assert not any(isinstance(node, ast.Assert) for node in ast.walk(ast.parse(source))), source
        assert not [line for line in source.splitlines() if len(line) > 72]
    assert max(len(cell.source.splitlines()) for cell in cells(section)) <= 60


@each_section
def test_visible_cells_run_alone(section, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    values = section.values(read_overrides(books.QUICK, books.SECTIONS)[section.name])
    scope = {name: value for name, value in values.items() if name not in LOCATIONS}
    for source in visible(section):
        exec(source, scope)
    plt.close("all")
    assert not list(tmp_path.iterdir()), "a pasted cell should leave no files behind"


@pytest.mark.parametrize("name", OF_THE_PAPER)
def test_the_papers_chapters_end_with_solved_exercises(name):
    section = books.SECTIONS[name]
    asked = "".join(cell.source for cell in cells(section, "markdown")).count("**Exercise ")
    solved = [cell for cell in cells(section) if "solution" in cell.metadata.get("tags", ())]
    assert 2 <= asked == len(solved) <= 3
