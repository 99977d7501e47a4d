import io
import sys

import books
import nbformat
import pytest

import bclib
from bcbook.building.cli import main


@pytest.mark.slow
def test_run_outside_any_book(tmp_path):
    (tmp_path / "mine.yml").write_text("seed: 3\nintroduction:\n  n0: 5e1\n  mu: 0.1\n")
    out = 'it\'s "{mine}" $(x)'
    arguments = ["run", "Introduction", "-f", "mine.yml", "-p", "MU", "0.25", "--out", out]
    assert "[1/1] introduction: done in" in books.call("bclib", *arguments, cwd=tmp_path)
    run = bclib.load(tmp_path / out / "growing.nc")
    assert (run.seed, run.n0, run.mu) == (3, 50, 0.25)
    assert {"introduction.ipynb", "figure-i1.png"} <= {
        path.name for path in (tmp_path / out).iterdir()
    }
    assert {path.name for path in tmp_path.iterdir()} == {"mine.yml", out}


def test_values_reach_a_plain_notebook_as_typed(tmp_path, monkeypatch, capsys):
    cell = """
        import numpy as np
        label, log_scale, Offset, output = "Wave A", True, 1.0, "table.csv"
        epsilon = np.linspace(0.1, 0.3, 3)
    """
    books.write_contents(tmp_path)
    shown = "label, log_scale, Offset, output, epsilon"
    books.write_notebook(tmp_path, "MyStudy", ("parameters", cell), shown)
    monkeypatch.chdir(tmp_path)
    typed = "-p label 007 -p log_scale False -p offset -1e-3 -p epsilon [1]"
    assert main(f"run MyStudy --out mine {typed}".split()) == 0
    result = nbformat.read("mine/MyStudy.ipynb", 4).cells[-1].outputs[0].data["text/plain"]
    assert result == "('007', False, -0.001, 'table.csv', array([1.]))"


def test_list_into_a_legacy_code_page(monkeypatch):
    monkeypatch.setattr(sys, "stdout", pipe := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert main(["list"]) == 0
    pipe.flush()
    assert b"Confidence bound epsilon" in pipe.buffer.getvalue()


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
        ("run bifurcations -p epsilon 0.2", "Did you mean 'delta', which is 0.5 / epsilon"),
        ("run model -p colour red", "The parameters are "),
        ("run examples -p epsilon 0,25", "decimal point"),
        ("run examples -p omega -1", "omega must be a number in [0, 1]; got -1"),
        ("run examples -p seed 1 -p Seed 2", "seed is repeated"),
        ("run examples -f absent.yml", "cannot read the parameter file absent.yml"),
        pytest.param("run introduction -p n0 1e13", "GB of memory", marks=pytest.mark.slow),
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
