"""Block and flexible GMRES, the count of products, and the scattering problem."""

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import norm, normal, problem, relative_residual, seeds
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator, aslinearoperator, gmres
from scipy.special import h1vp, hankel1, jv, jvp

import rgl

A, B = problem(400, 6)
SOLVERS = [rgl.gl_gmres, rgl.rgl_gmres, rgl.block_gmres, rgl.solve]
unfinished = pytest.mark.filterwarnings("ignore::rgl.ConvergenceWarning")


@unfinished
@given(seeds, st.booleans(), st.integers(1, 15))
def test_one_column_is_gmres(seed, is_complex, k):
    A, b = problem(80, 1, is_complex, seed)
    expected = gmres(A, b, rtol=1e-30, restart=k, maxiter=1)[0]
    assert_allclose(rgl.block_gmres(A, b[:, 0], rtol=0, maxiter=k).X, expected, atol=1e-9)


@unfinished
@given(seeds, st.booleans(), st.integers(1, 12), st.integers(2, 9))
def test_never_above_the_global_residual(seed, is_complex, k, s):
    A, B = problem(80, s, is_complex, seed)
    block, one = (f(A, B, rtol=0, maxiter=k) for f in (rgl.block_gmres, rgl.gl_gmres))
    assert (block.column_residuals <= one.column_residuals * (1 + 1e-9) + 1e-12).all()


@pytest.mark.parametrize("sketch", [None, *rgl.sketches.KINDS])
@pytest.mark.parametrize("M", [None, "jacobi"])
def test_every_column_is_solved(sketch, M):
    A, B = problem(900, 4, True)
    B = B * [1e-9, 1, 1e9, 1]
    result = rgl.block_gmres(A, B, M=M, restart=10, sketch=sketch, rng=0)
    assert (result.method, result.sketch_size) == ("block", sketch and 4 * 11 * 4)
    assert (norm(B - A @ result.X, axis=0) <= 1e-8 * norm(B, axis=0)).all()


def test_a_block_costs_what_its_rank_does():
    rng = np.random.default_rng(0)
    nearly = B[:, :2] @ normal(rng, (2, 10)) + 1e-12 * normal(rng, (400, 10))
    wide = np.hstack([B[:, :2], B[:, :2], 0 * B, nearly])
    narrow, result = (rgl.block_gmres(A, X, restart=100) for X in (B[:, :2], wide))
    assert result.products <= 1.1 * narrow.products + 3 * wide.shape[1]
    assert not result.X[:, 4:10].any()
    dependent_later = rgl.block_gmres(A, np.hstack([B[:, :1], A @ B[:, :1]]), restart=100)
    assert dependent_later.products <= dependent_later.iterations + 8


def test_batches(monkeypatch):
    monkeypatch.setattr(rgl._support.runtime.memory, "available", lambda: 40 * B.nbytes)
    result = rgl.block_gmres(A, B)
    assert result.batch_size < 6
    assert relative_residual(A, B, result.X) <= 1e-8


@pytest.mark.parametrize("function", [lambda X: A @ X + X @ np.ones((6, 6)), np.fliplr])
def test_a_function_that_mixes_columns_is_refused(function):
    with pytest.raises(ValueError, match="mixes the columns"):
        rgl.block_gmres(function, B)
    with pytest.raises(ValueError, match="mixes the columns"):
        rgl.solve(function, B, method="block")
    assert norm(function(rgl.solve(function, B).X) - B) <= 1e-8 * norm(B)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("form", ["operator", "function"])
@pytest.mark.parametrize("M", [None, "polynomial"])
def test_products_are_counted(solver, form, M):
    seen = []

    def product(X):
        seen.append(X.size // 400)
        return A @ X

    operator = LinearOperator(A.shape, product, matmat=product, dtype=float)
    assert solver(product if form == "function" else operator, B, M=M).products == sum(seen)
    M = rgl.preconditioners.polynomial(operator, 4)
    seen.clear()
    assert solver(operator, B, M=M).products == sum(seen)


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_inner_iteration_needs_flexible(solver):
    L, b = -rgl.problems.lyapunov_operator(30), np.linspace(1, 2, 900)
    M = LinearOperator(L.shape, lambda v: gmres(L, v, restart=3, maxiter=1)[0], dtype=float)
    assert relative_residual(L, b, solver(L, b, M=M, flexible=True).X) <= 1e-8
    with pytest.warns(rgl.ConvergenceWarning, match="not linear.*flexible=True"):
        solver(L, b, M=M)


def test_solve_finds_the_method_that_suits_an_operator():
    waves = rgl.problems.scattering(40, 20, waves=24)
    cavity = aslinearoperator(rgl.problems.cavity(5)), normal(np.random.default_rng(0), (2178, 2))
    easy = aslinearoperator(A + 2 * sp.eye_array(400)), B
    found = [rgl.solve(*pair, rng=0) for pair in (waves, cavity, easy)]
    choices = [(result.method, result.preconditioner) for result in found]
    assert choices == [("block", None), ("rgl", "polynomial"), ("gl", None)]
    assert all(result.notes[0].startswith("Chose") for result in found)
    assert found[0].products < 25 * 24


def series(k, contrast, r, angle):
    """The total field of a plane wave along x, on a disc of radius 0.4."""
    m, inner, a = np.arange(-30, 31)[:, None], k * np.sqrt(1 + contrast), 0.4
    J, dJ = jv(m, inner * a), inner * jvp(m, inner * a)
    outgoing = (dJ * jv(m, k * a) - J * k * jvp(m, k * a)) / (
        J * k * h1vp(m, k * a) - dJ * hankel1(m, k * a)
    )
    outside = jv(m, k * r) + outgoing * hankel1(m, k * r.clip(a))
    inside = (jv(m, k * a) + outgoing * hankel1(m, k * a)) / J * jv(m, inner * r)
    return (1j**m * np.where(r < a, inside, outside) * np.exp(1j * m * angle)).sum(axis=0)


def test_scattering_tends_to_the_series_solution():
    errors = []
    for N in 24, 72:
        y, x = ((np.mgrid[:N, :N] + 0.5) / N - 0.5).reshape(2, -1)
        X = rgl.solve(*rgl.problems.scattering(N, 8, 1.0, 4)).X
        exact = series(8, 1.0, np.hypot(x, y), np.arctan2(y, x) - np.pi / 2)
        errors.append(norm(X[:, 1] - exact) / norm(exact))
    assert errors[1] < min(errors[0] / 3, 0.02)
