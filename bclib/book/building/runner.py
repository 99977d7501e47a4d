"""Running notebooks through papermill, and knowing when a stored run still stands."""

import contextlib
import datetime
import hashlib
import json
import logging
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import nbformat

from ...files import write_atomically
from ...provenance import __version__
from .. import BookError
from ..project import PACKAGE
from ..sections import Section, read_section
from ..values import PLUMBING
from .overrides import Overrides

STAMP = "stamp.json"
_PACKAGES = ("numpy", "numba", "xarray", "scipy", "matplotlib", "pyseldonlib", "ndlib")


def _checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def versions(packages: tuple[str, ...] = _PACKAGES) -> dict[str, str]:
    """The versions of Python, bclib and those of the packages that are installed."""
    found = {"Python": sys.version.split()[0], "bclib": __version__}
    for package in packages:
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


def commit(root: Path) -> str:
    """The commit of the sources, marked if they have changed since."""
    command = ["git", "describe", "--always", "--abbrev=12", "--exclude=*", "--dirty= (modified)"]
    try:
        return subprocess.check_output(command, cwd=root, text=True, stderr=subprocess.PIPE).strip()
    except (OSError, subprocess.CalledProcessError):
        return "none"


def _execute(section: Section, parameters: Mapping[str, Any], cwd: Path | None) -> Any:
    import papermill  # slow to import, and an unchanged build does without it

    logging.getLogger("papermill").setLevel(logging.ERROR)
    try:
        # A notebook object and no output path, since papermill would expand braces in paths.
        executed = papermill.execute_notebook(
            nbformat.read(section.path, as_version=4),
            None,
            parameters=dict(parameters),
            kernel_name="python3",
            cwd=cwd,
            progress_bar={"desc": section.name},
            stderr_file=sys.stderr,
            extra_arguments=["--log-level=CRITICAL"],
        )
    except papermill.PapermillExecutionError as error:
        if error.ename in ("BookError", "TooLargeError", "OSError"):
            raise BookError(f"{section.name}: {error.evalue}") from None
        trace = re.sub(r"\x1b\[[\d;]*m", "", "\n".join(error.traceback))
        raise BookError(f"the notebook {section.path} failed:\n{trace}") from None
    except RuntimeError as error:
        raise BookError(f"the notebook {section.path} was stopped: {error}") from None
    if any(cell.metadata.papermill.status != "completed" for cell in executed.cells):
        raise BookError(f"the notebook {section.path} stopped before its last cell")
    return executed


def run(
    section: Section,
    overrides: Mapping[str, Any],
    folder: Path,
    inputs: Path,
    key: str = "",
    cwd: Path | None = None,
) -> None:
    """Run a notebook, then move the executed copy, its results and a stamp into `folder`.

    The work is done in a folder of its own, so a failure leaves `folder` as it was.
    """
    values, started = section.values(overrides), time.monotonic()
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".running-", dir=folder) as temporary:
        staging = Path(temporary).resolve()
        places = {"output": str(staging), "inputs": str(inputs.resolve())}
        places = {name: place for name, place in places.items() if name in section.defaults}
        executed = _execute(section, dict(overrides) | places, cwd)
        for cell in executed.cells:  # the kept copy names no path, and reruns into the usual place
            if "injected-parameters" in cell.metadata.tags:
                cell.source = re.sub(r"(?m)^(output|inputs) = .*\n?", "", cell.source)
        for name in places:
            executed.metadata.papermill.parameters.pop(name)
        executed.metadata.papermill.input_path = f"notebooks/{section.path.name}"
        write_atomically(staging / section.path.name, nbformat.writes(executed).encode())
        files = {path.name: _checksum(path) for path in sorted(staging.iterdir()) if path.is_file()}
        stamp = {
            "key": key,
            "values": {name: value for name, value in values.items() if name not in PLUMBING},
            "files": files,
            "seconds": round(time.monotonic() - started, 1),
            "finished": datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%d %H:%M UTC"),
            "commit": commit(section.path.parent),
        }
        for name in files:
            (staging / name).replace(folder / name)
        write_atomically(folder / STAMP, json.dumps(stamp, indent=1).encode())


def read_stamp(folder: Path) -> dict[str, Any]:
    """The record of the run in a folder; empty if any of its files has changed since."""
    try:
        stamp = json.loads((folder / STAMP).read_bytes())
        whole = all(_checksum(folder / name) == held for name, held in stamp["files"].items())
    except (OSError, ValueError, KeyError, TypeError):
        return {}
    return stamp if whole else {}


class Results:
    """A folder with a subfolder for each section, brought up to date on request."""

    def __init__(
        self, root: Path, folder: Path, overrides: Overrides, cwd: Path | None = None
    ) -> None:
        self.root, self.folder, self.overrides, self.cwd = root, folder, overrides, cwd
        self.stamps: dict[str, dict[str, Any]] = {}
        code = [path for path in PACKAGE.rglob("*") if "__pycache__" not in path.parts]
        self.code = [_checksum(path) for path in sorted(code) if path.is_file()], versions()

    def update(self, name: str) -> dict[str, Any]:
        """Run a section if its source, values, inputs or the library changed. Returns its stamp."""
        if name not in self.stamps:
            section, overrides = read_section(self.root, name), self.overrides.get(name, {})
            values = {n: v for n, v in section.values(overrides).items() if n not in PLUMBING}
            inputs = [
                checksum
                for need in section.needs
                for file, checksum in self.update(need)["files"].items()
                if file.endswith(".nc")
            ]
            ingredients = json.dumps([_checksum(section.path), values, inputs, self.code])
            key = hashlib.sha256(ingredients.encode()).hexdigest()
            stamp = read_stamp(self.folder / name)
            if stamp.get("key") != key:
                run(section, overrides, self.folder / name, self.folder, key, self.cwd)
                stamp = read_stamp(self.folder / name)
            if stamp.get("key") != key:
                raise BookError(f"another run wrote to {self.folder / name} meanwhile; try again")
            self.stamps[name] = stamp
        return self.stamps[name]
