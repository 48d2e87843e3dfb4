"""`MatrixOperator`, and `solve_low_rank` against SciPy and the Kronecker system."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from helpers import dense, laplacian, neumann, norm, normal, seeds
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import rgl
from rgl import MatrixOperator, solve_low_rank
from rgl._support.runtime import memory
from rgl.experiments import compare, stored_rows

orders = st.integers(1, 14)
forms = st.sampled_from([np.asarray, sp.csr_array, aslinearoperator])


def matrix(rng, n, is_complex, shift=2.0):
    return shift * np.eye(n) + normal(rng, (n, n), is_complex) / np.sqrt(8 * n)


def three_terms(rng, n, m, is_complex):
    A, B, N, K = (matrix(rng, k, is_complex, x) for k, x in [(n, 3), (m, 2), (n, 0), (m, 0)])
    kronecker = np.kron(A, np.eye(m)) + np.kron(np.eye(n), B.T) + np.kron(N, K.T)
    return [(A, None), (None, B), (N, K)], kronecker


def true_residual(L, U, V, X):
    return norm(U @ V.conj().T - L @ X.toarray()) / norm(U @ V.conj().T)


@given(seeds, orders, orders, st.booleans(), forms, st.permutations(range(3)))
def test_every_solver_agrees_with_the_kronecker_system(seed, n, m, is_complex, form, order):
    rng = np.random.default_rng(seed)
    terms, kronecker = three_terms(rng, n, m, is_complex)
    L = MatrixOperator([[x if x is None else form(x) for x in terms[k]] for k in order])
    U, V = normal(rng, (n, 2), is_complex), normal(rng, (m, 2), seed % 2)
    C = U @ V.conj().T
    assert_allclose((L @ C).ravel(), kronecker @ C.ravel(), atol=1e-12)
    expected = np.linalg.solve(kronecker, C.ravel()).reshape(n, m)
    M = None if order[0] == 2 else "auto"  # the third term alone is no preconditioner
    results = [rgl.gl_gmres(L, C), rgl.rgl_gmres(L, C, rng=0)]
    results += [
        solve_low_rank(L, U, V, M=M, method=x, sketch_size=10, rng=0) for x in ("gl", "rgl")
    ]
    for result in results:
        assert norm(dense(result.X) - expected) <= 1e-7 * norm(expected)


@given(seeds, orders, orders, st.booleans(), st.sampled_from([(2, 2), (-2, -3), (9, -2), (2j, 1)]))
def test_a_sylvester_equation_agrees_with_scipy(seed, n, m, is_complex, shifts):
    rng = np.random.default_rng(seed)
    A, B = (matrix(rng, k, is_complex, shift) for k, shift in zip((n, m), shifts, strict=True))
    U, V = normal(rng, (n, 3), is_complex), normal(rng, (m, 3))
    result = solve_low_rank(L := MatrixOperator([(A, None), (None, B)]), U, V, rtol=1e-11, rng=0)
    expected = scipy.linalg.solve_sylvester(A + 0j, B + 0j, U @ V.T)
    assert norm(result.X @ np.eye(m) - expected) <= 1e-10 * norm(expected)
    assert result.X.dtype == np.result_type(A, B, U)
    assert_allclose(result.relative_residual, true_residual(L, U, V, result.X), 1e-2, 1e-14)


PLATES = MatrixOperator([(laplacian(20, 20), None), (None, laplacian(15, 12))])
U, V = np.ones((400, 1)), np.linspace(1, 2, 180)[:, None]


@pytest.mark.parametrize("M", ["auto", None, lambda U, V: (U / 8, V)])
@pytest.mark.parametrize("scale", [1e-100, 1, 1e100])
def test_a_large_solution_has_a_low_rank(M, scale):
    result = solve_low_rank(PLATES, scale * U, V, M=M, rng=0)
    assert true_residual(PLATES, scale * U, V, result.X) <= 1e-8
    assert result.X.U.shape[1] < 25
    assert result.iterations < (6 if M == "auto" else 200)


def test_the_first_term_preconditions_a_stochastic_galerkin_equation():
    K, G = laplacian(15, 15), sp.diags_array([0.3, 0.3], offsets=[-1, 1], shape=(40, 40))
    L = MatrixOperator([(K, None), (K @ sp.diags_array(np.linspace(0, 1, 225)), G)])
    result = solve_low_rank(L, np.ones(225), np.eye(40, 1), rng=0)
    assert result.iterations < 30
    for solver in rgl.gl_gmres, rgl.rgl_gmres:
        assert solver(L, np.eye(225, 40), M="lu").iterations < 30


@pytest.mark.parametrize(
    ("L", "options", "words"),
    [
        (PLATES, {"max_rank": 3}, "max_rank"),
        (PLATES, {"maxiter": 2, "M": None}, "maxiter"),
        (PLATES, {"rtol": 0, "restart": 8}, "stopped falling"),
        (PLATES, {"M": lambda U, V: (np.nan * U, V)}, "NaN"),
        (MatrixOperator([(neumann(400), None), (None, neumann(180))]), {"maxiter": 40}, ""),
    ],
)
def test_a_failure_keeps_the_best_X_and_says_why(L, options, words):
    with pytest.warns(rgl.ConvergenceWarning, match=words or None):
        result = solve_low_rank(L, U, V, rng=0, **options)
    assert result.relative_residual <= 1
    assert_allclose(result.relative_residual, true_residual(L, U, V, result.X), 1e-2, 1e-12)
    assert result.X.U.shape[1] <= options.get("max_rank", 180)


def test_a_rank_that_the_memory_does_not_hold(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 2e5)
    with pytest.warns(rgl.ConvergenceWarning, match="memory"):
        assert solve_low_rank(PLATES, U, V, M=None).status is rgl.Status.OUT_OF_MEMORY


def test_a_right_hand_side_of_zero():
    assert not solve_low_rank(PLATES, 0 * U, V).X.toarray().any()


def test_a_term_of_the_wrong_shape_is_named():
    I2, I3 = np.eye(2), np.eye(3)
    for words, call in {
        "left matrix of term 2": lambda: MatrixOperator([(I2, None), (I3, I2)]),
        "right matrix of term 1": lambda: MatrixOperator([(I2, np.ones((2, 3)))]),
        "right matrix of term 2": lambda: solve_low_rank(PLATES, U, U),
        "left matrix of term 1": lambda: rgl.gl_gmres(MatrixOperator([(I2, I3)]), I3),
        "list of pairs": lambda: MatrixOperator([I3, I3]),
        "B needs an rmatvec": lambda: rgl.solve_sylvester(I2, LinearOperator((2, 2), abs), I2),
    }.items():
        with pytest.raises(ValueError, match=words):
            call()


def test_a_matmat_that_is_another_equation_is_refused():
    A, C = laplacian(30), np.diag([1.0, 2, 3])
    L = LinearOperator(A.shape, A.dot, matmat=lambda X: A @ X + X @ C, dtype=float)
    for solver in rgl.gl_gmres, rgl.solve:
        for operator in L, 2 * L:
            with pytest.raises(ValueError, match="MatrixOperator"):
                solver(operator, np.ones((30, 3)))


def test_a_named_preconditioner_is_that_of_the_left_matrix():
    A, B = laplacian(8, 8), np.ones((64, 1))
    assert rgl.solve_sylvester(A, 0.01 * np.eye(1), B, M="ilu0", rng=0).iterations < 15
    assert rgl.solve_lyapunov(-A, B, M="ilu0", rng=0).converged


@pytest.mark.parametrize(("count", "M"), [(2, None), (3, None), (2, "jacobi")])
def test_the_bounds_are_those_of_the_kronecker_matrix(count, M):
    rng = np.random.default_rng(0)
    L, C = MatrixOperator(three_terms(rng, 6, 4, True)[0][:count]), normal(rng, (6, 4))
    apply = (lambda X: L @ (X / L.leading.matrix.diagonal()[:, None])) if M else L.__matmul__
    K = np.array([apply(unit.reshape(6, 4)).ravel() for unit in np.eye(24)]).T
    found = rgl.bounds.residual_bounds(L, C, 6, M=M)
    assert_allclose(found.weighted, rgl.bounds.residual_bounds(K, C.ravel(), 6).weighted, 1e-6)


def test_it_goes_through_solve_and_compare_and_resumes(tmp_path):
    L, C = MatrixOperator(three_terms(np.random.default_rng(0), 9, 4, False)[0]), np.ones((9, 4))
    assert norm(C - L @ rgl.solve(L, C).X) <= 1e-8 * norm(C)
    for _ in range(2):
        rows = compare([rgl.gl_gmres, rgl.baselines.gl_bicgstab], {"L": (L, C)}, store=tmp_path)
        assert list(rows.status) == ["converged"] * 2
    assert len(stored_rows(tmp_path)) == 2
    assert rows.products[0] == rgl.gl_gmres(L, C).products
