"""One steady state: solving for it from a guess, and judging its stability."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import root

from ..support.arrays import Floats
from .cascade import velocity
from .flow import NEGLIGIBLE_WIDTH, widest_free_region

_RESIDUAL = 1e-9  # the fastest change that counts as none
_GAIN_ERROR = 1e-14  # the rounding in a cluster's gains
_OUTSIDE_THE_THEORY = 1e3  # the rate that the solver is told where cascades never end
_SAME = 1e-5  # states this close are one
_LEAST_SHARE = 1e-12  # a smaller share is no cluster
_DIFFERENCE_STEP = 1e-8  # of the Jacobian's finite differences


class PointClusters(NamedTuple):
    """A state of the theory: clusters that are points, from left to right."""

    positions: Floats
    shares: Floats

    @classmethod
    def from_vector(cls, vector: Floats) -> "PointClusters":
        """Unpack a solver's vector: the positions, then the logarithms of the shares."""
        positions, logarithms = vector.reshape(2, -1)
        return cls(positions, np.exp(logarithms))

    @property
    def vector(self) -> Floats:
        """The form that `velocity` takes: the positions, then the logarithms of the shares."""
        return np.append(self.positions, np.log(self.shares))

    def mirrored(self) -> "PointClusters":
        """The same clusters with left and right exchanged."""
        return PointClusters(1 - self.positions[::-1], self.shares[::-1])

    def symmetrised(self) -> "PointClusters":
        """The mean of these clusters and their mirror image."""
        mirror = self.mirrored()
        positions = (self.positions + mirror.positions) / 2
        return PointClusters(positions, (self.shares + mirror.shares) / 2)

    def matches(self, other: "PointClusters") -> bool:
        """Whether the two are one state, to within the solver's error."""
        return self.shares.size == other.shares.size and abs(np.subtract(self, other)).max() < _SAME

    def perturbed(self, epsilon: float, rng: np.random.Generator) -> "PointClusters":
        """A rough copy. How rough is itself random, over a tenfold range."""
        size = self.shares.size
        roughness = 10 ** rng.uniform(-1, 0)
        moved = self.positions + rng.normal(0, 0.03 * roughness * epsilon, size)
        return PointClusters(moved, self.shares * rng.lognormal(0, 0.4 * roughness, size))


def solve(guess: PointClusters, epsilon: float) -> PointClusters | None:
    """The steady state to which a guess leads, if any."""

    def residual(vector: Floats) -> Floats:
        """The rates that must vanish. Large ones turn the solver back where the theory ends."""
        rates = velocity(vector, epsilon)
        return rates if math.isfinite(rates.sum()) else np.full(vector.size, _OUTSIDE_THE_THEORY)

    with np.errstate(all="ignore"):  # a trial step may leave the theory's domain
        if not math.isfinite(velocity(guess.vector, epsilon).sum()):
            return None
        found = root(residual, guess.vector, options={"factor": 0.01, "xtol": 1e-13})
        state = PointClusters.from_vector(found.x)
    if state.shares.min() < _LEAST_SHARE:
        return None
    # A rate is a gain over a share, so a tiny share magnifies its rounding.
    is_steady = (abs(found.fun) < _RESIDUAL + _GAIN_ERROR / np.tile(state.shares, 2)).all()
    reaches_all = widest_free_region(state.positions, epsilon) <= NEGLIGIBLE_WIDTH
    return state if is_steady and reaches_all else None


def exponent(state: PointClusters, epsilon: float) -> float:
    """The rate at which the worst small disturbance of a steady state grows; negative if stable.

    It is the largest real part among the eigenvalues of the Jacobian of `velocity`.
    """
    at = state.vector
    steps = _DIFFERENCE_STEP * np.eye(at.size)
    slopes = [velocity(at + step, epsilon) - velocity(at - step, epsilon) for step in steps]
    if not np.isfinite(slopes).all():  # on the brink of a runaway
        return math.inf
    return float(np.linalg.eigvals(slopes).real.max() / (2 * _DIFFERENCE_STEP))
