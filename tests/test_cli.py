import books
import pytest

import bclib
from bclib.book.cli import main


def test_run_outside_any_book(tmp_path):
    (tmp_path / "mine.yml").write_text("seed: 3\nmodel:\n  n0: 5e1\n  mu: 0.1\n")
    out = 'it\'s "{mine}" $(x)'
    arguments = ["run", "Model", "-f", "mine.yml", "-p", "MU", "0.25", "--out", out]
    assert "100%" in books.call("bclib", *arguments, cwd=tmp_path)
    run = bclib.load(tmp_path / out / "agents.nc")
    assert (run.seed, run.n0, run.mu) == (3, 50, 0.25)
    assert {"model.ipynb", "figure-m1.png"} <= {path.name for path in (tmp_path / out).iterdir()}
    assert {path.name for path in tmp_path.iterdir()} == {"mine.yml", out}


def test_list(capsys):
    assert main(["list"]) == 0
    printed = capsys.readouterr().out
    assert all(f"{name}: " in printed for name in books.SECTIONS)
    assert "Confidence bound" in printed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run exmples", "Did you mean 'examples'"),
        ("list exmples", "Did you mean 'examples'"),
        ("run examples -p epsilom 0.2", "Did you mean 'epsilon'"),
        ("run examples -p epsilon 0,25", "decimal point"),
        ("run examples -p omega -1", "omega must be a number in [0, 1]; got -1"),
        ("run examples -p seed 1 -p Seed 2", "seed is repeated"),
        ("run examples -f absent.yml", "cannot read the parameter file absent.yml"),
        ("run model -p n0 1e13", "GB of memory"),
    ],
)
def test_a_mistake_gets_a_message(arguments, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(arguments.split()) == 1
    printed = capsys.readouterr().err
    assert message in printed and "Traceback" not in printed
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_new_never_overwrites(tmp_path, capsys, monkeypatch):
    (tmp_path / "old").mkdir()
    (tmp_path / "old/_toc.yml").write_text("mine")
    assert main(["new", str(tmp_path / "old")]) == 1
    assert "already exists" in capsys.readouterr().err
    assert [path.read_text() for path in (tmp_path / "old").iterdir()] == ["mine"]
    assert main(["new", str(tmp_path / "new")]) == 0
    monkeypatch.chdir(tmp_path / "new")
    assert main(["run", "model", "--out", "notebooks"]) == 1
    assert "would replace the notebook's source" in capsys.readouterr().err
