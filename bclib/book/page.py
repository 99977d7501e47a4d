"""What a notebook needs besides the models: its values, its files, its prose and its figures.

Everything shown is plain Markdown, which reads well in Jupyter. A role in each output's
metadata tells `chapters` how to set it in the book.
"""

import ast
import functools
import inspect
import io
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import xarray as xr
from IPython.display import display
from matplotlib.figure import Figure

from ..files import write_atomically
from ..machine import cores
from ..options import set_options
from ..plots import STYLE
from ..storage import load, save
from . import BookError, project
from .sections import read_section
from .values import PLUMBING, markdown_table, show

CAVEAT = "Written for the paper's values; it may not hold at the values in force."


def _emit(text: str, role: str, **more: Any) -> None:
    display({"text/markdown": text}, raw=True, metadata={"bclib": {"role": role, **more}})


class Page:
    """One run of a section's notebook.

    Checks the parameters in `namespace`, writes them back in their normal form, and shows them.
    """

    def __init__(self, name: str, namespace: dict[str, Any]) -> None:
        self.root, self.results = project.locate()
        self.section = section = read_section(self.root, name)
        for cell in namespace.get("In", ()):  # papermill only warns of a misspelt parameter
            if cell.startswith("# Parameters\n"):
                for node in ast.walk(ast.parse(cell)):
                    if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                        section.checked(node.id, namespace[node.id])
        self.values = section.values({n: namespace[n] for n in section.defaults if n in namespace})
        namespace.update(self.values)
        self.changed = section.changed(self.values)
        self.folder = Path(self.values.get("output") or self.results / name).expanduser()
        plt.style.use(STYLE)
        set_options(**{"executor": None} | self.sweeping)
        self._show_values()

    def _show_values(self) -> None:
        rows = []
        for name, value in self.values.items():
            if name not in PLUMBING:
                shown = show(value)
                if name in self.changed:
                    shown = f"**{shown}** (changed from {show(self.section.published[name])})"
                rows.append([f"`{name}`", shown, self.section.descriptions[name]])
        state = "These are the paper's values, and our defaults where it gives none."
        if self.changed:
            state = "**Values in bold differ from the paper's**, or from our defaults."
        table = markdown_table(["Parameter", "Value", "Meaning"], rows)
        _emit(f"{state}\n\n{table}", "values", changed=self.changed)

    @functools.cached_property
    def sweeping(self) -> dict[str, Any]:
        """Options for a sweep: the shared cache, and the Dask cluster if one was named."""
        options: dict[str, Any] = {"cache": self.results / ".cache"}
        if address := self.values.get("scheduler"):
            try:
                from distributed import Client
            except ImportError:
                raise BookError("scheduler needs Dask: install the `dask` extra") from None
            try:
                options["executor"] = Client(address, timeout=10)
            except (OSError, ValueError) as error:
                raise BookError(f"scheduler {address!r} does not answer: {error}") from None
        return options

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        """`function` of each item, on all cores."""
        with ThreadPoolExecutor(cores()) as pool:
            return list(pool.map(function, items))

    def store(self, name: str, dataset: xr.Dataset) -> xr.Dataset:
        """Write <name>.nc and return what the file holds, so that figures show what is stored."""
        noted = {n: show(v) for n, v in self.values.items() if n not in PLUMBING}
        stamped = dataset.assign_attrs(
            section=self.section.name,
            section_values="; ".join(f"{n}: {value}" for n, value in noted.items()),
            section_changed=" ".join(self.changed),
        )
        return load(save(stamped, self.folder / f"{name}.nc"))

    def read(self, section: str, name: str) -> xr.Dataset:
        """A result of another section, which is run with its defaults if it has not been."""
        inputs = Path(self.values.get("inputs") or self.results).expanduser()
        if not (inputs / section / f"{name}.nc").exists():
            from .building.runner import Results

            Results(self.root, inputs, {}).update(section)
        return load(inputs / section / f"{name}.nc")

    def say(self, text: str, export: str | None = None) -> None:
        """Show prose that is true at any values. `export` names a copy for another page."""
        text = inspect.cleandoc(text)
        if export:
            write_atomically(self.folder / f"{export}.md", f"{text}\n".encode())
        _emit(text, "prose")

    def observe(self, text: str, export: str | None = None) -> None:
        """Show prose that describes the published run; at other values it carries a caveat."""
        text = inspect.cleandoc(text)
        if self.changed:
            text = "\n".join(f"> {line}" for line in [f"**{CAVEAT}**", "", *text.splitlines()])
        self.say(text, export)

    def table(
        self, header: Sequence[Any], rows: Iterable[Sequence[Any]], caption: str = ""
    ) -> None:
        """Show a table under its caption."""
        _emit(f"{inspect.cleandoc(caption)}\n\n{markdown_table(header, rows)}", "prose")

    def figure(
        self, figure: Figure, number: str, caption: str, alt: str, data: Sequence[str]
    ) -> None:
        """Write and show "Figure <number>". `data` names the stored results that it draws."""
        for stored in data:
            if not (self.folder / f"{stored}.nc").exists():
                raise BookError(f"Figure {number} draws {stored!r}, which was not stored")
        image, name = io.BytesIO(), f"figure-{number.lower()}"
        figure.savefig(image, format="png", metadata={"Software": None})
        plt.close(figure)
        write_atomically(self.folder / f"{name}.png", image.getvalue())
        shown = {"image/png": {"width": 720}, "bclib": {"role": "image"}}
        display({"image/png": image.getvalue(), "text/plain": alt}, raw=True, metadata=shown)
        text = f"**Figure {number}.** {' '.join(caption.split())}"
        _emit(text, "figure", name=name, alt=" ".join(alt.split()), data=list(data))
