"""The entry point of the Sphinx extension, as `_config.yml` names it."""

from sphinx.application import Sphinx

from .building import extension


def setup(app: Sphinx) -> dict[str, bool]:
    """Connect the build and the PDF's settings to Sphinx."""
    app.setup_extension("bcbook.pdf.extension")
    return extension.setup(app)
