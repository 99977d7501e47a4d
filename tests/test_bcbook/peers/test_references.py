"""The kept samples of other people's programs, and those programs where they are installed."""

import numpy as np
import pytest

from bcbook import peers
from bcbook.claims import checks
from bcbook.peers import references


def test_every_sample_is_kept_and_labelled():
    assert {path.stem for path in references.FOLDER.iterdir()} == peers.EXPERIMENTS.keys()
    for name, experiment in peers.EXPERIMENTS.items():
        kept = peers.reference(name)
        assert (kept.program, kept.long_name, kept.sizes["replica"]) == experiment[:3]
        assert kept.command == f"python -m bcbook.peers {name}"
    with pytest.raises(ValueError, match="name must be one of seldon, .*'Seldon'"):
        peers.reference("Seldon")


def need(program):
    if program not in peers.installed():
        pytest.skip(f"{program} comes with the benchmark extra: make peers")


@pytest.mark.parametrize("program", peers.MODULES)
def test_a_peer_runs_from_a_seed(program):
    need(program)
    first, again, other = (checks.final_variances(program, 3, seed) for seed in (1, 1, 2))
    assert first.tolist() == again.tolist() != other.tolist()


@pytest.mark.slow
@pytest.mark.parametrize("name", peers.EXPERIMENTS)
def test_the_peers_still_give_the_kept_samples(name, tmp_path, monkeypatch):
    need(peers.EXPERIMENTS[name].program)
    kept = peers.reference(name)
    monkeypatch.setattr(references, "FOLDER", tmp_path)
    references.remake(name)
    assert peers.reference(name).attrs == kept.attrs
    np.testing.assert_allclose(peers.reference(name), kept, rtol=1e-7)


def test_a_missing_peer_leaves_its_sample_alone(monkeypatch):
    monkeypatch.setitem(peers.MODULES, "Seldon", "not_installed")
    kept = peers.reference("seldon")
    with pytest.raises(ModuleNotFoundError, match="make peers"):
        references.remake("seldon")
    assert peers.reference("seldon").identical(kept)
