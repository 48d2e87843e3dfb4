import mpmath
import numpy as np
import pytest
import scipy.sparse as sp
from helpers import columns, norm, normal, problem, seeds
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import rgl
from rgl import bounds
from rgl._support.runtime import memory
from rgl.bounds import SpectrumError, residual_bounds

pytestmark = pytest.mark.filterwarnings("ignore::rgl.ConvergenceWarning")


def true_history(solver, A, B, steps, **options):
    result = solver(
        A, B, rtol=0, restart=steps, maxiter=steps, record_true_residuals=True, **options
    )
    return result.true_history / result.true_history[0]


def assert_ordered(residuals, found):
    assert (residuals <= found.weighted[: len(residuals)] * (1 + 1e-9) + 1e-14).all()
    assert (found.weighted <= found.minimax * (1 + 1e-12)).all()


@pytest.mark.slow
def test_the_weighted_bound_is_the_vandermonde_formula():
    rng = np.random.default_rng(0)
    eigenvalues, Z = 3 + normal(rng, 60, True) / 3, np.eye(60) + normal(rng, (60, 60)) / 30
    beta = normal(rng, (60, 2), True)
    A, R0 = Z * eigenvalues @ np.linalg.inv(Z), Z @ beta
    found = residual_bounds(A, R0, 40, decomposition=(eigenvalues, Z))
    with mpmath.workdps(200):
        gamma = mpmath.diag([float(w) for w in norm(beta, axis=1) ** 2])
        for k in 1, 5, 20, 40:
            V = mpmath.matrix([[mpmath.mpc(z) ** j for j in range(k + 1)] for z in eigenvalues])
            form = mpmath.lu_solve(V.H * gamma * V, mpmath.eye(k + 1)[:, 0])[0]
            exact = norm(Z, 2) / norm(R0) / float(mpmath.sqrt(form.real))
            assert found.weighted[k] == pytest.approx(exact, rel=1e-6, abs=0)
    assert found.weighted[40] < 1e-25
    assert found.kappa == pytest.approx(np.linalg.cond(Z))


@pytest.mark.slow
@pytest.mark.parametrize(("points", "steps", "slack"), [(361, 12, 1.03), (1801, 300, 1.5)])
def test_the_minimax_bound_is_chebyshevs(points, steps, slack):
    a, b = 1, 100
    nodes = (a + b) / 2 + (b - a) / 2 * np.cos(np.linspace(0, np.pi, points))
    found = residual_bounds(sp.diags_array(nodes), np.ones(points), steps)
    degrees = [k for k in range(1, steps + 1) if (points - 1) % k == 0]  # all extrema are nodes
    ratios = found.minimax[degrees] * np.cosh(np.array(degrees) * np.arccosh((b + a) / (b - a)))
    assert ratios.min() >= 1 - 1e-9
    assert ratios.max() <= slack
    assert (found.distortion == 1).all()


@given(seeds, st.booleans(), st.sampled_from([None, 3, 8, 25]), st.integers(1, 3))
def test_residual_below_weighted_below_minimax(seed, is_complex, size, s):
    rng = np.random.default_rng(seed)
    A, B = 1.2 * np.eye(30) + normal(rng, (30, 30), is_complex) / 8, normal(rng, (30, s))
    theta = size and rgl.make_sketch("gaussian", size, 30, seed)
    if theta:
        residuals = true_history(rgl.rgl_gmres, A, B, 8, sketch=theta, stop="sketched")
    else:
        residuals = true_history(rgl.gl_gmres, A, B, 8)
    assert_ordered(residuals, residual_bounds(A, B, 8, theta))


@pytest.mark.slow
@pytest.mark.parametrize("s", [1, 10])
def test_the_cavity_with_its_repeated_outlier(s):
    A, B = rgl.problems.cavity(4), normal(np.random.default_rng(0), (578, s))
    assert_ordered(true_history(rgl.gl_gmres, A, B, 110), residual_bounds(A, B, 110))


def with_repeats(rng, copies, is_complex):
    """A matrix with the eigenvalues 1, 2, ..., and an orthonormal basis of each eigenspace."""
    n = sum(copies)
    S = np.eye(n) + normal(rng, (n, n), is_complex) / np.sqrt(8 * n)
    Z = np.hstack([np.linalg.qr(part).Q for part in np.split(S, np.cumsum(copies)[:-1], axis=1)])
    return Z * np.repeat(1.0 + np.arange(len(copies)), copies) @ np.linalg.inv(Z), Z


@given(seeds, st.lists(st.sampled_from([1, 2, 3, 70]), min_size=1, max_size=4), st.booleans())
def test_each_eigenspace_gets_an_orthonormal_basis(seed, copies, is_complex):
    A, Z = with_repeats(np.random.default_rng(seed), copies, is_complex)
    assert residual_bounds(A, np.ones(len(A)), 1).kappa == pytest.approx(np.linalg.cond(Z))


def test_a_normal_matrix_has_orthonormal_eigenvectors():
    for A in rgl.problems.convection_diffusion(12, 0, 1), 1j * np.eye(144) + np.ones((144, 144)):
        assert residual_bounds(A, np.ones(144), 1).kappa == pytest.approx(1)


@pytest.mark.slow
def test_the_cavitys_bounds_do_not_depend_on_rounding():
    rng = np.random.default_rng(0)
    A, B, order = rgl.problems.cavity(4), normal(rng, (578, 3)), rng.permutation(578)
    first, second = residual_bounds(A, B, 100), residual_bounds(A[order][:, order], B[order], 100)
    assert (first.kappa, second.kappa) == pytest.approx((819.00525, 819.00525))
    assert_allclose(first.weighted[:40], second.weighted[:40], rtol=1e-3)
    assert_allclose(first.weighted, second.weighted, rtol=3e-2)  # its effect grows with the degree
    assert_allclose(first.minimax, second.minimax, rtol=5e-3)


def test_small_eigenvalues_beside_a_penalty_are_not_copies():
    A = np.array([[1.0, 30, 0], [0, 2, 0], [0, 0, 1e20]])
    assert residual_bounds(A, np.ones(3), 1).kappa == pytest.approx(60, rel=1e-3)


def test_the_weighted_bound_is_sharp_for_a_normal_matrix():
    A, B = problem(80)
    A = A + A.T + 2 * sp.eye_array(80)
    assert_allclose(
        residual_bounds(A, B, 15).weighted, true_history(rgl.gl_gmres, A, B, 15), rtol=1e-6
    )


def test_distortion_is_the_condition_number_of_the_sketched_basis():
    A, B = problem(100, 2)
    theta = rgl.make_sketch("gaussian", 6, 100, 0)
    Q = columns(rgl.rgl_arnoldi(A, B, 9, theta).Q)
    found = bounds.sketch_distortion(A, B, 14, theta)
    assert_allclose(found[:10], [np.linalg.cond(Q[:, : k + 1]) for k in range(10)], rtol=1e-6)
    assert np.isinf(found[12:]).all()


@pytest.mark.parametrize("convection", [0.0, 1.0, 8.0, -5.0])
def test_the_closed_form_agrees_with_the_eigensolver(convection):
    A = rgl.problems.convection_diffusion(5, convection, 3)
    spectrum = bounds.convection_diffusion_spectrum(5, convection, 3)
    Z = np.linalg.inv(spectrum.coefficients(np.eye(25)))
    assert_allclose(A @ Z, Z * spectrum.eigenvalues, atol=1e-12)
    assert (spectrum.norm, spectrum.kappa) == pytest.approx((norm(Z, 2), np.linalg.cond(Z)))


@pytest.mark.slow
def test_example_2_at_full_size():
    A, B = rgl.problems.convection_diffusion(), normal(np.random.default_rng(0), (10_000, 1), True)
    found = residual_bounds(A, B, 260, decomposition=bounds.convection_diffusion_spectrum())
    assert found.kappa == pytest.approx((5 / 3) ** 99)
    assert_ordered(true_history(rgl.gl_gmres, A, B, 260), found)
    assert found.weighted[-1] < 1e-6


@pytest.mark.parametrize("is_complex", [False, True])
def test_lyapunov_bounds_are_those_of_the_kronecker_matrix(is_complex):
    rng = np.random.default_rng(0)
    A, B = normal(rng, (7, 7), is_complex) / 4 - 2 * np.eye(7), normal(rng, (7, 2), is_complex)
    theta, eye, (w, Z) = normal(rng, (5, 7)), np.eye(7), np.linalg.eig(A)
    expected = residual_bounds(
        np.kron(eye, A) + np.kron(A.conj(), eye),
        (B @ B.conj().T).ravel("F"),
        8,
        np.kron(eye, theta),
        decomposition=(np.add.outer(w.conj(), w).ravel(), np.kron(Z.conj(), Z)),
    )
    found = bounds.lyapunov_bounds(A, B, 8, theta)
    assert_allclose(found.weighted, expected.weighted, rtol=1e-6)
    assert_allclose(found.minimax, expected.minimax, rtol=1e-2)
    assert_ordered(true_history(rgl.solve_lyapunov, A, B, 8, sketch=theta, stop="sketched"), found)


def test_more_steps_than_eigenvalues():
    found = residual_bounds(np.diag([1.0, 2, 2, 3]), np.ones(4), 10)
    assert found.minimax[3:].max() < 1e-13
    singular = residual_bounds(np.diag([0.0, 1]), np.ones(2), 4)
    assert_allclose(singular.weighted[1:], np.sqrt(0.5))
    assert_allclose(singular.minimax, 1)


def test_no_curve_without_a_trustworthy_decomposition():
    rotation = np.linalg.qr(normal(np.random.default_rng(0), (2, 2))).Q
    jordan, A = np.array([[1.0, 1], [0, 1]]), rgl.problems.convection_diffusion(6)
    for matrix, cause, given_spectrum in [
        (jordan, "defective", None),
        (rotation @ jordan @ rotation.T, "defective", None),
        (rgl.problems.convection_diffusion(14, 2.1), "trusted", None),
        (rgl.problems.convection_diffusion(100), "too large", None),
        (A, "does not diagonalise", bounds.convection_diffusion_spectrum(6, 7)),
        (A, "does not diagonalise", bounds.convection_diffusion_spectrum(5)),
    ]:
        with pytest.raises(SpectrumError, match=cause):
            residual_bounds(matrix, np.ones(matrix.shape[0]), 2, decomposition=given_spectrum)
    with pytest.raises(SpectrumError, match="defective"):
        bounds.convection_diffusion_spectrum(6, 2)


@pytest.mark.parametrize("unit", [1.0, 1 + 0.1j])
def test_the_lyapunov_bounds_are_left_out_only_for_want_of_memory(unit, monkeypatch):
    A, B = unit * rgl.problems.lyapunov_operator(5), np.ones((25, 1))
    basis = A.dtype.itemsize * 25**2 * 31
    for room, is_drawn in (2.1 * basis, True), (1.9 * basis, False):
        monkeypatch.setattr(memory, "available", lambda room=room: room)
        _, found = bounds.bounded_lyapunov_run(A, B, sketch=None, restart=30)
        assert (found.weighted is not None) == is_drawn != ("too large" in found.why_missing)
    with pytest.raises(SpectrumError, match="too large"):
        bounds.lyapunov_bounds(rgl.problems.lyapunov_operator(), np.ones(10_000), 400)
