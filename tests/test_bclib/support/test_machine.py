import os
import resource

import psutil
import pytest

import bclib
from bclib.support import machine


@pytest.fixture
def groups(tmp_path, monkeypatch):
    """Puts this process in made-up control groups."""

    def enter(membership, files):
        for name, text in {"membership": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")
        monkeypatch.setattr(machine, "_MOUNT", tmp_path)
        monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)

    return enter


def test_the_tightest_ancestor_counts(groups):
    files = {
        "slurm/job/step/cpu.max": "max 100000",
        "slurm/job/cpu.max": "250000 100000",
        "slurm/cpu.max": "800000 100000",
        "slurm/job/step/memory.max": "max",
        "slurm/job/memory.max": 900,
        "slurm/job/memory.current": 500,
        "slurm/job/memory.stat": "anon 300\ninactive_file 200",
    }
    groups("0::/slurm/job/step", files)
    assert (machine.cpu_count(), machine.free_memory()) == (3, 600)


def test_version_1_in_a_container_that_sees_only_its_own_group(groups):
    files = {
        "cpu,cpuacct/cpu.cfs_quota_us": 50000,
        "cpu,cpuacct/cpu.cfs_period_us": 100000,
        "memory/memory.limit_in_bytes": 900,
        "memory/memory.usage_in_bytes": 100,
    }
    groups("4:memory:/docker/abc\n3:cpu,cpuacct:/docker/abc", files)
    assert (machine.cpu_count(), machine.free_memory()) == (1, 800)


def test_no_limits(groups):
    groups("3:cpu:/\n0::/", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000})
    assert machine.cpu_count() == 64 and machine.free_memory() > 10**6


def test_a_full_page_cache_leaves_memory_free(groups):
    files = {
        "memory.max": 1000,
        "memory.current": 990,
        "memory.stat": "anon 100\nactive_file 800\ninactive_file 50\nslab_reclaimable 40",
    }
    groups("0::/", files)
    assert machine.free_memory() == 900
    groups("0::/", files | {"memory.high": 400})
    assert machine.free_memory() == 300


@pytest.mark.parametrize("controllers", ["cpuacct,cpu", "cpu", "cpu,cpuacct"])
def test_the_shared_folder_of_cpu_and_cpuacct(groups, controllers):
    files = {"cpu,cpuacct/cpu.cfs_quota_us": 200000, "cpu,cpuacct/cpu.cfs_period_us": 100000}
    groups(f"3:{controllers}:/", files)
    assert machine.cpu_count() == 2


def test_the_limit_can_be_overridden(groups):
    groups("0::/", {"memory.max": 1000})
    p = {"epsilon": 0.2, "n0": 3_000_000, "iterations": 0}
    with pytest.raises(MemoryError, match=r"set_options\(memory="):
        bclib.simulate_agents(**p)
    with bclib.set_options(memory=1e9):
        assert bclib.simulate_agents(**p).population == 3_000_000
    with pytest.raises(ValueError, match="memory must be"):
        bclib.set_options(memory=-1)


def test_a_limit_on_addresses_counts(groups):
    limits = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 10**8, limits[1]))
    try:
        free = machine.free_memory()
    finally:
        resource.setrlimit(resource.RLIMIT_AS, limits)
    assert free == pytest.approx(10**8, rel=0.1)
