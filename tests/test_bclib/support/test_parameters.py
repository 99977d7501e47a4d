import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

import bclib

MODELS = [bclib.simulate_agents, bclib.simulate_density, bclib.sweep_agents, bclib.sweep_density]


@pytest.mark.parametrize("function", MODELS)
@pytest.mark.parametrize(
    ("name", "value", "error", "words"),
    [
        ("epsilon", 0, ValueError, r"\(0, 1\]; got 0"),
        ("epsilon", float("nan"), ValueError, "got nan"),
        ("epsilon", "0,25", TypeError, "got '0,25'"),
        ("omega", 1.5, ValueError, r"\[0, 1\]; got 1.5"),
        ("mu", True, TypeError, "got True"),
        ("iterations", 2.5, ValueError, "whole number.*2.5"),
        ("iterations", 1e30, ValueError, "at most"),
        ("influence", "smoth", ValueError, "smooth_scaled.*smoth"),
        ("noise", -1, ValueError, "got -1"),
        ("initial", [0.5, -0.1], ValueError, "got -0.1"),
        ("initial", [[0.5], [0.1, 0.2]], TypeError, "list"),
        ("newcomers", [0, 0], ValueError, "not all zero"),
    ],
)
def test_a_bad_parameter_is_named(function, name, value, error, words):
    with pytest.raises(error, match=f"^{name} must be .*{words}"):
        function(**{"epsilon": 0.2, name: value})


@pytest.mark.parametrize(
    ("function", "given", "name"),
    [
        (bclib.simulate_agents, {"n0": 1}, "n0"),
        (bclib.simulate_agents, {"n0": 3, "initial": [0.1, 0.2]}, "n0"),
        (bclib.simulate_agents, {"max_agents": 999}, "max_agents"),
        (bclib.simulate_agents, {"seed": -1}, "seed"),
        (bclib.simulate_agents, {"record": [201]}, "record"),
        (bclib.simulate_agents, {"trajectories": "no"}, "trajectories"),
        (bclib.simulate_density, {"dt": 0.3}, "dt"),
        (bclib.simulate_density, {"scheme": "exact"}, "scheme"),
        (bclib.sweep_agents, {"n0": [5, 50], "max_agents": [20, 99]}, "max_agents"),
        (bclib.sweep_agents, {"omega": []}, "omega"),
        (bclib.sweep_agents, {"omega": [0, 0.0]}, "omega"),
        (bclib.sweep_agents, {"replicas": 0}, "replicas"),
        (bclib.sweep_density, {"workers": 0}, "workers"),
        (bclib.sweep_density, {"executor": "dask"}, "executor"),
        (bclib.sweep_density, {"cache": __file__}, "cache"),
        (bclib.find_clusters, {"source": []}, "source"),
        (bclib.find_clusters, {"source": [0.1], "weights": [1, 2]}, "weights"),
        (bclib.find_clusters, {"source": [0.1], "epsilon": None}, "epsilon"),
    ],
)
def test_rules_of_one_function(function, given, name):
    with pytest.raises((ValueError, TypeError), match=f"^{name} must be "):
        function(**{"epsilon": 0.2} | given)


def test_counts_may_be_written_as_floats_or_numpy_scalars():
    run = bclib.simulate_agents(epsilon=np.float32(0.25), n0=1e1, iterations=np.array(3))
    assert (run.attrs["epsilon"], run.sizes["agent"], run.sizes["iteration"]) == (0.25, 10, 4)


def test_rounding_errors_are_forgiven():
    swept = bclib.sweep_agents(
        epsilon=0.2, n0=np.geomspace(10, 80, 4), record=np.geomspace(10, 80, 4), replicas=1
    )
    assert swept.n0.values.tolist() == swept.iteration.values.tolist() == [10, 20, 40, 80]
    run = bclib.simulate_agents(
        epsilon=0.25, omega=1 + 2e-16, initial=[-1e-17, 1 + 2e-16], iterations=0
    )
    assert (run.omega, run.final_opinion.values.tolist()) == (1, [0, 1])


@pytest.mark.parametrize(
    "contain",
    [
        lambda x: dict(enumerate(x)).values(),
        lambda x: pd.Series(x, dtype=object),
        lambda x: pd.Series(x, dtype="Float64", index=[7, 3, 5]),
        lambda x: pd.DataFrame({"opinion": x}),
        lambda x: np.array(x)[:, None],
        iter,
    ],
)
def test_numbers_may_come_in_any_container(contain):
    x = [0.125, 0.5, 0.75]
    run = bclib.simulate_agents(epsilon=0.2, initial=contain(x), newcomers=contain(x), iterations=0)
    assert run.final_opinion.values.tolist() == run.newcomers.tolist() == x
    assert bclib.find_clusters(contain(x), epsilon=0.2).sizes["cluster"] == 3
    swept = bclib.sweep_density(epsilon=contain(x), initial=contain(x), bins=3, iterations=0)
    assert swept.epsilon.values.tolist() == x


@pytest.mark.parametrize(
    ("initial", "message"),
    [
        ([1, 4, 7], "run from 1 to 7: rescale them"),
        ([-1, 0, 1], "run from -1 to 1: rescale them"),
        (pd.Series([0.5, None]), "no missing values; got nan"),
        (np.ma.masked_equal([0.5, 0.1, 0.9], 0.9), "no missing values; got nan"),
        (pd.Series([0.5, "high"]), "got 'high'"),
        (pd.DataFrame({"a": [0.1, 0.2], "b": [0.3, 0.4]}), "a table with a column `opinion`"),
    ],
)
def test_unusable_opinions_get_a_hint(initial, message):
    with pytest.raises((TypeError, ValueError), match=f"^initial must be .*{message}"):
        bclib.simulate_agents(epsilon=0.2, initial=initial)


@pytest.mark.parametrize(
    ("function", "given", "way_out"),
    [
        (bclib.simulate_agents, {"n0": 10**13}, "density model"),
        (
            bclib.simulate_agents,
            {"n0": 10**7, "iterations": 10**6, "record": "all", "trajectories": True},
            "record",
        ),
        (bclib.simulate_density, {"bins": 10**12}, "bins"),
        (bclib.sweep_agents, {"replicas": 10**13}, "replicas"),
        (bclib.sweep_agents, {"n0": [10, 10**13]}, "density model"),
        (bclib.find_clusters, {"source": [0.5], "epsilon": 1e-12}, "points"),
    ],
)
def test_what_cannot_fit_is_refused(function, given, way_out):
    with pytest.raises(ValueError, match=f"needs .* GB .*{way_out}"):
        function(**{"epsilon": 0.2} | given)


@pytest.mark.parametrize(
    "call",
    [
        "simulate_agents(epsilon=0.2, iterations=10**12, record=[])",
        "simulate_density(epsilon=1, bins=10**6, iterations=10**6, record=[])",
        "sweep_agents(epsilon=0.2, iterations=10**12)",
    ],
)
def test_ctrl_c_ends_an_endless_run(call):
    program = (
        "import bclib, signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "bclib.sweep_agents(epsilon=1, replicas=1); bclib.simulate_density(epsilon=1, bins=9);"
        f"print(flush=True); bclib.{call}"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", program], **pipes) as child:
        try:
            child.stdout.readline()
            time.sleep(1)
            child.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in child.communicate(timeout=30)[1]
        finally:
            child.kill()


def test_import_is_light_and_a_second_process_compiles_nothing():
    program = """
import sys, bclib
from numba.core import event
heavy = {"matplotlib", "papermill", "sphinx", "dask", "distributed", "networkx"}
assert not heavy & set(sys.modules)
with event.install_recorder("numba:compile") as compiled:
    for influence in ("standard", "smooth", "smooth_scaled"):
        for simulate in (bclib.simulate_agents, bclib.simulate_density):
            bclib.find_clusters(simulate(epsilon=0.2, omega=0.1, iterations=3, influence=influence))
print(len(compiled.buffer))
"""
    printed = [subprocess.check_output([sys.executable, "-c", program]) for _ in range(2)]
    assert int(printed[1]) == 0
