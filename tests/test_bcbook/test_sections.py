"""What a researcher's own notebook says is what it means, without a kernel or Sphinx."""

import base64

import books
import pytest
import xarray as xr

import bclib
from bcbook import run_values
from bcbook.building.links import relinked
from bcbook.building.overrides import read_overrides
from bcbook.page import Page
from bcbook.sections import Computed, read_section
from bcbook.values import code

PAGE = 'page = Page("mine", globals())'
READ = 'page.read("model", "agents")'


def section(root, parameters, *cells):
    books.write_notebook(root, "mine", ("parameters", parameters), *cells)
    return read_section(root, "mine")


@pytest.mark.parametrize(
    ("parameter", "cells", "taken"),
    [
        ('inputs = "Data/Survey.csv"', [PAGE, READ], False),
        ('inputs = ["a.csv", "b.csv"]', [PAGE], False),
        ('inputs = "Data"', [PAGE], False),
        ("inputs = None", [], False),
        ('output = "table.csv"', [PAGE], False),
        ('output = Path("table.csv")', [PAGE], False),
        ('output = Path("out")', [PAGE], True),
        ('scheduler = "threads"', [PAGE], False),
        ("scheduler = None", [], False),
        ("inputs = None", [PAGE, READ], True),
        ("output = None", [], True),
        ('output = "mine"', [PAGE], True),
        ("scheduler = None", [PAGE], True),
    ],
)
def test_the_runner_takes_only_parameters_that_are_meant_for_it(tmp_path, parameter, cells, taken):
    assert bool(section(tmp_path, parameter, *cells).locations) == taken


def test_a_page_leaves_them_alone_too_and_warns_of_an_unforeseen_read(
    tmp_path, monkeypatch, capsys
):
    books.write_contents(tmp_path, "mine")
    values = {"output": "table.csv", "scheduler": "threads", "inputs": "a.csv"}
    section(tmp_path, "\n".join(f"{n} = {v!r}" for n, v in values.items()), PAGE)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BCLIB_INPUTS", str(tmp_path))
    monkeypatch.setattr("bcbook.page.set_options", lambda **options: None)
    monkeypatch.setattr("matplotlib.pyplot.style.use", lambda style: None)
    page = Page("mine", namespace := dict(values))
    assert namespace == values and page.folder == tmp_path / "results/mine"
    run = bclib.simulate_density(epsilon=0.2, bins=20, iterations=1)
    bclib.save(run, tmp_path / "other/run.nc")
    assert isinstance(page.read("other", "run"), xr.Dataset)
    assert "other was not run first" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("cell", "needs"),
    [
        ('page.read(section="a", name="run")', ("a",)),
        ('page.read("a", "run"), page.read("b", "run")', ("a", "b")),
        ('other = "a"\npage.read(other, "run")', ("a",)),
        ('both = ["a", "b"]\n[page.read(s, "run") for s in both]', ("a", "b")),
        ('for s in "a", "b":\n    page.read(s, "run")', ("a", "b")),
        ('s = "a"\ndef get(s):\n    return page.read(s, "run")', ()),
        ('s = "a"\ns = "b"\npage.read(s, "run")', ()),
        ("print(\"page.read('a', 'run')\")", ()),
    ],
)
def test_sections_that_are_read_run_first(tmp_path, cell, needs):
    assert section(tmp_path, "", cell).needs == needs


def test_a_folder_that_is_a_path_stays_one(tmp_path):
    mine = section(tmp_path, 'output = Path("out")', PAGE)
    assert run_values.read_values(mine, {"output": tmp_path}) == ({"output": tmp_path}, [])


def test_parameters_may_be_set_in_a_branch(tmp_path):
    mine = section(tmp_path, "quick = True\nn = 10\nif quick:\n    n = 2\n    mode = 'a'")
    assert mine.defaults == {"quick": True, "n": Computed("..."), "mode": Computed("...")}
    assert run_values.read_values(mine, {"quick": True, "n": 2, "mode": "a"})[1] == []


def test_text_in_quotes_stays_one_piece_of_text(tmp_path):
    mine = section(tmp_path, 'labels = ["a"]\ncodes = []\noptions = {}', PAGE)
    file = tmp_path / "mine.yml"
    file.write_text('labels: "Growth, then noise"\ncodes: ["7", 7, "null"]\noptions: {"1": "true"}')
    values = read_overrides(file, {"mine": mine}, "mine")["mine"]
    meant = {"labels": ["Growth, then noise"], "codes": ["7", 7, "null"], "options": {"1": "true"}}
    assert values == meant
    cell = "# Parameters\n" + "\n".join(f"{n} = {code(v)}" for n, v in values.items())
    assert run_values.read_values(mine, values | {"In": [cell]})[0] == meant


def test_files_named_in_markdown_are_found_from_the_page(tmp_path):
    for name in "notebooks/a b.png", "notebooks/other.ipynb", "Data/Survey.csv":
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("x")
    embedded = f"data:image/png;base64,{base64.b64encode(b'x').decode()}"
    expected = {
        "![a](a%20b.png)": "![a](../../notebooks/a%20b.png)",
        "[a](../Data/Survey.csv)": "[a](../../Data/Survey.csv)",
        "```{figure} a b.png": "```{figure} ../../notebooks/a b.png",
        "<img width=9 src='a b.png'>": f"<img width=9 src='{embedded}'>",
        '<img src="attachment:c.png">': f'<img src="{embedded}">',
        "![c](attachment:c.png)": f"![c]({embedded})",
    }
    expected |= {text: text for text in ["[a](other.ipynb)", "[a](https://example.org/a.png)"]}
    for text, moved in expected.items():
        assert relinked(tmp_path, "mine", text, {"c.png": {"image/png": "eA=="}}) == moved
