"""Where the book's sources are, and making a copy of them."""

import shutil
from pathlib import Path

from . import BookError

PACKAGE = Path(__file__).resolve().parent.parent
# A wheel carries the sources inside the package; a checkout has them beside it.
TEMPLATE = PACKAGE / "paper" if (PACKAGE / "paper").is_dir() else PACKAGE.parent
SOURCES = (
    "_config.yml",
    "_toc.yml",
    "book/_toc.yml",
    "book/index.md",
    "book/pages",
    "book/parameters.yml",
    "book/references.bib",
    "book/static",
    "docs",
    "notebooks",
)
_IGNORED = "_build/\nbook/chapters/\nresults/\n.ipynb_checkpoints/\n"


def locate() -> tuple[Path, Path]:
    """The folders of the sources and of the results, for work begun in the current folder.

    Outside any copy of the book, these are the installed sources and ./results.
    """
    here = Path.cwd()
    for folder in (here, *here.parents):
        if (folder / "_toc.yml").is_file() and (folder / "book" / "parameters.yml").is_file():
            return folder, folder / "results"
    return TEMPLATE, here / "results"


def copy_sources(target: Path) -> None:
    """Write the book's sources into `target`, or nothing if any of them is there already."""
    found = [path for name in SOURCES for path in (TEMPLATE / name, *(TEMPLATE / name).rglob("*"))]
    files = [path.relative_to(TEMPLATE) for path in found if path.is_file()]
    files = [file for file in files if not any(part.startswith(".") for part in file.parts)]
    for file in files:
        folders = (target / parent for parent in file.parents)
        taken = [folder for folder in folders if folder.exists() and not folder.is_dir()]
        if taken or (target / file).exists() or (target / file).is_symlink():
            blocker = taken[0] if taken else target / file
            raise BookError(f"{blocker} already exists, so nothing was written. Name a new folder.")
    for file in files:
        (target / file).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(TEMPLATE / file, target / file)
    if not (target / ".gitignore").exists():
        (target / ".gitignore").write_text(_IGNORED, "utf-8")
