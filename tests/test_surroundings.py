"""Limits, encodings, permissions and settings of the machines that users run on."""

import json
import os
import stat
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numba
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from helpers import DATA, ROOT, laplacian
from threadpoolctl import threadpool_info, threadpool_limits

import rgl
from rgl.kernels import compiler, dense, threads
from rgl.runtime import memory

CAVITY = str(ROOT / "data/ifiss/cavity_level4.mat")
pytestmark = pytest.mark.slow  # most start a process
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
    assert compiler.kernel(namespace["twice"])(2) == 4


def test_each_worker_limits_blas_for_itself(monkeypatch):
    local = threading.local()

    class PerThread:
        @contextmanager
        def limit(self, **_):
            local.depth = getattr(local, "depth", 0) + 1
            yield
            local.depth -= 1

    def task(*_):
        time.sleep(0.02)
        return threading.get_ident(), getattr(local, "depth", 0)

    monkeypatch.setattr(dense, "_libraries", PerThread)
    monkeypatch.setattr(threads, "THREADS", 3)  # also on a machine with one core
    with ThreadPoolExecutor(2) as pool:
        monkeypatch.setattr(threads, "_pool", lambda _: pool)
        workers, depths = zip(*dense.spread_blas(task, 8, 2**30), strict=True)
    assert len(set(workers)) > 1
    assert min(depths) > 0


def test_threads_leave_the_process_as_it_was(monkeypatch):
    cube, plane = rgl.problems.convection_diffusion_3d(12), rgl.problems.lyapunov_operator(24)
    jobs = [
        lambda: rgl.solve(cube, np.ones((1728, 40)), M="amg"),
        lambda: rgl.block_gmres(cube, np.eye(1728, 4)),
        lambda: rgl.solve_lyapunov_low_rank(plane, np.ones(576), 2 * np.eye(576)),
        lambda: rgl.io.read_matrix(CAVITY, "Anst"),
        lambda: rgl.io.read_matrix(DATA / "saved-forms/triplets.txt"),
    ]
    for job in jobs:  # libraries touch the filters when they are imported, and when they compile
        job()

    def state():
        limits = [library["num_threads"] for library in threadpool_info()]
        return list(warnings.filters), limits, np.geterr()

    with threadpool_limits(2), monkeypatch.context() as patch, ThreadPoolExecutor(4) as pool:
        before = state()
        patch.delattr(warnings, "catch_warnings")
        list(pool.map(lambda job: job(), 3 * jobs))
        assert state() == before


def test_a_solve_may_outlive_the_main_thread():
    script = """
import threading, numpy as np, rgl
def late():
    threading.main_thread().join()
    A = rgl.problems.convection_diffusion_3d(30)
    print(rgl.solve(A, np.ones((27000, 64))).converged)
threading.Thread(target=late).start()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("True\n", "")


@pytest.mark.parametrize(
    "damage",
    [
        "del numba.core.cgutils.get_item_pointer",
        "del numba.core.cpu.CPUTargetOptions.__mro__[1]._nrt",
    ],
)
def test_a_numba_without_the_private_parts_is_named(damage):
    script = f"import numba.core.cpu; {damage}; import rgl"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert 'pip install "numba==' in done.stderr.splitlines()[-1]
    assert done.stderr.count("Traceback") == 1


@posix
def test_json_stands_alone_when_multigrid_complains(tmp_path):
    scipy.io.mmwrite(path := tmp_path / "A.mtx", laplacian(30, 30) - 2 * sp.eye_array(900))
    done = run("pass", path, "--random-rhs", 1, "--json", "--preconditioner", "amg", "--maxiter", 9)
    assert json.loads(done.stdout)["preconditioner"] == "amg"


@posix
def test_a_link_and_its_permissions_are_kept(tmp_path):
    (target := tmp_path / "real.npy").touch(0o600)
    (link := tmp_path / "link.npy").symlink_to(target)
    rgl.io.write_matrix(link, np.eye(2))
    assert link.is_symlink()
    assert stat.S_IMODE(target.stat().st_mode) == 0o600
    assert np.load(target).shape == (2, 2)
