"""Reading and writing numba's intermediate form of a function.

There a function is a set of blocks, each a list of simple statements that ends in a jump. These
objects have no usable types.
"""

from collections.abc import Iterator
from typing import Any

from numba.core import analysis, ir, ir_utils


def statements(function: Any, kind: type) -> Iterator[Any]:
    """The function's statements of one kind."""
    for block in function.blocks.values():
        yield from block.find_insts(kind)


def expression(statement: Any, *operations: str) -> Any:
    """What a statement computes, if that is one of these operations, such as "call"; else None."""
    if not isinstance(statement, ir.Assign) or not isinstance(statement.value, ir.Expr):
        return None
    return statement.value if statement.value.op in operations else None


def definition(function: Any, variable: Any) -> Any:
    """What a variable was set to, or None if it is set in more places than one."""
    return ir_utils.guard(ir_utils.get_definition, function, variable)


def constant(function: Any, variable: Any) -> object:
    """The constant, the global or the attribute of one that a variable holds; else None."""
    made = definition(function, variable)
    if isinstance(made, ir.Const | ir.Global | ir.FreeVar):
        return made.value
    if isinstance(made, ir.Expr) and made.op == "getattr":
        return getattr(constant(function, made.value), made.attr, None)
    return None


def method(function: Any, call: Any) -> Any:
    """The lookup `owner.name` of the method that a call calls; None for a module's function."""
    lookup = definition(function, call.func)
    if not isinstance(lookup, ir.Expr) or lookup.op != "getattr":
        return None
    return lookup if constant(function, lookup.value) is None else None


def new_variable(block: Any) -> Any:
    """A variable that the function does not use yet."""
    return block.scope.redefine("$bclib", block.loc)


def assign(variable: Any, value: object) -> Any:
    """The statement `variable = value`, for a constant."""
    return ir.Assign(ir.Const(value, variable.loc), variable, variable.loc)


def call_of(block: Any, function: object, arguments: list[Any], result: Any = None) -> list[Any]:
    """The statements of `result = function(*arguments)`, for a function of ours."""
    name = new_variable(block)
    return [
        ir.Assign(ir.Global("bclib", function, block.loc), name, block.loc),
        ir.Assign(
            ir.Expr.call(name, arguments, (), block.loc), result or new_variable(block), block.loc
        ),
    ]


def variables_read(statement: Any) -> set[str]:
    """The names of the variables that a statement reads."""
    names = [variable.name for variable in statement.list_vars()]
    if isinstance(statement, ir.Assign):
        names.remove(statement.target.name)
    return set(names)


def possibly_unset(blocks: dict[int, Any]) -> set[str]:
    """The user's variables that some path from the function's start reads before it sets them."""
    graph = analysis.compute_cfg_from_blocks(blocks)
    uses = analysis.compute_use_defs(blocks)
    # A block needs what it reads, and what the blocks after it need unless it sets that itself.
    needs = {label: set(uses.usemap[label]) for label in blocks}
    changed = True
    while changed:
        changed = False
        for label in blocks:
            later = {name for after, _ in graph.successors(label) for name in needs[after]}
            added = later - uses.defmap[label] - needs[label]
            if added:
                needs[label] |= added
                changed = True
    return {name for name in needs[graph.entry_point()] if not name.startswith("$")}


def first_block(blocks: dict[int, Any]) -> Any:
    """The block at which the function starts."""
    return blocks[min(blocks)]


def loop_heads(blocks: dict[int, Any]) -> list[Any]:
    """The blocks at which a turn of a loop starts."""
    return [blocks[label] for label in analysis.compute_cfg_from_blocks(blocks).loops()]
