import importlib
import sys

import pytest


@pytest.fixture
def edit_helper(tmp_path, monkeypatch):
    """Writes and imports a module of the user's own, whose function returns a number."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def edit(number):
        (tmp_path / "my_helper.py").write_text(f"K = {number}\ndef value(state): return K\n")
        importlib.invalidate_caches()
        return importlib.reload(importlib.import_module("my_helper"))

    yield edit
    del sys.modules["my_helper"]
