"""Every chapter runs at other values, and then shows no undefined number and no empty list.

Choose with `-k "founders and cut"`. The cells run in this process, and no figure is rendered.
"""

import ast
import contextlib
import io
import re

import books
import matplotlib.pyplot as plt
import nbformat
import pytest
from matplotlib.text import Text

from bcbook import BookError, page, project, prose
from bcbook.building.overrides import read_overrides
from bcbook.sections import parse
from bcbook.values import code

QUICK = read_overrides(books.QUICK, books.SECTIONS)
EMPTY = "<an empty list>"
FAULTS = re.compile(
    rf"""(?x)
    \b(nan|NaN|inf)\b | {re.escape(EMPTY)}
    | \[\] | (?<![\w\])])\(\)                             # as Python prints an empty list
    | (=|\bclaims?|\bat|\bare|\bis)\ none(?=[,.;:)]|\ and\b|$)  # in words
    | (=|\bat|\bclaims?)\ +[,.;:)](?!\d)                  # or as nothing at all
    | ^(?!\|).*{prose.UNDEFINED}                          # which only a table may hold
    """
)


def faults(texts):
    """Each fault in some texts, with the words around it."""
    lines = [
        " ".join(part.split())
        for text in texts
        for part in re.split(r"\n(?=\s*[|\n])", re.sub(r"(?m)^> ?", "", text))
    ]
    return [
        line[max(0, found.end() - 80) : found.end() + 30]
        for line in lines
        for found in FAULTS.finditer(line)
    ]


def values_of(section):
    values = section.values(QUICK[section.name])
    return {n: v for n, v in values.items() if n not in ("seed", "output", "inputs", "scheduler")}


def shifted(section):
    def moved(name, items):
        if isinstance(items[0], str):
            return items[::-1]
        if "delta" in name:
            return [round(item + 0.1, 6) for item in items]
        if all(isinstance(item, int) for item in items):
            return [item + 2 * (1 + item // 20) for item in items]
        return [float(f"{0.9 * item:.6g}") for item in items]

    return {n: moved(n, v) for n, v in values_of(section).items() if isinstance(v, list)}


def cut(section):
    return {n: v[:1] for n, v in values_of(section).items() if isinstance(v, list)}


def zeros(section):
    found = {}
    for name, value in values_of(section).items():
        first, *rest = value if isinstance(value, list) else [value]
        if type(first) in (int, float) and 0 not in (first, *rest) and "delta" not in name:
            with contextlib.suppress(BookError):
                found[name] = section.checked(name, [0, *rest] if isinstance(value, list) else 0)
    return found


def no_growth(section):
    return {name: value for name, value in zeros(section).items() if "omega" in name}


def other_zeros(section):
    """Apart from those of growth, without which most of them would have no effect."""
    return {name: value for name, value in zeros(section).items() if "omega" not in name}


def labels(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def execute(section, values):
    """Run a chapter's cells, and return all the text that they show."""
    shown, namespace = [], {"__name__": "__main__"}

    def display(data, metadata, raw):
        if metadata["bclib"]["role"] != "values":
            shown.extend(text for text in data.values() if isinstance(text, str))

    def files(figure):
        shown.extend(labels(figure))
        return {"png": b"", "pdf": b""}

    with pytest.MonkeyPatch.context() as patch, plt.rc_context():
        patch.setattr(page, "display", display)
        patch.setattr(page, "files", files)
        patch.setattr(prose, "EMPTY", EMPTY)
        for cell in nbformat.read(section.path, 4).cells:
            tags = cell.metadata.get("tags", ())
            if cell.cell_type != "code":
                continue
            tree = parse(cell.source)[0]
            names = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
            if "solution" in tags and not names & section.defaults.keys():
                continue  # an exercise with values of its own
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(compile(tree, f"<{section.name}, cell {cell.id}>", "exec"), namespace)
            if "remove-output" not in tags:
                shown.append(printed.getvalue())
            if "parameters" in tags:
                given = "".join(f"{name} = {code(value)}\n" for name, value in values.items())
                namespace["In"] = [f"# Parameters\n{given}"]
                exec(given, namespace)
        for number in plt.get_fignums():
            shown.extend(labels(plt.figure(number)))
        plt.close("all")
    return shown


def execute_as_allowed(section, changes):
    """A zero that the chapter refuses, by a ValueError that starts with its name, is taken back."""
    try:
        return execute(section, QUICK[section.name] | changes)
    except ValueError as error:
        name = str(error).partition(" ")[0]
        if name not in changes or changes[name] != zeros(section).get(name):
            raise
    return execute_as_allowed(section, {n: v for n, v in changes.items() if n != name})


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Runs a chapter once for each change, after those that it reads. All share a sweep cache."""
    root, done = tmp_path_factory.mktemp("other-values"), {}
    project.copy_sources(root)

    def run(name, change):
        section, folder = books.SECTIONS[name], root / change.__name__
        if (name, change) not in done:
            for need in section.needs:
                run(need, change)
            with pytest.MonkeyPatch.context() as patch:
                patch.chdir(root)
                patch.setenv("BCLIB_OUTPUT", str(folder / name))
                patch.setenv("BCLIB_INPUTS", str(folder))
                done[name, change] = execute_as_allowed(section, change(section))
        return done[name, change]

    return run


def cases():
    read = {need for section in books.SECTIONS.values() for need in section.needs}
    for name, section in books.SECTIONS.items():
        for change in (shifted, cut, no_growth, other_zeros):
            if any(change(books.SECTIONS[one]) for one in (name, *section.needs)):
                group = "read" if section.needs or name in read else name
                marks = [pytest.mark.slow, pytest.mark.xdist_group(f"other-{group}")]
                yield pytest.param(name, change, marks=marks, id=f"{name}-{change.__name__}")


@pytest.mark.parametrize(("name", "change"), list(cases()))
def test_page_reads_well(run, name, change):
    shown = run(name, change)
    assert any(shown)
    found = faults(shown)
    assert not found, "\n".join([f"With {change(books.SECTIONS[name])}:", *found])


@pytest.mark.parametrize(
    ("text", "faulty"),
    [
        ("It holds nan% of them.", True),
        ("a ratio of -inf", True),
        ("It forks at Δ =\nnone, and later.", True),
        ("It forks at Δ = .", True),
        ("The values are [].", True),
        ("It holds n/a of them.", True),
        ("A caption.\n\n| Δ | share |\n| 2 | n/a |", False),
        ("An infinite inflow has a member or none, as `plain()` shows at 0.5.", False),
    ],
)
def test_faults_are_recognised(text, faulty):
    assert bool(faults([text])) == faulty
