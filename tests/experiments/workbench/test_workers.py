"""`compare` on pools and clusters."""

import importlib
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, cell, mpiexec
from threadpoolctl import threadpool_info, threadpool_limits

from rgl.experiments import compare, stored_rows

posix = pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")

# What a researcher's notebook holds. No worker could import it.
NOTEBOOK = """
import os, numpy as np, rgl, threadpoolctl
def signs(size, n, rng):
    return rng.choice([-1.0, 1.0], (size, n))
def mine(A, B, sketch_size, rng):
    if os.path.exists("kill") and rng.bit_generator.seed_seq.entropy == 2:
        os.kill(os.getpid(), 9)
    return rgl.rgl_gmres(A, B, sketch=signs, sketch_size=sketch_size, rng=rng)
def plate(side, rng):
    return rgl.problems.lyapunov_operator(side), rng.standard_normal((side**2, 2))
def run(**options):
    grid = {"side": [10, 11], "sketch_size": [40, 60]}
    return rgl.experiments.compare({"mine": mine}, {"plate": plate}, grid, seeds=4, **options)
"""
run = cell(NOTEBOOK, "run")


def assert_as_serial(rows):
    with TemporaryDirectory() as folder:  # only rows of a store have a mark of their data
        serial = run(store=folder if rows.data_mark.notna().any() else None)
    pd.testing.assert_frame_equal(rows.drop(columns="seconds"), serial.drop(columns="seconds"))
    assert (rows.status == "converged").all()


def test_threads_keep_to_one_core_each():
    both, seen = threading.Barrier(2, timeout=30), []

    def method(A, B, rng):
        from rgl._support.kernels import usable_threads

        both.wait()
        seen.append({usable_threads(), *(x["num_threads"] for x in threadpool_info())})
        return B

    with threadpool_limits(2), ThreadPoolExecutor(2) as pool:
        before = threadpool_info()
        compare({"m": method}, {"p": [[1.0]]}, seeds=6, executor=pool)
        assert (seen, threadpool_info()) == ([{1}] * 6, before)
        assert_as_serial(run(executor=pool))


@pytest.mark.slow
@posix
def test_a_dead_pool_ends_the_call_and_the_store_resumes(tmp_path):
    def method(A, B, c):
        if c == 2 and not (tmp_path / "mended").exists():
            os.kill(os.getpid(), 9)
        return B

    run = partial(compare, {"m": method}, {"p": [[1.0]]}, {"c": range(5)}, store=tmp_path / "rows")
    with ProcessPoolExecutor(1, get_context("spawn")) as pool, pytest.raises(RuntimeError):
        run(executor=pool)
    finished = stored_rows(tmp_path / "rows").seconds
    assert len(finished) == 2
    (tmp_path / "mended").touch()
    with ThreadPoolExecutor(1) as pool:
        rows = run(executor=pool)
    assert rows.seconds[:2].equals(finished)
    pd.testing.assert_frame_equal(stored_rows(tmp_path / "rows"), rows)


@pytest.mark.slow
def test_a_worker_with_other_code_is_refused(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    source, problems = "def g(): return {}\ndef f(A, B): return g() * B", {"p": [[1.0]]}
    (tmp_path / "edited.py").write_text(source.format(1))
    module = importlib.import_module("edited")
    by_attribute = cell("import edited\ndef f(A, B): return edited.f(A, B)")
    inside = cell("def f(A, B):\n import edited\n return edited.f(A, B)")
    cached = cell("import functools\n@functools.cache\ndef g(): return 1\nf = lambda A, B: g() * B")
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert_as_serial(run(executor=pool))
        rows = compare([module.f, by_attribute, inside, cached], problems, executor=pool)
        assert rows.relative_residual.tolist() == [0] * 4

        (tmp_path / "edited.py").write_text(source.format(3))
        importlib.reload(module)
        for method in module.f, by_attribute, inside:
            with pytest.raises(ValueError, match="make a new pool"):
                compare([method], problems, executor=pool, store=tmp_path / "rows")
    assert not list((tmp_path / "rows").iterdir())
    del sys.modules["edited"]


def test_threads_do_not_see_the_next_problem_being_built():
    A, built = np.eye(2), threading.Event()

    def build(c):
        A[:] = c * np.eye(2)
        if c == 2:
            built.set()
        return A, np.ones(2)

    def method(A, B):
        built.wait(0.2)
        return B

    with ThreadPoolExecutor(2) as pool:
        rows = compare({"m": method}, {"p": build}, {"c": [1, 2]}, executor=pool)
    assert rows.relative_residual.tolist() == pytest.approx([0, 1])


@pytest.mark.own_bits
@pytest.mark.slow
@posix
def test_a_caller_that_is_killed(tmp_path):
    script = f"{NOTEBOOK}\nrun(store={str(tmp_path)!r})"
    (tmp_path / "kill").touch()
    killed = subprocess.run([sys.executable, "-c", script], cwd=tmp_path)
    assert killed.returncode == -signal.SIGKILL
    finished = stored_rows(tmp_path).seconds
    assert len(finished) == 2
    assert_as_serial(rows := run(store=tmp_path))
    assert rows.seconds[:2].equals(finished)


@pytest.mark.slow
@posix
def test_a_dask_cluster_that_loses_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert_as_serial(run(executor=client.get_executor()))

        def dies_once(A, B):
            if not (tmp_path / "died").exists():
                (tmp_path / "died").touch()
                os.kill(os.getpid(), 9)
            return B

        rows = compare({"m": dies_once}, {"p": [[1.0]]}, executor=client.get_executor())
    assert (rows.status.tolist(), (tmp_path / "died").exists()) == (["converged"], True)


@pytest.mark.own_bits
@pytest.mark.slow
def test_mpi_workers(tmp_path):
    (script := tmp_path / "script.py").write_text(f"""
if __name__ == "__main__":  # so the workers do not define these for themselves
    from mpi4py.futures import MPIPoolExecutor
    exec({NOTEBOOK!r})
    with MPIPoolExecutor() as pool:
        run(executor=pool, store={str(tmp_path / "rows")!r})
""")
    mpiexec(script, "mpi4py.futures", cwd=ROOT)
    assert_as_serial(stored_rows(tmp_path / "rows"))


def test_what_cannot_travel_is_refused_at_once():
    lock = threading.Lock()
    with ProcessPoolExecutor(1) as pool, pytest.raises(ValueError, match="'m' cannot be sent"):
        compare({"m": lambda A, B: lock}, {"p": [[1.0]]}, executor=pool)
