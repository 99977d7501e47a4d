"""Markdown from notebooks/, with the files that it names found from the chapter's page too."""

import base64
import mimetypes
import os
import posixpath
import re
from collections.abc import Mapping
from pathlib import Path
from urllib.parse import quote, unquote

# In each pattern, the first group leads up to a file's name, and the second is that name.
_LINK = re.compile(r"(\]\()([^)\s]+)")
_TAG = re.compile(r"""(<img\b[^>]*?\bsrc=["'])([^"']+)""")
_DIRECTIVE = re.compile(r"(?m)^([ `:]+\{(?:figure|image|include|literalinclude)\} +)(.*\S)")


def relinked(
    root: Path, section: str, text: str, attachments: Mapping[str, Mapping[str, str]]
) -> str:
    """Rewrite the names of files in a text, so that they are found from book/chapters.

    Links between chapters hold there as they are. A cell's `attachments` are put into the text.
    """
    up_to_root = "../" * (section.count("/") + 2)

    def local(name: str) -> str | None:
        """Return the path from the root to a file that is named from the notebook's folder."""
        path = posixpath.normpath(posixpath.join("notebooks", posixpath.dirname(section), name))
        return path if not name.startswith("/") and os.path.isfile(root / path) else None

    def attached(name: str) -> str | None:
        """Return the attachment of that name as a data address, if there is one."""
        for kind, content in attachments.get(name.removeprefix("attachment:"), {}).items():
            return f"data:{kind};base64,{''.join(content.split())}"
        return None

    def link(found: re.Match[str]) -> str:
        """In a link or image, "[text](name)", name a file by way of the root, or embed it."""
        lead, written = found.groups()
        name = unquote(written)
        path = local(name)
        if path and not name.endswith((".ipynb", ".md")):
            written = up_to_root + quote(path)
        return lead + (attached(name) or written)

    def tag(found: re.Match[str]) -> str:
        """Put the file of an <img> into the tag, since Sphinx copies none for raw HTML."""
        lead, written = found.groups()
        name = unquote(written)
        path = local(name)
        if path:
            content = base64.b64encode((root / path).read_bytes()).decode()
            return f"{lead}data:{mimetypes.guess_type(path)[0]};base64,{content}"
        return lead + (attached(name) or written)

    def directive(found: re.Match[str]) -> str:
        """In a line like "```{figure} name", name a file of the book by way of the root."""
        lead, written = found.groups()
        path = local(written)
        return lead + (up_to_root + path if path else written)

    text = _LINK.sub(link, text)
    text = _DIRECTIVE.sub(directive, text)
    return _TAG.sub(tag, text)
