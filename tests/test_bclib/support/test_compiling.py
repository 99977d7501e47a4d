from pathlib import Path

import pytest

from bclib.agents import stream
from bclib.support import compiling

KERNELS = "bclib.agents.encounters"


@pytest.mark.parametrize(
    ("edited", "matters"),
    [
        ("agents/encounters.py", True),
        ("agents/clock.py", True),
        ("agents/stream.py", True),
        ("support/intrinsics.py", True),
        ("support/compiling.py", True),
        ("sweep/driver.py", False),
    ],
)
def test_the_disk_cache_follows_every_file_that_goes_into_a_kernel(edited, matters, monkeypatch):
    def read_edited(path):
        return read(path) + (b"# edited" if path.match(edited) else b"")

    read = Path.read_bytes
    before = compiling.digest_of_ingredients(KERNELS)
    monkeypatch.setattr(Path, "read_bytes", read_edited)
    assert (compiling.digest_of_ingredients(KERNELS) != before) == matters


def test_the_disk_cache_follows_an_imported_constant(monkeypatch):
    before = compiling.digest_of_ingredients(KERNELS)
    monkeypatch.setattr(stream, "LARGEST", 2**61)
    assert compiling.digest_of_ingredients(KERNELS) != before
