import pytest

from bcbook import BookError, project
from bcbook.building.overrides import read_overrides
from bcbook.sections import read_sections

SECTIONS = read_sections(project.TEMPLATE)
CLEAN = "all:\n  replicas: 1000\nexamples:\n  epsilon: [0.25]\n  omega: 0.01\n  influence: smooth\n"


@pytest.fixture
def read(tmp_path):
    def reader(content, target=None):
        path = tmp_path / "mine.yml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_overrides(path, SECTIONS, target)

    return reader


def test_a_clean_file(read):
    values = read(CLEAN + "  replicas: 5\n")
    assert values["examples"] == {
        "epsilon": [0.25],
        "omega": 0.01,
        "influence": "smooth",
        "replicas": 5,
    }
    assert values["smooth"] == {"replicas": 1000}
    assert values["model"] == {}


@pytest.mark.parametrize(
    "variant",
    [
        *(CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        ("# Yérali\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", " \t\n\n"),
        CLEAN.replace(": ", ":\xa0"),
        CLEAN.upper(),
        *(CLEAN.replace("0.01", text) for text in ("1e-2", "'0.01'", "“0.01”", ".01", "[0.01]")),
        *(CLEAN.replace("1000", text) for text in ("1e3", "1000.0", '"1000"', "01000")),
        *(CLEAN.replace("[0.25]", text) for text in ("0.25", "\n  - 0.25", "['0.25']")),
        CLEAN.replace("all:\n  ", "") + "noise:\n",
    ],
)
def test_files_as_people_save_and_type_them(read, variant):
    assert repr(read(variant)) == repr(read(CLEAN))


@pytest.mark.parametrize("content", ["", "\ufeff", "# nothing\n", "---\n", "all:\n"])
def test_an_empty_file_changes_nothing(read, content):
    assert not any(read(content).values())


@pytest.mark.parametrize("text", ["[1.5, 2, 3]", "1.5, 2, 3", "[1.5,2,3]", "'1.5,2,3'"])
def test_lists(read, text):
    assert read(f"delta: {text}", "smooth")["smooth"] == {"delta": [1.5, 2, 3]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("exmples:\n  seed: 1", "line 1: there is no section 'exmples'. Did you mean 'examples'"),
        ("examples:\n  sede: 1", "line 2: examples has no parameter 'sede'. Did you mean 'seed'"),
        ("noise: 0.01", "line 1: 'noise' is a section, not a parameter"),
        ("noise:\n  seed:7", "line 2: expected `name: value`"),
        ("all:\n  replica: 1", "line 2: .*Did you mean 'replicas'"),
        ("all:\n  omega: 0,25", "line 2: omega has a comma .*decimal point"),
        ("all:\n  delta: [1,25]", "line 2: delta has a comma"),
        ("all:\n  delta: [1,5, 2,75]", "line 2: delta has a comma"),
        ("all:\n  replicas: 1,000", "line 2: replicas has a comma"),
        ("all:\n  seed: 1\n  Seed: 2", "line 3: the key 'seed' is repeated; it is also on line 2"),
        ("seed: 1\nall:\n  seed: 2", "line 3: the key 'seed' is repeated"),
        ("all:\n\tseed: 1", "line 2: there is a tab"),
        ("all:\n  seed:7", "line 2: expected `name: value`"),
        ("all:\n  seed: 1\n mu: 1", "line 3: not valid YAML"),
        ("model:\n  seed:", "line 2: seed must be a whole number"),
        ("model:\n  seed: {a: 1}", "line 2: seed must be a value or a plain list"),
        ("model:\n  mu: [0.1, 0.2]", "line 2: mu must be a single value"),
        ("model:\n  epsilon: 2", r"line 2: epsilon must be a number in \(0, 1\]; got 2"),
        ("model:\n  influence: __import__('os')", "line 2: influence must be one of"),
        ("model:\n  seed: !!python/name:os.getpid ''", "line 2: seed must be"),
        ("smooth:\n  scheduler: <b>x</b>", "line 2: scheduler must be an address"),
        ("all:\n  output: elsewhere", "line 2: output cannot be set in a file"),
        (b"\x89PNG\x01\x02", "not a text file"),
    ],
)
def test_a_mistake_is_named_with_its_line(read, content, message):
    with pytest.raises(BookError, match=f"mine.yml, .*{message}"):
        read(content)
