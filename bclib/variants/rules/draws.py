"""The values that NumPy's generator refuses, and numba's accepts without a word.

Each requirement has NumPy's own message. Where NumPy lets NaN through, so does the test here.
"""

from collections.abc import Callable
from typing import NamedTuple


class Requirement(NamedTuple):
    """A test that some parameters of a draw must pass, and the error's message if they do not."""

    parameters: tuple[str, ...]
    test: Callable[..., bool]
    message: str


class Distribution(NamedTuple):
    """A method of the generator: its parameters in order, and what they must satisfy."""

    parameters: tuple[str, ...]
    requirements: tuple[Requirement, ...]


def _not_negative(name: str) -> Requirement:
    """The requirement that a parameter is not below 0. NaN passes."""
    return Requirement((name,), lambda value: not value < 0, f"{name} < 0")


def _positive(name: str) -> Requirement:
    """The requirement that a parameter is above 0. NaN passes."""
    return Requirement((name,), lambda value: not value <= 0, f"{name} <= 0")


def _distribution(parameters: str, *requirements: Requirement) -> Distribution:
    """Describe a method of the generator, given its parameters' names with spaces between."""
    return Distribution(tuple(parameters.split()), requirements)


_CHANCE = Requirement(("p",), lambda p: 0 <= p <= 1, "p < 0, p > 1 or p is NaN")
_CHANCE_ABOVE_0 = Requirement(("p",), lambda p: 0 < p <= 1, "p <= 0, p > 1 or p contains NaNs")
_CHANCE_BELOW_1 = Requirement(("p",), lambda p: 0 <= p < 1, "p < 0, p >= 1 or p is NaN")

DISTRIBUTIONS = {
    "beta": _distribution("a b", _positive("a"), _positive("b")),
    "binomial": _distribution("n p", _CHANCE, _not_negative("n")),
    "chisquare": _distribution("df", _positive("df")),
    "exponential": _distribution("scale", _not_negative("scale")),
    "f": _distribution("dfnum dfden", _positive("dfnum"), _positive("dfden")),
    "gamma": _distribution("shape scale", _not_negative("shape"), _not_negative("scale")),
    "geometric": _distribution("p", _CHANCE_ABOVE_0),
    "laplace": _distribution("loc scale", _not_negative("scale")),
    "logistic": _distribution("loc scale", _not_negative("scale")),
    "lognormal": _distribution("mean sigma", _not_negative("sigma")),
    "logseries": _distribution("p", _CHANCE_BELOW_1),
    "negative_binomial": _distribution("n p", _positive("n"), _CHANCE_ABOVE_0),
    "noncentral_chisquare": _distribution("df nonc", _positive("df"), _not_negative("nonc")),
    "noncentral_f": _distribution(
        "dfnum dfden nonc", _positive("dfnum"), _positive("dfden"), _not_negative("nonc")
    ),
    "normal": _distribution("loc scale", _not_negative("scale")),
    "pareto": _distribution("a", _positive("a")),
    "poisson": _distribution(
        "lam", Requirement(("lam",), lambda lam: lam >= 0, "lam < 0 or lam is NaN")
    ),
    "power": _distribution("a", _positive("a")),
    "rayleigh": _distribution("scale", _not_negative("scale")),
    "standard_gamma": _distribution("shape", _not_negative("shape")),
    "standard_t": _distribution("df", _positive("df")),
    "triangular": _distribution(
        "left mode right",
        Requirement(("left", "mode"), lambda left, mode: not left > mode, "left > mode"),
        Requirement(("mode", "right"), lambda mode, right: not mode > right, "mode > right"),
    ),
    "wald": _distribution("mean scale", _positive("mean"), _positive("scale")),
    "weibull": _distribution("a", _not_negative("a")),
    "zipf": _distribution("a", Requirement(("a",), lambda a: a > 1, "a <= 1 or a is NaN")),
}
