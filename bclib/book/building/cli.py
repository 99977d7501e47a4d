"""The `bclib` command."""

import argparse
import importlib.util
import secrets
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from ...provenance import __version__
from .. import BookError, project
from ..sections import Computed, find, read_sections
from ..values import show


def _list(arguments: argparse.Namespace) -> None:
    sections = read_sections(project.locate()[0])
    for section in [find(sections, arguments.section)] if arguments.section else sections.values():
        print(f"{section.name}: {section.title}")
        for name, default in section.defaults.items():
            shown = "(computed)" if default is Computed else show(default)
            print(f"  {name:<18} {shown:<12} {section.descriptions[name]}")
        print()


def _run(arguments: argparse.Namespace) -> None:
    if importlib.util.find_spec("papermill") is None:
        raise BookError("running notebooks needs the `book` extra; install the project with [book]")
    from . import runner
    from .overrides import read_overrides

    root, results = project.locate()
    sections = read_sections(root)
    section = find(sections, arguments.section)
    overrides = read_overrides(arguments.file, sections, section.name) if arguments.file else {}
    typed = {name.lower(): section.checked(name.lower(), value) for name, value in arguments.p}
    if len(typed) < len(arguments.p):
        names = [name.lower() for name, _ in arguments.p]
        raise BookError(f"-p {max(names, key=names.count)} is repeated")
    output, inputs = typed.pop("output", None), typed.pop("inputs", None)
    fresh = f"{section.name}-{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}"
    folder = Path(arguments.out or output or results / "runs" / fresh).expanduser()
    if (folder / section.path.name).resolve() == section.path.resolve():
        raise BookError(f"--out {folder} would replace the notebook's source; name another folder")
    if inputs is None:
        needed = runner.Results(root, folder / "inputs", overrides)
        for name in section.needs:
            needed.update(name)
    values = overrides.get(section.name, {}) | typed
    runner.run(section, values, folder, Path(inputs or folder / "inputs"))
    print(f"Wrote the executed notebook, its results and its figures to {folder}")


def _new(arguments: argparse.Namespace) -> None:
    project.copy_sources(arguments.folder.expanduser())
    print(f"Wrote the book's sources to {arguments.folder}. There, run: jupyter-book build book")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="bclib", description="Rerun the paper's notebooks.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    listing = commands.add_parser("list", help="show the sections and their parameters")
    listing.add_argument("section", nargs="?", metavar="SECTION", help="only this one")
    listing.set_defaults(action=_list)

    run = commands.add_parser("run", help="run one section into a folder of its own")
    run.add_argument("section", metavar="SECTION")
    run.add_argument(
        "-p", nargs=2, action="append", default=[], metavar=("NAME", "VALUE"), help="set a value"
    )
    run.add_argument("-f", dest="file", type=Path, help="a YAML file of values; -p wins over it")
    run.add_argument("--out", metavar="DIR", help="by default a new folder under results/runs")
    run.set_defaults(action=_run)

    new = commands.add_parser("new", help="write your own copy of the book's sources")
    new.add_argument("folder", type=Path, metavar="DIR")
    new.set_defaults(action=_new)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    arguments = _parser().parse_args(argv)
    try:
        arguments.action(arguments)
    except BrokenPipeError:  # as in `bclib list | head`
        sys.stdout = None
    except (BookError, OSError) as error:
        print(f"bclib: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("bclib: interrupted", file=sys.stderr)
        return 130
    return 0
