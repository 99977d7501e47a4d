"""numba's reasons for not compiling a function, put into the user's terms."""

import dis
import itertools
import re
from collections.abc import Callable, Mapping

from ...support.parameters import MISSPELT, nearest
from ...support.user_functions import unwrapped
from .mistakes import READ_ONLY, RuleError, mistake
from .versions import is_newer_than_known, known_versions

IDENTITY = (
    "Agents have no identity to compare: compare a trait, or allow for `me` being in `people`"
)
# What to write instead, by a pattern in numba's message.
_HINTS = {
    r"\b(eq|ne)\(agent": IDENTITY,
    "load_from_data_pointer": IDENTITY,
    r"bool\(people": "Write len(people) > 0",
    r"\(list\(": "Make the list an array with np.array, or use a column such as people.opinion",
    r"setitem\(DictType\[\w+,int64\].*float64\)": (
        "A dict of whole numbers cannot hold a fraction. Start it with floats, as in {0: 0.0}"
    ),
    r"UniTuple\(": "A global list is read as a tuple; for arithmetic, make it an array",
    "yield in a closure": "Put the expression in square brackets, to make it a list",
    r"Cannot capture|\b(min|max)\(.*key=": "Use a loop, or np.argmin of a column of `people`",
    "_choice": "rng.choice draws one item; for several, use rng.permutation(len(people))",
    "exception_match": "Test for the case with an `if`; a compiled division by zero raises nothing",
    "IMPORT_NAME": "Import outside the function",
    "STORE_GLOBAL": "Globals are only to read; keep what changes in a trait",
    "f-string": "Give print its values one by one",
}
_RECORD = r"Record\((?P<fields>.*?);\d+;(?:True|False)\)"  # how numba prints a record's type
# The three ways in which numba reports a field that a record lacks.
_MISSING_FIELD = (
    r"(?m)^'(\w+)'$",
    r"attribute '(\w+)' of type Record\(",
    r"Field '(\w+)' was not",
)
_COLOUR = r"\x1b\[[\d;]*m"
_LONGEST_REASON = 200  # characters


def from_numba(
    function: Callable[..., object], arguments: Mapping[str, str], error: Exception
) -> RuleError:
    """The error for a function that numba could not compile.

    Args:
        function: The user's function.
        arguments: numba's type for each of its arguments, as text.
        error: What numba raised.
    """
    message = re.sub(_COLOUR, "", str(error))
    for pattern in _MISSING_FIELD:
        found = re.search(pattern, message)
        misspelt = _misspelt_field(function, arguments, found[1]) if found else None
        if misspelt:
            return misspelt
    cause = _cause(message)
    if is_newer_than_known():
        cause += f". {known_versions()}"
    return mistake(function, cause, _line_of(function, error, message))


def _line_of(function: Callable[..., object], error: Exception, message: str) -> int | None:
    """The line of the user's file at which numba failed, if its error says."""
    file = unwrapped(function).__code__.co_filename
    location = getattr(error, "loc", None)
    if location and location.filename == file:
        return location.line
    # It failed within one of numba's own functions, and the message names the calling line.
    mention = re.search(rf"{re.escape(file)}(?:\", line | \()(\d+)", message)
    return int(mention[1]) if mention else None


def _field_names(record: re.Match[str]) -> list[str]:
    """The fields of a record whose type matched `_RECORD`."""
    return re.findall(r"(\w+)\[type=", record["fields"])


def _misspelt_field(
    function: Callable[..., object], arguments: Mapping[str, str], name: str
) -> RuleError | None:
    """The error for the function's first use of `name` as a field; None if it has no such use."""
    fields_of = {}
    for argument, kind in arguments.items():
        record = re.search(_RECORD, kind)
        if record:
            fields_of[argument] = _field_names(record)
    of_an_agent = next((fields for fields in fields_of.values() if "opinion" in fields), None)

    for before, step in itertools.pairwise(dis.get_instructions(unwrapped(function))):
        if step.argval != name:
            continue
        # From Python 3.13 one instruction may load two variables; the second owns the field.
        owner = before.argval[-1] if isinstance(before.argval, tuple) else before.argval
        known = fields_of.get(owner, of_an_agent)
        if known and name not in known:
            line = step.positions.lineno if step.positions else None
            return mistake(function, _unknown_field(name, known), line)
    return None


def _unknown_field(name: str, known: list[str]) -> str:
    """The sentence for a field that an agent or `p` lacks."""
    if "opinion" in known:
        owner, declared_in = "an agent", "traits"
    else:
        owner, declared_in = "p", "settings"
    return (
        f"uses {name!r}, but {owner} has only {', '.join(known)}. {nearest(name, known, MISSPELT)}"
        f" A new one is declared in the rule's `{declared_in}`"
    )


def _in_users_words(message: str) -> str:
    """numba's message, with its names for our types replaced by `agent`, `p`, `people`, `rng`."""

    def name_of(record: re.Match[str]) -> str:
        """The user's word for a record that numba has spelt out field by field."""
        return "agent" if "opinion" in _field_names(record) else "p"

    message = re.sub(_RECORD, name_of, message)
    message = re.sub(r"(readonly )?array\(agent, 1d, \w\)", "people", message)
    message = re.sub(r"Literal\[(\w+)\]", r"\1", message)
    message = re.sub(r"type\(CPUDispatcher\(<function \S+ at \w+>\)\)", "function", message)
    return message.replace("NumPyRandomGeneratorType", "rng")


def _cause(message: str) -> str:
    """numba's message as the rest of a sentence that starts with the function's name."""
    undefined = re.search(r"name '(\w+)' is not defined", message)
    if undefined:
        return f"uses {undefined[1]!r}, which is not defined"
    untyped = re.search(r"Untyped global name '(\w+)'", message)
    if untyped:
        return (
            f"uses {untyped[1]!r}, which cannot be compiled. A rule may use numbers, tuples, "
            "arrays, `math`, much of NumPy, and plain functions that keep to these"
        )
    if re.search(r"setitem\(readonly|Cannot modify readonly", message):
        return READ_ONLY

    message = _in_users_words(message)
    cause = f"cannot be compiled: {_reason(message)}"
    for pattern, hint in _HINTS.items():
        if re.search(pattern, message):
            return f"{cause}. {hint}"
    return cause


def _reason(message: str) -> str:
    """The one line of numba's long message that says most."""
    missing_call = re.search(r">>> (.*)", message)
    if missing_call:
        return f"it has no version of {missing_call[1]}"
    of_a_module = re.search(r"attribute '(\w+)' of type Module\(<module '([\w.]+)'", message)
    if of_a_module:
        return f"it has no version of {of_a_module[2]}.{of_a_module[1]}"
    for line in message.splitlines():
        if line.strip() and "mode pipeline" not in line:
            return line.strip()[:_LONGEST_REASON].rstrip(".")
    return "numba gave no reason"
