"""What makes a notebook run again."""

import shutil

import books
import pytest

from bcbook.building import dependencies, runner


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
