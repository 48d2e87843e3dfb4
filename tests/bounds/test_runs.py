"""The bounds along a restarted run."""

from itertools import pairwise

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import columns, norm, normal, problem, seeds
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import rgl
from rgl import plots
from rgl.bounds import bounded_lyapunov_run, bounded_run, lyapunov_bounds, residual_bounds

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


def test_a_bound_that_says_nothing_leaves_the_axis_readable():
    A, spectrum = (
        rgl.problems.convection_diffusion(60),
        rgl.bounds.convection_diffusion_spectrum(60),
    )
    B, theta = np.cos(np.arange(3600)), rgl.make_sketch("sparse", 90, 3600, 0)
    run, found = bounded_run(A, B, sketch=theta, restart=10, maxiter=20, decomposition=spectrum)
    (ax,) = plots.bounds(run, found).axes
    assert ax.get_ylim()[1] < 10 < 1e6 < found.weighted.min()
    assert sum("says nothing" in line.get_label() for line in ax.lines) == 2


def test_bounds_that_are_not_the_runs_are_warned_of():
    A, B = problem(40, 2)
    run = rgl.gl_gmres(A, B, M="jacobi")
    plots.bounds(run, residual_bounds(A, B, 5, M="jacobi"))
    with pytest.warns(UserWarning, match="do not hold"):
        plots.bounds(run, residual_bounds(A, B, 5))
    with pytest.warns(UserWarning, match="not in the figure"):
        plots.bounds(run, bounded_run(A, 2 * B, sketch=None, M="jacobi")[1])
