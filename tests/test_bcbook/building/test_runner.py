"""What runs, when and where, on notebooks of a line or two and without Sphinx."""

import json
import shutil
import sys
import threading
from pathlib import Path

import books
import nbformat
import pytest

from bcbook import BookError
from bcbook.building import dependencies, results, runner
from bcbook.building.progress import without_bars

OUTPUT = ("parameters", "output = None\nseed = 1")


@pytest.fixture
def update(tmp_path, capsys, monkeypatch):
    """Brings sections of the book in tmp_path up to date, and returns those that ran."""
    monkeypatch.setenv("BCLIB_JOBS", "2")

    def updated(*names, again=False, **overrides):
        capsys.readouterr()
        results.Results(tmp_path, tmp_path / "results", overrides, tmp_path).update(names, again)
        updated.printed = capsys.readouterr().err
        return books.started(updated.printed)

    return updated


@pytest.fixture
def no_kernel(monkeypatch):
    """Runs take no time, but for the seconds that their stamps claim, and write their seed."""

    def execute(self, section, values, places, *more):
        Path(places["output"], "a.nc").write_text(str(values.get("seed", 1)))
        notebook = nbformat.read(section.path, 4)
        notebook.metadata.papermill = {}
        return notebook

    monkeypatch.setattr(results.Execution, "run", execute)


def test_a_change_to_anything_that_a_notebook_used_reruns_it(tmp_path, update):
    cell = """
        import glob, importlib.util, sqlite3, h5py, myutils, shared
        open("Data/" + "Survey.csv").read(), glob.glob("waves/*.csv")
        h5py.is_hdf5("Data/opened-in-c.h5"), importlib.util.find_spec("a_peer")
        open("scratch.txt", "w").close(), open("scratch.txt").read()
        try:
            open("optional" + ".txt")
        except OSError:
            pass
    """
    used = ["notebooks/myutils.py", "shared.py", "Data/Survey.csv", "Data/opened-in-c.h5"]
    for name in [*used, "waves/1.csv"]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("1")
    books.write_notebook(tmp_path, "mine", cell)
    assert update("mine") == ["mine"]
    for name in ["notebooks/other.py", "Data/other.csv", "scratch.txt"]:
        (tmp_path / name).write_text("2")
    assert update("mine") == []
    (tmp_path / used[0]).write_text("22")
    assert update("mine") == ["mine"]  # `shared` now comes from its compiled copy
    stamp = runner.read_stamp(tmp_path / "results/mine")
    for name in [*used, "waves/2.csv", "optional.txt"]:
        path = tmp_path / name
        held = path.exists() and path.read_text()
        path.write_text("333")
        assert not dependencies.unchanged(stamp, tmp_path), name
        path.write_text(held) if held else path.unlink()
        assert dependencies.unchanged(stamp, tmp_path), name
    assert stamp["packages"]["a_peer"] is None and stamp["packages"]["h5py"]


def test_installing_a_package_reruns_only_what_asked_for_it(tmp_path, update, monkeypatch):
    books.write_notebook(tmp_path, "asks", "import importlib.util as u; u.find_spec('ndlib')")
    books.write_notebook(tmp_path, "plain", "pass")
    update("asks", "plain")
    version = dependencies._version
    monkeypatch.setattr(dependencies, "_version", lambda m: "99" if m == "ndlib" else version(m))
    assert update("asks", "plain") == ["asks"]


@pytest.mark.parametrize("changed", dependencies.PACKAGES, ids=["bclib", "bcbook"])
def test_changed_library_code_reruns(changed, tmp_path, update, no_kernel, monkeypatch):
    ignored = shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(changed, tmp_path / changed.name, ignore=ignored)
    packages = [package if other == changed else other for other in dependencies.PACKAGES]
    monkeypatch.setattr(dependencies, "PACKAGES", packages)
    books.write_notebook(tmp_path, "mine", "pass")
    assert update("mine") == ["mine"] and update("mine") == []
    for name in ("__init__.py", "paper.mplstyle", "new/deep/module.py"):
        (package / name).parent.mkdir(parents=True, exist_ok=True)
        (package / name).write_text("# changed")
        assert update("mine") == ["mine"]


def test_a_value_reruns_what_it_touches(tmp_path, update, no_kernel):
    books.write_notebook(tmp_path, "first", OUTPUT)
    books.write_notebook(tmp_path, "other", OUTPUT)
    books.write_notebook(tmp_path, "declared", "pass", needs=["first"])
    books.write_notebook(tmp_path, "reader", 'page.read("declared", "a")')
    names = ["reader", "declared", "other", "first"]
    assert [name for name in update(*names) if name != "other"] == ["first", "declared", "reader"]
    assert update(*names, first={"seed": 2}, other={"seed": 1}) == ["first", "declared"]
    assert sorted(update(*names, first={"seed": 2}, again=True)) == sorted(names)


def test_a_run_that_another_overwrites_is_noticed(tmp_path, update, monkeypatch):
    books.write_notebook(tmp_path, "mine", "pass")
    monkeypatch.setattr(runner, "run", lambda *given, **more: {})  # it writes no stamp of its own
    with pytest.raises(BookError, match="another run"):
        update("mine")


def test_sections_that_need_each_other_are_refused(tmp_path, update):
    books.write_notebook(tmp_path, "a", "pass", needs=["b"])
    books.write_notebook(tmp_path, "b", "pass", needs=["a"])
    with pytest.raises(BookError, match="need each other: a -> b -> a"):
        update("a")


def test_the_longest_start_first_and_side_by_side(tmp_path, update, no_kernel, monkeypatch):
    seconds = {"short": 1, "long": 5, "needed": 2, "last": 4}
    for name in seconds:
        books.write_notebook(tmp_path, name, "pass", needs=["needed"] * (name == "last"))
    update(*seconds)
    for name, taken in seconds.items():
        path = tmp_path / "results" / name / runner.STAMP
        path.write_text(json.dumps(json.loads(path.read_text()) | {"seconds": taken}))
    run, pair, places = runner.run, threading.Barrier(2, timeout=60), threading.Semaphore(2)

    def in_pairs(*given, **more):
        assert places.acquire(blocking=False), "more at once than BCLIB_JOBS"
        pair.wait()
        places.release()
        return run(*given, **more)

    monkeypatch.setattr(runner, "run", in_pairs)
    assert update(*seconds, again=True)[:2] == ["needed", "long"]
    assert "[1/4] needed: done in " in update.printed


def test_a_first_build_starts_with_the_most_code(tmp_path, update, no_kernel):
    books.write_notebook(tmp_path, "needed", "pass")
    books.write_notebook(tmp_path, "last", "pass", needs=["needed"])
    books.write_notebook(tmp_path, "long", "x = 1\n" * 100)
    assert update("needed", "last", "long")[0] == "long"


def test_a_file_shared_without_saying_so_is_read_in_the_books_order(tmp_path, update):
    wait = "import os, time\nwhile not os.path.exists('tri' + 'ed'): time.sleep(0.05)"
    books.write_notebook(tmp_path, "writes", wait, "open('shared.txt', 'w').write('new')")
    reads = "try:\n    print(open('shared.txt').read())\nfinally:\n    open('tried', 'w').close()"
    books.write_notebook(tmp_path, "reads", reads)
    assert sorted(update("writes", "reads")) == ["reads", "reads", "writes"]
    kept = nbformat.read(tmp_path / "results/reads/reads.ipynb", 4)
    assert kept.cells[0].outputs[0].text == "new\n"
    assert update("writes", "reads") == []


def test_a_failure_stops_the_others_and_keeps_the_old_results(tmp_path, update):
    books.write_notebook(tmp_path, "fails", "pass")
    update("fails")
    wait = "import os, time\nwhile not os.path.exists('pid'): time.sleep(0.05)"
    books.write_notebook(tmp_path, "fails", wait, "1 / 0")
    forever = "import os, time\nopen('pid', 'w').close()\nwhile True: time.sleep(1)"
    books.write_notebook(tmp_path, "endless", forever)
    with pytest.raises(BookError, match="ZeroDivisionError"):
        update("endless", "fails")
    assert runner.read_stamp(tmp_path / "results/fails")
    assert not list(tmp_path.glob("results/*/.running-*"))


def test_subfolders_are_kept_and_old_results_are_not(tmp_path, update):
    cell = """
        from pathlib import Path
        Path(output, f"wave/{seed}/empty").mkdir(parents=True)
        Path(output, f"wave/{seed}/a.txt").write_text("kept")
    """
    books.write_notebook(tmp_path, "mine", OUTPUT, cell, "raise SystemExit(0)", "1 / 0")
    folder = tmp_path / "results/mine"
    update("mine")
    assert (folder / "wave/1/a.txt").read_text() == "kept" and (folder / "wave/1/empty").is_dir()
    (folder / "notes.txt").write_text("mine")
    update("mine", mine={"seed": 2})
    assert [path.parent.name for path in sorted(folder.rglob("*.txt"))] == ["mine", "2"]
    (folder / "wave/2/a.txt").unlink()
    assert not runner.read_stamp(folder)


def test_this_interpreter_runs_it_and_the_kept_copy_is_sound(tmp_path, update, monkeypatch):
    spec = tmp_path / "jupyter/kernels/python3/kernel.json"
    spec.parent.mkdir(parents=True)
    spec.write_text(json.dumps({"argv": ["false"], "display_name": "Other", "language": "python"}))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    monkeypatch.setitem(sys.modules, "black", object())  # papermill's would reflow a long path
    cell = """
        import sys, tqdm, warnings
        for _ in tqdm.trange(3, mininterval=0):
            warnings.warn("mind this")
        print(sys.executable, open("beside.txt").read(), repr(pair))
    """
    books.write_notebook(tmp_path, "mine", ("parameters", "output = None\npair = (1, 2)"), cell)
    (tmp_path / "notebooks/beside.txt").write_text("found")
    update("mine", mine={"pair": (3, 4)})
    text = (tmp_path / "results/mine/mine.ipynb").read_text()
    cells = nbformat.reads(text, 4).cells
    assert cells[1].source == "# Parameters\npair = (3, 4)\n"
    assert [o.text for o in cells[2].outputs if o.name == "stdout"] == [
        f"{sys.executable} found (3, 4)\n"
    ]
    assert "mind this" in update.printed and "%|" not in update.printed + text
    assert ".running-" not in text


def test_another_language_keeps_its_kernel(tmp_path, update):
    path = books.write_notebook(tmp_path, "mine", "x <- 1")
    books.edit(path, '"language": "python"', '"language": "R"')
    books.edit(path, '"name": "python3"', '"name": "an-absent-kernel"')
    with pytest.raises(BookError, match="No such kernel named an-absent-kernel"):
        update("mine")


def test_only_bars_are_taken_out_of_a_log():
    bar = "\r 50%|█████     | 1/2 [00:01<00:01,  1.00run/s]"
    assert (
        without_bars(f"{bar}{bar}a.py:1: Warning: x [1, 2]\n{bar}\n")
        == "a.py:1: Warning: x [1, 2]\n"
    )
