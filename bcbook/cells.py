"""What a notebook's code cells say, found by reading them. Nothing here runs a cell."""

import ast
import contextlib
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

_MAGIC_LINE = re.compile(r"(?m)^([ \t]*)[%!?].*")  # as in `%time f()` or `!ls`
_MAGIC_VALUE = re.compile(r"(?m)^(\s*\w+\s*=\s*)[%!].*")  # as in `files = !ls`


@dataclass(frozen=True)
class Computed:
    """A default that is an expression, which only the notebook can evaluate."""

    expression: str


class Assignment(NamedTuple):
    """A name that a cell sets, its value or a `Computed`, and the comment on its line."""

    name: str
    value: object
    comment: str


def parse(source: str) -> tuple[ast.Module, str]:
    """Return a cell's syntax tree, and the Python that the tree was made from.

    IPython's magics are replaced by harmless Python. A cell that is still not Python counts as
    empty, since the kernel will say what is wrong with it.
    """
    without_magics = _MAGIC_VALUE.sub(r"\1get_ipython()", _MAGIC_LINE.sub(r"\1pass", source))
    for text in (source, without_magics):
        with contextlib.suppress(SyntaxError, ValueError):
            return ast.parse(text), text
    return ast.parse(""), ""


def nodes_of(cells: Iterable[str]) -> Iterator[ast.AST]:
    """Yield every node of the cells' syntax trees."""
    for cell in cells:
        tree, _ = parse(cell)
        yield from ast.walk(tree)


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """Yield a cell's statements in order, with those under an `if`, a `try` or a `with`."""
    for child in ast.iter_child_nodes(node):
        yield child
        if isinstance(child, ast.If | ast.Try | ast.ExceptHandler | ast.With):
            yield from _statements(child)


def _literal(value: ast.expr | None) -> object:
    """Return the value of a literal, or else a `Computed`. None stands for an unknown value."""
    if value is None:
        return Computed("...")
    try:
        return ast.literal_eval(value)
    except (ValueError, TypeError, SyntaxError):
        return Computed(ast.unparse(value))


def _bindings(target: ast.expr, value: ast.expr | None) -> Iterator[tuple[str, ast.expr | None]]:
    """Pair each name in `target = value` with its part of the value, or None if that is unclear."""
    if isinstance(target, ast.Name):
        yield target.id, value
    elif isinstance(target, ast.Tuple | ast.List):
        parts = getattr(value, "elts", [])
        if len(parts) != len(target.elts):
            parts = [None] * len(target.elts)
        for inner, part in zip(target.elts, parts, strict=True):
            yield from _bindings(inner, part)


def _comment_after(statement: ast.stmt, text: str) -> str:
    """Return the comment at the end of a statement's last line."""
    line = text.split("\n")[(statement.end_lineno or statement.lineno) - 1]
    rest = line.encode()[statement.end_col_offset :].decode()  # the offset counts bytes
    return rest.partition("#")[2].strip()


def assignments(source: str) -> Iterator[Assignment]:
    """Yield the assignments of a cell, in order."""
    tree, text = parse(source)
    for node in _statements(tree):
        if not isinstance(node, ast.Assign | ast.AnnAssign | ast.AugAssign) or not node.value:
            continue
        # Only the notebook knows which branch it takes, or what `n *= 2` gives.
        certain = node in tree.body and not isinstance(node, ast.AugAssign)
        targets = node.targets if isinstance(node, ast.Assign) else [node.target]
        for target in targets:
            for name, value in _bindings(target, node.value if certain else None):
                yield Assignment(name, _literal(value), _comment_after(node, text))


def names_in(node: ast.AST, use: type[ast.expr_context]) -> set[str]:
    """Return the names that some code reads (`use` is `ast.Load`) or sets (`ast.Store`)."""
    names = (inner for inner in ast.walk(node) if isinstance(inner, ast.Name))
    return {name.id for name in names if isinstance(name.ctx, use)}


def _derivations(statement: ast.stmt) -> Iterator[tuple[str, set[str]]]:
    """Pair each name that a statement sets with the names that its value may depend on."""
    if isinstance(statement, ast.Assign):
        for target in statement.targets:
            for name, part in _bindings(target, statement.value):
                yield name, names_in(part or statement.value, ast.Load)
    elif isinstance(statement, ast.FunctionDef):
        own = {node.arg for node in ast.walk(statement) if isinstance(node, ast.arg)}
        yield statement.name, names_in(statement, ast.Load) - own
    else:  # a branch or `n *= 2`, after which a name may also depend on its earlier value
        for name in sorted(names_in(statement, ast.Store)):
            yield name, names_in(statement, ast.Load) | {name}


def derived_from(source: str, given: Collection[str]) -> dict[str, list[str]]:
    """Return the other names that a cell computes from the `given` ones, and from which of them.

    It follows chains: after `a = n / 10` and `b = 2 * a`, both derive from `n`.
    """
    tree, _ = parse(source)
    origins = {name: {name} for name in given}
    for statement in tree.body:
        for name, reads in _derivations(statement):
            if name not in given:
                origins[name] = {origin for read in reads for origin in origins.get(read, ())}
    return {name: sorted(found) for name, found in origins.items() if found and name not in given}


def _set_once(nodes: list[ast.AST]) -> dict[str, ast.expr]:
    """Map each variable that is set in just one place to its value, or to what it loops over."""
    times_set: Counter[str] = Counter()
    sources = {}
    for node in nodes:
        match node:
            case ast.Name(id=name, ctx=ast.Store()) | ast.arg(arg=name):
                times_set[name] += 1
            case (
                ast.Assign(targets=[ast.Name(id=name)], value=source)
                | ast.For(target=ast.Name(id=name), iter=source)
                | ast.comprehension(target=ast.Name(id=name), iter=source)
            ):
                sources[name] = source
    return {name: source for name, source in sources.items() if times_set[name] == 1}


def _texts(given: ast.expr, variables: dict[str, ast.expr]) -> Iterator[str]:
    """Yield the texts that an expression can stand for, looking into lists and `variables`."""
    match given:
        case ast.Constant(value=str(text)):
            yield text
        case ast.List(elts=items) | ast.Tuple(elts=items):
            for item in items:
                yield from _texts(item, variables)
        case ast.Name(id=name) if name in variables:
            yield from _texts(variables.pop(name), variables)  # popped, so that `a = [a]` ends


def sections_read(code: Collection[str]) -> Iterator[str]:
    """Yield the sections given to `page.read`, in quotes or by a variable that is set once."""
    if not any("page.read(" in cell for cell in code):
        return  # which saves parsing most notebooks
    nodes = list(nodes_of(code))
    variables = _set_once(nodes)
    for node in nodes:
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "page.read":
            by_keyword = [keyword.value for keyword in node.keywords if keyword.arg == "section"]
            for given in [*node.args[:1], *by_keyword]:
                yield from _texts(given, variables)
