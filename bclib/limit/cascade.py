"""The cascades that newcomers set off, solved with no grid.

Clusters are at least epsilon apart, so no more than two reach any opinion, and a cascade stays
in the gap where it began. Scale that gap to [0, 1], and let `reach` be epsilon on this scale.
Both clusters reach the *shared zone*, from 1 - reach to reach. A stray at u in it meets the left
cluster with the chance `left`, which leaves two strays at u / 2; or else two at (1 + u) / 2.

So the parent of a stray at u stood at 2u mod 1, and the strays below u can be counted from those
below its parent. We follow each end of the shared zone from parent to parent until it leaves the
zone. It must, since each doubling uses up one binary digit. That gives two linear equations for
two unknowns: the strays below the zone, and those within it.
"""

import numpy as np

from ..support.arrays import Floats
from ..support.compiling import kernel

_compiled = kernel(error_model="numpy")
_GENERATIONS = 64  # more than a float has binary digits
_LOW_END, _HIGH_END = range(2)  # of the shared zone; the rows of an ancestry
_CONSTANT, _BELOW, _WITHIN = range(3)  # the terms of an equation for the two unknowns


@_compiled
def ancestry(reach: float) -> Floats:
    """A row for each end of the shared zone: it, its parent, and so on to the first outside."""
    places = np.empty((2, _GENERATIONS))
    length = 0
    place = 1 - reach
    while length < 2 or 1 - reach < places[_LOW_END, length - 1] < reach:
        places[_LOW_END, length] = place
        places[_HIGH_END, length] = 1 - place  # the two ends mirror each other
        length += 1
        place = 2 * place - 1 if place >= 0.5 else 2 * place
    return places[:, :length]


@_compiled
def _totals(places: Floats, own: Floats, left: float, factor: float) -> tuple[float, float]:
    """The sums of some quantity over the strays below the shared zone, and over those within it.

    Children inherit `factor` times their parent's quantity. `own` is the part of the sum below
    each of the `places` that is not inherited. With Z(u) for the sum over the zone's strays below
    u, and v for the parent of u,

        below + Z(u) = own(u) + factor * left * Z(v)                             if u < 1/2,
        below + Z(u) = own(u) + factor * (left * within + (1 - left) * Z(v))     otherwise.

    Z is 0 below the zone and `within` above it. The loop puts each parent's equation into its
    child's, until a parent is outside. That leaves one equation for each end of the zone.
    """
    terms = np.zeros((2, 3))  # for each end: constant + b * below + w * within = 0
    for end in range(2):
        weight = 1.0  # of this ancestor's Z in the end's
        for k in range(places.shape[1] - 1):
            on_right = places[end, k + 1] < 2 * places[end, k]
            terms[end, _CONSTANT] += weight * own[end, k]
            terms[end, _BELOW] -= weight
            if on_right:
                terms[end, _WITHIN] += weight * factor * left
            weight *= factor * (1 - left if on_right else left)
        last_ancestor = weight if places[end, -1] > 0.5 else 0.0
        end_itself = 1.0 if end == _HIGH_END else 0.0
        terms[end, _WITHIN] += last_ancestor - end_itself

    low, high = terms[_LOW_END], terms[_HIGH_END]  # solved by Cramer's rule
    determinant = low[_BELOW] * high[_WITHIN] - low[_WITHIN] * high[_BELOW]
    below = (low[_WITHIN] * high[_CONSTANT] - low[_CONSTANT] * high[_WITHIN]) / determinant
    within = (low[_CONSTANT] * high[_BELOW] - low[_BELOW] * high[_CONSTANT]) / determinant
    return below, within


@_compiled
def _dies_out(places: Floats, counts: Floats, at_middle: float) -> bool:
    """Whether cascades end, given the zone's strays below each place and below the gap's middle.

    The equations have a solution even if the cascades grow for ever, but it then puts a negative
    number of strays in some stretch. So this checks that the counts rise with the place.
    """
    rounding = 1e-9 * (1 + abs(at_middle))
    for end in range(2):
        for k in range(places.shape[1] - 1):
            place, count = places[end, k], counts[end, k]
            if not (count - at_middle) * np.sign(place - 0.5) > -rounding:  # NaN fails too
                return False
            for other in range(2):
                for j in range(k + 1):
                    if (count - counts[other, j]) * np.sign(place - places[other, j]) < -rounding:
                        return False
    return True


@_compiled
def _gap(reach: float, left: float) -> tuple[float, float, float]:
    """What newcomers of density 1 give: the left cluster's members, and the pull on each cluster.

    A pull is the summed distance, from the cluster, of the strays that it alone can reach.
    All three are NaN if the cascades never end.
    """
    places = ancestry(reach)
    # First count the strays: each parent has two, and the newcomers below u number u.
    below, within = _totals(places, places, left, 2.0)

    # Then sum their places. Two children together stand as far out as their parent did, and a
    # whole gap further if they are on the right; the newcomers below u add u² / 2.
    counts = np.empty(places.shape)  # the zone's strays below each place
    own = np.empty(places.shape)
    for end in range(2):
        count = within if places[end, -1] > 0.5 else 0.0
        for k in range(places.shape[1] - 2, -1, -1):  # from parent to child
            place = places[end, k]
            own[end, k] = place**2 / 2
            on_right = places[end, k + 1] < 2 * place
            if on_right:
                own[end, k] += (1 - left) * count
                parents = left * within + (1 - left) * count
            else:
                parents = left * count
            count = place + 2 * parents - below
            counts[end, k] = count
    if not _dies_out(places, counts, 0.5 + 2 * left * within - below):
        return np.nan, np.nan, np.nan
    left_pull, _ = _totals(places, own, left, 1.0)

    members = below - left * within  # each stray that it meets in the zone takes a member away
    right_pull = left_pull + 0.5 - members  # encounters conserve the sum of opinions
    return members, left_pull, right_pull


@_compiled
def gains(positions: Floats, shares: Floats, epsilon: float) -> tuple[Floats, Floats]:
    """What a uniform newcomer adds to each cluster: members, and their summed offset from it.

    Newcomers beyond the reach of all are left out. Clusters whose cascades never end get NaN.
    """
    members = np.zeros(positions.size)
    pull = np.zeros(positions.size)
    # A stretch of width w that one cluster alone reaches gives it w members and a pull of w² / 2.
    for k, side, room in ((0, -1, positions[0]), (positions.size - 1, 1, 1 - positions[-1])):
        members[k] += min(room, epsilon)
        pull[k] += side * min(room, epsilon) ** 2 / 2
    for k in range(positions.size - 1):
        gap = positions[k + 1] - positions[k]
        # Solving from the smaller cluster's side keeps its small gains clear of rounding.
        small, large = (k, k + 1) if shares[k] <= shares[k + 1] else (k + 1, k)
        if gap >= 2 * epsilon:
            to_small = to_large = epsilon
            on_small = on_large = epsilon**2 / 2
        elif gap > epsilon:
            chance_of_small = shares[small] / (shares[small] + shares[large])
            taken, small_pull, large_pull = _gap(epsilon / gap, chance_of_small)
            to_small, to_large = taken * gap, (1 - taken) * gap
            on_small, on_large = small_pull * gap**2, large_pull * gap**2
        else:
            to_small = to_large = on_small = on_large = np.nan
        members[small] += to_small
        members[large] += to_large
        towards_large = large - small  # 1 or -1
        pull[small] += towards_large * on_small
        pull[large] -= towards_large * on_large
    return members, pull


@_compiled
def velocity(vector: Floats, epsilon: float) -> Floats:
    """The rate of change of a vector that holds the positions, then the shares' logarithms.

    Time is the logarithm of the population's size. With the `gains` of each cluster,

        d position / dt = pull / share,
        d log(share) / dt = members / share - (the members of all clusters).
    """
    size = vector.size // 2
    shares = np.exp(vector[size:])
    members, pull = gains(vector[:size], shares, epsilon)
    reached = members.sum()
    rates = np.empty(vector.size)
    for k in range(size):
        rates[k] = pull[k] / shares[k]
        rates[size + k] = members[k] / shares[k] - reached
    return rates
