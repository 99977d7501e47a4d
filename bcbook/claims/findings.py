"""What a criterion returns: measurements set against thresholds, and the verdict that follows."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, ParamSpec, SupportsFloat

import xarray as xr

from bclib import ensembles

from ..prose import tell_interval
from . import verdicts

Results = ParamSpec("Results")  # what one claim is judged from
_TINY = 5e-4  # a share below this is written as a power of ten
_REACHABLE = 0.9995  # of a threshold's greatest value; anything nearer would be printed as that


def tell_percent(share: float) -> str:
    """A share or a chance as a percentage, or as a power of ten if it is tiny."""
    if not 0 < share < _TINY:
        return f"{100 * share:.3g}%"
    digit, power = f"{share:.0e}".split("e")
    raised = str(int(power)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    if digit == "1":
        return f"10{raised}"
    return f"{digit}\xa0×\xa010{raised}"


@dataclass(frozen=True)
class Threshold:
    """A number of ours that stands for one of the paper's words. It lies between 0 and `most`."""

    word: str
    value: float
    most: float = math.inf
    unit: str = ""

    @property
    def is_share(self) -> bool:
        """Whether it is a share or a chance, and so is written as a percentage."""
        return self.most == 1

    def __str__(self) -> str:
        if self.is_share:
            return tell_percent(self.value)
        digits = 3 if self.value >= 1 else 2
        return f"{self.value:.{digits}g}{self.unit}"


# The thresholds that several claims share.
CLOSE = Threshold("close in position", 0.25, unit="\xa0ε")
PLAUSIBLE = Threshold("a plausible outcome of 100 runs", 0.05, most=1)
MOST = Threshold("most", 0.5, most=1)
MAINLY = Threshold("mainly", 0.5, most=1)
CALM = Threshold("much stiller", 0.5)


@dataclass(frozen=True)
class Finding:
    """A measurement in words, with its interval from `low` to `high`.

    It holds if that interval lies above the threshold, or below it if `above` is False.
    """

    text: str
    low: float
    high: float
    threshold: Threshold | float
    above: bool = True

    @property
    def holds(self) -> bool | None:
        """Whether it holds; None if the interval straddles the threshold, or is undefined."""
        limit = self.threshold.value if isinstance(self.threshold, Threshold) else self.threshold
        if self.above:
            return verdicts.exceeds(self.low, self.high, limit)
        return verdicts.exceeds(-self.high, -self.low, -limit)


def fact(text: str, true: object) -> Finding:
    """A finding that needs no threshold."""
    return exact(text, bool(true), threshold=0.5)  # between False and True


def exact(
    text: str, value: SupportsFloat, threshold: Threshold | float, above: bool = True
) -> Finding:
    """A finding with no sampling error."""
    return Finding(text, float(value), float(value), threshold, above)


def _format_for(half_width: float, threshold: Threshold | float) -> str:
    """A format with no more decimals than an estimate's interval supports."""
    if isinstance(threshold, Threshold) and threshold.is_share:
        return ".0%"
    if half_width >= 2:
        return ".0f"
    if half_width >= 0.2:
        return ".1f"
    return ".2f"


def estimate(
    text: str, interval: Sequence[SupportsFloat], threshold: Threshold | float, above: bool = True
) -> Finding:
    """A finding from a value and the half-width of its interval, which fill the `{}` of `text`."""
    value, half = map(float, interval)
    if math.isfinite(value):
        text = text.format(tell_interval(value, half, _format_for(half, threshold)))
    else:
        text = f"Our runs have too few clusters to complete “{text.format('…')}”"
    return Finding(text, value - half, value + half, threshold, above)


def ratio(part: xr.DataArray, whole: xr.DataArray) -> tuple[float, float]:
    """The ratio of the means of two independent ensembles, and its half-width. NaN is skipped."""
    numerator, numerator_half = map(float, ensembles.mean_interval(part))
    denominator, denominator_half = map(float, ensembles.mean_interval(whole))
    if denominator == 0:
        return math.nan, math.nan
    value = numerator / denominator
    return value, math.hypot(numerator_half, value * denominator_half) / abs(denominator)


@dataclass(frozen=True)
class Judgement:
    """The findings on a claim, with notes on how fragile they are.

    It is `rescued` if the claim holds under another choice of settings that the paper omits.
    """

    findings: Sequence[Finding]
    notes: Sequence[str] = ()
    rescued: bool = False

    @property
    def verdict(self) -> str:
        """The verdict that the findings add up to, or "underdetermined" if a failure is rescued."""
        found = verdicts.verdict([verdicts.Part(f.text, f.holds) for f in self.findings])
        failed = found in ("partly", "not reproduced")
        return "underdetermined" if failed and self.rescued else found

    @property
    def thresholds(self) -> list[Threshold]:
        """The thresholds of ours that the findings use, each once."""
        used = (finding.threshold for finding in self.findings)
        return list(dict.fromkeys(t for t in used if isinstance(t, Threshold)))

    def moved(self, threshold: Threshold, value: float) -> "Judgement":
        """The judgement with another value for one threshold."""
        findings = [
            replace(f, threshold=value) if f.threshold == threshold else f for f in self.findings
        ]
        return replace(self, findings=findings)

    def flip(self, threshold: Threshold, direction: int) -> tuple[float, str] | None:
        """Where the verdict first changes as a threshold rises (1) or falls (-1), and to what.

        It can change only where the threshold passes an end of some finding's interval. So those
        ends are tried, the nearest first. Returns None if none of them changes it.
        """
        ends = {end for f in self.findings if f.threshold == threshold for end in (f.low, f.high)}
        ahead = [
            end
            for end in ends
            if 0 < end < _REACHABLE * threshold.most and direction * (end - threshold.value) >= 0
        ]
        for end in sorted(ahead, reverse=direction < 0):
            just_beyond = math.nextafter(end, direction * math.inf)
            then = self.moved(threshold, just_beyond).verdict
            if then != self.verdict:
                return end, then
        return None


@dataclass(frozen=True)
class Claim(Generic[Results]):
    """A statement of the paper in our words. Calling it judges results by its criterion."""

    number: int
    statement: str
    place: str  # in the paper
    figure: str  # of this book
    criterion: str
    judge: Callable[Results, Judgement]

    def __call__(self, *results: Results.args, **named: Results.kwargs) -> Judgement:
        return self.judge(*results, **named)


def claim(
    number: int, statement: str, place: str, figure: str, criterion: str
) -> Callable[[Callable[Results, Judgement]], Claim[Results]]:
    """Make a function the judge of a claim. `criterion` tells the reader what it tests.

    It is not the function's docstring, because it quotes thresholds and must survive `python -OO`.
    """
    return lambda judge: Claim(number, statement, place, figure, " ".join(criterion.split()), judge)
