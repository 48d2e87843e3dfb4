"""Limits, encodings, permissions and settings of the machines that users run on."""

import json
import os
import stat
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import numba
import numpy as np
import pytest
from helpers import ROOT

import rgl
from rgl.kernels import dense, threads
from rgl.runtime import memory

CAVITY = str(ROOT / "data/ifiss/cavity_level4.mat")
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX")


def run(script, *arguments, **environment):
    script += "; import sys, rgl.cli; sys.exit(rgl.cli.main())"
    command = [sys.executable, "-c", script, "solve", *map(str, arguments)]
    return subprocess.run(command, env=os.environ | environment, capture_output=True)


@pytest.mark.parametrize(
    ("membership", "folder", "limit", "used"),
    [
        ("0::/slurm/job/step", "slurm/job", "memory.max", "memory.current"),
        ("4:memory:/job", "memory/job", "memory.limit_in_bytes", "memory.usage_in_bytes"),
    ],
)
def test_the_limit_of_our_own_group(tmp_path, monkeypatch, membership, folder, limit, used):
    (tmp_path / folder).mkdir(parents=True)
    (tmp_path / folder / limit).write_text("5000")
    (tmp_path / folder / used).write_text("2000")
    (tmp_path / "membership").write_text(membership)
    monkeypatch.setattr(memory, "CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "MEMBERSHIP", tmp_path / "membership")
    assert list(memory.room_in_groups()) == [3000]


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS")
def test_ulimit():
    script = (
        "import rgl, resource, psutil; limit = psutil.Process().memory_info().vms + 15 * 10**8;"
        "resource.setrlimit(resource.RLIMIT_AS, (limit, limit))"
    )
    done = run(script, CAVITY, "--random-rhs", 500_000)
    assert done.returncode == 2
    assert b"needs 2.31 GB, but 1." in done.stderr


@posix
def test_json_stands_alone_when_c_code_prints():
    script = (
        "import ctypes, rgl.cli.equations as e; solve = e.solve;"
        "e.solve = lambda *a, **k: (ctypes.CDLL(None).puts(b'chatter'), solve(*a, **k))[1]"
    )
    done = run(script, CAVITY, "--random-rhs", 1, "--json")
    assert json.loads(done.stdout)["converged"]
    assert b"chatter" in done.stderr


def test_an_output_that_cannot_take_greek():
    done = run("pass", CAVITY, "--random-rhs", 1, "--sketch-size", 999, PYTHONIOENCODING="cp1252")
    assert done.returncode == 0
    assert b"saves nothing" in done.stdout


def test_without_the_compiler():
    done = run("pass", CAVITY, "--random-rhs", 1, NUMBA_DISABLE_JIT="1")
    assert (done.returncode, done.stderr.count(b"\n")) == (2, 1)
    assert b"NUMBA_DISABLE_JIT" in done.stderr


def test_with_nowhere_to_cache():
    namespace = {}
    exec("def twice(x): return 2 * x", namespace)  # Numba finds no folder for it
    with pytest.raises(RuntimeError, match="cache"):
        numba.njit(cache=True)(namespace["twice"])
    assert threads.kernel(namespace["twice"])(2) == 4


def test_each_worker_limits_blas_for_itself(monkeypatch):
    local = threading.local()

    class PerThread:
        @contextmanager
        def limit(self, **_):
            local.depth = getattr(local, "depth", 0) + 1
            yield
            local.depth -= 1

    monkeypatch.setattr(dense, "_libraries", PerThread)
    assert all(dense.spread_blas(lambda *_: time.sleep(0.01) or local.depth, 8, 2**30))


@posix
def test_a_link_and_its_permissions_are_kept(tmp_path):
    (target := tmp_path / "real.npy").touch(0o600)
    (link := tmp_path / "link.npy").symlink_to(target)
    rgl.io.write_matrix(link, np.eye(2))
    assert link.is_symlink()
    assert stat.S_IMODE(target.stat().st_mode) == 0o600
    assert np.load(target).shape == (2, 2)
