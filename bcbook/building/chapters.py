"""The book's generated pages: a chapter from each executed notebook or Markdown file."""

import ast
import copy
import itertools
import json
import posixpath
import re
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode

from .. import BookError
from ..cells import parse
from ..values import fence, markdown_text
from .links import relinked

# A solution's cells stand between an empty dropdown and a comment, until the extension folds them.
_SOLUTION = "```{dropdown} Solution\n:class-container: solution\n\n% filled later\n```"
SOLVED = "end of solution"
_ID_STEM = 58  # characters of a cell's id that leave room for a suffix, within nbformat's 64
_COPIED = "% The build copied this page from notebooks/. Edit it there."
_HEADING = re.compile(r"(?ms)(?P<code>^```.*?^```)|^#+ +(?P<title>[^\n]*\S)")


def _up(section: str) -> str:
    """The way from a chapter's page to the folder `book`."""
    return "../" * (section.count("/") + 1)


def _figure(
    section: str, anchors: set[str], caption: str, name: str, alt: str, data: list[str]
) -> str:
    """Write a stored figure as a directive, with links to its data and files.

    Its anchor is its `name`, unless that is among the `anchors` of earlier chapters.
    """
    folder = f"{_up(section)}../results/{section}"
    files = [(f"{stored}.nc", f"{stored}.nc") for stored in data]
    files += [("PNG", f"{name}.png"), ("PDF", f"{name}.pdf")]
    files += [("notebook", f"{posixpath.basename(section)}.ipynb")]
    links = " · ".join(f"{{download}}`{text} <{folder}/{file}>`" for text, file in files)
    anchor = f"{section}-{name}" if name in anchors else name  # another chapter has a Figure 1
    anchors.add(anchor)
    ticks = fence(caption + alt, least=4)
    return (
        f"{ticks}{{figure}} {folder}/{name}.png\n:name: {anchor}\n"
        f":alt: {json.dumps(alt, ensure_ascii=False)}\n"
        f":class: dark-light\n:width: 100%\n\n{caption}\n\nDownload: {links}\n{ticks}"
    )


def _values(root: Path, section: str, table: str, changed: list[str]) -> str:
    """Write the box of parameters: folded if they are as published, and else open as a warning."""
    how = "changes one"
    if "pages/rerunning" in (root / "_toc.yml").read_text("utf-8", errors="replace"):
        how = f"[{how}]({_up(section)}pages/rerunning.md)"
    rerun = f"`bclib run {shlex.quote(section)} -p NAME VALUE` {how}."
    look = "warning" if changed else "dropdown note"
    ticks = fence(table, least=4)
    head = f"{ticks}{{admonition}} Parameters\n:class: {look} parameters"
    return f"{head}\n\n{table}\n\n{rerun}\n{ticks}"


def _notes(output: NotebookNode) -> dict[str, Any]:
    """Return a copy of what a `Page` noted on an output: its `role`, and the details for that."""
    return dict(output.get("metadata", {}).get("bclib", {}))


def _is_image(output: NotebookNode) -> bool:
    """Whether an output holds a picture."""
    return any(kind.startswith("image/") for kind in output.get("data", ()))


def _ends_in_page_call(cell: NotebookNode) -> bool:
    """Whether a cell's value is only what a call such as `page.store(...)` handed back."""
    tree, _ = parse(cell.source)
    match tree.body[-1:]:
        case [ast.Expr(value=ast.Call(func=ast.Attribute(value=ast.Name(id="page"))))]:
            return True
    return False


def _code_cell(cell: NotebookNode, outputs: list[NotebookNode]) -> NotebookNode:
    """Copy a cell with just these outputs, and give the images among them alternative text."""
    kept = copy.copy(cell)
    kept.outputs = outputs
    kept.metadata = {
        name: cell.metadata[name] for name in ("tags", "mystnb") if name in cell.metadata
    }
    images = [output for output in outputs if _is_image(output)]
    if images:
        told = " ".join(filter(None, (image.metadata.get("alt") for image in images)))
        options = kept.metadata.setdefault("mystnb", {}).setdefault("image", {})
        options.setdefault("alt", told or "The plot that this cell's code draws.")
    return kept


def _cells(
    root: Path, section: str, anchors: set[str], cell: NotebookNode, tabled: bool
) -> Iterator[NotebookNode]:
    """Yield a code cell with its own outputs, then its `Page`'s prose and figures as Markdown.

    `tabled` says that the chapter has a box of parameters.
    """
    own = []
    texts = []
    for output in cell.outputs:
        notes = _notes(output)
        role = notes.pop("role", None)
        text = output.get("data", {}).get("text/markdown")
        if role == "figure":
            texts.append(_figure(section, anchors, text, **notes))
        elif role == "values":
            texts.append(_values(root, section, text, **notes))
        elif role == "prose":
            texts.append(text)
        elif role is None and output.get("name") != "stderr":  # that went to the terminal
            own.append(output)
    tags = set(cell.metadata.tags)
    if "remove-input" in tags and _ends_in_page_call(cell):
        own = [output for output in own if output.output_type != "execute_result"]
    # A parameters cell shows defaults that may be overridden; the table of values replaces it.
    replaced = tabled and tags & {"parameters", "injected-parameters"}
    if not replaced and (own or "remove-input" not in tags):
        yield _code_cell(cell, own)
    if not tags & {"remove-cell", "remove-output"}:
        for index, text in enumerate(texts):
            yield nbformat.v4.new_markdown_cell(text, id=f"{cell.id[:_ID_STEM]}-{index}")


def _without_headings(text: str) -> str:
    """Set headings in bold instead. A heading opens a section, which no dropdown can hold."""

    def bold(found: re.Match[str]) -> str:
        """Leave fenced code as it is, and make a heading's text bold."""
        return found["code"] or f"**{found['title']}**\n"

    return _HEADING.sub(bold, text)


def _has_title(notebook: NotebookNode) -> bool:
    """Whether a notebook has a heading of the first level."""
    written = (cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    return any(re.search(r"(?m)^(# |=+\s*$)", text) for text in written)


def _is_solution(cell: NotebookNode) -> bool:
    """Whether a cell is part of the answer to an exercise."""
    return "solution" in cell.metadata.tags


def chapter(root: Path, section: str, anchors: set[str]) -> str:
    """Turn a section's executed notebook into the text of the one that Sphinx reads.

    `anchors` holds the names of the book's figures so far, and gains this chapter's.
    """
    executed = root / "results" / section / f"{posixpath.basename(section)}.ipynb"
    notebook = nbformat.read(executed, as_version=4)
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", ()))
    tabled = any(_notes(output).get("role") == "values" for output in outputs)
    cells: list[NotebookNode] = []

    def add_markdown(text: str) -> None:
        """Add a cell, with an id that is the same in every build."""
        cells.append(nbformat.v4.new_markdown_cell(text, id=f"bclib-{len(cells)}"))

    if not _has_title(notebook):
        add_markdown(f"# {markdown_text(section)}")  # Sphinx lists no page without a title
    for solution, group in itertools.groupby(notebook.cells, _is_solution):
        if solution:
            add_markdown(_SOLUTION)
        for cell in group:
            if cell.cell_type == "code":
                cells += _cells(root, section, anchors, cell, tabled)
                continue
            cell.source = relinked(root, section, cell.source, cell.pop("attachments", {}))
            if solution:
                cell.source = _without_headings(cell.source)
            cells.append(cell)
        if solution:
            add_markdown(f"% {SOLVED}")
    notebook.cells = cells
    return nbformat.writes(notebook)


def prose(root: Path, name: str) -> str:
    """The page that Sphinx reads for a chapter in Markdown."""
    path = root / "notebooks" / f"{name}.md"
    try:
        return f"{relinked(root, name, path.read_text('utf-8-sig'), {})}\n\n{_COPIED}\n"
    except UnicodeDecodeError:
        raise BookError(f"{path} is in an unknown encoding; save it as UTF-8") from None


def is_copy(page: Path) -> bool:
    """Whether `prose` made a page, so that nothing is lost with it."""
    return _COPIED.encode() in page.read_bytes()
