import pytest

from bcbook.cells import derived_from, sections_read


@pytest.mark.parametrize(
    ("cell", "needs"),
    [
        ('page.read(section="a", name="run")', ("a",)),
        ('page.read("a", "run"), page.read("b", "run")', ("a", "b")),
        ('other = "a"\npage.read(other, "run")', ("a",)),
        ('both = ["a", "b"]\n[page.read(s, "run") for s in both]', ("a", "b")),
        ('for s in "a", "b":\n    page.read(s, "run")', ("a", "b")),
        ('s = "a"\ndef get(s):\n    return page.read(s, "run")', ()),
        ('s = "a"\ns = "b"\npage.read(s, "run")', ()),
        ("print(\"page.read('a', 'run')\")", ()),
    ],
)
def test_the_sections_that_a_cell_reads(cell, needs):
    assert tuple(sections_read([cell])) == needs


@pytest.mark.parametrize(
    ("rest", "derived"),
    [
        ("a = n / 10\nb = 2 * a\nc = 3", {"a": ["n"], "b": ["n"]}),
        ("a, b = n, 1", {"a": ["n"]}),
        ("a = 1\nif n > 5:\n    a = 2", {"a": ["n"]}),
        ("a = n\na += 1", {"a": ["n"]}),
        ("a = n\na = 1", {}),
        ("a: float = n / 2", {"a": ["n"]}),
        ("def tenth():\n    return n / 10\na = tenth()", {"tenth": ["n"], "a": ["n"]}),
        ("def tenth(n):\n    return n / 10\na = tenth(5)", {}),
    ],
)
def test_what_derives_from_a_name(rest, derived):
    assert derived_from(f"n = 100\n{rest}", {"n"}) == derived
