from pathlib import Path

import books
import nbformat
import pytest

from bcbook.building import results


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
