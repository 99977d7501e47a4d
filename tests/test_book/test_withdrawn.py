"""At values where a chapter's conclusion is false, the page withdraws it.

withdrawn/<chapter>.yml holds one case, or several with `---` between them. Each has

- `values`, which are set on top of those in quick.yml;
- `withdrawn`, words from the `expected` phrase of each conclusion that must go;
- optionally `kept`, words from conclusions that must still be shown;
- optionally `needs`, values for the chapters that this one reads, under their names.
"""

from pathlib import Path

import books
import pytest
import yaml

from bcbook import project
from bcbook.page import WITHDRAWN

from .running import QUICK, execute, working_in
from .test_other_values import faults

FOLDER = Path(__file__).with_name("withdrawn")


def cases():
    for path in sorted(FOLDER.glob("*.yml")):
        for index, case in enumerate(yaml.safe_load_all(path.read_text("utf-8"))):
            yield pytest.param(path.stem, case, id=f"{path.stem}-{index}")


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    """One copy of the book, so that all cases share a sweep cache."""
    root = tmp_path_factory.mktemp("withdrawn")
    project.copy_sources(root)
    return root


def run(root, results, name, values):
    """What a chapter shows, after those that it reads. `values` are by chapter."""
    section = books.SECTIONS[name]
    for need in section.needs:
        if not (results / need).exists():
            run(root, results, need, values)
    given = {key: section.checked(key, value) for key, value in values.get(name, {}).items()}
    with working_in(root, results, name):
        return execute(section, QUICK[name] | given)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "case"), list(cases()))
def test_a_false_conclusion_is_withdrawn(root, tmp_path, name, case):
    assert case["withdrawn"] and case.keys() <= {"values", "withdrawn", "kept", "needs"}
    shown = run(root, tmp_path, name, case.get("needs", {}) | {name: case.get("values", {})})
    gone = [text.splitlines()[0] for text in shown if text.startswith(WITHDRAWN)]
    stayed = [" ".join(text.split()) for text in shown if not text.startswith(WITHDRAWN)]
    for words in case["withdrawn"]:
        assert any(words in line for line in gone), f"{words!r} is not among {gone}"
    for words in case.get("kept", ()):
        assert any(words in text for text in stayed), f"{words!r} is not shown; gone are {gone}"
    assert not faults(shown)
