"""The limits of containers and batch jobs, from mock files."""

import pytest

from rgl._support.kernels import threads
from rgl._support.runtime import cgroups, memory

V2, V1 = "0::/slurm/job/step", "4:memory:/job\n3:cpu,cpuacct:/job"


@pytest.fixture
def groups(tmp_path, monkeypatch):
    def write(membership, files):
        for name, text in (files | {"membership": membership}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    for module in cgroups, memory:
        monkeypatch.setattr(module, "CGROUPS", tmp_path)
        monkeypatch.setattr(module, "MEMBERSHIP", tmp_path / "membership")
    return write


@pytest.mark.parametrize(
    ("files", "free"),
    [
        ({"max": 5000, "current": 2000}, 3000),
        ({"max": "max", "high": 1000, "current": 300}, 700),
        ({"max": 900, "high": 1000, "current": 300}, 600),
        ({"max": 8000, "current": 7980, "stat": "anon 300\nactive_file 7680\nshmem 0"}, 7700),
        ({"max": 8000, "current": 8000, "stat": "inactive_file 900\nfile_dirty 200"}, 700),
        ({"max": 8000, "current": 8000, "stat": "file 7000\nshmem 7000"}, 0),
    ],
)
@pytest.mark.parametrize("group", ["slurm/job/step/", "slurm/job/", ""])
def test_free_memory(groups, group, files, free):
    groups(V2, {f"{group}memory.{name}": text for name, text in files.items()})
    assert min(memory.room_in_groups()) == free


def test_free_memory_in_version_1(groups):
    files = {"limit_in_bytes": 5000, "usage_in_bytes": 2000}
    files["stat"] = "active_file 1\ntotal_active_file 500\ntotal_dirty 100"
    groups(V1, {f"memory/job/memory.{name}": text for name, text in files.items()})
    assert list(memory.room_in_groups()) == [3400]


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        (V2, {}, 64),
        (V2, {"cpu.max": "max 100000"}, 64),
        (V2, {"cpu.max": "200000 100000"}, 2),
        (V2, {"slurm/cpu.max": "150000 100000", "slurm/job/cpu.max": "800000 100000"}, 2),
        (V2, {"slurm/job/step/cpu.max": "1000 100000"}, 1),
        (V2, {"cpu.max": "9000000 100000"}, 64),
        (V1, {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 1000}, 64),
        (V1, {"cpu/cpu.cfs_quota_us": 3000, "cpu/cpu.cfs_period_us": 1000}, 3),
        (V1, {f"cpu,cpuacct/job/cpu.cfs_{name}_us": 10 for name in ("quota", "period")}, 1),
        ("nonsense", {"cpu.max": "nonsense"}, 64),
    ],
)
def test_threads_on_a_host_with_64_cores(groups, membership, files, expected, monkeypatch):
    groups(membership, files)
    monkeypatch.setattr(threads.config, "NUMBA_NUM_THREADS", 64)
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    assert threads._threads() == expected
    with monkeypatch.context() as patch:
        patch.setenv("NUMBA_NUM_THREADS", "64")
        assert threads._threads() == 64
