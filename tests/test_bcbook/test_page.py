"""What a page says and stamps while someone works on its notebook, cell by cell."""

import books
import pytest

import bclib
from bcbook import BookError
from bcbook.run_values import Parameters
from bcbook.sections import read_section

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
