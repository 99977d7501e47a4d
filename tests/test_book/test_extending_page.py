"""The code of docs/extending.md, run as it stands and checked against a plain loop."""

import contextlib
import functools
import re
from pathlib import Path

import harness
import numpy as np
import pytest
import xarray as xr

import bclib

PAGE = Path(__file__).parents[2] / "docs/extending.md"
BLOCKS = re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)
AGREE = 1e-4
GROWING = {"epsilon": 0.3, "n0": 6, "iterations": 4, "omega": 0.3, "noise": 0.1}


def typed(blocks, folder):
    """The names that the blocks define, each run as a cell without a file."""
    scope = {"__name__": "__main__"}
    with contextlib.chdir(folder):
        for number, block in enumerate(blocks):
            exec(compile(block, f"<cell {number}>", "exec"), scope)
    return scope


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("extending")


@pytest.fixture(scope="module")
def page(folder):
    return typed(BLOCKS, folder)


def rewiring_loop(rng, *, epsilon, n0, iterations, omega, noise, flaw=None):
    """The page's model in its own words, with two contacts each and a chance of 1/2 to rewire."""
    x = [rng.random() for _ in range(n0)]
    known = [rng.sample([k for k in range(n0) if k != me], 2) for me in range(n0)]
    for _ in range(iterations):
        for _ in range(len(x)):
            me, slot = rng.randrange(len(x)), rng.randrange(2)
            you = known[me][slot]
            if abs(x[you] - x[me]) < epsilon:
                x[me] = x[you] = (x[me] + x[you]) / 2
            elif rng.random() < (0 if flaw == "never rewires" else 0.5):
                among = n0 if flaw == "rewires to founders only" else len(x)
                known[me][slot] = rng.choice([k for k in range(among) if k not in (me, *known[me])])
            if rng.random() < noise:
                x[rng.randrange(len(x))] = rng.random()
            if rng.random() < omega * n0 / len(x):
                known.append(rng.sample(range(len(x)), 2))
                x.append(rng.random())
    return np.array(x), np.array([(me, you) for me, row in enumerate(known) for you in row])


def summary(seen):
    x, edge = seen
    gaps = abs(np.diff(x[edge]))
    to_newcomers = np.mean(edge[:, 1] >= GROWING["n0"])
    return np.round([*harness.summary(x), gaps.mean(), to_newcomers], 12)


@pytest.mark.parametrize("flaw", [None, "never rewires", "rewires to founders only"])
def test_it_matches_a_plain_loop_with_growth_and_noise(page, flaw):
    plain = functools.partial(rewiring_loop, **GROWING, flaw=flaw)
    ours = {"variant": page["Rewiring"](2), "see": lambda state: (state.opinions, state.edge)}
    assert (harness.agreement(plain, summary, **ours, **GROWING) > AGREE) == (flaw is None)


def test_the_pages_own_check_can_fail(page):
    assert page["plain"](**page["small"], contacts=4, rewiring=0.4) != page["expected"]


def test_more_rewiring_leaves_more_links_within_reach(page):
    none, some, always = page["sweep"].within_reach.mean("replica").values
    assert none < some < always


@pytest.mark.filterwarnings("error")
def test_the_cache_is_used_until_a_helper_is_edited(page, folder):
    def stored():
        return sorted(folder.rglob("*.npz"))

    before = stored()
    with contextlib.chdir(folder):
        first = page["sweep"]
        exec(BLOCKS[-1], page)
    assert before and stored() == before and page["sweep"].equals(first)

    never = [block.replace("if u < web.rewiring:", "if u < 0:") for block in BLOCKS]
    edited = typed([block for block in never if "def plain" not in block], folder)
    assert (edited["sweep"].within_reach == first.within_reach.sel(rewiring=0)).all()


def test_room_is_made_and_a_stored_run_is_extended(page, tmp_path):
    p = {"epsilon": 0.2, "n0": 10, "variant": page["Rewiring"](), "seed": 1}
    whole = bclib.simulate_agents(**p, inflow=5, iterations=30)
    cramped = bclib.simulate_agents(**p, inflow=lambda iteration, size: 5, iterations=30)
    xr.testing.assert_equal(cramped, whole)
    edge = whole.edge.values
    assert len(np.unique(edge, axis=0)) == 4 * whole.sizes["agent"]
    assert edge.min() == 0 and (edge[:, 0] != edge[:, 1]).all()
    path = bclib.save(bclib.simulate_agents(**p, inflow=5, iterations=9), tmp_path / "run.nc")
    longer = bclib.extend(bclib.load(path), iterations=30, variant=p["variant"])
    xr.testing.assert_allclose(longer, whole)


@pytest.mark.parametrize(
    ("name", "p"), [("n0", {"n0": 5}), ("rewiring", {"settings": {"rewiring": 2}})]
)
def test_what_it_cannot_honour_is_refused(page, name, p):
    with pytest.raises(ValueError, match=f"{name} must be"):
        bclib.simulate_agents(epsilon=0.2, variant=page["Rewiring"](), **p)


@pytest.mark.slow
def test_it_runs_in_a_notebook(page, tmp_path):
    import nbclient
    import nbformat

    cells = [nbformat.v4.new_code_cell(block) for block in BLOCKS]
    notebook = nbformat.v4.new_notebook(cells=cells)
    nbclient.execute(notebook, cwd=tmp_path, kernel_name="python3")
    printed = "".join(output.get("text", "") for output in notebook.cells[-1].outputs)
    assert str(page["sweep"].within_reach.mean("replica").values) in printed
    assert "Warning" not in printed and list(tmp_path.rglob("*.npz"))
