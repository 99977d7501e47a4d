import ast
import re
import shutil

import books
import nbformat
import papermill
import pytest

import bclib
from bcbook import project
from bcbook.cells import parse
from bcbook.values import LOCATIONS
from bclib.clusters import PRIMARY, SECONDARY

SOURCES = {name: section.path for name, section in books.SECTIONS.items()}
SOURCES["template"] = project.PACKAGE / "building/template.ipynb"
each_notebook = pytest.mark.parametrize("path", SOURCES.values(), ids=SOURCES)


@pytest.mark.parametrize("section", books.SECTIONS.values(), ids=books.SECTIONS)
def test_source_is_clean_and_described(section):
    cells = [cell for cell in nbformat.read(section.path, 4).cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in cells)
    checks = [cell for cell in cells if re.search(r"assert |page\.conclude\(", cell.source)]
    assert checks, "a chapter needs a check that can fail"
    assert papermill.inspect_notebook(section.path).keys() == section.defaults.keys()
    assert all(section.descriptions.values())
    assert {"seed", "output"} <= section.defaults.keys()
    assert section.recorded == {n: v for n, v in section.defaults.items() if n not in LOCATIONS}


def code_cells(path):
    return [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]


@each_notebook
def test_machinery_opens_collapsed_and_nothing_else_does(path):
    for cell in code_cells(path):
        tags = {*cell.metadata.get("tags", ())}
        machinery = bool(tags & {"remove-input", "hide-input", "remove-cell", "hide-cell"})
        assert cell.metadata.get("jupyter", {}).get("source_hidden", False) == machinery, cell.id


@each_notebook
def test_no_cell_both_stores_and_draws(path):
    draws = re.compile(r"page\.figure\(|\bpanels\(|\bplt\.|\bplot_\w+\(")
    both = [c.id for c in code_cells(path) if "page.store(" in c.source and draws.search(c.source)]
    assert not both


def retyped_thresholds(cell):
    """Where a cell compares with a threshold's number, draws a line there, or gives it for W."""
    number = rf"({PRIMARY}|{SECONDARY})(?!\d)"
    found = re.findall(
        rf"(?:\bW\b|[Ww]eights?\b|\bthresholds?\b|\bcut\b)[ $]*"
        rf"(?:[<>=≤≥]|\\[lg]eq?|is|of|at|under|over|below|above|between|\s)+\$?{number}",
        cell.source,
    )
    for node in ast.walk(parse(cell.source)[0]) if cell.cell_type == "code" else ():
        line = isinstance(node, ast.Call) and ast.unparse(node.func).endswith("axhline")
        compared = isinstance(node, ast.Compare) and not isinstance(node.ops[0], ast.Eq | ast.In)
        if line or (compared and re.search("weight|\\b[wW]\\b", ast.unparse(node))):
            parts = node.args if line else [node.left, *node.comparators]
            if any(getattr(part, "value", None) in (PRIMARY, SECONDARY) for part in parts):
                found.append(ast.unparse(node))
    return found


@each_notebook
def test_thresholds_come_from_the_library(path):
    cells = nbformat.read(path, 4).cells
    assert not {cell.id: found for cell in cells if (found := retyped_thresholds(cell))}


@pytest.mark.parametrize(
    "source", ["x[weight > 0.6]", "ax.axhline(0.2)", "'if $W < 0.2$'", "'a weight under 0.2'"]
)
def test_a_retyped_threshold_is_found(source):
    assert retyped_thresholds(nbformat.v4.new_code_cell(source))
    assert not retyped_thresholds(nbformat.v4.new_code_cell(re.sub(r"0\.\d", "0.25", source)))


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("nbval")
    books.quick_notebooks(root)
    return root


def nbval(root, name, fails=False):
    flags = ["--nbval-lax", "--nbval-current-env", f"notebooks/{name}.ipynb"]
    return books.call("pytest", *flags, cwd=root, fails=fails)


# Notebooks that read or are read by another run on one worker, in order, and share their results.
READ = {need for section in books.SECTIONS.values() for need in section.needs}
together = pytest.mark.xdist_group("results")
IN_ORDER = [
    pytest.param(section.name, marks=[together] if section.needs or section.name in READ else [])
    for section in sorted(
        books.SECTIONS.values(), key=lambda s: (bool(s.needs), s.name not in READ)
    )
]


@pytest.mark.slow
@pytest.mark.parametrize("name", IN_ORDER)
def test_nbval(root, name):
    nbval(root, name)
    stored = list((root / "results" / name).glob("*.nc"))
    assert stored
    for path in stored:
        assert all(v.attrs.get("long_name") for v in bclib.load(path).variables.values()), path


def test_nbval_fails_when_a_result_is_wrong(tmp_path):
    books.quick_notebooks(tmp_path)
    books.edit(tmp_path / "notebooks/model.ipynb", "size = 1 + omega *", "size = 1 + 2 * omega *")
    assert "the mass should grow linearly" in nbval(tmp_path, "model", fails=True)


@pytest.mark.slow
@together
def test_claims_follow_the_values_that_bear_on_them(root):
    def verdicts():
        books.call("papermill", "notebooks/claims.ipynb", "out.ipynb", cwd=root)
        return bclib.load(root / "results/claims/claims.nc").verdict

    for name in books.SECTIONS["claims"].needs:  # there already, unless this test runs alone
        if not (root / "results" / name).exists():
            nbval(root, name)
    books.call(
        "papermill", "notebooks/bifurcations.ipynb", "out.ipynb", "-p", "small_n0", "6", cwd=root
    )
    shutil.rmtree(root / "results/effective_weight")  # claims must make what it lacks
    found = verdicts()
    assert found.number[found == "does not apply"].values.tolist() == [2, 5, 12, 13, 19]
