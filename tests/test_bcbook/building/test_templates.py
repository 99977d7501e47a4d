"""The chapter template, and the blank book."""

import re
import sys
from pathlib import Path

import books
import yaml

import bclib
from bcbook.building.cli import main
from bcbook.sections import read_sections


def test_add_a_chapter_and_run_it(tmp_path, monkeypatch, capsys):
    main(["new", str(tmp_path)])
    monkeypatch.chdir(tmp_path)
    assert main(["add", "My-study"]) == 0 and "My-study" in read_sections(tmp_path)
    assert main(["add", "my-study"]) == main(["add", "../out"]) == 1
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert main(["run", "my-study", "-p", "seed", "2", "--out", "mine"]) == 0
    assert "| cell 1/" in capsys.readouterr().err
    assert bclib.load("mine/run.nc").seed == 2 and (tmp_path / "mine/figure-1.pdf").exists()


def test_a_blank_book_builds_without_a_warning_or_a_word_of_ours(tmp_path):
    root = tmp_path / 'my-*odd*: "paper" #1'
    assert main(["new", "--blank", str(root)]) == 0
    title = 'My *odd*: "paper" #1'
    assert yaml.safe_load((root / "_config.yml").read_text("utf-8"))["title"] == title
    assert books.build(root, "--warningiserror", "--nitpick")[0] == {"study"}
    front = (root / "_build/html/index.html").read_text("utf-8")
    assert "*odd*" in front and "splits into several large clusters" in front
    for path in [*root.glob("_build/html/**/*.html"), root / "_config.yml"]:
        assert not re.search("Gandica|growing populations|pages/speed", path.read_text("utf-8"))
    assert main(["new", "--blank", str(root)]) == 1  # and nothing is overwritten


def test_the_template_withdraws_its_conclusion(tmp_path, monkeypatch):
    main(["new", "--blank", str(tmp_path)])
    monkeypatch.chdir(tmp_path)
    assert main(["run", "study", "-p", "epsilon", "0.6", "--out", "wide"]) == 0
    assert Path("wide/answer.md").read_text("utf-8").startswith("**Expected, but not seen")
