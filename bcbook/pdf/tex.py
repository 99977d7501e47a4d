"""Running XeLaTeX: what it needs, and what its log says went wrong."""

import os
import re
import shutil
import subprocess
from pathlib import Path

from .. import BookError

DEBIAN = "texlive-xetex texlive-fonts-recommended"  # with their dependencies, all of PACKAGES
_STYLES = (
    "amsmath babel booktabs capt-of caption cmap colortbl fancyhdr fancyvrb float fontspec framed "
    "geometry hyperref microtype needspace parskip placeins tabulary titlesec "
    "unicode-math upquote varwidth wrapfig xcolor"
)
# A file of each TeX Live package that a basic installation may lack, and the package's name.
PACKAGES = {f"{name}.sty": name for name in _STYLES.split()} | {
    "lmroman10-regular.otf": "lm",
    "latinmodern-math.otf": "lm-math",
    "pzdr.tfm": "zapfding",
}
_PASSES = 5  # at most; references and column widths settle in three
_OVERFULL = 10  # points by which a box may stick out, which is still well inside the margin
_FAULTS = (
    r"Missing character: .*",
    r"LaTeX Warning: (?:Hyper reference|Reference|Citation) .* undefined.*",
    r"LaTeX Warning: Label .* multiply defined.*",
    r"LaTeX Warning: Float too large.*",
)


def require_tex() -> None:
    """Refuse, with the names of what to install, unless the book can be typeset."""
    if shutil.which("xelatex") and shutil.which("kpsewhich"):
        found = subprocess.run(["kpsewhich", *PACKAGES], capture_output=True, text=True).stdout
        there = {Path(line).name for line in found.splitlines()}
        missing = [package for file, package in PACKAGES.items() if file not in there]
    else:
        missing = ["xetex", *PACKAGES.values()]
    if missing:
        raise BookError(
            "the PDF needs TeX packages that are missing. Install them with one of\n"
            f"  apt-get install --no-install-recommends {DEBIAN}    (Debian, Ubuntu)\n"
            f"  tlmgr install {' '.join(missing)}    (TeX Live, MacTeX, TinyTeX)\n"
            "The web edition needs no TeX."
        )


def faults(log: str) -> list[str]:
    """The lines of a log that tell of a lost character, a broken reference or a bad overflow."""
    found = re.findall("|".join(_FAULTS), log)
    boxes = re.finditer(r"Overfull \\[hv]box \((?P<points>[\d.]+)pt too \w+\).*", log)
    found += [box[0] for box in boxes if float(box["points"]) > _OVERFULL]
    return list(dict.fromkeys(found))


def _xelatex(source: Path) -> str:
    """One pass over the source. Returns its log."""
    command = ["xelatex", "-interaction=batchmode", "-halt-on-error", "-no-pdf", source.name]
    unwrapped = os.environ | {"max_print_line": "10000"}
    done = subprocess.run(command, cwd=source.parent, env=unwrapped, capture_output=True)
    path = source.with_suffix(".log")
    log = path.read_text("utf-8", errors="replace") if path.exists() else ""
    if done.returncode:
        error = re.search(r"(?m)^! .*(\n.*){0,6}", log)
        told = error[0] if error else done.stderr.decode(errors="replace")
        raise BookError(f"XeLaTeX failed; its log is {path}\n{told.strip()}")
    return log


def typeset(source: Path) -> list[str]:
    """Write the PDF beside a LaTeX source, and return its `faults`."""
    notes = [source.with_suffix(suffix) for suffix in (".aux", ".toc", ".out")]
    for path in notes:  # a failed run may have left them half written
        path.unlink(missing_ok=True)
    before: list[bytes] = []
    for _ in range(_PASSES):
        log = _xelatex(source)
        after = [path.read_bytes() for path in notes if path.exists()]
        if after == before:
            break
        before = after
    command = ["xdvipdfmx", "-q", source.with_suffix(".xdv").name]
    done = subprocess.run(command, cwd=source.parent, capture_output=True)
    if done.returncode:
        raise BookError(f"xdvipdfmx failed on {source}\n{done.stderr.decode(errors='replace')}")
    return faults(log)
