"""rgl.solve and the preconditioners."""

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
from rgl.extras.automatic import tuning
from rgl.extras.preconditioners import polynomials
from rgl.extras.preconditioners.multigrid import STRENGTH
from rgl.io import load_ifiss, read_matrix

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
    assert name == "jacobi" or by_name.iterations <= 25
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


@pytest.mark.parametrize("name", ["M", "method", "precision", "sketch"])
def test_unknown_choices(name):
    with pytest.raises(ValueError, match=name):
        rgl.solve(*problem(), **{name: "best"})


def test_two_dimensions_get_lu():
    B = CAVITY @ block(CAVITY, 64)
    result = rgl.solve(CAVITY, B, rtol=1e-12, record_true_residuals=True)
    assert (result.preconditioner, result.iterations) == ("lu", 1)
    assert result.notes == ("Used SuperLU's factorisation.",)
    assert worst_column(CAVITY, B, result.X) <= 1e-12
    assert result.true_history == pytest.approx([norm(B), result.residual])
    assert "factorisation" in repr(result)


@pytest.mark.parametrize("precision", ["auto", "double"])
def test_three_dimensions_get_multigrid(precision):
    A = rgl.problems.convection_diffusion_3d(30)
    result = rgl.solve(A, B := block(A, 8), rtol=1e-12, precision=precision, rng=0)
    assert (result.preconditioner, result.method, result.notes) == ("amg", "rgl", ())
    assert result.precision == {"auto": "single", "double": "double"}[precision]
    assert result.iterations < 40
    assert worst_column(A, B, result.X) <= 1e-12


def test_a_sketch_that_was_asked_for_is_used():
    result = rgl.solve(CAVITY, block(CAVITY, 2), sketch="gaussian", sketch_size=50, rng=0)
    assert (result.converged, result.sketch, result.sketch_size) == (True, "gaussian", 50)


@pytest.mark.slow
@pytest.mark.parametrize("form", [sp.csr_array, aslinearoperator, lambda A: A.dot])
def test_every_column_meets_the_tolerance(form):
    B = block(CAVITY, 4) * [1e-6, 1, 1e6, 1e-100]
    result = rgl.solve(form(CAVITY), B, rng=0)
    assert worst_column(CAVITY, B, result.X) <= 1e-8
    sizes = norm(B, axis=0)
    expected = norm(B - CAVITY @ result.X, axis=0) / sizes
    assert_allclose(result.column_residuals / sizes, expected, rtol=1e-3, atol=1e-13)


def test_a_zero_column_ignores_its_start():
    B = block(CAVITY, 2) * [1, 0]
    assert not rgl.solve(CAVITY, B, np.ones_like(B)).X[:, 1].any()


def test_batches_when_memory_is_short(monkeypatch):
    B = block(CAVITY, 23)
    monkeypatch.setattr(rgl._support.runtime.memory, "available", lambda: 15 * B.nbytes)
    result = rgl.solve(CAVITY, B, rng=0)
    assert 1 < result.batch_size < 8
    assert worst_column(CAVITY, B, result.X) <= 1e-8
    assert result.residual == pytest.approx(norm(B - CAVITY @ result.X), rel=1e-3)


def test_a_poor_preconditioner_is_dropped_before_it_sees_the_block(monkeypatch):
    monkeypatch.setattr(tuning, "DOMINANT", 3)  # so that multigrid looks promising
    A = pyamg.gallery.poisson((32, 32, 32)) - 0.9 * sp.eye_array(32**3)  # indefinite
    result = rgl.solve(A, B := block(A, 1), rng=0)
    assert "amg" in result.notes[0]
    assert result.preconditioner == "lu"
    assert result.iterations <= 3
    assert worst_column(A, B, result.X) <= 1e-8


@pytest.mark.slow
def test_falls_back_from_single_precision():
    A = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(200_000, 200_000))  # κ = 1e10
    result = rgl.solve(A, B := np.ones((200_000, 1)), rtol=1e-4, M="amg", rng=0)
    assert result.precision == "double"
    assert worst_column(A, B, result.X) <= 1e-4


@pytest.mark.parametrize("form", [sp.csr_array, sp.csr_array.toarray, aslinearoperator])
def test_a_cyclic_shift_is_solved_by_falling_back(form):
    A = sp.csr_array(sp.eye_array(100, k=-1) + sp.eye_array(100, k=99))
    B = np.eye(100, 1)
    assert relative_residual(A, B, rgl.solve(form(A), B).X) <= 1e-8


@pytest.mark.parametrize(
    "name",
    [
        "young1c.mtx",
        "olm500.mtx",
        "arc130.rua",
        "orsirr_1.mtx",
        "e05r0000.mtx",
        "heat.mat",
        "building.mat",
    ],
)
@pytest.mark.parametrize("s", [1, 700])
def test_public_matrices(public, name, s):
    A = read_matrix(public / name, "A" if name.endswith("mat") else None)
    B = read_matrix(public / "e05r0000_rhs1.mtx") if name[0] == "e" and s == 1 else block(A, s)
    assert worst_column(A, B, rgl.solve(A, B, rng=0).X) <= 1e-8


@pytest.mark.parametrize("frequency", [1e0, 1e3, 1e6, 1e9, 1e12])
def test_public_circuit(public, frequency):
    A, E, B = (read_matrix(public / "mna1.mat", name) for name in "AEB")
    shifted = 1j * frequency * E - A
    assert worst_column(shifted, B.toarray(), rgl.solve(shifted, B, rng=0).X) <= 1e-8
