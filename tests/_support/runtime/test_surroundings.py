"""Limits, encodings, permissions and settings of the machines that users run on."""

import json
import os
import stat
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from helpers import DATA, ROOT, laplacian
from threadpoolctl import threadpool_info, threadpool_limits

import rgl
from rgl._support.kernels import dense, threads
from rgl.extras.multifrontal import analysis, factorisation, ordering

CAVITY = str(ROOT / "data/ifiss/cavity_level4.mat")
pytestmark = pytest.mark.slow  # most start a process
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX")


def run(script, *arguments, **environment):
    script += "; import sys, rgl.cli; sys.exit(rgl.cli.main())"
    command = [sys.executable, "-c", script, "solve", *map(str, arguments)]
    return subprocess.run(command, env=os.environ | environment, capture_output=True)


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


def test_each_worker_limits_blas_for_itself(monkeypatch):
    class PerThread(threading.local):
        num_threads = 4

        def set_num_threads(self, count):
            self.num_threads = count

    library, both = PerThread(), threading.Barrier(2, timeout=30)

    def task(*_):
        both.wait()
        return library.num_threads

    monkeypatch.setattr(dense, "_libraries", lambda: [library])
    monkeypatch.setattr(threads, "THREADS", 2)  # also on a machine with one core
    with ThreadPoolExecutor(1) as pool:
        monkeypatch.setattr(threads, "_pool", lambda _: pool)
        assert dense.spread_blas(task, 8, 2**30) == [1] * 8
        assert library.num_threads == pool.submit(lambda: library.num_threads).result() == 4


def blas_threads():
    return {x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"}


@pytest.fixture
def two_blas_threads():
    with threadpool_limits(2):
        if blas_threads() != {2}:
            pytest.skip("this BLAS cannot be given two threads")
        yield


@pytest.mark.usefixtures("two_blas_threads")
def test_blas_is_serial_on_our_threads_while_another_thread_holds_a_limit():
    with ThreadPoolExecutor(1) as other:
        seen = other.submit(dense.spread_blas, lambda *_: blas_threads(), 8, 2**30).result()
    assert seen == [{1}] * 8
    assert blas_threads() == {2}


@pytest.mark.usefixtures("two_blas_threads")
@pytest.mark.parametrize("step", ["_fronts", "factor_diagonal", "factor_below", "update_rest"])
def test_no_step_of_the_factorisation_wakes_the_threads_of_blas(monkeypatch, step):
    """One would go on spinning, and take a third of the time from ours."""
    A, kernel, seen = rgl.problems.convection_diffusion_3d(20), getattr(factorisation, step), set()
    rgl.preconditioners.lu(A)  # `_fronts` must be compiled while it can still find the others

    def watched(*arguments):
        seen.update(blas_threads())
        return kernel(*arguments)

    monkeypatch.setattr(factorisation, step, watched)
    monkeypatch.setattr(analysis, "THREADS", 4)  # so that they share the top of the tree
    rgl.preconditioners.lu(A)
    assert seen == {1}


@posix
@pytest.mark.parametrize("inside", ["BLAS", "the analysis", "a property"])
def test_a_child_solves_that_was_forked_while_another_thread_was(inside):
    script = """
import os, signal, sys, threading, numpy as np, rgl
from threadpoolctl import threadpool_info, threadpool_limits
from rgl._support import kernels
from rgl.extras import multifrontal
from rgl.extras.preconditioners import complete
A, parent = rgl.problems.convection_diffusion_3d(14), os.getpid()
there, go = threading.Event(), threading.Event()
def pausing(function):
    def paused(*args, **options):
        if os.getpid() == parent:
            there.set(), go.wait()
        return function(*args, **options)
    return paused
module, name = {
    "BLAS": (kernels.dense, "each"),
    "the analysis": (multifrontal, "analyse"),
    "a property": (complete, "level_widths"),
}[sys.argv[1]]
setattr(module, name, pausing(getattr(module, name)))
complete.QUICK = complete.QUICK_IF_PLATE = 0
threadpool_limits(2)
before = threadpool_info()
solver = rgl.Solver(A, M=lambda R: R)  # which is set up by its first solve
solver._engine.settings = solver._engine.settings.overridden({"M": "lu"})
solve = lambda: solver.solve(np.ones(14**3)).converged
threading.Thread(target=solve).start()
there.wait()
if not os.fork():
    signal.alarm(100)
    os._exit(0 if solve() and threadpool_info() == before else 1)
status = os.wait()[1]
go.set()
sys.exit(status != 0)
"""
    subprocess.run([sys.executable, "-c", script, inside], check=True, timeout=200)


@posix
@pytest.mark.skipif(not ordering.has_metis(), reason="needs pymetis")
@pytest.mark.parametrize("on_main_thread", [True, False])
def test_sigterm_reaches_the_users_handler_while_metis_orders(on_main_thread):
    script = f"""
import os, signal, subprocess, sys, threading, numpy as np, pymetis, rgl
from rgl.extras.multifrontal import graph_of, ordering
graph = graph_of(rgl.problems.convection_diffusion_3d(50))
heard, dissect = [], pymetis.nested_dissection
signal.signal(signal.SIGTERM, lambda *_: heard.append(1))
def announced(*args, **options):
    announced.sender = subprocess.Popen(["sh", "-c", "sleep 0.25; kill -TERM $PPID"])
    return dissect(*args, **options)
pymetis.nested_dissection = announced
order = lambda: heard.append(len(ordering.nested_dissection(graph, np.ones(50**3, int))))
if {on_main_thread}:
    order()
else:
    (thread := threading.Thread(target=order)).start(), thread.join()
announced.sender.wait()
print(sorted(heard))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[1, 125000]\n"


@pytest.mark.parametrize("old", [SimpleNamespace(nested_dissection=None), None])
def test_a_pymetis_that_is_too_old_or_broken_counts_as_absent(old, monkeypatch):
    monkeypatch.setitem(sys.modules, "pymetis", old)
    assert not ordering.has_metis()
    assert rgl.solve(laplacian(18, 18, 18), np.ones(18**3), M="lu").converged


@pytest.mark.usefixtures("two_blas_threads")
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

    with monkeypatch.context() as patch, ThreadPoolExecutor(4) as pool:
        before = state()
        assert blas_threads() == {2}
        patch.delattr(warnings, "catch_warnings")
        list(pool.map(lambda job: job(), 2 * jobs))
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
    script = f"import numba.core.cpu; {damage}; import rgl.textbook; print(1); rgl.gl_gmres"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "1\n"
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
