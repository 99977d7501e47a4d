"""The variants as they are defined, with no thought for speed. A `flaw` makes one wrong."""

import math
from fractions import Fraction

import numpy as np
from reference import F


def _pairwise(rng, x, encounter, enter, redraw, *, iterations, omega=0, noise=0, newcomers=(1,)):
    """The paper's clock."""
    n0 = len(x)
    for _ in range(iterations):
        for _ in range(len(x)):
            encounter()
            if rng.random() < noise:
                redraw(rng.randrange(len(x)), rng.random())
            if rng.random() < omega * n0 / len(x):
                (cell,) = rng.choices(range(len(newcomers)), newcomers)
                enter((cell + rng.random()) / len(newcomers))


def _step(d, bound, mu, influence):
    return mu * d * F[influence](abs(d), bound) if abs(d) < bound else 0


def own_bounds(rng, *, epsilon, n0, openness=(1,), stubborn=0, mu=0.5, influence="standard",
               flaw=None, **clock):  # fmt: skip
    """Final opinions and bounds."""
    x, bound = [], []

    def enter(opinion):
        extreme = min(opinion, 1 - opinion) < stubborn
        if flaw == "only founders are stubborn":
            extreme &= len(x) < n0
        x.append(opinion)
        bound.append(0 if extreme else epsilon * rng.choice(openness))

    def encounter():
        i, j = rng.sample(range(len(x)), 2)
        d, mine, yours = x[j] - x[i], bound[i], bound[j]
        if flaw == "the other's bound":
            mine, yours = yours, mine
        x[i] += _step(d, mine, mu, influence)
        x[j] -= _step(d, yours, mu, influence)

    def redraw(agent, opinion):
        if bound[agent]:
            x[agent] = opinion

    for _ in range(n0):
        enter(rng.random())
    _pairwise(rng, x, encounter, enter, redraw, **clock)
    return np.array(x), np.array(bound)


def network(rng, *, epsilon, n0=None, initial=None, links=3, homophily=0, graph=None, mu=0.5,
            influence="standard", flaw=None, **clock):  # fmt: skip
    """Final opinions and edges."""
    x, edges, neighbours = [], [], []

    def link(a, b):
        edges.append((a, b))
        neighbours[a].append(b)
        neighbours[b].append(a)

    def enter(opinion, linking=True):
        free, power = list(range(len(x))), flaw != "degree is ignored"
        pull = homophily / (1 if flaw == "homophily is not scaled" else epsilon)
        weight = [
            max(len(neighbours[j]), 1) ** power * math.exp(-pull * abs(x[j] - opinion))
            for j in free
        ]
        x.append(opinion)
        neighbours.append([])
        for _ in range(min(links, len(free)) * linking):
            (chosen,) = rng.choices(free, [weight[j] for j in free])
            free.remove(chosen)
            link(len(x) - 1, chosen)

    def encounter():
        i = rng.randrange(len(x))
        if flaw == "draws a link":
            i = rng.choice(rng.choice(edges))
        if neighbours[i]:
            j = rng.choice(neighbours[i])
            step = _step(x[j] - x[i], epsilon, mu, influence)
            x[i] += step
            x[j] -= step

    for opinion in initial or [rng.random() for _ in range(n0)]:
        enter(opinion, linking=graph is None)
    for a, b in graph or []:
        link(a, b)
    _pairwise(rng, x, encounter, enter, x.__setitem__, **clock)
    return np.array(x), np.array(edges)


def average(x, epsilon, flaw=None):
    """One step of averaging, each mean rounded once."""
    x = list(x)
    seen = x if flaw == "one after another" else x.copy()
    for i, own in enumerate(seen):
        near = [Fraction(other) for other in seen if abs(other - own) <= epsilon]
        x[i] = float(sum(near) / len(near))
    return x


def averaging(rng, *, epsilon, n0, iterations, omega=0, newcomers=(1,), flaw=None):
    """Final opinions."""
    x, counts = (
        np.array([rng.random() for _ in range(n0)]),
        np.random.default_rng(rng.getrandbits(32)),
    )
    for _ in range(iterations):
        near = np.abs(x[:, None] - x) <= epsilon
        x = near @ x / near.sum(axis=1)
        arrivals = round(omega * n0) if flaw == "steady arrivals" else counts.poisson(omega * n0)
        cells = rng.choices(range(len(newcomers)), newcomers, k=arrivals)
        x = np.append(x, [(cell + rng.random()) / len(newcomers) for cell in cells])
    return x
