"""Each baseline against a reference that shares no code with it."""

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import columns, laplacian, neumann, norm, normal, problem, relative_residual, seeds
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.sparse.linalg import bicgstab

import rgl
from rgl.baselines import gl_bicgstab, gl_sgmres

SOLVERS = [gl_bicgstab, gl_sgmres, lambda *x, **y: gl_sgmres(*x, select=True, **y)]


@given(seeds, st.booleans(), st.booleans(), st.sampled_from([1, 2, 6]))
def test_sketched_gmres_has_the_iterates_of_rgl_gmres(seed, is_complex, select, window):
    """With any window it spans the same space, and these bases are far from singular."""
    A, B = problem(60, 2, is_complex, seed)
    theta, steps = normal(np.random.default_rng(seed), (20, 60)), {"restart": 6, "maxiter": 9}
    X, told = gl_sgmres(A, B, rtol=0, window=window, select=select, theta=theta, **steps)
    expected, history = rgl.textbook.rgl_gmres(A, B, theta, rtol=0, **steps)
    assert_allclose(X, expected, atol=1e-7)
    assert_allclose(told["history"], history, rtol=1e-6)


@pytest.mark.parametrize("select", [False, True])
def test_only_a_window_of_blocks_is_subtracted(select):
    (A, B), V = problem(60, 2), []
    gl_sgmres(lambda X: V.append(X) or A @ X, B, rtol=0, maxiter=7, window=2, select=select, rng=0)
    for j in range(2, 6):
        h = np.linalg.lstsq(columns(V[: j + 2]), columns([A @ V[j]]))[0].ravel()
        assert (used := np.flatnonzero(abs(h[:-1]) > 1e-9)).size == 2
        assert select or used.tolist() == [j - 1, j]


@given(seeds, st.booleans(), st.integers(1, 3), st.booleans())
def test_global_bicgstab_is_scipys_on_the_stacked_columns(seed, is_complex, s, has_M):
    A, B = problem(60, s, is_complex, seed, shift=3)
    M = sp.diags_array(np.linspace(1, 2, 60) if has_M else np.ones(60))
    X, told = gl_bicgstab(A, B, rtol=0, maxiter=4, M=M if has_M else None)
    steps = np.argmin(told["history"])  # ours returns its best X, and SciPy's its last
    stacked, its_M = (sp.kron(x, sp.eye_array(s)) for x in (A, M))
    assert_allclose(
        X.ravel(), bicgstab(stacked, B.ravel(), rtol=0, maxiter=steps, M=its_M)[0], atol=1e-9
    )


@pytest.mark.parametrize("solver", SOLVERS)
def test_it_converges_counts_its_products_and_changes_no_input(solver):
    (A, B), widths = problem(100, 3, shift=2), []
    X0, before = np.ones_like(B), B.copy()
    X, told = solver(lambda X: widths.append(X.shape[1]) or A @ X, B, X0, rtol=1e-9)
    assert relative_residual(A, B, X) <= 1e-9
    assert told["products"] == sum(widths)
    assert (X0 == 1).all()
    assert (before == B).all()


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_failure_warns_and_a_trivial_system_does_not(solver):
    with pytest.warns(UserWarning, match="no convergence"):
        assert len(solver(*problem(100), maxiter=2)[1]["history"]) == 3
    for B in np.zeros((5, 2)), np.ones((5, 2)), np.ones(5):
        assert norm(solver(np.eye(5), B)[0] - B) < 1e-12


def test_bicgstab_restarts_when_rho_is_rounding_error():
    is_inside = np.pad(np.ones((28, 28)), 1).ravel()
    A = sp.diags_array(is_inside) @ laplacian(30, 30) + sp.diags_array(3.7 * (1 - is_inside))
    B = (1 - is_inside)[:, None] * np.random.default_rng(3).random((900, 3))
    assert len(gl_bicgstab(A, B)[1]["history"]) < 90


def test_bicgstab_returns_its_best_X_for_a_singular_system():
    A, B = neumann(12, 12), np.random.default_rng(0).standard_normal((144, 2))
    B += 1e-4 - B.mean(axis=0)
    with pytest.warns(UserWarning, match="no convergence"), np.errstate(all="ignore"):
        X, _ = gl_bicgstab(A, B, maxiter=2000)
    assert relative_residual(A, B, X) < 1e-2


@pytest.mark.parametrize("solver", [gl_sgmres, gl_bicgstab])
def test_functions_may_reuse_their_arrays_and_B_may_be_zero(solver):
    (A, B), out = problem(), np.empty((200, 3))
    theta = np.random.default_rng(0).standard_normal((124, 200))

    def reusing(X):
        out[:] = A @ X
        return out

    def in_place(X):
        X /= 2
        return X

    plain = {"theta": theta} if solver is gl_sgmres else {}
    functions = {"theta": theta.dot} if solver is gl_sgmres else {}
    expected = solver(A, B, M=np.eye(200) / 2, **plain)[1]["history"]
    assert len(solver(reusing, B, M=in_place, **functions)[1]["history"]) == len(expected)
    assert not solver(A, 0 * B, B)[0].any()


def test_a_poor_preconditioner_is_named_as_a_cause():
    with pytest.warns(rgl.ConvergenceWarning, match="unstable M is a likely cause"):
        rgl.gl_gmres(*problem(), M="ilu0", maxiter=1)
