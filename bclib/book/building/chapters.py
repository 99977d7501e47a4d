"""The book's generated pages: a chapter from each executed notebook, and the status page."""

import copy
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import nbformat

from ..values import markdown_table, show
from . import runner


def _figure(section: str, caption: str, name: str, alt: str, data: list[str]) -> str:
    files = [(f"{stored}.nc", f"{stored}.nc") for stored in data]
    files += [("image", f"{name}.png"), ("notebook", f"{section}.ipynb")]
    links = " · ".join(
        f"{{download}}`{text} <../../results/{section}/{file}>`" for text, file in files
    )
    return (
        f"````{{figure}} ../../results/{section}/{name}.png\n:name: {name}\n:alt: {alt}\n"
        f":class: dark-light\n:width: 100%\n\n{caption}\n\nDownload: {links}\n````"
    )


def _values(section: str, table: str, changed: list[str]) -> str:
    rerun = (
        f"To change one, run `bclib run {section} -p NAME VALUE`; see [](../pages/rerunning.md)."
    )
    look = "warning" if changed else "dropdown note"
    return f"````{{admonition}} Values in force\n:class: {look}\n\n{table}\n\n{rerun}\n````"


def _cells(section: str, cell: Any) -> Iterator[Any]:
    """A code cell with its own outputs, followed by its prose and figures as Markdown."""
    own, texts = [], []
    for output in cell.outputs:
        notes = dict(output.get("metadata", {}).get("bclib", {}))
        role, text = notes.pop("role", None), output.get("data", {}).get("text/markdown")
        if role == "figure":
            texts.append(_figure(section, text, **notes))
        elif role == "values":
            texts.append(_values(section, text, **notes))
        elif role == "prose":
            texts.append(text)
        elif role is None and output.get("name") != "stderr":  # that went to the terminal
            own.append(output)
    # A parameters cell shows defaults that may not be in force; the table of values replaces it.
    hidden = {"parameters", "injected-parameters", "remove-input"} & set(cell.metadata.tags)
    if not hidden:
        kept = copy.copy(cell)
        kept.outputs, kept.metadata = own, {"tags": cell.metadata.tags}
        yield kept
    for index, text in enumerate(texts):
        yield nbformat.v4.new_markdown_cell(text, id=f"{cell.id}-{index}")


def chapter(executed: Path) -> str:
    """The notebook that Sphinx reads for an executed one."""
    notebook = nbformat.read(executed, as_version=4)
    notebook.cells = [
        made
        for cell in notebook.cells
        for made in (_cells(executed.stem, cell) if cell.cell_type == "code" else [cell])
    ]
    return nbformat.writes(notebook)


def status(root: Path, stamps: Mapping[str, Mapping[str, Any]]) -> str:
    """The page that says what made this build."""
    runs = [
        [
            f"[{name}]({name}.ipynb)",
            show(stamp["values"].get("seed", "none")),
            stamp["seconds"],
            stamp["finished"],
            stamp["commit"],
        ]
        for name, stamp in stamps.items()
    ]
    versions = runner.versions() | runner.versions(("papermill", "jupyter-book", "sphinx"))
    minutes = sum(stamp["seconds"] for stamp in stamps.values()) / 60
    return "\n\n".join(
        [
            "# Status of this build",
            f"Commit of the sources: `{runner.commit(root)}`.",
            "## Notebooks",
            f"The notebooks took {minutes:.1f} minutes in all. A notebook that found its sweeps "
            "in the cache shows a shorter time than it would take from nothing.",
            markdown_table(["Section", "Seed", "Seconds", "Finished", "Commit"], runs),
            "## Versions",
            markdown_table(["Package", "Version"], versions.items()) + "\n",
        ]
    )
