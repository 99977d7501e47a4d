"""The user's own code in a sweep, as it stood before the first run."""

import contextlib
from collections.abc import Iterable
from typing import Any

from numba.extending import is_jitted

from ..growth import GrowthLaw
from ..support import staleness
from ..support.fingerprints import Fingerprint, OpaqueError
from ..support.pitfalls import warn
from .batches import Observations


class UserCode:
    """The fingerprints of the measures, of `stop`, and of the parameters that hold code.

    Attributes:
        digests: Of each measure and of `stop`, by its label; and of each object of a user's own
            class, by its id.
        modules: The user's own modules, on which these draw.
        opaque: Why some of the code cannot be followed, so that no cache may be used.
    """

    def __init__(
        self, observations: Observations, parameters: Iterable[tuple[str, object]]
    ) -> None:
        self.digests: dict[str | int, str] = {}
        self.modules: set[str] = set()
        self.opaque: list[str] = []
        self._steering: list[tuple[str, object, str]] = []  # labels, functions and digests
        for label, function in observations.functions.items():
            self._add_observer(label, function)
        for name, value in parameters:
            self._add_parameter(name, value)

    def warn_if_changed(self) -> None:
        """After the runs, warn of each function that steers them and has remembered something.

        A measure steers nothing, and may keep a log.
        """
        for label, function, digest in self._steering:
            with contextlib.suppress(OpaqueError):
                if Fingerprint(function).digest != digest:
                    warn(
                        f"{label} changed something outside itself. All runs share that, and go "
                        "side by side, so the result is wrong if its answer depends on it. Use "
                        "only its arguments, or make single runs"
                    )

    def _add_observer(self, label: str, function: object) -> None:
        """Follow a measure or `stop`."""
        found = self._follow(label, function)
        if found is None:
            return
        self.digests[label] = found.digest
        if found.random:
            _warn_of_generator(label, "use state.rng")
        elif label == "stop":
            self._steering.append((label, function, found.digest))

    def _add_parameter(self, name: str, value: Any) -> None:
        """Follow the code in a parameter's value, if it has any."""
        if isinstance(value, GrowthLaw):
            self._add_law(value)
        elif hasattr(value, "fingerprint") and not type(value).__module__.startswith("bclib."):
            found = self._follow(f"{name} {getattr(value, 'name', '')}", value)
            if found is not None:
                self.digests[id(value)] = found.digest
        elif getattr(value, "functions", None):  # a rule, whose own fingerprint covers them
            self._follow(name, value.functions, recompiled=True)

    def _add_law(self, law: GrowthLaw) -> None:
        """Follow a law of growth. Its own fingerprint goes into the cache's keys."""
        found = self._follow(str(law), law.function)
        if found is None:
            return
        if found.random:
            _warn_of_generator(str(law), "make one inside it, as np.random.default_rng(iteration)")
        else:
            self._steering.append((str(law), law.function, found.digest))

    def _follow(self, label: str, value: object, recompiled: bool = False) -> Fingerprint | None:
        """Take a value's fingerprint and note its modules, or else note why it has none.

        `recompiled` says that the library compiles the value's `njit` helpers afresh.
        """
        found = None
        try:
            found = Fingerprint(value)
            self.modules |= found.modules
            _require_fresh([w for w in found.wrappers if not (recompiled and is_jitted(w))])
            if found.outside_reads():
                raise OpaqueError(f"it reads from outside Python with {min(found.outside_reads())}")
        except OpaqueError as error:
            self.opaque.append(f"{label} could change unseen, as {error}")
        return found


def _require_fresh(wrappers: list[Any]) -> None:
    """Raise `OpaqueError` unless these compiled or memoised helpers do what their Python says."""
    changed = [wrapper for wrapper in wrappers if staleness.has_changed(wrapper)]
    if changed:
        names = ", ".join(wrapper.__wrapped__.__name__ for wrapper in changed)
        warn(
            f"something that {names} reads has changed, but a compiled or memoised function goes "
            "on using the old values. Define it again"
        )
        raise OpaqueError(f"{names} may hold old values")
    for wrapper in wrappers:
        staleness.require_known_values(wrapper)


def _warn_of_generator(label: str, way_out: str) -> None:
    """Warn that a function draws from a generator which all runs share."""
    warn(
        f"{label} refers to a generator of its own, whose draws would depend on where and when "
        f"each run is made; {way_out}"
    )
