"""What runs, when and where, on notebooks of a line or two and without Sphinx."""

import json
import threading

import books
import nbformat
import pytest

from bcbook import BookError
from bcbook.building import runner

OUTPUT = ("parameters", "output = None\nseed = 1")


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
