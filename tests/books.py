"""Copies of the book for tests, and the commands that users run in them."""

import re
import subprocess
import sys
from pathlib import Path

import nbformat
import papermill

from bclib.book import project
from bclib.book.building.overrides import read_overrides
from bclib.book.sections import read_sections

SECTIONS = read_sections(project.TEMPLATE)
QUICK = Path(__file__).with_name("quick.yml")


def start(program, *arguments, cwd):
    command = [Path(sys.executable).with_name(program), *arguments]
    return subprocess.Popen(
        command, cwd=cwd, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )


def finish(process, fails=False):
    printed = process.communicate(timeout=1800)[0]
    assert bool(process.returncode) == fails, printed
    return printed


def call(program, *arguments, cwd, fails=False):
    """What a command prints. It must succeed, or fail if so marked."""
    return finish(start(program, *arguments, cwd=cwd), fails)


def build(root, *flags, fails=False):
    """Build a book, and return the sections that ran and all that was printed."""
    printed = call("jupyter-book", "build", "book", *flags, cwd=root, fails=fails)
    return set(re.findall(r"(\w+): +0%", printed)), printed


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new), "utf-8")


def quick_notebooks(root):
    """Write a copy of the book whose notebooks have the quick values injected."""
    project.copy_sources(root)
    for name, values in read_overrides(QUICK, SECTIONS).items():
        path = root / "notebooks" / f"{name}.ipynb"
        prepared = papermill.execute_notebook(path, None, values, prepare_only=True)
        nbformat.write(prepared, path)
