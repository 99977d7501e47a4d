"""Column widths for LaTeX, which does not wrap cells by itself.

Widths are estimated in characters, and shared out as a browser does: each column gets its longest
word, and the rest of the line goes to columns in proportion to what more they could use.
"""

import math
import re
from typing import NamedTuple

from docutils import nodes
from sphinx import addnodes

# The characters in a line at each size of type, from the size that is preferred.
_LINES = {"small": 96, "footnotesize": 106, "scriptsize": 114, "tiny": 135}
_GAP = 2  # characters between two columns
_UNBROKEN = 12  # lines of a table that is kept on one page
_CAPTION = 400  # characters of a paragraph that is kept on the page of the table after it
# Widths, against that of a plain small letter.
_WIDER = {nodes.literal: 1.08, nodes.strong: 1.15, nodes.thead: 1.1}
_CAPITAL = 1.4  # or any letter beyond ASCII
# Lines of the page that must be free for each thing.
_AROUND_TABLE = 5  # its caption and its rules
_LONG_TABLE_START = 5
_BOOK_HEADING = 2
_SECTION_HEADING = 4
_SLACK = 0.0005  # of the line, so that rounded widths never add up to more than it


class _Cell(NamedTuple):
    """The widths of a cell's longest word, and of each of its lines."""

    word: float
    lines: list[float]


def latex(text: str) -> nodes.raw:
    """A node that goes into the LaTeX source as it is."""
    return nodes.raw("", text, format="latex")


def _text(node: nodes.Node) -> str:
    """Text about as long as a node is wide, with its spaces and line breaks."""
    if isinstance(node, nodes.raw):
        return "\n" if "newline" in node.astext() else ""
    if isinstance(node, nodes.math):
        symbols = re.sub(r"\\[A-Za-z]+", "x", node.astext())  # a command is about one letter wide
        return "x" * len(re.sub(r"[{}^_ ]", "", symbols))
    if isinstance(node, nodes.Text):
        return node.astext().replace("\n", " ")
    return ("\n" if isinstance(node, nodes.entry) else "").join(map(_text, node.children))


def _measure(cell: nodes.entry) -> _Cell:
    """The width of a cell's longest word, and of each of its lines, in plain small letters.

    Code, bold type and a table's head are set wider. The widest of them counts for the whole cell.
    """
    row = cell.parent
    head_or_body = row.parent
    kinds = {type(node) for node in (*cell.findall(nodes.Element), head_or_body)}
    scale = max((factor for kind, factor in _WIDER.items() if kind in kinds), default=1)

    def width(text: str) -> float:
        """Estimate the width of a text in this cell's type, with the gap after it."""
        letters = (_CAPITAL if letter.isupper() or not letter.isascii() else 1 for letter in text)
        return _GAP + scale * sum(letters)

    text = _text(cell)
    words = re.split("[ \n]", text)
    return _Cell(word=max(map(width, words)), lines=[width(line) for line in text.split("\n")])


def share_out(least: list[float], most: list[float], line: float) -> list[float]:
    """Widths between `least` and `most` that fit in a line; under `least` only if they must be."""
    if sum(most) <= line:
        return most
    if sum(least) >= line:
        return [width * line / sum(least) for width in least]
    # The square root keeps a column of paragraphs from starving the others.
    wants = [high - low for low, high in zip(least, most, strict=True)]
    widths = list(least)
    spare = line - sum(least)
    weight = sum(map(math.sqrt, wants))
    for column in sorted(range(len(wants)), key=wants.__getitem__):
        if wants[column]:
            given = min(wants[column], spare * math.sqrt(wants[column]) / weight)
            widths[column] += given
            spare -= given
            weight -= math.sqrt(wants[column])
    return widths


def _before(node: nodes.Element) -> nodes.Node | None:
    """Return the sibling just before a node, if there is one."""
    index = node.parent.index(node)
    return node.parent[index - 1] if index else None


def _label_before(node: nodes.Element) -> nodes.target | None:
    """Return the label that stands just before a node, even at the end of an earlier section."""
    last = _before(node)
    while isinstance(last, nodes.section):
        last = last[-1]
    return last if isinstance(last, nodes.target) else None


def _keep_with_caption(start: nodes.Element, lines: int) -> None:
    """Keep a short paragraph, and any heading above it, on the page of the table that follows.

    The table begins at `start`. A new page is begun unless there is room for `lines` more.
    """
    caption = _before(start)
    if not isinstance(caption, nodes.paragraph) or len(caption.astext()) > _CAPTION:
        return
    first: nodes.Element = caption
    heading = _before(caption)
    if isinstance(heading, nodes.raw) and "heading" in heading.astext():
        first = heading
        lines += _BOOK_HEADING
    elif isinstance(heading, nodes.title):
        first = heading.parent
        lines += _SECTION_HEADING
    # Go before any label too, which Sphinx would write twice if it were parted from its heading.
    label = _label_before(first)
    while label is not None:
        first = label
        label = _label_before(first)
    first.parent.insert(
        first.parent.index(first), latex(f"\n\\Needspace{{{lines}\\baselineskip}}\n")
    )


def _wanted_widths(rows: list[list[_Cell]]) -> tuple[list[float], list[float]]:
    """Return the least width that each column needs, and the most that it could use."""
    columns = list(zip(*rows, strict=True))
    least = [max(cell.word for cell in column) for column in columns]
    most = [max(max(cell.lines) for cell in column) for column in columns]
    if sum(most) > _LINES["small"] and len(rows) > 1:  # headings wrap before the entries do
        entries = [max(max(cell.lines) for cell in column[1:]) for column in columns]
        most = [
            max(entry, low, high / 2) for entry, low, high in zip(entries, least, most, strict=True)
        ]
    return least, most


def _height(row: list[_Cell], widths: list[float]) -> int:
    """Count the lines that a row takes once its cells have wrapped."""
    return max(
        sum(math.ceil(line / width) for line in cell.lines)
        for cell, width in zip(row, widths, strict=True)
    )


def fit_table(table: nodes.table) -> None:
    """Give a table wrapping columns and a size of type that fit, and let a long one break."""
    for cell in table.findall(nodes.entry):
        if not cell.astext() and not cell.next_node(nodes.image):
            cell.clear()  # an empty paragraph would add a line to its row
    rows = [[_measure(cell) for cell in row.children] for row in table.findall(nodes.row)]
    if len(set(map(len, rows))) != 1:  # merged cells, which Sphinx lays out itself
        return
    least, most = _wanted_widths(rows)
    size = next((size for size, line in _LINES.items() if sum(least) <= line), "tiny")
    widths = share_out(least, most, _LINES[size])
    height = sum(_height(row, widths) for row in rows)
    if height > _UNBROKEN:
        table["classes"].append("longtable")
        needed = _LONG_TABLE_START
    else:
        needed = height * 5 // 4  # rows stand further apart than lines of text
    if max(most) > max(widths) and height > 2 * len(rows):  # rows of prose need telling apart
        table["classes"].append("colorrows")
    spec = "".join(f"Z{{{width / _LINES[size] - _SLACK:.4f}}}" for width in widths)
    start = latex(f"\n\\begingroup\\{size}\n")
    wrapped = [start, addnodes.tabular_col_spec(spec=spec), table, latex("\n\\endgroup\n")]
    table.parent.replace(table, wrapped)
    _keep_with_caption(start, _AROUND_TABLE + needed)
