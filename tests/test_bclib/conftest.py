import gc
import importlib
import sys
import time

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


@pytest.fixture
def slow_garbage_collection(monkeypatch):
    """Garbage is collected all the time, and each collection seems to take a second."""
    thread_time = time.thread_time

    def with_collections():
        return thread_time() + sum(generation["collections"] for generation in gc.get_stats())

    monkeypatch.setattr(time, "thread_time", with_collections)
    thresholds = gc.get_threshold()
    gc.set_threshold(1, 10**9)  # only the youngest objects, which takes no real time
    yield
    gc.set_threshold(*thresholds)
