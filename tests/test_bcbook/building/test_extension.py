"""The whole build, on a researcher's own small book."""

import os
import re
import shutil
import signal
import time

import books
import psutil
import pytest

import bclib
from bcbook import project
from bcbook.building import runner
from bcbook.building.results import Results

ALL = {"my-study", "MyPlain"}
PARAMETERS = """
    epsilon = 0.2  # Confidence bound ε
    n0 = 2 * 100  # Founders
    data_source = "Data/Survey_*A*|<b>.csv"  # The |file|
    seed = 1  # Random seed
"""
STUDY = [
    ("md", "# My study"),
    ("parameters", PARAMETERS),
    ("remove-input", 'from bcbook.page import Page\npage = Page("my-study", globals())'),
    "import matplotlib.pyplot as plt\nplt.plot([1, 2])\nplt.xlabel('time')\nplt.ylabel('size');",
    (
        "remove-input",
        """
        import xarray as xr
        page.observe(f"Things go at ε = {epsilon}.")
        print("Printed without its code")
        made = xr.Dataset({"x": ("i", [1.0])}, attrs={"seed": seed, "bclib_format": 1})
        page.store("wave/1", made)
        """,
    ),
    ("hide-input", 'page.figure(plt.figure(), "1", "Blank.", alt="Alt: #1", data=["wave/1"])'),
    ("md", "**Exercise 1.** Multiply."),
    ("solution", "print(6 * 7000)"),
    ("md solution", "### Why\nThat is the product."),
    ("md", "**Exercise 2.** Rest."),
]


def new_book(root, *names):
    project.copy_sources(root)
    shutil.rmtree(root / "book/pages")
    books.write_contents(root, *names)
    return root


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    root = new_book(tmp_path_factory.mktemp("build") / "a {book} [of] mine", *sorted(ALL), "notes")
    published = {"epsilon": 0.2, "n0": 200, "seed": 1}
    books.write_notebook(root, "my-study", *STUDY, published=published)
    books.write_notebook(root, "MyPlain", "print(111 * 111)", needs=["my-study"])
    (root / "notebooks/notes.md").write_text("# My notes\n\n![A picture](picture.png)\n")
    shutil.copy(root / "docs/finding.png", root / "notebooks/picture.png")
    ran, printed = books.build(root, "--warningiserror")
    assert ran == ALL and "%|" not in printed
    return root


@pytest.fixture
def root(built, tmp_path):
    return shutil.copytree(built, tmp_path / built.name, symlinks=True)


@pytest.fixture
def plain(tmp_path):
    """A book of one chapter that needs no library, and is not built yet."""
    root = new_book(tmp_path / "plain", "plain")
    books.write_notebook(root, "plain", ("parameters", "seed = 1"), "print(seed)")
    return root


def page(root, name):
    return (root / f"_build/html/chapters/{name}.html").read_text("utf-8")


def test_the_pages_of_ones_own_chapters(built):
    html = page(built, "my-study")
    assert "Written for the paper" not in html and "changed from" not in html
    assert "Data/Survey_*A*|&lt;b&gt;.csv" in html and "The |file|" in html
    assert "epsilon = 0.2\nn0 = 200\n" in re.sub("<[^>]*>", "", html)
    assert "Printed without its code" in html and "xarray.Dataset" not in html
    assert 'alt="A plot: size against time."' in html and 'alt="Alt: #1"' in html
    links = re.findall(r'href="\.\./(_downloads/[^"]*)"', html)
    assert {link.rpartition(".")[2] for link in links} == {"nc", "png", "pdf", "ipynb"}
    assert all((built / "_build/html" / link).is_file() for link in links)
    folded = re.search(r"(?s)<details[^>]*solution[^>]*>.*?</details>", html)[0]
    assert all(text in folded for text in (">Solution<", "42000", "That is the product"))
    assert "Exercise" not in folded and " open" not in folded.partition(">")[0]
    assert "12321" in page(built, "MyPlain")
    assert "_images/picture.png" in page(built, "notes")
    # Adding a file beside a chapter must not rerun it.
    assert list(runner.read_stamp(built / "results/my-study")["read"]) == [
        "notebooks/my-study.ipynb"
    ]
    assert bclib.load(built / "results/my-study/wave/1.nc").section == "my-study"


@pytest.mark.slow
def test_an_unchanged_book_runs_nothing_and_latex_has_it_all(root):
    assert books.build(root, "--builder", "latex")[0] == set()
    text = "".join(path.read_text("utf-8") for path in root.glob("_build/latex/*.tex"))
    assert all(part in text for part in ("Solution", "42000", "the product", "{figure-1}.pdf"))


@pytest.mark.slow
def test_a_value_and_an_edited_default_are_marked(root):
    (root / "book/parameters.yml").write_text("my-study:\n  epsilon: 0.25\n")
    books.edit(root / "notebooks/my-study.ipynb", "2 * 100", "3 * 100")
    assert books.build(root)[0] == ALL
    html = page(root, "my-study")
    assert "<strong>0.25</strong> (changed from 0.2)" in html
    assert "<strong>300</strong> (changed from 200)" in html
    assert "go at ε = 0.25" in html
    assert "Written for the paper" in html


@pytest.mark.slow
def test_plain_papermill_is_checked_and_never_passes_for_the_paper(root, capsys):
    arguments, stored = (
        ["notebooks/my-study.ipynb", "out.ipynb"],
        root / "results/my-study/wave/1.nc",
    )
    printed = books.call("papermill", *arguments, "-p", "sede", "7", cwd=root, fails=True)
    assert "Did you mean 'seed'" in printed
    books.call("papermill", *arguments, "-p", "seed", "7", cwd=root)
    assert bclib.load(stored).seed == 7
    Results(root, root / "results", {}, root).update(["my-study"])
    assert books.started(capsys.readouterr().err) == ["my-study"]
    assert bclib.load(stored).seed == 1


def test_a_mistake_in_the_values_stops_the_build_at_once(plain):
    (plain / "book/parameters.yml").write_text("all:\n  seed: 2\nplian:\n  seed: 2\n")
    ran, printed = books.build(plain, fails=True)
    assert not ran
    assert "line 3" in printed and "Did you mean 'plain'" in printed
    assert "Traceback" not in printed


@pytest.mark.slow
def test_two_builds_at_once_then_all_from_the_root_then_clean(plain):
    wait = "import os, time\nwhile not os.path.isdir('go'): time.sleep(0.05)"
    books.write_notebook(plain, "plain", wait)
    both = [books.start("jupyter-book", "build", "book", cwd=plain) for _ in range(2)]
    # Each prints a line when it has the lock or is refused it.
    lines = [next(line for line in b.stdout if re.search("Waiting|: running", line)) for b in both]
    (plain / "go").mkdir()
    printed = "".join([*lines, *map(books.finish, both)])
    assert printed.count("Waiting for another build") == 1
    assert books.started(printed) == ["plain"] and runner.read_stamp(plain / "results/plain")
    books.call("jupyter-book", "clean", "book", cwd=plain)
    assert not (plain / "_build/html").exists()
    books.call("jupyter-book", "clean", "book", "--all", cwd=plain)
    assert not (plain / "_build").exists() and not (plain / "book/_build").exists()
    assert books.build(plain)[0] == set() and "isdir" in page(plain, "plain")
    printed = books.call("jupyter-book", "build", ".", "--all", "--warningiserror", cwd=plain)
    assert books.started(printed) == ["plain"] and "isdir" in page(plain, "plain")
    books.call("jupyter-book", "clean", ".", "--all", cwd=plain)
    assert not (plain / "_build").exists() and not (plain / "book/_build").exists()


@pytest.mark.slow
def test_a_full_disk_fails_the_build_and_corrupts_nothing(plain, full_disk, capsys):
    books.write_notebook(plain, "plain", ("parameters", "seed = 1"), "print('x' * 200_000)")
    Results(plain, plain / "results", {}, plain).update(["plain"])
    (plain / "book/parameters.yml").write_text("plain:\n  seed: 2\n")
    with full_disk(100_000):  # the build inherits the limit
        build = books.start("jupyter-book", "build", "book", cwd=plain)
    printed = books.finish(build, fails=True)
    assert "File too large" in printed and "Traceback" not in printed
    assert runner.read_stamp(plain / "results/plain")["values"]["seed"] == 1
    Results(plain, plain / "results", {"plain": {"seed": 2}}, plain).update(["plain"])
    assert runner.read_stamp(plain / "results/plain")["values"]["seed"] == 2


def interruptible_build(root):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a child inherits "ignore"
    build = books.start("jupyter-book", "build", "book", cwd=root)
    signal.signal(signal.SIGINT, before)
    return build


@pytest.mark.slow
@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_leaves_no_kernel_and_no_litter(plain, sent, monkeypatch):
    monkeypatch.setenv("BCLIB_JOBS", "2")
    books.write_contents(plain, "plain", "deaf")
    forever = "import time\nopen('{}.began', 'w').close()\nwhile True: time.sleep(1)"
    books.write_notebook(plain, "plain", forever.format("plain"))
    deaf = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"
    books.write_notebook(plain, "deaf", deaf + forever.format("deaf"))
    build = interruptible_build(plain)
    while len(list(plain.glob("*.began"))) < 2 and build.poll() is None:
        time.sleep(0.1)
    kernels = psutil.Process(build.pid).children(recursive=True)
    build.send_signal(sent)
    printed = books.finish(build, fails=True)
    assert "was interrupted" in printed and "Traceback" not in printed
    assert len(kernels) == 2 and not any(kernel.is_running() for kernel in kernels)
    assert not list(plain.glob("results/*/*"))


@pytest.mark.slow
def test_an_interrupt_while_the_kernel_starts_is_quiet(plain, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(
        "import sys, time\n"
        "if sys.argv[0].endswith('kernel.py'):\n"
        "    open('starting', 'w').close()\n"
        "    time.sleep(60)\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    build = interruptible_build(plain)
    while not (plain / "starting").exists() and build.poll() is None:
        time.sleep(0.1)
    build.send_signal(signal.SIGINT)
    printed = books.finish(build, fails=True)
    assert "was interrupted" in printed and "Traceback" not in printed


def test_a_kernel_that_is_slow_to_answer_its_shutdown_ends_quietly(plain, capfd):
    slow_answer = """
        import sys, threading, time
        stream, flush = sys.stderr, sys.stderr.flush
        def late():
            if threading.current_thread().name == "Control":
                time.sleep(0.5)
                if stream.pub_thread.closed:
                    raise OSError("the sockets were closed first")
                open("answered", "w").close()
            flush()
        stream.flush = late
    """
    books.write_notebook(plain, "plain", slow_answer)
    Results(plain, plain / "results", {}, plain).update(["plain"])
    assert "Traceback" not in capfd.readouterr().err
    assert (plain / "answered").exists()
