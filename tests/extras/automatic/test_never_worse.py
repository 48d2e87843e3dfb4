"""rgl.solve never settles for less than X0, a factorisation or the plain method would give."""

import warnings

import hard_systems
import numpy as np
import pytest
import scipy.sparse as sp
from helpers import error, laplacian, norm, normal, problem, relative_residual, seeds
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import aslinearoperator

import rgl
from rgl.extras import preconditioners
from rgl.extras.automatic import attempt, tuning
from rgl.result import Cause

EPS = np.finfo(float).eps


def quietly(A, B, *args, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = rgl.solve(A, B, *args, rng=0, **options)
    assert {w.category for w in caught} <= {rgl.ConvergenceWarning, rgl.AccuracyWarning}
    assert result.converged or caught
    return result


def rounding(A, X):
    """Of each column of A X. No residual can be told from another that is so near."""
    return 16 * EPS * norm(abs(A) @ abs(X), axis=0)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(9, 8, 7), (50, 45, 1), (22, 21, 20)], ids=str)
@settings(max_examples=8)
@given(seeds, st.sampled_from([0, 1e-3, 1]))
def test_auto_is_as_good_as_lu_the_plain_method_and_the_start(shape, seed, start):
    rng = np.random.default_rng(seed)
    A, B = hard_systems.drawn(rng, shape)
    X0 = start * normal(rng, B.shape)
    result = quietly(A, B, X0)
    residuals = norm(B - A @ result.X, axis=0)
    good_enough = 1e-8 * norm(B, axis=0)
    assert (residuals <= np.maximum((1 + 1e-12) * norm(B - A @ X0, axis=0), good_enough)).all()

    for M in "lu", None:
        try:
            rival = quietly(A, B, X0, M=M, maxiter=300)
        except ValueError:  # a zero pivot
            continue
        assert result.converged or result.residual <= 1.1 * rival.residual + norm(
            good_enough + rounding(A, rival.X)
        )

    null = hard_systems.floating_parts(A)
    if result.cause is Cause.LEAST_SQUARES:
        assert result.residual <= 1.1 * norm(null.T @ B) + norm(good_enough)
    if result.cause in (Cause.LEAST_SQUARES, Cause.ONE_OF_MANY):
        assert norm(null.T @ result.X) <= 0.1 * norm(result.X)


@pytest.mark.own_bits
@pytest.mark.parametrize("M", ["auto", None, "amg", "ilu", "lu"])
def test_a_start_that_cannot_be_bettered_comes_back(M):
    """Row-equilibrated, the solve gains by spoiling the large ones."""
    A = sp.diags_array(np.repeat([1e12, 1], 200)) @ laplacian(20, 20)
    X0 = np.ones((400, 2))
    B = A @ X0 + np.eye(400)[:, [300, 390]]
    result = quietly(A, B, X0, M=M, rtol=1e-18, maxiter=2)
    assert (norm(B - A @ result.X, axis=0) <= 1).all()
    assert result.residual == pytest.approx(norm(B - A @ result.X), abs=norm(rounding(A, X0)))


@pytest.mark.parametrize("value", [0.0, np.nan], ids=["stalls", "gives NaN"])
def test_the_plain_method_has_its_turn_after_a_bad_polynomial(value, monkeypatch):
    """This one is the identity on all but some rows, so it gains at first."""
    A = laplacian(70, 70)
    weights = np.where(np.arange(4900) % 50, 1, value)[:, None]
    bad = rgl.preconditioners.Preconditioner("polynomial", A, lambda R: weights * R)
    monkeypatch.setattr(preconditioners, "polynomial_on", lambda *_: bad)
    B = normal(np.random.default_rng(0), (4900, 2))
    result = rgl.solve(aslinearoperator(A), B, rng=0)
    assert "polynomial preconditioner stalled" in result.notes[0]
    assert (result.converged, result.preconditioner) == (True, None)
    assert result.iterations <= rgl.gl_gmres(A, B).iterations


def test_a_preconditioner_that_only_needs_longer_cycles_gets_them(monkeypatch):
    """A is a cycle through all its unknowns, and A M falls into cycles of 50."""
    A, short = (sp.csr_array(np.roll(np.eye(n), 1, axis=0)) for n in (2000, 50))
    inverse = A.T @ sp.block_diag([0.1 * sp.eye_array(50) + short] * 40)
    M = rgl.preconditioners.Preconditioner("polynomial", A, inverse.dot)
    monkeypatch.setattr(preconditioners, "polynomial_on", lambda *_: M)
    result = rgl.solve(aslinearoperator(A), np.eye(2000, 1), method="gl")
    assert (result.converged, result.preconditioner, result.restart) == (True, "polynomial", 300)


@pytest.mark.parametrize("M", ["auto", "amg"])
def test_a_stiff_rod_does_not_make_a_singular(M):
    A, b = hard_systems.rod_in_the_ground()
    result = quietly(A, b, M=M)
    assert "singular, to working precision" not in result.message
    assert result.relative_residual <= 1
    if M == "auto":
        assert "rounding error" in result.message
        assert result.relative_residual < 1e-2


def test_unbalanced_sources_get_the_least_squares_solution():
    A, b = hard_systems.unbalanced_sources()
    with pytest.warns(rgl.ConvergenceWarning, match="approximates a least-squares"):
        X = rgl.solve(A, b, rng=0).X
    assert norm(b - A @ X) == pytest.approx(0.01 / len(b) ** 0.5, rel=1e-3)
    assert abs(X.mean()) < 1e-6 * abs(X).max()


@pytest.mark.slow
@pytest.mark.parametrize("M", ["auto", "lu"])
@pytest.mark.parametrize("noise", [1e-9, 1e-7, 1e-4])
def test_an_x_that_a_wide_null_space_may_have_inflated_says_so(noise, M):
    A, least = hard_systems.currents()
    b = A @ least + noise * normal(np.random.default_rng(1), len(least))
    with pytest.warns(UserWarning, match="may be inflated") as caught:
        result = rgl.solve(A, b, M=M, rng=0)
    assert "least-squares solution" not in str(caught[0].message)
    assert M == "lu" or error(result.X, least) < 0.01


def test_a_solver_serves_on_after_a_solve_that_failed():
    A, B = problem(300)
    solver = rgl.Solver(A)
    for _ in range(2):
        with pytest.warns(rgl.ConvergenceWarning, match="rounding error"):
            solver.solve(B, rtol=0)
        assert solver.solve(B).notes == ("Used SuperLU's factorisation.",)


@pytest.mark.parametrize(("reach", "last"), [(10, "amg"), (np.inf, "double precision")])
def test_factors_are_spared_only_a_tolerance_that_is_out_of_reach(reach, last, monkeypatch):
    monkeypatch.setattr(tuning, "OUT_OF_REACH", reach)
    solver = rgl.Solver(laplacian(24, 24, 24), columns=1)
    with pytest.warns(rgl.ConvergenceWarning, match="rounding error"):
        solver.solve(np.ones(24**3), rtol=1e-20)
    assert last in repr(solver)


@pytest.mark.parametrize("compliance", [0, 1e-9])
def test_tied_nodes_get_factors_whose_fill_is_counted(compliance):
    A = hard_systems.tied_plate(9000)
    A -= sp.diags_array(compliance * (A.diagonal() == 0), dtype=float)
    B = normal(np.random.default_rng(0), (A.shape[0], 2))
    result = rgl.solve(A, B)
    assert "multifrontal" in result.notes[0]
    assert relative_residual(A, B, result.X) <= 1e-8


def test_a_nearly_empty_matrix_is_refused_for_its_empty_rows():
    A = sp.csr_array(([1.0, 2.0], ([0, 1], [0, 1])), shape=(2 * 10**6, 2 * 10**6))
    with pytest.raises(ValueError, match="1999998 empty rows"):
        rgl.solve(A, np.ones(2 * 10**6))
    with pytest.warns(rgl.ConvergenceWarning, match="approximates a least-squares"):
        X = rgl.solve(A[:5000, :5000], np.ones(5000)).X
    assert error(X, np.r_[1, 0.5, np.zeros(4998)]) < 1e-6


def test_a_turn_that_finds_no_room_loses_nothing(monkeypatch):
    def run(system, *args):
        if system.M is None:
            raise MemoryError
        return real(system, *args)

    real = attempt.run
    monkeypatch.setattr(attempt, "run", run)
    monkeypatch.setattr(tuning, "OUT_OF_REACH", np.inf)
    result = quietly(*problem(300), rtol=1e-20)
    assert result.relative_residual < 1e-14
    assert "no room" in result.notes[-1]
