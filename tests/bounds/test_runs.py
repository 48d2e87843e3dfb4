"""The bounds along a restarted run."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import columns, neumann, norm, normal, problem, seeds
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import rgl
from rgl import plots
from rgl.bounds import bounded_lyapunov_run, bounded_run, lyapunov_bounds, residual_bounds, theorem

pytestmark = pytest.mark.filterwarnings("ignore::rgl.ConvergenceWarning")


def least_residual(images, start):
    V = np.transpose(images)
    return norm(start - V @ np.linalg.lstsq(V, start)[0])


def dense_cycle(A, R, theta, steps):
    """From powers of A: each step's true residual and two bounds, and the last residual."""
    K = [np.linalg.matrix_power(A, j) @ R for j in range(steps + 1)]
    eigenvalues, Z = np.linalg.eig(A)
    rows, found = norm(np.linalg.solve(Z, R), axis=1) + 0j, []
    for k in range(1, steps + 1):
        S = columns([theta @ block for block in K[: k + 1]])
        end = R - np.tensordot(np.linalg.lstsq(S[:, 1:], S[:, 0])[0], K[1 : k + 1], 1)
        factor = np.linalg.cond(S @ np.linalg.inv(np.linalg.qr(columns(K[: k + 1])).R))
        optimal = least_residual([block.ravel() for block in K[1 : k + 1]], R.ravel())
        weighted = least_residual([eigenvalues**j * rows for j in range(1, k + 1)], rows)
        found.append((norm(end), factor * optimal, factor * norm(Z, 2) * weighted))
    return found, end


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("has_M", [False, True])
def test_against_a_dense_reference(is_complex, has_M):
    rng = np.random.default_rng(0)
    A = 1.5 * np.eye(30) + normal(rng, (30, 30), is_complex) / 8
    B, X0 = normal(rng, (2, 30, 3), is_complex)
    theta, M = normal(rng, (10, 30)), np.diag(rng.uniform(1, 1.3, 30)) if has_M else None
    run, found = bounded_run(A, B, X0, sketch=theta, restart=4, maxiter=11, rtol=0, M=M)

    R, expected = B - A @ X0, []
    for steps in 4, 4, 3:
        cycle, R = dense_cycle(A @ M if has_M else A, R, theta, steps)
        expected += cycle
    first = norm(B - A @ X0)
    ours = np.c_[run.true_history, first * found.quasi_optimal, first * found.weighted]
    assert_allclose(ours[1:], expected, rtol=1e-6)


@given(seeds, st.booleans(), st.sampled_from([None, 2, 8, 25]), st.integers(1, 12), st.booleans())
def test_the_bounds_hold_along_the_papers_run(seed, is_complex, size, restart, has_M):
    A, B = problem(40, 3, is_complex, seed, shift=2)
    theta = size and rgl.make_sketch("gaussian", size, 40, seed)
    options = {"restart": restart, "maxiter": 25, "rtol": 1e-7, "M": "jacobi" if has_M else None}
    run, found = bounded_run(A, B, sketch=theta, **options)
    chain = [run.true_history / norm(B), found.quasi_optimal]
    chain += [] if found.why_missing else [found.weighted, found.minimax]
    for lower, upper in pairwise(chain):
        assert (lower <= upper * (1 + 1e-4) + 1e-13).all()
    if theta:
        assert_array_equal(run.X, rgl.rgl_gmres(A, B, sketch=theta, repair=False, **options).X)


def test_one_cycle_has_the_bounds_of_the_unrestarted_theorem():
    A, B = rgl.problems.lyapunov_operator(4), np.random.default_rng(0).random((16, 2))
    theta = rgl.make_sketch("gaussian", 8, 16, 0)
    _, along = bounded_lyapunov_run(A, B, sketch=theta, maxiter=8)
    alone = lyapunov_bounds(A, B, 8, theta)
    for name in "quasi_optimal", "weighted", "minimax", "distortion":
        assert_allclose(getattr(along, name), getattr(alone, name), rtol=1e-6)


def test_without_eigenvectors_the_proposition_stands_and_the_figure_says_why():
    A = sp.diags_array([2.0, 1.0], offsets=[0, 1], shape=(50, 50))
    run, found = bounded_run(A, np.ones((50, 2)), sketch=rgl.make_sketch("gaussian", 40, 50, 0))
    assert (found.weighted, found.minimax) == (None, None)
    (ax,) = plots.bounds(run, found).axes
    assert "defective" in ax.get_xlabel()
    assert "quasi_optimal" in [line.get_gid() for line in ax.lines]


def test_a_bound_that_says_nothing_is_still_in_the_picture():
    A, spectrum = (
        rgl.problems.convection_diffusion(60),
        rgl.bounds.convection_diffusion_spectrum(60),
    )
    B, theta = np.cos(np.arange(3600)), rgl.make_sketch("sparse", 90, 3600, 0)
    run, found = bounded_run(A, B, sketch=theta, restart=10, maxiter=20, decomposition=spectrum)
    (ax,) = plots.bounds(run, found).axes
    assert 1e6 < found.weighted.min() < found.minimax.max() < ax.get_ylim()[1]
    assert sum("Theorem 3.1" in line.get_label() for line in ax.lines) == 2


def test_bounds_that_are_not_the_runs_are_warned_of():
    A, B = problem(40, 2)
    run = rgl.gl_gmres(A, B, M="jacobi")
    plots.bounds(run, residual_bounds(A, B, 5, M="jacobi"))
    with pytest.warns(UserWarning, match="do not hold"):
        plots.bounds(run, residual_bounds(A, B, 5))
    with pytest.warns(UserWarning, match="not in the figure"):
        plots.bounds(run, bounded_run(A, 2 * B, sketch=None, M="jacobi")[1])


SPECTRA = {
    "outliers": lambda rng, n: np.r_[np.linspace(1, 2, n - 5), 10 ** rng.uniform(1, 6, 5)],
    "complex outliers": lambda rng, n: np.r_[np.linspace(1, 2, n - 2), 1e3j, -(10**5)],
    "small outliers": lambda rng, n: np.r_[np.linspace(1, 2, n - 3), 10 ** -rng.uniform(1, 6, 3)],
    "graded": lambda rng, n: np.geomspace(1, 10 ** rng.uniform(2, 8), n),
    "singular": lambda rng, n: np.r_[0, 0, np.linspace(0.1, 2, n - 2)],
}


@pytest.mark.slow
@pytest.mark.parametrize("spectrum", SPECTRA)
@settings(max_examples=20)
@given(
    seeds,
    st.sampled_from([20, 60]),
    st.sampled_from([1, 2, 4, 16, 50]),
    st.sampled_from([None, 1, 100]),
    st.sampled_from([10, 70]),
    st.booleans(),
)
def test_the_bounds_hold_for_computed_runs(spectrum, seed, n, s, kappa, restart, is_sketched):
    rng = np.random.default_rng(seed)
    A = np.diag(SPECTRA[spectrum](rng, n))
    if kappa:
        U, V = np.linalg.qr(normal(rng, (2, n, n))).Q
        Z = U * np.geomspace(1, kappa, n) @ V
        A = Z @ A @ np.linalg.inv(Z)
    theta = rgl.make_sketch("gaussian", n - 2, n, seed) if is_sketched else None
    with pytest.MonkeyPatch.context() as patch:  # that bound is slow, and never below the weighted
        patch.setattr(theorem, "minimax", lambda nodes, degree: np.ones(degree + 1))
        run, found = bounded_run(A, normal(rng, (n, s)), sketch=theta, restart=restart, maxiter=70)
    residuals = run.true_history / run.true_history[0]
    assert max(residuals / found.quasi_optimal) <= 1.01
    assert max(residuals / found.weighted) <= 1.01


@pytest.mark.parametrize("s", [1, 4, 16])
def test_an_outlier_is_paid_for_in_each_column_and_the_bound_stays_near(s):
    A = sp.diags_array(np.r_[np.linspace(1, 2, 195), 1e2, 1e3, 1e4, 1e5, 1e6])
    run, found = bounded_run(A, normal(np.random.default_rng(0), (200, s)), sketch=None, restart=60)
    ratios = found.weighted * run.true_history[0] / run.true_history
    assert 0.99 < ratios.min() <= np.median(ratios) < 30
    assert (found.minimax >= found.weighted).all()


def test_no_bound_falls_below_the_null_part():
    A, B = neumann(20), normal(np.random.default_rng(0), (20, 2))
    null_part = norm(B.sum(axis=0)) / np.sqrt(20) / norm(B)
    for found in bounded_run(A, B, sketch=None)[1], residual_bounds(A, B, 40):
        for bound in found.quasi_optimal, found.weighted, found.minimax:
            assert bound.min() >= null_part * (1 - 1e-9)


def test_a_restart_length_beyond_the_last_step_asks_for_no_memory():
    A, B = rgl.problems.lyapunov_operator(4), np.ones((16, 1))
    assert not bounded_lyapunov_run(A, B, sketch=None, restart=10**9)[1].why_missing


def test_the_figure_says_where_a_run_crosses_a_bound():
    run, found = bounded_run(*problem(40, 2), sketch=None)
    assert "crosses" not in plots.bounds(run, found).axes[0].get_xlabel()
    too_low = replace(found, weighted=np.r_[found.weighted[:3], found.weighted[3:] / 1e6])
    assert "crosses a bound at step 3" in plots.bounds(run, too_low).axes[0].get_xlabel()
