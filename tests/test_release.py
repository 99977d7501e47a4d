"""What was written against release 2fcff0f keeps working. `released/` is never edited."""

import json
import shutil
from pathlib import Path

import books
import numpy as np
import pytest
from released import program

import bclib

RELEASED = Path(__file__).with_name("released")


def test_a_released_program_gives_its_seeded_results(tmp_path):
    then, now = json.loads((RELEASED / "results.json").read_text()), program.plain(tmp_path)
    assert now.keys() >= then.keys()
    for name, (dims, values) in then.items():
        assert now[name][0] == dims, name
        if np.asarray(values).dtype.kind == "f":
            np.testing.assert_allclose(now[name][1], values, rtol=1e-9, atol=1e-14, err_msg=name)
        else:
            assert now[name][1] == values, name


@pytest.mark.slow
def test_a_released_copy_of_the_book_builds(tmp_path):
    root = shutil.copytree(RELEASED / "book", tmp_path / "copy")
    names = sorted(path.stem for path in root.glob("notebooks/*.ipynb"))
    chapters = "".join(f"  - file: chapters/{name}\n" for name in [*names, "status"])
    (root / "_toc.yml").write_text(f"format: jb-book\nroot: index\nchapters:\n{chapters}")
    (root / "book/index.md").write_text("# A few chapters\n")
    (root / "book/parameters.yml").write_text("noise:\n  replicas: 3\n  iterations: 100\n")
    books.build(root)
    for name in names:
        html = (root / f"_build/html/chapters/{name}.html").read_text("utf-8")
        assert "<figure" in html
        assert ("changed from" in html) == (name == "noise")
    stored = bclib.load(root / "results/model/agents.nc")
    assert stored.equals(bclib.simulate_agents(epsilon=0.2, omega=0.01, seed=1))
