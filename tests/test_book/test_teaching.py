"""The conventions of the book's chapters. Above all, the code on a page runs when it is pasted."""

import ast
import itertools
import re

import books
import matplotlib.pyplot as plt
import nbformat
import pytest

import bclib
from bcbook.drawing import TAG as DRAWING
from bcbook.values import LOCATIONS

from .running import QUICK
from .test_withdrawn import FOLDER as CASES

NOT_SHOWN = {"parameters", "remove-input", "remove-cell"}
COLLAPSED = {"remove-input", "hide-input", "remove-cell", "hide-cell"}
EXPERIMENTS = {name for name in dir(bclib) if name.startswith(("simulate_", "sweep_"))}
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


def tags(cell):
    return set(cell.metadata.get("tags", ()))


def shown(section):
    """The cells whose code is on the page, open or folded."""
    return [cell for cell in cells(section) if not tags(cell) & NOT_SHOWN]


def collapsed(section):
    """The cells that JupyterLab opens collapsed, so that only their first line can be read."""
    return [cell for cell in cells(section) if tags(cell) & COLLAPSED]


def names(cell):
    """The variables and attributes that a cell's code mentions."""
    nodes = list(ast.walk(ast.parse(cell.source)))
    variables = {node.id for node in nodes if isinstance(node, ast.Name)}
    return variables | {node.attr for node in nodes if isinstance(node, ast.Attribute)}


@each_section
def test_shown_code_is_plain_and_short(section):
    for cell in shown(section):
        assert "page" not in names(cell), cell.id
        assert not re.search(r"(from|import) bcbook(?! import peers$)", cell.source, re.M), cell.id
        assert not re.search(r"(?m)^ *assert ", cell.source), cell.id
        if not tags(cell) & COLLAPSED:
            assert not [line for line in cell.source.splitlines() if len(line) > 72], cell.id
    assert not [cell.id for cell in cells(section) if len(cell.source.splitlines()) > 60]


@each_section
def test_shown_code_runs_when_pasted_and_draws_the_figures(section, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plt, "show", lambda: None)
    values = section.values(QUICK[section.name])
    scope = {name: value for name, value in values.items() if name not in LOCATIONS}
    with plt.rc_context():
        for cell in shown(section):
            plt.close("all")
            exec(compile(cell.source, f"<cell {cell.id}>", "exec"), scope)
            if DRAWING in tags(cell):
                assert plt.get_fignums(), f"{cell.id} draws nothing"
                assert any(ax.has_data() for ax in plt.gcf().axes), f"{cell.id} draws nothing"
    plt.close("all")
    assert not list(tmp_path.iterdir()), "a pasted cell should leave no files behind"


@each_section
def test_each_figure_is_drawn_by_the_shown_cell_before_its_caption(section):
    for before, cell in itertools.pairwise(cells(section)):
        assert ("page.figure(" in cell.source) == (DRAWING in tags(before)), cell.id
        if DRAWING in tags(before):
            assert not tags(before) & NOT_SHOWN, before.id
            assert before.source.rstrip().endswith("plt.show()"), before.id
            assert not names(cell) & {"plt", "ax", "axes"}, f"{cell.id} draws out of sight"


@each_section
def test_each_collapsed_cell_starts_with_a_comment(section):
    assert not [cell.id for cell in collapsed(section) if not re.match(r"# \S+ \S", cell.source)]


@each_section
def test_no_experiment_hides_in_a_collapsed_cell(section):
    assert not [cell.id for cell in collapsed(section) if names(cell) & EXPERIMENTS]


@each_section
def test_conclusions_carry_conditions_that_are_seen_to_fail(section):
    assert not [cell.id for cell in cells(section) if "observe" in names(cell)]
    assert any("conclude" in names(cell) for cell in cells(section))
    assert (CASES / f"{section.name}.yml").exists(), "test_withdrawn.py needs a case"


@pytest.mark.parametrize("name", OF_THE_PAPER)
def test_the_papers_chapters_end_with_solved_exercises(name):
    section = books.SECTIONS[name]
    asked = "".join(cell.source for cell in cells(section, "markdown")).count("**Exercise ")
    solved = [cell for cell in shown(section) if "solution" in tags(cell)]
    assert 2 <= asked == len(solved) <= 3
