"""Runs a chapter's cells in this process, without rendering a figure."""

import ast
import contextlib
import io

import books
import matplotlib.pyplot as plt
import nbformat
import pytest
from matplotlib.text import Text

from bcbook import page, prose
from bcbook.building.overrides import read_overrides
from bcbook.cells import parse
from bcbook.values import code

QUICK = read_overrides(books.QUICK, books.SECTIONS)
EMPTY = "<an empty list>"


@contextlib.contextmanager
def working_in(root, results, name):
    """A context in which a chapter of the book at `root` reads and writes under `results`."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(root)
        patch.setenv("BCLIB_OUTPUT", str(results / name))
        patch.setenv("BCLIB_INPUTS", str(results))
        yield


def labels(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def execute(section, values):
    """Run a chapter's cells, and return all the text that they show."""
    shown, namespace = [], {"__name__": "__main__"}

    def display(data, metadata, raw):
        if metadata["bclib"]["role"] != "values":
            shown.extend(text for text in data.values() if isinstance(text, str))

    def files(figure):
        shown.extend(labels(figure))
        return {"png": b"", "pdf": b""}

    with pytest.MonkeyPatch.context() as patch, plt.rc_context():
        patch.setattr(page, "display", display)
        patch.setattr(page, "files", files)
        patch.setattr(plt, "show", lambda: None)
        patch.setattr(prose, "EMPTY", EMPTY)
        for cell in nbformat.read(section.path, 4).cells:
            tags = cell.metadata.get("tags", ())
            if cell.cell_type != "code":
                continue
            tree = parse(cell.source)[0]
            names = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
            if "solution" in tags and not names & section.defaults.keys():
                continue  # an exercise with values of its own
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(compile(tree, f"<{section.name}, cell {cell.id}>", "exec"), namespace)
            if "remove-output" not in tags:
                shown.append(printed.getvalue())
            if "parameters" in tags:
                given = "".join(f"{name} = {code(value)}\n" for name, value in values.items())
                namespace["In"] = [f"# Parameters\n{given}"]
                exec(given, namespace)
        for number in plt.get_fignums():
            shown.extend(labels(plt.figure(number)))
        plt.close("all")
    return shown
