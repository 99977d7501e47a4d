"""The checks on what a user gives to `Rule`: its functions, its traits and its settings."""

import inspect
import keyword
import types
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from ...agents.model import check_setting
from ...support.parameters import CHECKS, refusal
from ...support.user_functions import unwrapped
from .mistakes import mistake
from .records import Fields

UserFunction = Callable[..., Any]  # what it returns is checked when it is compiled

# The roles that a function can have in a rule, each with its arguments.
SIGNATURES = {
    "meet": ("me", "you", "p", "rng"),
    "partner": ("me", "others", "p", "rng"),
    "enter": ("me", "people", "p", "rng"),
    "step": ("me", "others", "p", "rng"),
    "leave": ("me", "people", "p", "rng"),
}

# Names that a result, a state or an agent has another use for. These lists never grow: a name
# that a release accepted stays accepted.
_OF_ANY_RESULT = "iteration replica cluster opinion agent name case epsilon variant stopped"
_OF_A_RUN = (
    "arrival departure density population final_opinion first_opinion trajectory in_core edge link "
    "end opinions weights clusters cluster_table rng dtype effective_weight n_primary"
)
_OF_A_SWEEP = (
    "position effective_weight share kind slot error frequency modal_share n_primary "
    "n_intermediate n_secondary settings stop cases measure names traits method drop dtype"
)
_PARAMETERS = set(CHECKS) - {"source", "weights", "memory"}
_TAKEN = {
    "traits": {*_OF_ANY_RESULT.split(), *_OF_A_RUN.split(), *dir(np.ndarray)},
    "settings": {*_OF_ANY_RESULT.split(), *_OF_A_SWEEP.split(), *_PARAMETERS},
}
_TAKEN_PREFIXES = ("_", "bclib_", "rule_", "initial_", "variant_", "influence_", "stop_source")


def standard_meet(me: Fields, you: Fields, p: Fields, rng: np.random.Generator) -> None:
    """The paper's encounter, for a rule that has no `meet` of its own."""
    d = you.opinion - me.opinion
    if abs(d) < p.epsilon:
        me.opinion += p.mu * d
        you.opinion -= p.mu * d


def check_function(role: str, given: object) -> None:
    """Refuse what is not a plain function with the arguments of this role."""
    arguments = SIGNATURES[role]
    wanted = f"{role}({', '.join(arguments)})"
    if not callable(given) or not isinstance(unwrapped(given), types.FunctionType):
        raise refusal(role, given, f"a function {wanted}, made by def or lambda", TypeError)

    signature = inspect.signature(given)
    try:
        signature.bind(*arguments)
    except TypeError:
        raise mistake(given, f"must take four arguments, {wanted}; it takes {signature}") from None

    names = tuple(signature.parameters)[: len(arguments)]
    if names != arguments and set(names) == set(arguments):
        raise mistake(given, f"must take its arguments in the order {wanted}; it takes {signature}")
    if role == "meet" and names[1:2] in (("people",), ("others",)):
        raise mistake(given, f"was given as {wanted}; pass it as enter=, step=, leave= or partner=")


def check_declared(what: str, given: object, in_use: Collection[str]) -> dict[str, float]:
    """Check the names and values of the `traits` or the `settings`, and return them as a dict.

    Args:
        what: "traits" or "settings".
        given: What the user passed under that name.
        in_use: Names that the rule has already given to something else.
    """
    if not isinstance(given, Mapping | None):
        raise refusal(what, given, "a dict of names and numbers", TypeError)
    checked = {}
    for name, value in (given or {}).items():
        if not isinstance(name, str) or not name.isidentifier() or keyword.iskeyword(name):
            raise refusal(what, name, "named like Python variables")
        if name in _TAKEN[what] or name in in_use or name.startswith(_TAKEN_PREFIXES):
            raise ValueError(f"{refusal(what, name, 'given names that are not taken')}. Rename it")
        checked[name] = check_setting(f"{what}[{name!r}]", value)
    return checked
