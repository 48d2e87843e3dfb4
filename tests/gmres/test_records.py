"""What a Result tells of its own run: `checkpoints`, `sketch_changes`, and `repair=False`."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from helpers import norm, normal, problem, seeds
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import rgl
from rgl._support.runtime import memory

pytestmark = pytest.mark.filterwarnings("ignore::rgl.ConvergenceWarning")

A, B = problem(300, 2)
LYAPUNOV = [rgl.solve_lyapunov, rgl.solve_lyapunov_factored]


@pytest.mark.parametrize("solver", [rgl.gl_gmres, rgl.rgl_gmres, rgl.block_gmres, rgl.solve])
def test_checkpoints_are_the_true_residuals_at_the_restarts(solver):
    options = {"restart": 5, "M": None} | ({} if solver is rgl.gl_gmres else {"rng": 0})
    run = solver(A, B, X0 := B / 2, maxiter=17, **options)
    assert list(run.checkpoints) == [0, 5, 10, 15, 17]
    for step, residual in run.checkpoints.items():
        assert residual == pytest.approx(norm(B - A @ solver(A, B, X0, maxiter=step, **options).X))


def test_checkpoints_cost_no_product():
    assert rgl.rgl_gmres(A, B, restart=5, maxiter=17, rng=0).products == 2 * (17 + 4)


def test_checkpoints_between_batches_are_for_all_the_columns(monkeypatch):
    wide = normal(np.random.default_rng(0), (300, 40))
    monkeypatch.setattr(memory, "available", lambda: 20 * wide.nbytes)
    run = rgl.solve(A, wide, M=None)
    first, second, *_, last = run.checkpoints.values()
    assert (first, last) == pytest.approx((norm(wide), run.residual))
    assert second == pytest.approx(norm(wide[:, run.batch_size :]))
    assert run.history_kind == "estimate"


@pytest.mark.parametrize("solver", [*LYAPUNOV, rgl.solve_lyapunov_low_rank])
def test_a_matrix_equation_has_its_first_and_last_checkpoint(solver):
    L, C = rgl.problems.lyapunov_operator(9), B[:81]
    run = solver(L, C, rng=0)
    assert run.checkpoints[0] == pytest.approx(norm(C @ C.T))
    assert run.checkpoints[run.iterations] == run.residual


@given(seeds, st.integers(4, 12))
def test_without_repair_the_iterates_are_the_papers_even_where_the_residual_rises(seed, size):
    theta = rgl.make_sketch("gaussian", size, 300, seed)
    run = rgl.rgl_gmres(A, B, sketch=theta, repair=False, restart=7, maxiter=21, rtol=0)
    X, _ = rgl.textbook.rgl_gmres(A, B, theta, restart=7, maxiter=run.iterations, rtol=0)
    assert_allclose(run.X, X, atol=1e-6 * norm(X))
    assert (run.theta, run.sketch_changes) == (theta, 0)
    assert run.iterations >= 14


@pytest.mark.parametrize("solver", [rgl.rgl_gmres, *LYAPUNOV])
def test_a_poor_sketch_is_replaced_and_counted_or_kept(solver):
    system = (A, B) if solver is rgl.rgl_gmres else (rgl.problems.lyapunov_operator(7), B[:49, :1])
    options = {"two_sided": False} if solver is rgl.solve_lyapunov_factored else {}
    solve = partial(solver, *system, sketch="gaussian", sketch_size=1, rng=0, **options)
    repaired, kept = solve(), solve(repair=False)
    assert (repaired.converged, repaired.sketch_changes > 0) == (True, True)
    assert (kept.status, kept.sketch_changes, kept.sketch_size) == (rgl.Status.STAGNATED, 0, 1)
    assert "repair=False" in kept.message
    assert solve(repair=False, sketch_size=40).converged


def test_a_sketch_as_large_as_n_is_set_aside_unless_it_is_to_be_kept():
    aside, kept = (rgl.rgl_gmres(A, B, sketch_size=300, repair=x, rng=0) for x in (True, False))
    assert (aside.sketch_changes, aside.theta, kept.sketch_changes, kept.sketch_size) == (
        1,
        None,
        0,
        300,
    )
    assert rgl.rgl_gmres(*problem(20)).sketch_changes == 0  # no size was asked for
    with pytest.raises(ValueError, match="repair must be True or False"):
        rgl.rgl_gmres(A, B, repair="no")


@pytest.mark.parametrize("solver", [rgl.gl_gmres, rgl.rgl_gmres, rgl.block_gmres, rgl.solve])
def test_two_like_solves_print_the_same(solver):
    """So a user's notebook that shows a Result passes nbval."""
    seed = {} if solver is rgl.gl_gmres else {"rng": 0}
    A, B = rgl.problems.lyapunov_operator(15), np.eye(225, 2)
    result = solver(A, B, **seed)
    assert repr(result) == repr(solver(A, B, **seed)) == repr(replace(result, seconds=1e3))
