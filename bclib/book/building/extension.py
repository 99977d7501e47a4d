"""The Sphinx extension that makes `jupyter-book build book` run the notebooks first."""

from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from sphinx.application import Sphinx
from sphinx.config import Config

from ...files import write_atomically
from .. import BookError
from ..sections import read_sections
from . import chapters
from .overrides import read_overrides
from .runner import Results


def _write_if_changed(path: Path, text: str) -> None:
    """Sphinx rereads a page by its date, so an unchanged one is left alone."""
    if not path.exists() or path.read_bytes() != text.encode():
        write_atomically(path, text.encode())


def _lock(root: Path) -> FileLock:
    (root / "results").mkdir(exist_ok=True)
    lock = FileLock(root / "results" / ".build.lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        print("Waiting for another build of this book to end...", flush=True)
        lock.acquire()
    return lock


def _prepare(app: Sphinx, config: Config) -> None:
    root = Path(app.srcdir).parent
    try:
        sections = read_sections(root)
        overrides = read_overrides(root / "book" / "parameters.yml", sections)
        lock = _lock(root)  # held until Sphinx has written its last page
        app.connect("build-finished", lambda app, error: lock.release(), priority=999)
        results, folder = (
            Results(root, root / "results", overrides, cwd=root),
            root / "book" / "chapters",
        )
        for name in sections:
            results.update(name)
            executed = results.folder / name / f"{name}.ipynb"
            _write_if_changed(folder / executed.name, chapters.chapter(executed))
        _write_if_changed(folder / "status.md", chapters.status(root, results.stamps))
    except (BookError, OSError) as error:
        # Jupyter Book would wrap any other exception in tracebacks of its own.
        raise SystemExit(f"\nThe book was not built: {error}") from None
    # Jupyter Book insists on book/_toc.yml, which is a stub for this one.
    config.external_toc_path = str(root / "_toc.yml")


def _drop_thebe(app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    """The book has no live kernels, and Thebe's script, declared twice, logs an error."""
    context["script_files"][:] = [
        script
        for script in context["script_files"]
        if "thebe" not in f"{script.filename} {script.attributes.get('body')}"
    ]


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("config-inited", _prepare, priority=100)
    app.connect("html-page-context", _drop_thebe, priority=999)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
