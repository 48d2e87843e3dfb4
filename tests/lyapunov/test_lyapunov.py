import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from helpers import algorithm_2, dense, norm, normal, problem, seeds
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import rgl
from rgl import ConvergenceWarning, Status
from rgl.io import read_matrix

SOLVERS = {
    "gl": lambda A, B, **options: rgl.solve_lyapunov(A, B, method="gl", **options),
    "rgl": lambda A, B, **options: rgl.solve_lyapunov(A, B, rng=0, **options),
    "two-sided": lambda A, B, **options: rgl.solve_lyapunov_factored(A, B, rng=0, **options),
    "one-sided": lambda A, B, **options: rgl.solve_lyapunov_factored(
        A, B, rng=0, two_sided=False, **options
    ),
}
every_solver = pytest.mark.parametrize("solver", SOLVERS.values(), ids=SOLVERS)
quietly = pytest.mark.filterwarnings("ignore::rgl.ConvergenceWarning")


def residual(A, B, X):
    X, C = dense(X), B @ B.conj().T
    return norm(A @ X + (A @ X.conj().T).conj().T + C) / norm(C)


def only_products(A):
    return LinearOperator(A.shape, matvec=A.dot, matmat=A.dot, dtype=A.dtype)


@every_solver
@pytest.mark.parametrize("form", [sp.csr_array, dense, only_products])
@pytest.mark.parametrize(("complex_a", "complex_b"), [(0, 0), (0, 1), (1, 0), (1, 1)])
def test_against_scipy(solver, form, complex_a, complex_b):
    A, B = -problem(131, 1, complex_a, shift=2)[0], problem(131, 2, complex_b)[1]
    expected = scipy.linalg.solve_continuous_lyapunov(dense(A) + 0j, -B @ B.conj().T + 0j)
    result = solver(form(A), B, rtol=1e-10)
    assert norm(dense(result.X) - expected) <= 1e-9 * norm(expected)
    assert result.relative_residual == pytest.approx(residual(A, B, result.X), rel=1e-3)


@given(
    seeds,
    st.booleans(),
    st.sampled_from(["gl", "rgl"]),
    st.integers(1, 9),
    st.sampled_from([sp.csr_array, dense, aslinearoperator]),
)
def test_sylvester_against_scipy(seed, is_complex, method, s, form):
    A, C = problem(131, s, False, seed, shift=4)
    B = problem(s, 1, is_complex, seed, shift=4)[0]
    expected = scipy.linalg.solve_sylvester(dense(A) + 0j, dense(B) + 0j, C)
    result = rgl.solve_sylvester(A, form(B), C, method=method, rtol=1e-11, rng=seed)
    assert_allclose(result.X, expected, atol=1e-9)


@quietly
@given(seeds, st.booleans(), st.integers(1, 14), st.integers(1, 3))
def test_one_sided_factored_iterates_are_those_of_algorithm_3(seed, is_complex, k, s):
    A, B = problem(50, s, is_complex, seed)
    theta = normal(np.random.default_rng(seed), (12, 50))
    options = {"sketch": theta, "maxiter": k, "rtol": 0, "stop": "sketched"}
    unfactored = rgl.solve_lyapunov(A, B, **options)
    factored = rgl.solve_lyapunov_factored(A, B, two_sided=False, **options)
    literal = algorithm_2(
        lambda X: A @ X + X @ A.conj().T, -B @ B.conj().T, np.zeros((50, 50)), theta, k
    )
    assert_allclose(unfactored.X, literal, atol=1e-9)
    assert_allclose(factored.X.toarray(), literal, atol=1e-9)
    assert_allclose(factored.history, unfactored.history, rtol=1e-7)


def test_one_sided_iterates_over_a_whole_solve():
    A, B = rgl.problems.lyapunov_operator(20), np.random.default_rng(0).random((400, 4))
    options = {"sketch": "gaussian", "sketch_size": 20, "rng": 1, "rtol": 1e-7, "maxiter": 200}
    unfactored = rgl.solve_lyapunov(A, B, restart=200, **options)
    factored = rgl.solve_lyapunov_factored(A, B, two_sided=False, **options)
    assert factored.iterations > 64
    assert_allclose(factored.history[:70], unfactored.history[:70], rtol=1e-5)


@pytest.mark.parametrize("is_complex", [False, True])
def test_an_estimated_residual_is_labelled_and_safe(is_complex):
    A, B = problem(300, 3, is_complex, shift=2)
    for seed in range(5):
        result = rgl.solve_lyapunov_factored(
            A, B, exact_residual=False, two_sided=seed % 2, rng=seed
        )
        assert result.residual_is_estimate
        assert "estimated residual" in repr(result)
        assert result.relative_residual == pytest.approx(residual(A, B, result.X), rel=0.3)
        assert residual(A, B, result.X) <= 1e-8


def test_a_small_sketch_is_caught():
    A, B = rgl.problems.lyapunov_operator(12), np.random.default_rng(0).random((144, 2))
    with pytest.warns(ConvergenceWarning):
        fooled = rgl.solve_lyapunov_factored(A, B, sketch_size=3, stop="sketched", rng=0)
    assert fooled.status is Status.FALSE_CONVERGENCE
    repaired = rgl.solve_lyapunov_factored(A, B, sketch_size=3, rng=0)
    assert repaired.notes
    assert residual(A, B, repaired.X) <= 1e-8


@pytest.mark.parametrize("is_complex", [False, True])
def test_the_factored_matrix(is_complex):
    A, B = problem(1100, 2, is_complex, shift=2)
    X = rgl.solve_lyapunov_factored(-A, B, rng=0).X
    array = X.toarray()
    assert_allclose(X @ B, array @ B, atol=1e-9)
    assert_allclose(X @ B[:, 0], array @ B[:, 0], atol=1e-9)
    for tol in 1e-3, 1e-10:
        w, U = X.low_rank(tol)
        assert norm(U * w @ U.conj().T - array) <= tol * norm(array)
        assert_allclose(U.conj().T @ U, np.eye(len(w)), atol=1e-12)
        assert len(w) < 60


@every_solver
def test_edge_cases(solver):
    A, B = problem(131, 2, shift=2)
    assert not dense(solver(A, 0 * B).X).any()
    assert solver(-2 * sp.eye_array(131), B[:, 0]).iterations == 1
    assert residual(A, B, dense(solver(A, 1e100 * B).X) / 1e200) <= 1e-8
    with pytest.warns(ConvergenceWarning):
        assert not dense(solver(A, B, maxiter=0).X).any()
    with pytest.warns(ConvergenceWarning):
        assert solver(A, B, rtol=0).status is Status.STAGNATED
    traced = solver(A, B, record_true_residuals=True)
    assert_allclose(traced.true_history, traced.history, rtol=0.6)
    for bad in B[1:], B * np.nan, 1e170 * B:
        with pytest.raises(ValueError, match="B"):
            solver(A, bad)


@every_solver
@pytest.mark.parametrize("copies", [1, 70])
def test_a_singular_equation_claims_no_success(solver, copies):
    with pytest.warns(ConvergenceWarning):
        result = solver(np.diag([1.0, -1] * copies), np.ones((2 * copies, 1)))
    assert not result.converged
    assert result.relative_residual <= 1
    assert np.isfinite(dense(result.X)).all()


def test_a_dense_solve_that_cannot_fit_points_to_the_factored_one():
    with pytest.raises(MemoryError, match="solve_lyapunov_factored"):
        rgl.solve_lyapunov(-sp.eye_array(10**6), np.ones(10**6))


def test_unknown_options():
    with pytest.raises(ValueError, match="method"):
        rgl.solve_lyapunov([[-1]], [1], method="adi")
    with pytest.raises(TypeError, match="tol"):
        rgl.solve_lyapunov([[-1]], [1], tol=1)


@pytest.mark.slow
@pytest.mark.parametrize("two_sided", [True, False])
def test_factored_when_b_lies_in_an_invariant_space(two_sided):
    """A source a third of the way along a rod excites two thirds of its modes."""
    A = 404.01 * sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(200, 200))
    B = np.eye(200)[:, [66]]
    result = rgl.solve_lyapunov_factored(A, B, rtol=1e-9, two_sided=two_sided, rng=0)
    assert residual(A, B, result.X) <= 1e-9


@pytest.mark.slow
@every_solver
def test_public_heat(solver, public):
    A, B, S = (dense(read_matrix(public / "heat.mat", name)) for name in "ABS")
    result = solver(sp.csr_array(A), B, rtol=1e-9)
    assert norm(dense(result.X) - S.T @ S) <= 1e-5 * norm(S.T @ S)
    assert residual(A, B, result.X) <= 1e-9


@every_solver
@quietly
def test_public_building(solver, public):
    A, B = (read_matrix(public / "building.mat", name) for name in "AB")
    result = solver(A, B, maxiter=300)
    assert result.converged == (residual(A, B, result.X) <= 1e-8)
    assert result.converged or "solve_continuous_lyapunov" in result.message
