"""`bclib pdf`: build the book as LaTeX, and typeset that."""

import importlib.util
import shutil
import subprocess
import sys

from bclib.support.files import write_atomically

from .. import BookError, project
from . import tex

_JUPYTER_BOOK = "from jupyter_book.cli.main import main; main()"


def make_pdf(strict: bool) -> None:
    """Write _build/book.pdf. If `strict`, any warning of Sphinx or fault in the setting fails."""
    root = project.own_root()
    if importlib.util.find_spec("jupyter_book") is None:
        raise BookError("the PDF needs the `book` extra; install the project with [book]")
    tex.require_tex()  # before the notebooks run, which takes minutes

    folder = root / "_build" / "latex"
    shutil.rmtree(folder, ignore_errors=True)
    flags = ["--warningiserror", "--keep-going"] if strict else []
    command = [sys.executable, "-c", _JUPYTER_BOOK, "build", "book", "--builder", "latex", *flags]
    # Its own output ends by telling the reader to run make, which would mislead.
    if subprocess.run([*command, "-q"], cwd=root, stdout=subprocess.DEVNULL).returncode:
        raise BookError("the PDF was not made, because the book did not build")
    source = next(p for p in folder.glob("*.tex") if rb"\begin{document}" in p.read_bytes())
    print("Typesetting...", flush=True)
    faults = tex.typeset(source)
    target = root / "_build" / "book.pdf"
    write_atomically(target, source.with_suffix(".pdf").read_bytes())
    print(f"Wrote {target}")
    if faults:
        told = "\n  ".join([f"the PDF has faults; line numbers are those of {source}", *faults])
        if strict:
            raise BookError(told)
        print(f"bclib: {told}", file=sys.stderr)
