"""Defaults for where sweeps run, where they keep their results, and whether progress shows."""

import enum
import os
from concurrent.futures import Executor
from typing import Any, Self

from tqdm import tqdm

from .defaults import IN_FORCE
from .parameters import checked


class Default(enum.Enum):
    """Marks an argument that was not given, since None has a meaning of its own."""

    DEFAULT = enum.auto()

    def __repr__(self) -> str:
        return "default"


DEFAULT = Default.DEFAULT


def option(name: str, given: object) -> Any:
    """The checked argument if there is one, or else what `set_options` last set."""
    return IN_FORCE[name] if given is DEFAULT else checked(name, given)


class set_options:
    """Set defaults for later sweeps, by a plain call or for the length of a `with` block.

    An argument given to a sweep wins, even None. Single runs follow `progress` and `memory`.
    The options are shared between threads, so a `with` block in one changes them for all.

    Args:
        cache: As in `sweep_agents`, like the next three. None restores the library's default.
        executor: An executor or a Dask client to run on.
        workers: How many threads or workers to keep busy.
        progress: Whether to show a bar.
        memory: The bytes that are free, where the library's own reading refuses work that fits.
    """

    def __init__(
        self,
        cache: str | os.PathLike[str] | None | Default = DEFAULT,
        executor: Executor | None | Default = DEFAULT,
        workers: int | None | Default = DEFAULT,
        progress: bool | None | Default = DEFAULT,
        memory: float | None | Default = DEFAULT,
    ) -> None:
        given = dict(
            cache=cache, executor=executor, workers=workers, progress=progress, memory=memory
        )
        new = {name: checked(name, value) for name, value in given.items() if value is not DEFAULT}
        self._old = {name: IN_FORCE[name] for name in new}
        IN_FORCE.update(new)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        """Put back the options that were in force before the block."""
        IN_FORCE.update(self._old)


def progress_bar(progress: bool | None, total: int, done: int, unit: str) -> tqdm:
    """A bar that shows at once, never, or for None after a second."""
    delay = 0 if progress else 1
    return tqdm(total=total, initial=done, unit=unit, disable=progress is False, delay=delay)
