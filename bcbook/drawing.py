"""Keeps a figure from showing twice when one cell draws it and the next hands it to the page.

A cell tagged `drawing` is plain matplotlib and ends in `plt.show()`, so that a reader can paste
it. In the notebook itself `Page.figure` shows the result, with its caption. So IPython is told to
display no figure while such a cell runs. A cell is known by its text: one that has been edited
since the page began shows its figure at once, which suits whoever is editing it.
"""

import json
from pathlib import Path

from IPython.core.getipython import get_ipython
from IPython.core.interactiveshell import ExecutionInfo
from matplotlib.figure import Figure

TAG = "drawing"
_drawing_cells: set[str] = set()  # their texts, in the notebook that this process runs


def hold_back_figures(notebook: Path) -> None:
    """From now on, display no figure from the notebook's cells that are tagged `drawing`."""
    _drawing_cells.clear()
    for cell in json.loads(notebook.read_bytes())["cells"]:
        if TAG in cell["metadata"].get("tags", ()):
            _drawing_cells.add("".join(cell["source"]).strip())
    shell = get_ipython()
    if shell is not None and _drawing_cells:
        shell.events.register("pre_run_cell", _before_cell)


def _before_cell(cell: ExecutionInfo) -> None:
    """Switch the display of figures off for a drawing cell, and on for any other."""
    shell = get_ipython()
    if shell is None or shell.display_formatter is None:
        return
    formatter = shell.display_formatter.ipython_display_formatter
    if (cell.raw_cell or "").strip() in _drawing_cells:
        formatter.for_type(Figure, lambda figure: None)
    else:
        formatter.pop(Figure, None)
