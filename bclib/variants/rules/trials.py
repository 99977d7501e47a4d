"""One call of a rule's function, made compiled and as plain Python, and how the two differ."""

import time
import traceback
from typing import Any, NamedTuple

import numpy as np

from ...support.rehearsal import OutOfTime, agree, time_limit
from ...support.user_functions import is_copy
from .declarations import UserFunction
from .interrupts import pausing
from .records import Kinds, PlainGenerator, Records, parameter_record, plain, plain_people
from .samples import Call

Answers = dict[str, Any]  # what a call left in each field that it may change, and what it returned
_ANSWER = "its answer"


class Difference(NamedTuple):
    """How the two forms of a function disagreed on a call."""

    subject: str  # the field, the answer or the class of error; one warning is given for each
    account: str  # both results, in words
    line: int | None = None
    is_error: bool = False  # plain Python raised one


class Trial:
    """A function in both forms, to be compared on calls."""

    def __init__(self, compiled: UserFunction, uncompiled: UserFunction, p: Kinds) -> None:
        (signature,) = compiled.signatures  # type: ignore[attr-defined]
        # The machine code itself, since numba would not take NumPy's records for an `Agent`.
        self._compiled = compiled.compile(signature)  # type: ignore[attr-defined]
        self._uncompiled = uncompiled
        self._p = p

    def compare(self, call: Call, deadline: float) -> list[Difference]:
        """The differences on this call.

        Raises:
            OutOfTime: If this thread's `time.thread_time()` passes the deadline.
        """
        try:
            compiled = self._answers_compiled(call, deadline)
        except Exception:  # the run will raise it, if it ever makes this call
            return []
        try:
            uncompiled = self._answers_uncompiled(call, deadline)
        except Exception as error:
            account = (
                f"plain Python raises {type(error).__name__} ({error}), and compiled code goes on"
            )
            return [Difference(type(error).__name__, account, _line_of(error), is_error=True)]

        differences = []
        for subject, value in compiled.items():
            if not agree(value, uncompiled[subject]):
                account = (
                    f"{subject} is {value} when compiled, and {uncompiled[subject]} in plain Python"
                )
                differences.append(Difference(subject, account))
        return differences

    def _answers_compiled(self, call: Call, deadline: float) -> Answers:
        """Make the call in compiled code."""

        def watch_the_time() -> None:
            """End the trial if it has run past its deadline."""
            if time.thread_time() > deadline:
                raise OutOfTime

        me = call.me.copy()
        second = call.second.copy()
        argument = second[0] if call.role == "meet" else second
        p = parameter_record(call.p, self._p, compiled=True)
        rng = np.random.Generator(np.random.SFC64(call.seed))
        with pausing(watch_the_time):
            returned = self._compiled(me[0], argument, p[0], rng)
        return _answers(call.role, me, second, returned)

    def _answers_uncompiled(self, call: Call, deadline: float) -> Answers:
        """Make the call in plain Python, with what it is given under NUMBA_DISABLE_JIT=1."""
        me = plain(call.me.copy())
        second = plain(call.second.copy())
        argument = second[0] if call.role == "meet" else plain_people(second)
        p = parameter_record(call.p, self._p, compiled=False)
        rng = PlainGenerator(np.random.SFC64(call.seed))
        with time_limit(deadline):
            returned = self._uncompiled(me[0], argument, p[0], rng)
        return _answers(call.role, me, second, returned)


def _answers(role: str, me: Records, second: Records, returned: object) -> Answers:
    """All that the kernel would take from a call."""
    answers: Answers = {f"me.{name}": me[name].item() for name in me.dtype.names}
    if role == "meet":
        answers |= {f"you.{name}": second[name].item() for name in me.dtype.names}
    elif role == "leave":
        answers[_ANSWER] = bool(returned)
    elif role == "partner":
        answers[_ANSWER] = returned
    return answers


def _line_of(error: Exception) -> int | None:
    """The line of the user's outermost function that an error passed through."""
    for frame, line in traceback.walk_tb(error.__traceback__):
        if is_copy(frame):
            return line
    return None
