"""The first call's rows of the table: one run and its clusters, with nothing compiled yet.

Run alone, this file also lists the functions that take longest to compile.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator

from timing import Row

_SHOWN = 15  # functions in the list

# It prints the seconds in all, then those of compiling each function, with all that it calls.
_PROGRAM = """
import collections, json, time
from numba.core import event
import bclib

start = time.perf_counter()
with event.install_recorder("numba:compile") as recorder:
    bclib.find_clusters(bclib.simulate_agents(epsilon=0.2, omega=0.01, seed=1, progress=False))
seconds = time.perf_counter() - start

compiling = collections.Counter()
for moment, happening in recorder.buffer:
    function = happening.data["dispatcher"].py_func
    name = f"{function.__module__}.{function.__qualname__}"
    compiling[name] += moment if happening.is_end else -moment
print(json.dumps([seconds, compiling.most_common()]))
"""


def _call(cache: str) -> tuple[float, list[tuple[str, float]]]:
    """Run the program in a new process, which keeps its machine code in the folder `cache`."""
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    printed = subprocess.check_output([sys.executable, "-c", _PROGRAM], env=environment)
    seconds, compiling = json.loads(printed)
    return seconds, compiling


def first_call() -> Iterator[Row]:
    """The time on a fresh install, beside that in a later process. Neither counts the import."""
    with tempfile.TemporaryDirectory() as cache:
        first, compiling = _call(cache)
        later, _ = _call(cache)
    what = "One run and its clusters on a fresh install"
    measured = f"{first:.1f} s ({later:.1f} s in a later process)"
    yield what, measured, "", None
    # Any assignment of one array to a slice of another compiles this, which takes seconds.
    wasted = sum(spent for name, spent in compiling if "raise_with_shape_context" in name)
    what = "Its part for numba's message about mismatched slices"
    yield what, f"{wasted / first:.0%}", "0%", wasted == 0


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        seconds, compiling = _call(cache)
    print(f"{seconds:5.2f} s in all")
    for name, spent in compiling[:_SHOWN]:
        print(f"{spent:5.2f} s {name}")


if __name__ == "__main__":
    main()
