"""The build, on a book of three short chapters, the last of which reads the first."""

import shutil

import books
import nbformat
import pytest

import bclib
from bclib.book import project
from bclib.book.building import runner

TOC = """format: jb-book
root: index
chapters:
  - file: chapters/introduction
  - file: chapters/model
  - file: chapters/effective_weight
  - file: chapters/status
"""
ALL = {"introduction", "model", "effective_weight"}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    root = tmp_path_factory.mktemp("build") / "a {book} of mine"
    project.copy_sources(root)
    (root / "_toc.yml").write_text(TOC)
    (root / "book/index.md").write_text("# Three chapters\n")
    path = root / "notebooks/effective_weight.ipynb"
    notebook = nbformat.read(path, 4)
    notebook.metadata["bclib"] = {"needs": ["introduction"]}
    nbformat.write(notebook, path)
    assert books.build(root)[0] == ALL
    return root


@pytest.fixture
def root(built, tmp_path):
    return shutil.copytree(built, tmp_path / built.name)


def page(root, name):
    return (root / f"_build/html/chapters/{name}.html").read_text("utf-8")


def test_an_unchanged_book_runs_nothing(root):
    assert books.build(root)[0] == set()
    assert "Written for the paper" not in page(root, "model")


def test_a_value_reruns_what_it_touches_and_is_marked(root):
    (root / "book/parameters.yml").write_text("introduction:\n  epsilon: 0.25\nmodel:\n  mu: 0.5\n")
    assert books.build(root)[0] == {"introduction", "effective_weight"}
    html = page(root, "introduction")
    assert "<strong>0.25</strong> (changed from 0.2)" in html
    assert "go at ε = 0.25" in html
    assert "Written for the paper" in html


def test_an_edited_default_is_marked_too(root):
    books.edit(root / "notebooks/model.ipynb", "n0 = 1000 ", "n0 = 2 * 100 ")
    assert books.build(root)[0] == {"model"}
    assert "<strong>200</strong> (changed from 1000)" in page(root, "model")


def test_changed_library_code_reruns(root, monkeypatch, tmp_path):
    ran = []
    monkeypatch.setattr(runner, "run", lambda section, *more: ran.append(section.name))
    monkeypatch.setattr(runner, "PACKAGE", shutil.copytree(project.PACKAGE, tmp_path / "bclib"))
    runner.Results(root, root / "results", {}).update("model")
    assert not ran
    books.edit(tmp_path / "bclib/density.py", "1e-100", "1e-90")
    with pytest.raises(ValueError, match="another run"):  # the stand-in wrote no new stamp
        runner.Results(root, root / "results", {}).update("model")
    assert ran == ["model"]


def test_a_one_off_never_passes_for_the_paper(root):
    stored = root / "results/model/agents.nc"
    books.call("papermill", "notebooks/model.ipynb", "out.ipynb", "-p", "seed", "7", cwd=root)
    assert bclib.load(stored).seed == 7
    assert books.build(root)[0] == {"model"}
    assert bclib.load(stored).seed == 1


def test_plain_papermill_refuses_a_misspelt_parameter(root):
    arguments = ["notebooks/model.ipynb", "out.ipynb", "-p", "sede", "7"]
    assert "Did you mean 'seed'" in books.call("papermill", *arguments, cwd=root, fails=True)


def test_a_failing_notebook_fails_the_build_and_keeps_the_old_results(root):
    books.edit(root / "notebooks/model.ipynb", "size = 1 + omega *", "size = 1 / 0 + omega *")
    assert "ZeroDivisionError" in books.build(root, fails=True)[1]
    assert runner.read_stamp(root / "results/model")


def test_a_mistake_in_the_values_stops_the_build_at_once(root):
    (root / "book/parameters.yml").write_text("introduction:\n  seed: 2\nmodle:\n  seed: 2\n")
    ran, printed = books.build(root, fails=True)
    assert not ran
    assert "line 3" in printed and "Did you mean 'model'" in printed
    assert "Traceback" not in printed


def test_two_builds_at_once(root):
    shutil.rmtree(root / "results")
    both = [books.start("jupyter-book", "build", "book", cwd=root) for _ in range(2)]
    printed = "".join(map(books.finish, both))
    assert printed.count("Waiting for another build") == 1
    assert all(runner.read_stamp(root / "results" / name) for name in ALL)
    assert books.build(root)[0] == set()


def test_a_full_disk_fails_the_build_and_corrupts_nothing(root, full_disk):
    (root / "book/parameters.yml").write_text("model:\n  seed: 2\n")
    with full_disk(100_000):  # the build inherits the limit
        build = books.start("jupyter-book", "build", "book", cwd=root)
    printed = books.finish(build, fails=True)
    assert "File too large" in printed and "Traceback" not in printed
    assert runner.read_stamp(root / "results/model")["values"]["seed"] == 1
    assert books.build(root)[0] == {"model"}
