"""The models and the cluster method, written as they are defined, with no thought for speed."""

import numpy as np


def leaning(distance, epsilon):
    """Stands for a user's own influence."""
    return 1 - (distance / epsilon) ** 2


F = {
    "standard": lambda distance, epsilon: 1.0,
    "smooth": lambda distance, epsilon: epsilon - distance,
    "smooth_scaled": lambda distance, epsilon: 1 - distance / epsilon,
    leaning: leaning,
}


def agents(rng, *, epsilon, n0, iterations, omega=0, mu=0.5, influence="standard", noise=0,
           newcomers=(1,), flaw=None):  # fmt: skip
    """Final opinions. `rng` is a random.Random; a `flaw` makes the model wrong on purpose."""
    x = [rng.random() for _ in range(n0)]
    for _ in range(iterations):
        for _ in range(n0 if flaw == "short iterations" else len(x)):
            i, j = rng.sample(range(len(x)), 2)
            if flaw == "meets itself":
                j = rng.randrange(len(x))
            d = x[j] - x[i]
            if abs(d) < epsilon:
                step = mu * d * F[influence](abs(d), epsilon)
                x[i] += step
                x[j] -= step / 2 if flaw == "unequal moves" else step
            if rng.random() < noise:
                x[rng.randrange(len(x))] = rng.random()
            if rng.random() < omega * n0 / len(x):
                (cell,) = rng.choices(range(len(newcomers)), newcomers)
                x.append((cell + rng.random()) / len(newcomers))
    return np.array(x)


def spread(weights, bins):
    """Weights of equal cells, as masses of `bins` cells."""
    fine = np.repeat(np.array(weights, float), bins)
    return fine.reshape(bins, -1).sum(axis=1) / fine.sum()


def contact(k, reach):
    """The chance that points uniform in two cells k apart are within `reach` cells."""

    def below(z):  # distribution function of the difference of two uniform numbers
        z = min(max(z, -1), 1)
        return 0.5 + z - z * abs(z) / 2

    return below(reach - k) - below(-reach - k)


def density(*, epsilon, bins, iterations, omega=0, mu=0.5, influence="standard", noise=0,
            initial=(1,), newcomers=(1,), scheme="conservative", dt=1):  # fmt: skip
    """The density at every iteration."""
    d, steps = spread(initial, bins), round(1 / dt)
    rows = [d]
    for step in range(iterations * steps):
        change = np.zeros(bins + 2)  # cells are numbered from 1
        for i in range(1, bins + 1):
            for j in range(1, bins + 1):
                f = max(F[influence](abs(j - i) / bins, epsilon), 0)
                target, mass = i + mu * f * (j - i), d[i - 1] * d[j - 1]
                if scheme == "conservative":
                    mass *= contact(abs(j - i), epsilon * bins)
                    change[i] -= mass
                    change[int(target)] += mass * (1 - target % 1)
                    change[int(target) + 1] += mass * (target % 1)
                elif abs(i - j) < epsilon * bins:
                    change[i] -= mass
                    change[round(round(target, 10))] += mass  # a tie stays one despite rounding
        d = (1 - noise * dt) * (d + dt * change[1:-1]) + noise * dt / bins
        d = d + omega * dt / (1 + omega * step * dt) * spread(newcomers, bins)
        d = d / d.sum()
        if (step + 1) % steps == 0:
            rows.append(d)
    total = 1 + omega * np.arange(iterations + 1)
    return np.array(rows) * (total / total[-1])[:, None]


def clusters(opinions, epsilon, weights=None, alpha=0.1, beta=0.5, points=1000, min_weight=1e-6):
    """Positions, effective weights and shares. Ties are not handled."""
    weights = np.ones(len(opinions)) if weights is None else weights
    x = (np.arange(points) + 0.5) / points
    s = weights @ np.exp(-(((opinions[:, None] - x) / (alpha * epsilon)) ** 2))
    apart = np.abs(np.arange(points) - np.arange(points)[:, None])
    near = (apart > 0) & (apart < round(beta * epsilon * points, 9))
    peaks = np.array([i for i in range(points) if (s[near[i]] < s[i]).all()])

    def effective(heights):
        w = heights / heights.sum()
        return w / (w**2).sum()

    peaks = peaks[effective(s[peaks]) >= min_weight]
    owner = np.abs(opinions[:, None] - x[peaks]).argmin(axis=1)
    return x[peaks], effective(s[peaks]), np.bincount(owner, weights, len(peaks)) / weights.sum()
