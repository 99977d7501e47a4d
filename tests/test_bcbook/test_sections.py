"""What a researcher's own notebook says is what it means, without a kernel or Sphinx."""

import books
import pytest
import xarray as xr

import bclib
from bcbook import BookError, run_values
from bcbook.building.overrides import read_overrides
from bcbook.cells import Computed
from bcbook.page import Page
from bcbook.sections import read_section, read_sections
from bcbook.values import code

PAGE = 'page = Page("mine", globals())'
READ = 'page.read("model", "agents")'


def section(root, parameters, *cells, **notes):
    books.write_notebook(root, "mine", ("parameters", parameters), *cells, **notes)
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


def test_the_books_ranges_hold_for_the_books_parameters_only(tmp_path):
    published = {"epsilon": 0.2, "n0": 10, "small_n0": 5, "time_delta": 1}
    cell = "epsilon = np.linspace(0, 2)\nn0 = 10\nsmall_n0 = 5\ntime_delta = 1\nmu = 0.5"
    copied = section(tmp_path, cell, published=published)
    assert [name for name in copied.defaults if copied.has_known_range(name)] == ["n0", "small_n0"]
    assert copied.checked("time_delta", "0.1") == 0.1 and copied.checked("mu", "3") == 3
    with pytest.raises(BookError, match="small_n0 must be a whole number, at least 2"):
        copied.checked("small_n0", "1")


@pytest.mark.parametrize(
    ("entry", "name"),
    [
        ("- file: chapters/my-study  # chapters/old", "my-study"),
        ("- file: 'chapters/MyStudy.ipynb'", "MyStudy"),
        ("- {file: chapters/wave 2.1, title: Two}", "wave 2.1"),
        ("- glob: chapters/extra/*", "extra/one"),
    ],
)
def test_any_name_will_do_for_a_chapter(tmp_path, entry, name):
    books.write_notebook(tmp_path, name, "pass")
    (tmp_path / "_toc.yml").write_text(f"chapters:\n  {entry}\n  # - file: chapters/gone\n")
    assert list(read_sections(tmp_path)) == [name]


@pytest.mark.parametrize(
    ("overrides", "behind"),
    [
        ({"n0": 1000}, {"inflow": ["n0"], "twice": ["n0"]}),
        ({"n0": 1000, "inflow": 5}, {"twice": ["inflow"]}),
        ({"n0": 100}, {}),
        ({"seed": 2}, {}),
    ],
)
def test_parameters_that_an_override_leaves_behind(tmp_path, overrides, behind):
    mine = section(tmp_path, "seed = 1\nn0 = 100\ninflow = n0 / 10\ntwice = 2 * inflow")
    assert mine.left_behind(overrides) == behind
