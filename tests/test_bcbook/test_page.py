"""What a page says and stamps while someone works on its notebook, cell by cell."""

import books
import nbformat
import numpy as np
import pytest
import xarray as xr

import bclib
from bcbook import BookError
from bcbook.page import WITHDRAWN
from bcbook.run_values import Parameters
from bcbook.sections import read_section
from bcbook.values import markdown_table

PARAMETERS = "epsilon = 0.2\ndelta = [2.5, 1.5]\noutput = None"
RUN = bclib.simulate_density(epsilon=0.2, bins=20, iterations=1)


@pytest.fixture
def work(tmp_path, monkeypatch):
    """Runs cells after a page's first two. Returns the page, and keeps what it shows."""
    books.write_contents(tmp_path, "mine")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("matplotlib.pyplot.style.use", lambda style: None)
    monkeypatch.setattr("bcbook.page._emit", lambda text, role, **more: run.shown.append(text))

    def run(*cells):
        first = "import numpy as np\nfrom bcbook.page import Page\npage = Page('mine', globals())"
        published = {"epsilon": 0.2, "delta": [2.5, 1.5]}
        notebook = [("parameters", PARAMETERS), first, *cells]
        books.write_notebook(tmp_path, "mine", *notebook, published=published)
        namespace, run.shown = {"In": []}, []
        for cell in (PARAMETERS, first, *cells):
            namespace["In"].append(cell)
            exec(cell, namespace)
        return namespace["page"]

    return run


LOOP = "for epsilon in (0.1, 0.3): pass"


@pytest.mark.parametrize(
    ("cells", "stamp", "changed", "caveat"),
    [
        (["epsilon = 0.3"], "epsilon: 0.3; delta: 2.5, 1.5", "epsilon", "`epsilon` is now 0.3"),
        (["epsilon *= 2"], "epsilon: 0.4; delta: 2.5, 1.5", "epsilon", "`epsilon` is now 0.4"),
        (["delta.append(3)"], "epsilon: 0.2; delta: 2.5, 1.5, 3", "delta", "`delta` is now"),
        (["epsilon = 0.3", "epsilon = 0.2"], "epsilon: 0.2; delta: 2.5, 1.5", "", None),
        (["delta = np.array(delta)", "del epsilon"], "epsilon: 0.2; delta: 2.5, 1.5", "", None),
        (["delta = sorted(delta)"], "epsilon: 0.2; delta: 1.5, 2.5", "delta", "`delta` is now"),
        ([LOOP], "epsilon: 0.3; delta: 2.5, 1.5", "epsilon", None),
        ([LOOP, "epsilon = 0.4"], "epsilon: 0.4; delta: 2.5, 1.5", "epsilon", "is now 0.4"),
    ],
)
def test_the_stamp_and_the_caveat_follow_later_cells(work, cells, stamp, changed, caveat):
    page = work(*cells)
    stored = page.store("run", RUN)
    assert (stored.section_values, stored.section_changed) == (stamp, changed)
    page.observe("It splits.")
    assert bool(page.changed) == bool(caveat)
    assert caveat in work.shown[-1] if caveat else work.shown[-1] == "It splits."


def test_what_was_not_run_is_left_out_with_one_line(work):
    page = work()
    assert page.can_show("The fork", delta=2.5) and page.can_show("It", True, delta=[1.5, 2.5])
    assert len(work.shown) == 1  # the table of values
    assert not page.can_show("The fork", delta=[2.5, 3], export="fork")
    assert not page.can_show("The trend", False, "two sizes", epsilon=0.2)
    assert work.shown[1:] == [
        "*The fork is left out: it needs a run with `delta` at 3.*",
        "*The trend is left out: it needs two sizes.*",
    ]
    assert (page.folder / "fork.md").read_text().strip() == work.shown[1]
    with pytest.raises(BookError, match="mine has no parameter 'dleta'"):
        page.can_show("The fork", dleta=2.5)


@pytest.mark.parametrize(
    ("first", "later"),
    [
        ("np.linspace(1, 2, 3)", "mine = np.array([5.0, 6])"),
        ("lambda d, e: 1.0", "mine = lambda d, e: 0.5"),
        ("pd.Series([0.1, 0.2])", "mine[0] = 0.9"),
    ],
)
def test_a_computed_default_that_is_changed_is_marked(tmp_path, first, later):
    cells = ["import numpy as np, pandas as pd", f"mine = {first}"]
    books.write_notebook(tmp_path, "own", cells[0], ("parameters", cells[1]))
    section, namespace = read_section(tmp_path, "own"), {"In": cells}
    exec("\n".join(cells), namespace)
    parameters = Parameters(section, namespace)
    assert parameters.changed == []
    cells.append(later)
    exec(later, namespace)
    assert parameters.changed == ["mine"]
    if later.startswith("mine ="):  # also when the page's own cell is run again
        assert Parameters(section, namespace).changed == ["mine"]


def conclude(page, holds, **more):
    page.conclude("It splits.", holds=holds, expected="a split", evidence="There are 2.", **more)


@pytest.mark.parametrize("cells", [[], ["epsilon = 0.3"]])
@pytest.mark.parametrize("holds", [True, np.True_, xr.DataArray(2) > 1])
def test_a_conclusion_that_holds_is_shown_without_a_warning(work, cells, holds):
    conclude(work(*cells), holds)
    assert work.shown[-1] == "It splits.\n\nThere are 2."


@pytest.mark.parametrize("holds", [False, np.nan, xr.DataArray(np.nan), None, np.ma.masked])
def test_a_false_conclusion_stops_the_published_run_and_is_withdrawn_from_another(work, holds):
    with pytest.raises(BookError, match=r"published values, does not show a split\.\s+There are 2"):
        conclude(work(), holds)
    page = work("epsilon = 0.3")
    conclude(page, holds, export="answer")
    assert work.shown[-1] == f"{WITHDRAWN} a split.\n\nThere are 2."
    assert (page.folder / "answer.md").read_text().strip() == work.shown[-1]


@pytest.mark.parametrize("holds", ["False", [True, False], [], lambda: False])
def test_a_condition_must_be_one_truth_value(work, holds):
    with pytest.raises(BookError, match="holds must be one True or False"):
        conclude(work(), holds)


def test_conclusions_share_an_export_and_a_rerun_cell_replaces_its_own(work):
    page = work()
    for text, expected in [("One.", "one"), ("Two.", "two"), ("One again.", "one")]:
        page.conclude(text, holds=True, expected=expected, export="answer")
    assert (page.folder / "answer.md").read_text() == "One again.\n\nTwo.\n"


def test_an_export_keeps_plain_prose_and_what_is_left_out_beside_its_conclusions(work):
    page = work()
    page.say("Old words.", export="answer")
    page.say("We ran it.", export="answer")
    page.can_show("The fork", delta=3, export="answer")
    page.conclude("One.", holds=True, expected="one", export="answer")
    left_out = "*The fork is left out: it needs a run with `delta` at 3.*"
    assert (page.folder / "answer.md").read_text() == f"We ran it.\n\n{left_out}\n\nOne.\n"
    page.can_show("The fork", delta=2.5, export="answer")
    page.conclude("A fork.", holds=True, expected="a fork", export="answer")
    assert (page.folder / "answer.md").read_text() == "We ran it.\n\nOne.\n\nA fork.\n"


def test_a_table_in_an_indented_text_stays_a_table(work):
    table = markdown_table(["a"], [[1]])
    text = f"""
        Before.

        {table}

        After.
    """
    page = work()
    page.say(text)
    page.conclude("So.", holds=True, expected="it", evidence=text)
    assert work.shown[-2].strip() == f"Before.\n\n{table}\n\nAfter."
    assert work.shown[-1] == f"So.\n\nBefore.\n\n{table}\n\nAfter."


def test_a_picture_is_described_only_at_the_published_values(work):
    work().describe("See the fork.")
    assert work.shown[1:] == ["See the fork."]
    work("epsilon = 0.3").describe("See the fork.")
    assert work.shown[1:] == []


def test_a_description_stays_when_only_unrelated_parameters_change(work):
    page = work("epsilon = 0.3")
    page.describe("See the fork.", despite=["epsilon"])
    page.describe("See the gap.", despite=["delta"])
    assert work.shown[1:] == ["See the fork."]
    with pytest.raises(BookError, match="mine has no parameter 'dleta'"):
        page.describe("See the gap.", despite="dleta")


@pytest.mark.parametrize("changed", ["", "omega"])
def test_a_result_read_at_other_values_counts_as_a_change(work, changed):
    page = work()
    bclib.save(RUN.assign_attrs(section_changed=changed), page.results / "other/run.nc")
    page.read("other", "run")
    assert page.as_published == (not changed)

    bclib.save(page.store("run", RUN), page.results / "third/run.nc")
    later = work()
    later.read("third", "run")
    assert later.as_published == (not changed)


@pytest.mark.slow
def test_under_plain_papermill_each_figure_shows_once(tmp_path):
    books.write_contents(tmp_path, "mine")
    start = "import matplotlib.pyplot as plt\nfrom bcbook.page import Page"
    draw = "figure, ax = plt.subplots()\nax.plot([{}, 1])\nplt.show()"
    path = books.write_notebook(
        tmp_path,
        "mine",
        f"{start}\npage = Page('mine', globals())",
        ("hide-input drawing", draw.format(0)),
        "page.figure(figure, '1', 'A line.', 'It rises.')",
        ("hide-input", draw.format(2)),
    )
    books.call("papermill", path, "out.ipynb", cwd=tmp_path)
    cells = nbformat.read(tmp_path / "out.ipynb", 4).cells
    images = [sum("image/png" in out.get("data", ()) for out in cell.outputs) for cell in cells]
    assert images == [0, 0, 1, 1]
