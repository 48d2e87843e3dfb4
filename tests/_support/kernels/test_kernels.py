import ctypes
import itertools
import mmap
import os
import subprocess
import sys
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import ROOT, norm, normal, problem, seeds
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import rgl
from rgl._support import kernels
from rgl._support.kernels import threads

dtypes = st.sampled_from([np.float64, np.complex128, np.float32, np.complex64])


def draw(rng, shape, dtype):
    return normal(rng, shape, np.dtype(dtype).kind == "c").astype(dtype)


def assert_close(actual, expected):
    assert norm(actual - expected) <= 200 * np.finfo(actual.dtype).eps * norm(expected)


@pytest.mark.parametrize("dtype", [np.float64, np.complex128, np.float32, np.complex64])
def test_sparse_products_at_every_strip_width(dtype):
    rng = np.random.default_rng(0)
    for s in [*range(1, 36), 63, 64, 127, 130]:
        A, _ = problem(23, is_complex=np.dtype(dtype).kind == "c" and s % 2, seed=s)
        X, Y = draw(rng, (2, 23, s), dtype)
        out = np.full_like(X, np.nan)
        assert_close(kernels.Csr(A).product(X, out), A @ X)
        assert_close(kernels.Csr(A).product(X, out, 2.0, Y, -3.0, 0.5), 2 * A @ X - 3 * Y + X / 2)
        kernels.Csr(A).transposed_product(X, out)
        assert_close(out, A.T @ X)


@given(seeds, st.booleans(), st.booleans())
def test_a_sweep_solves_a_triangular_system(seed, is_complex, backward):
    A, Y = problem(30, 5, is_complex, seed)
    T = sp.csr_array(sp.triu(A, 1) if backward else sp.tril(A, -1))
    X = kernels.Csr(T).sweep(Y, np.full_like(Y, np.nan), backward)
    assert_close(X, np.linalg.solve(T + np.eye(30), Y))


@given(seeds, dtypes, st.integers(2, 11), st.sampled_from([1, 7, 700, 60_000]))
def test_passes_over_the_basis(seed, dtype, k, n):
    rng = np.random.default_rng(seed)
    Q, c = draw(rng, (k, n, 3), dtype), draw(rng, k, dtype)
    exact = Q.astype(complex).reshape(k, -1)
    assert_close(kernels.combine(Q, c, np.full_like(Q[0], np.nan)).ravel(), c @ exact)
    assert_close(kernels.combine(Q, c, Q[0].copy(), 2.0).ravel(), c @ exact + 2 * exact[0])
    assert_close(kernels.inner_products(Q).astype(dtype), exact[-2:] @ exact.conj().T)


@pytest.mark.parametrize("scale", [1e-300, 1e-170, 1.0, 1e170, 1e300])
def test_column_norms_do_not_overflow(scale):
    X = normal(np.random.default_rng(0), (50, 3), True) * [1, 0, 2]
    assert_allclose(kernels.column_norms(scale * X) / scale, norm(X, axis=0))


@given(seeds, st.integers(1, 200), st.integers(1, 60), st.integers(1, 60), st.booleans())
def test_a_dense_sketch_at_every_width(seed, n, l, s, is_complex):
    rng = np.random.default_rng(seed)
    tall, X = normal(rng, (n, l)), normal(rng, (n, s), is_complex)
    for laid_out in tall, np.asfortranarray(tall):
        kernels.dense_sketch(laid_out, X, out := np.full((l, s), np.nan, X.dtype))
        assert_allclose(out, tall.T @ X, rtol=0, atol=1e-11)


@pytest.mark.own_bits
@pytest.mark.skipif(sys.platform != "linux", reason="needs mprotect")
def test_a_dense_sketch_reads_nothing_beyond_its_matrices():
    """Its tiles run on from a row into the next. Here a page that cannot be read follows."""
    size, protect = 4 * mmap.PAGESIZE, ctypes.CDLL(None).mprotect
    memory = np.frombuffer(mmap.mmap(-1, size + mmap.PAGESIZE))
    usable, fence = memory[: size // 8], ctypes.c_void_p(memory.ctypes.data + size)
    usable[:] = 1
    assert protect(fence, mmap.PAGESIZE, 0) == 0
    for n, l, s, order in itertools.product([1, 33], range(1, 26), range(2, 26), "CF"):
        tall, X = usable[-n * l :].reshape(n, l, order=order), usable[-n * s :].reshape(n, s)
        kernels.dense_sketch(tall, X, out := np.empty((l, s)))
        assert (out == n).all()


def test_a_dense_sketch_in_pieces():
    rng = np.random.default_rng(0)
    tall, X = normal(rng, (20011, 50)), normal(rng, (20011, 50))
    kernels.dense_sketch(tall, X, out := np.empty((50, 50)))
    assert_allclose(out, tall.T @ X, rtol=0, atol=1e-9)


def test_an_error_in_any_piece_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        threads.spread(lambda start, stop: 1 / (stop - 64), 64, 2**40)
    assert sum(threads.spread(lambda start, stop: stop - start, 64, 2**40)) == 64


def test_a_busy_pool_keeps_no_array_of_a_finished_loop(monkeypatch):
    pool, release = ThreadPoolExecutor(1), threading.Event()
    monkeypatch.setattr(threads, "THREADS", 2)
    monkeypatch.setattr(threads, "_pool", lambda process: pool)
    with pool:
        pool.submit(release.wait)
        try:
            in_task, in_job = np.ones((2, 2)), np.ones(2)
            results = threads.each(in_task.dot, [(in_job,), (in_job,)])
            arrays = [weakref.ref(array) for array in (in_task, in_job, *results)]
            del in_task, in_job, results
            assert [array() is None for array in arrays] == [True] * 4
        finally:
            release.set()


def test_concurrent_solves_agree():
    A, B = problem(20_000, 16)
    with ThreadPoolExecutor(3) as pool:
        first, *rest = pool.map(lambda _: rgl.rgl_gmres(A, B, rng=1, rtol=1e-3).X, range(3))
    for X in rest:
        assert_array_equal(X, first)


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_bits_depend_on_neither_the_thread_count_nor_a_fork():
    script = """
import hashlib, multiprocessing, rgl, helpers
def run():
    X = rgl.rgl_gmres(*helpers.problem(20_000, 32), rng=1, rtol=1e-3).X
    return hashlib.sha256(X).hexdigest()
print(run())
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply(run))
"""
    digests = []
    for count in "13":
        environment = os.environ | {"NUMBA_NUM_THREADS": count}
        command = [sys.executable, "-c", script]
        digests += subprocess.check_output(
            command, env=environment, cwd=ROOT / "tests", timeout=120
        ).split()
    assert digests == digests[:1] * 4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "lines"),
    [({"NUMBA_CPU_NAME": "generic"}, 1), ({"NUMBA_CPU_FEATURES": "+avx2,+avx512f"}, 2)],
)
def test_the_tiles_follow_numbas_target(settings, lines):
    script = "from rgl._support.kernels import tiles; print(tiles.WIDE // tiles.LINE)"
    others = {name: x for name, x in os.environ.items() if not name.startswith("NUMBA_CPU")}
    assert (
        int(subprocess.check_output([sys.executable, "-c", script], env=others | settings)) == lines
    )
