"""Imports point up the table in docs/development.md."""

import ast
import re
from pathlib import Path

import bclib

PACKAGE = Path(bclib.__file__).parent


def test_imports_point_up_the_table():
    table = (PACKAGE.parent / "docs/development.md").read_text("utf-8")
    table = table.partition("## Layout")[2].partition("\n## ")[0]
    rows = [re.findall(r"`(\w+)", row.split("|")[1]) for row in re.findall(r"(?m)^\| `.*", table)]
    level = {name: index for index, names in reversed(list(enumerate(rows))) for name in names}
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        *folders, _ = parts = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(folders) + 1:
                for name in [node.module] if node.module else [n.name for n in node.names]:
                    used = name.partition(".")[0]
                    assert level.get(used, level["book"]) <= level[parts[0]], (path, used)
