"""What was written against a release keeps working. Nothing in `released/` is ever edited."""

import json
import pkgutil
import shutil
from pathlib import Path

import books
import numpy as np
import pytest
from released import program as first
from released.a1e267a import program as second
from released.r4fc6693 import program as third

import bclib

FIRST, SECOND, THIRD = (Path(program.__file__).parent for program in (first, second, third))

# Two of the third program's named people are exactly one bound apart.
pytestmark = pytest.mark.filterwarnings("ignore:initial has opinions")


@pytest.mark.parametrize("program", [first, second, third], ids=["2fcff0f", "a1e267a", "4fc6693"])
def test_a_released_program_gives_its_seeded_results(program, tmp_path):
    then = json.loads(Path(program.__file__).with_name("results.json").read_text())
    now = program.plain(tmp_path)
    assert now.keys() >= then.keys()
    for name, (dims, values) in then.items():
        assert now[name][0] == dims, name
        if np.asarray(values).dtype.kind == "f":
            np.testing.assert_allclose(now[name][1], values, rtol=1e-9, atol=1e-14, err_msg=name)
        else:
            assert now[name][1] == values, name


@pytest.mark.parametrize("name", second.RUNS)
def test_a_released_file_is_continued_as_one_run_would_be(name):
    values = second.RUNS[name] | {"iterations": second.RUNS[name]["iterations"] + 5}
    longer = bclib.extend(bclib.load(SECOND / f"files/{name}.nc"), iterations=values["iterations"])
    whole = bclib.simulate_agents(**values, bins=8)
    for variable in longer.data_vars.keys() - {"density", "population", "trajectory"}:
        np.testing.assert_allclose(longer[variable], whole[variable], rtol=1e-9)


@pytest.mark.parametrize("name", third.RUNS)
def test_a_released_file_with_a_rule_names_or_stop_is_continued_as_it_was_then(name):
    then = json.loads((THIRD / "results.json").read_text())
    longer = third.longer(name, bclib.load(THIRD / f"files/{name}.nc"))
    expected = {
        key.removeprefix(f"{name} longer "): values
        for key, (_, values) in then.items()
        if key.startswith(f"{name} longer ")
    }
    assert "final_opinion" in expected
    for variable, values in expected.items():
        if longer[variable].dtype.kind == "f":
            np.testing.assert_allclose(longer[variable], values, rtol=1e-9, err_msg=variable)
        else:
            assert longer[variable].values.tolist() == values, variable


@pytest.mark.parametrize("release", [SECOND, THIRD], ids=["a1e267a", "4fc6693"])
def test_a_released_sweep_opens_whole(release):
    then = json.loads((release / "results.json").read_text())
    sweep = bclib.load(release / "files/sweep.nc")
    for name, variable in sweep.variables.items():
        np.testing.assert_array_equal(variable, then[f"sweep {name}"][1])


def test_whatever_the_released_notebooks_use_is_still_there():
    """`names.txt` lists what all the notebooks of 4fc6693 take from the two packages."""
    for name in (THIRD / "names.txt").read_text().split():
        pkgutil.resolve_name(name)  # raises if it has gone


def built(source, tmp_path, parameters=None):
    """A built copy of a released book, and each chapter's page."""
    root = shutil.copytree(source / "book", tmp_path / "copy")
    names = sorted(path.stem for path in root.glob("notebooks/*.ipynb"))
    books.write_contents(root, *names)
    if parameters:
        (root / "book/parameters.yml").write_text(parameters)
    books.build(root)
    return root, {n: (root / f"_build/html/chapters/{n}.html").read_text("utf-8") for n in names}


@pytest.mark.slow
def test_the_first_released_book_builds(tmp_path):
    root, pages = built(FIRST, tmp_path, "noise:\n  replicas: 3\n  iterations: 100\n")
    for name, html in pages.items():
        assert "<figure" in html
        assert ("changed from" in html) == (name == "noise")
    stored = bclib.load(root / "results/model/agents.nc")
    assert stored.equals(bclib.simulate_agents(epsilon=0.2, omega=0.01, seed=1))


@pytest.mark.slow
def test_the_second_released_book_builds(tmp_path):
    root, pages = built(SECOND, tmp_path)
    assert all("<figure" in html for name, html in pages.items() if name != "claims")
    assert bclib.load(root / "results/claims/claims.nc").number.max() == 22


@pytest.mark.slow
def test_the_third_released_book_builds(tmp_path):
    _, pages = built(THIRD, tmp_path)
    assert pages.keys() == {"discussion", "introduction", "mine", "rules"}
    assert all("<figure" in html for html in pages.values())
