"""The Sphinx extension that sets up LaTeX output. Other builders are left as they are."""

import re
from pathlib import Path

import matplotlib
from sphinx.application import Sphinx
from sphinx.config import Config

from .document import ForPaper, place_bibliography

_HERE = Path(__file__).parent
# Matplotlib ships these, so that no font needs installing.
_FONTS = ("DejaVuSans.ttf", "DejaVuSansMono*.ttf", "STIXGeneral*.ttf")
_NO_BREAK_SPACE = 0xA0  # every font has the characters up to this one
_ELEMENTS = {
    "papersize": "a4paper",
    "pointsize": "10pt",
    "extraclassoptions": "oneside,openany",
    "babel": r"\usepackage[english]{babel}",
    "fontpkg": r"\input{fonts.tex}",
    "fncychap": "",
    "figure_align": "!htbp",
    "fvset": r"\fvset{fontsize=\small,baselinestretch=0.92}",
    "preamble": r"\input{preamble.tex}",
    "printindex": "",
    "makeindex": "",
}


def _escaped(text: str) -> str:
    """Escape each &, # and %. Jupyter Book takes a title for LaTeX, so any other markup stays."""
    return re.sub(r"(?<!\\)[&#%]", r"\\\g<0>", text)


def _configure(app: Sphinx, config: Config) -> None:
    """Set XeLaTeX, our design and our fonts. The book's own `latex_elements` win over ours."""
    fonts = Path(matplotlib.get_data_path(), "fonts", "ttf")
    files = [*_HERE.glob("*.tex"), *(path for pattern in _FONTS for path in fonts.glob(pattern))]
    config.latex_engine = "xelatex"
    config.latex_elements = _ELEMENTS | config.latex_elements
    config.latex_additional_files = [*config.latex_additional_files, *map(str, files)]
    config.latex_table_style = ["booktabs"]
    config.latex_domain_indices = False


def _escape_titles(app: Sphinx, environment: object) -> None:
    """Make the title and the author safe for LaTeX. Jupyter Book sets them after `_configure`."""
    app.config.latex_documents = [
        (start, file, _escaped(title), _escaped(author), *rest)
        for start, file, title, author, *rest in app.config.latex_documents
    ]


def _list_characters(app: Sphinx, error: Exception | None) -> None:
    """Name every character beyond ASCII, so that fonts.tex can find a font that has it."""
    if app.builder.name == "latex" and error is None:
        sources = [app.outdir / file for _, file, *_ in app.config.latex_documents]
        used = {letter for path in sources for letter in path.read_text("utf-8")}
        lines = [
            rf"\anyfont{{{letter}}}" for letter in sorted(used) if ord(letter) > _NO_BREAK_SPACE
        ]
        (app.outdir / "characters.tex").write_text("\n".join(lines), "utf-8")


def setup(app: Sphinx) -> dict[str, bool]:
    """Connect the PDF's settings and its changes to the pages to Sphinx."""
    app.add_config_value("web_only_pages", [], "env")
    app.connect("config-inited", _configure)
    app.connect("env-updated", _escape_titles)
    app.add_post_transform(ForPaper)
    app.connect("doctree-resolved", place_bibliography)
    app.connect("build-finished", _list_characters)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
