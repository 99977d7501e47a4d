"""The PDF. CI also typesets the whole book, with `make pdf FLAGS=--strict`."""

import re

import books
import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell

from bcbook import project
from bcbook.building.cli import main

CONTENTS = """format: jb-book
root: index
parts:
  - caption: Trials & errors
    chapters:
      - file: chapters/trial
      - file: pages/bibliography
      - file: pages/speed
      - file: pages/last
"""
SENTENCE = "Growth fills the gaps between the primary clusters, and goes on filling them. "
PROSE = """# A trial at ε = 0.2

N₀ ≈ 10⁴, Δ → ∞, ½ − ω, ✓ ✗ ● Ж é **ε** *μ* `ε ✓` $ε′ − 1$,
in {cite:t}`{key}`. See [the end](../pages/last.md), and [the timings](../pages/speed.md#timings).

(tally)=
## The tally

A caption.

| # | Claim | Verdict | Evidence | Empty |
|---|---|---|---|---|
"""
ROW = (
    f'| 1 | {SENTENCE} | <strong class="verdict not-reproduced">not reproduced</strong> '
    f"| ✓ {SENTENCE}<br>✗ {SENTENCE} | |\n"
)
FIGURE = """import matplotlib.pyplot as plt
from bcbook.page import Page
page = Page("trial", globals())
page.figure(plt.subplots()[0], "T1", "Empty axes.", "Nothing.", [])"""


@pytest.fixture
def copy(tmp_path):
    """A copy of the book, with one chapter that holds what is hard to typeset."""
    root = tmp_path / "my paper"
    project.copy_sources(root)
    key = re.search(r"@\w+\{(.+),", (root / "book/references.bib").read_text("utf-8"))[1]
    cells = [
        new_markdown_cell(PROSE.replace("{key}", key) + 30 * ROW),
        new_code_cell("size = 4321  # How many\noutput = None", metadata={"tags": ["parameters"]}),
        new_code_cell(FIGURE, metadata={"tags": ["hide-input"]}),
        new_markdown_cell("## Exercises"),
    ]
    for number in 1, 2:
        cells.append(new_markdown_cell(f"**Exercise {number}.** What is {number} times 111?"))
        cells.append(new_code_cell(f"print({number} * 111)", metadata={"tags": ["solution"]}))
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook = nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})
    nbformat.write(notebook, root / "notebooks/trial.ipynb")
    (root / "_toc.yml").write_text(CONTENTS)
    (root / "book/index.md").write_text(
        "# Title\n\n(gist)=\n## Abstract\n\nSee [](#figure-t1), [](#gist) and [](#tally).\n"
    )
    (root / "book/pages/speed.md").write_text("# Speed\n\n## Timings\n\nOnly for developers.\n")
    (root / "book/pages/last.md").write_text("# The end\n")
    return root


@pytest.mark.slow
def test_a_copy_of_the_book_is_typeset(with_tex, copy):
    books.edit(
        copy / "_config.yml",
        "  config:\n",
        "  config:\n    latex_elements: {papersize: letterpaper}\n",
    )
    books.call("bclib", "pdf", "--strict", cwd=copy)
    assert (copy / "_build/book.pdf").read_bytes().startswith(b"%PDF")
    source = (copy / "_build/latex/book.tex").read_text("utf-8")
    in_order = [
        "letterpaper",
        r"\section*{Abstract}",
        "These pages are only there: Speed.",
        r"\bookpart{Trials \& errors}",
        " (web edition)",
        r"\begin{longtable}",
        r"{\verdict{not-reproduced}not reproduced}",
        r"\newline",
        r"\begin{figure}[!htbp]",
        r"\caption{",
        "Exercise 2.",
        "Solution to exercise 1",
        "Solution to exercise 2",
        "\n222\n",
        r"\chapter{Bibliography}",
        r"\bibitem",
        r"\chapter{The end}",
    ]
    places = [source.index(text) for text in in_order]
    assert places == sorted(places)
    assert "Download" not in source and "subplots" not in source
    assert "for developers" not in source and source.count("4321") == 1 and "How many" in source


def test_missing_tex_is_named_before_any_work(copy, monkeypatch, capsys):
    monkeypatch.chdir(copy)
    monkeypatch.setenv("PATH", "")
    assert main(["pdf"]) == 1
    assert re.search("(?s)apt-get .*texlive-xetex.*tlmgr install xetex ", capsys.readouterr().err)
    assert not (copy / "results").exists()


@pytest.mark.slow
def test_a_blank_book_is_typeset_under_its_own_title(with_tex, tmp_path):
    root = tmp_path / "noise & growth"
    main(["new", "--blank", str(root)])
    books.call("bclib", "pdf", "--strict", cwd=root)
    assert r"\title{Noise \& growth}" in (root / "_build/latex/book.tex").read_text("utf-8")
