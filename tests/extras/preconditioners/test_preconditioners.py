"""Each preconditioner, against an independent reference where there is one."""

import numpy as np
import pyamg
import pytest
import scipy.sparse as sp
from helpers import ROOT, norm, normal, problem, relative_residual, seeds
from hypothesis import given
from hypothesis import strategies as st
from last_bits import jittered
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator

import rgl
from rgl import preconditioners
from rgl.extras.preconditioners import polynomials
from rgl.extras.preconditioners.multigrid import STRENGTH
from rgl.io import load_ifiss

CAVITY = load_ifiss(ROOT / "data/ifiss/cavity_level5.mat")
COMPLEX = rgl.problems.convection_diffusion(30, convection=1, shift=0.1)


def block(A, s, is_complex=False):
    return normal(np.random.default_rng(0), (A.shape[0], s), is_complex)


def worst_column(A, B, X):
    return (norm(B - A @ X, axis=0) / norm(B, axis=0)).max()


@pytest.mark.parametrize("name", preconditioners.NAMES)
@pytest.mark.parametrize(("A", "is_complex"), [(CAVITY, False), (CAVITY, True), (COMPLEX, False)])
def test_preconditioners_by_name_and_as_objects(name, A, is_complex):
    B, before = block(A, 5, is_complex), A.copy()
    M = getattr(preconditioners, name)(A)
    assert_allclose(M @ B, np.column_stack([M @ b for b in B.T]), atol=1e-9)
    by_name, by_object = (rgl.solve(A, B, M=given, rng=0) for given in (name, M))
    assert_array_equal(by_name.X, by_object.X)
    assert by_name.preconditioner == name
    assert worst_column(A, B, by_name.X) <= 1e-8
    assert name == "jacobi" or by_name.iterations <= (80 if name == "ilu0" else 25)
    assert rgl.rgl_gmres(A, B, M=name, rng=0).converged
    assert_array_equal(A.data, before.data)


def test_the_block_cycle_is_pyamgs():
    smoothers = {
        "presmoother": ("gauss_seidel", {"sweep": "forward"}),
        "postsmoother": ("gauss_seidel", {"sweep": "backward"}),
    }
    theirs = pyamg.ruge_stuben_solver(
        CAVITY, STRENGTH, max_coarse=50, **smoothers
    ).aspreconditioner()
    B = block(CAVITY, 3)
    assert_allclose(preconditioners.amg(CAVITY) @ B, theirs @ B, atol=1e-8)


@given(seeds, st.booleans(), st.booleans())
def test_ilu_without_dropping_is_the_inverse(seed, is_complex, shuffled):
    A, B = problem(40, 3, is_complex, seed, shift=3)
    A = A[np.random.default_rng(seed).permutation(40)] if shuffled else A
    assert relative_residual(A, B, preconditioners.ilu(A, 0, 100) @ B) < 1e-11


@given(seeds, st.booleans(), st.integers(1, 8))
def test_the_polynomial_is_that_of_gmres(seed, is_complex, degree):
    A = aslinearoperator(problem(60, 1, is_complex, seed)[0])
    b = block(A, 1)  # the vector that the polynomial is learnt from
    with pytest.warns(rgl.ConvergenceWarning):
        expected = rgl.gl_gmres(A, b, maxiter=degree).X
    assert_allclose(preconditioners.polynomial(A, degree) @ b, expected, atol=1e-7)


@pytest.mark.parametrize("degree", [50, 150])
def test_a_high_degree_survives_outlying_eigenvalues(degree):
    spectrum = np.r_[np.linspace(1e-5, 1, 3000), 8, 30, 200]
    A, B = aslinearoperator(sp.diags_array(spectrum)), block(spectrum, 2)
    result = rgl.solve(A, B, M=preconditioners.polynomial(A, degree), rtol=1e-10)
    assert worst_column(A, B, result.X) <= 1e-10
    assert result.iterations * degree < 10_000


@pytest.mark.parametrize("factor", [1, 1 + 0.3j])
def test_the_polynomial_does_not_turn_on_the_last_bits_of_a_repeated_outlier(factor):
    """GMRES finds the eigenvalue 1 of the boundary's rows again and again."""
    cavity, (U, V), products = (
        rgl.problems.cavity(5),
        normal(np.random.default_rng(0), (2, 2178, 1)),
        [],
    )
    for seed in range(10):
        A = aslinearoperator(jittered(factor * cavity, seed))
        M = preconditioners.polynomial(A)
        assert norm(A @ (M @ (U + V) - M @ U - M @ V)) < 1e-9 * norm(U + V)
        products.append(rgl.gl_gmres(A, U, M=M).products)
    assert max(products) < 1.3 * min(products)


def test_an_outlier_that_is_found_as_a_conjugate_pair_is_repeated_as_often():
    cluster = np.linspace(0.01, 0.1, 40)
    real, pair = (
        polynomials._stable_order(np.r_[cluster, x], True) for x in ([1], [1 + 1e-16j, 1 - 1e-16j])
    )
    assert sum(abs(root) > 0.5 for root in pair) == sum(abs(root) > 0.5 for root in real) > 2


def test_a_polynomial_that_rounding_spoils_gets_a_lower_degree(monkeypatch):
    monkeypatch.setattr(polynomials, "MOST_FACTORS", 1.2)  # too few repeats for this outlier
    spectrum = np.r_[np.linspace(1e-4, 1, 500), 1e3]
    A, (U, V) = (
        aslinearoperator(sp.diags_array(spectrum)),
        normal(np.random.default_rng(0), (2, 501)),
    )
    M = preconditioners.polynomial(A)
    assert norm(A @ (M @ (U + V) - M @ U - M @ V)) < 1e-2 * norm(U + V)


@pytest.mark.parametrize("name", ["jacobi", "ilu", "amg", "lu"])
def test_a_preconditioner_that_cannot_be_built_says_why(name):
    with pytest.raises(ValueError, match="entries of A"):
        rgl.solve(aslinearoperator(CAVITY), block(CAVITY, 1), M=name)
    with pytest.raises(ValueError, match=f'M="{name}".*zero'):
        rgl.solve(sp.diags_array([1.0, 0]), [1, 1], M=name)


@given(seeds, st.booleans())
def test_ilu0_equals_A_on_its_pattern_and_has_no_fill(seed, is_complex):
    A, _ = problem(30, 1, is_complex, seed, shift=4)
    LU = np.linalg.inv(preconditioners.ilu0(A) @ np.eye(30))
    pattern = A.toarray() != 0
    assert_allclose(LU[pattern], A.toarray()[pattern], atol=1e-10)
    assert abs(LU[~pattern]).max() > 1e-4  # so it is not the complete factorisation
    for k in range(29):  # elimination without pivoting recovers L and U
        LU[k + 1 :, k] /= LU[k, k]
        LU[k + 1 :, k + 1 :] -= np.outer(LU[k + 1 :, k], LU[k, k + 1 :])
    assert abs(LU[~pattern]).max() < 1e-10


@pytest.mark.parametrize(("A", "row"), [([[0.0, 1], [1, 1]], 0), ([[1j, 1], [1j, 1]], 1)])
def test_ilu0_names_the_row_of_a_zero_pivot(A, row):
    with pytest.raises(ValueError, match=f"zero pivot in row {row}"):
        preconditioners.ilu0(sp.csr_array(A))
