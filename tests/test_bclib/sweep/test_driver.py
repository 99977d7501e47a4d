from concurrent.futures import ThreadPoolExecutor

import pytest

import bclib

SMALL = {"iterations": 30, "seed": 1, "replicas": 3}


def test_options_are_defaults_and_an_argument_wins(tmp_path, capsys):
    class Counting(ThreadPoolExecutor):
        used = 0

        def submit(self, *task):
            self.used += 1
            return super().submit(*task)

    p = {"epsilon": 0.2, "n0": 5, **SMALL}
    with Counting(1) as pool, bclib.set_options(cache=tmp_path, executor=pool, progress=True):
        bclib.sweep_agents(**p, cache=None, executor=None, progress=False)
        assert not (pool.used or list(tmp_path.iterdir()) or capsys.readouterr().err)
        bclib.sweep_agents(**p)
        assert pool.used and list(tmp_path.iterdir()) and "3/3" in capsys.readouterr().err
    bclib.sweep_agents(**p | {"seed": 2})  # the pool is closed, so this would raise
    with pytest.raises(ValueError, match="^workers must be"):
        bclib.set_options(progress=True, workers=0)
    bclib.simulate_density(epsilon=0.2, iterations=7, bins=9)
    assert "7/7" not in capsys.readouterr().err
    bclib.set_options(progress=True)
    for simulate in (bclib.simulate_density, bclib.simulate_agents):
        simulate(epsilon=0.2, iterations=7, bins=9)
        assert "7/7" in capsys.readouterr().err
