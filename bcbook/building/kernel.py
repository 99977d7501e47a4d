"""The kernel in which notebooks run: IPython's own, noting what a notebook depends on.

It is started as a script, with the folder of the notebook, the project's root and a log before
IPython's arguments. It imports nothing of bclib, which a notebook may not need.
"""

import sys

if __name__ == "__main__" and not sys.flags.safe_path:
    del sys.path[0]  # this folder's modules must not hide any of the notebook's

import contextlib
import gc
import json
import os
from types import FrameType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from IPython.core.formatters import DisplayFormatter
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Prefixes of the modules that search sys.path on behalf of others.
_IMPORTING = ("importlib", "_frozen_importlib", "pkgutil", "pkg_resources", "zipimport")
_OURS = ("bclib", "bcbook")
_LOOKING = ("os.listdir", "os.scandir", "sqlite3.connect")  # audit events that read, but for "open"
_WRITING = os.O_WRONLY | os.O_TRUNC
_ANSWER_SECONDS = 2  # jupyter_client ends a kernel that takes 2.5 to shut down


def _module(frame: FrameType) -> str:
    """Return the top-level module whose code a frame is running."""
    return str(frame.f_globals.get("__name__")).partition(".")[0]


class Watcher:
    """Logs the first use of each file under the root, and of each top-level module."""

    def __init__(self, root: str, log: str) -> None:
        self.root = os.path.join(root, "")  # with a separator at its end
        self.seen: set[tuple[str, str]] = set()
        self.log = os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT)

    def note(self, kind: str, name: str) -> None:
        """Log a use, with the file's time of change, unless it has been logged before."""
        if (kind, name) not in self.seen:
            self.seen.add((kind, name))
            modified = None
            with contextlib.suppress(OSError, ValueError):
                modified = os.stat(name).st_mtime_ns
            os.write(self.log, f"{json.dumps([kind, name, modified])}\n".encode())

    def audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        """Note a file under the root that is about to be opened, or a folder about to be listed.

        This is an audit hook, which Python also calls for many events that do not matter here.
        """
        if event == "open":
            _, _, flags = arguments
            kind = "wrote" if flags & _WRITING else "read"
        elif event in _LOOKING and not _module(sys._getframe(1)).startswith(_IMPORTING):
            kind = "read"
        else:
            return
        with contextlib.suppress(TypeError, OSError):  # a descriptor, or no current folder
            path = os.path.abspath(os.fsdecode(arguments[0] or "."))
            folder, name = os.path.split(path)
            if os.path.basename(folder) == "__pycache__" and kind == "read":
                # A module's compiled copy stands for its source.
                path = os.path.join(os.path.dirname(folder), f"{name.partition('.')[0]}.py")
            if os.path.join(path, "").startswith(self.root):
                self.note(kind, path)

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        """Note a search for a module, and leave the search itself to Python's other finders.

        The module is "wanted" if the notebook's code or ours asks for it, and else merely "used".
        """
        frame = sys._getframe(1)
        while frame.f_back and _module(frame).startswith(_IMPORTING):
            frame = frame.f_back
        if path is None:
            # Libraries try for many optional packages, which a notebook does not miss.
            theirs = "-packages" in frame.f_code.co_filename and _module(frame) not in _OURS
            self.note("used" if theirs else "wanted", name)


def _describe_panel(axes: "Axes") -> str:
    """Put one panel into words: its titles, what it plots against what, and its curves."""
    titles = (axes.get_title("left"), axes.get_title(), axes.get_title("right"))
    labels = (axes.get_ylabel(), axes.get_xlabel())
    _, curves = axes.get_legend_handles_labels()
    parts = [" ".join(filter(None, titles)), " against ".join(filter(None, labels))]
    if curves:
        parts.append(f"for {', '.join(curves)}")
    return ", ".join(filter(None, parts))


def describe(figure: "Figure") -> str:
    """Write alternative text for a matplotlib figure, from its titles and labels."""
    parts = [figure.get_suptitle(), *map(_describe_panel, figure.axes)]
    told = "; ".join(dict.fromkeys(filter(None, parts)))  # each part once
    return f"A plot: {told}." if told else ""


def _describe_figures(formatter: "DisplayFormatter") -> None:
    """Make IPython add alternative text to each matplotlib figure that it shows."""
    plain = formatter.format

    def described(shown: Any, *more: Any, **options: Any) -> Any:
        """Format something as IPython would, and describe it if it is a figure."""
        data, metadata = plain(shown, *more, **options)
        module = sys.modules.get("matplotlib.figure")
        if data and module and isinstance(shown, module.Figure):
            metadata["alt"] = describe(shown)
        return data, metadata

    formatter.format = described  # type: ignore[method-assign, assignment]


def main() -> None:
    """Start the kernel with a `Watcher`, and run it until it is shut down."""
    # Imports, numba and matplotlib make many lasting objects, which the default keeps rescanning.
    gc.set_threshold(50_000)
    from ipykernel.kernelapp import IPKernelApp

    folder, root, log = sys.argv[1:4]
    del sys.argv[1:4]
    app = IPKernelApp.instance()
    app.initialize()
    _describe_figures(app.shell.display_formatter)  # type: ignore[union-attr]
    sys.path += [folder, root]
    watcher = Watcher(root, log)
    sys.meta_path.insert(0, watcher)
    sys.addaudithook(watcher.audit)
    app.start()
    # At exit ipykernel closes its sockets before it waits for the thread that answers the request
    # to shut down, which would then print a traceback on the user's terminal.
    if app.control_thread is not None:
        app.control_thread.join(_ANSWER_SECONDS)


if __name__ == "__main__":
    main()
