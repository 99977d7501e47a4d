"""A program written against release 2fcff0f. It is never edited.

`results.json` is what it printed there: `python program.py > results.json`.
"""

import json
import tempfile
from concurrent.futures import ThreadPoolExecutor

import matplotlib.pyplot as plt
import numpy as np

import bclib
from bclib import ensembles, limit, origins, peers, plots
from bclib.book import BookError, checks, common, figures, verdicts
from bclib.influence import resolve
from bclib.parameters import INFLUENCES


def parabola(distance, epsilon):
    return 1 - (distance / epsilon) ** 2


def results(folder):
    small = {"omega": 1, "iterations": 30, "mu": 0.4, "noise": 0.02, "newcomers": [1, 2]}
    method = {"alpha": 0.12, "beta": 0.4, "points": 900, "min_weight": 1e-4}
    run = bclib.simulate_agents(
        epsilon=0.2, n0=6, **small, record=[3, 9], bins=12, trajectories=True, seed=1, replica=2
    )
    yield "agents", run[["density", "population", "final_opinion", "arrival"]]
    yield "stored", bclib.load(bclib.save(run, f"{folder}/run.nc"))[["first_opinion"]]
    stopped = bclib.simulate_agents(
        epsilon=0.3, initial=[0.1, 0.35, 0.9], omega=1, max_agents=20, influence=parabola, seed=3
    )
    yield "stopped", stopped[["population", "final_opinion"]]
    large = bclib.simulate_agents(epsilon=0.2, n0=60_000, omega=0.01, iterations=20, seed=4)
    yield "large", bclib.find_clusters(large)
    yield "last", bclib.find_clusters(run.isel(iteration=-1, drop=True), **method)
    yield "array", bclib.find_clusters([0.1, 0.5, 0.9], epsilon=0.2, weights=[1, 0.4, 0.05])
    for scheme in ("conservative", "printed"):
        field = bclib.simulate_density(
            epsilon=0.2, **small, initial=[2, 3], record=[4], bins=21, scheme=scheme, dt=0.5
        )
        yield scheme, field
    with ThreadPoolExecutor(2) as pool:
        sweep = bclib.sweep_agents(
            epsilon=[0.3, 0.2], n0=[5, 9], **small, **method, max_agents=150, seed=1, replicas=3,
            workers=2, executor=pool, cache=folder, progress=False,
        )  # fmt: skip
    yield "sweep_agents", sweep
    line = bclib.sweep_density(epsilon=common.bounds([1.5, 2.5]), influence=INFLUENCES, bins=60)
    yield "sweep_density", line
    yield "modal", ensembles.modal_configuration(sweep)
    yield "history", ensembles.cluster_history(run, points=500)
    yield "origins", origins.trace_origins(run)
    yield "both", common.growing_and_fixed(bclib.sweep_density, 1, epsilon=0.2, bins=50)
    found = bclib.find_clusters(run)
    yield "pattern", ensembles.pattern(found)
    yield "interval", ensembles.mean_interval(sweep.n_secondary)
    yield "share", ensembles.share_interval(sweep.n_secondary > 0)
    yield "chance", ensembles.chance_of_mode([2, 2, 3], 2, replicas=10)
    yield "members", origins.member_of(run)
    yield "reach", origins.in_reach([0, 0.3, 0.5], found)
    yield "intake", limit.intake(np.array([0.25, 0.75]), np.array([0.3, 0.7]), 0.25)
    yield "evolve", limit.evolve([0.25, 0.75], [0.5, 0.5], 0.25, [1, 2])
    yield "multiplication", round(limit.multiplication([0.25, 0.5], [0.8, 0.2], 0.2), 6)
    yield "influence", [resolve(name)(np.array([0.05, 0.1]), 0.2) for name in INFLUENCES]
    yield "variance", checks.variance(run)
    yield "words", [common.tell_transitions(line.sel(influence="standard")), figures.setting(run)]
    yield "verdict", verdicts.verdict([verdicts.Part("", True), verdicts.Part("", False)])
    yield "names", [*peers.MODULES, *verdicts.VERDICTS[:5], BookError.__name__]
    drawn = [
        plots.plot_trajectories(run, ax=None, most=10),
        plots.plot_density(run, limits=(1e-2, 5), colorbar=False),
        plots.plot_clusters(run, alpha=0.2),
        plots.plot_bifurcation(sweep.sel(n0=5), size=9),
        plots.plot_counts(sweep.sel(n0=5), kind="secondary", ls=":"),
        plots.plot_effective_weights(sweep),
        plots.plot_probability(sweep, primaries=2),
    ]
    yield "plots", [ax.has_data() for ax in drawn]
    plt.close("all")


def plain(folder):
    """Every result as {name: [dimensions, values]}."""
    table = {}
    for name, result in results(folder):
        for part, value in getattr(result, "variables", {"": result}).items():
            table[f"{name} {part}"] = [list(getattr(value, "dims", [])), np.asarray(value).tolist()]
    return table


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print(json.dumps(plain(folder)))
