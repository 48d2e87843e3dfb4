"""The paths of rgl.solve that only a rare matrix takes. Some are reached by a nudge."""

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import error, laplacian, neumann, norm, normal, problem, relative_residual
from scipy.sparse.linalg import aslinearoperator

import rgl
from rgl._support.operators import as_operator
from rgl.extras import preconditioners
from rgl.extras.automatic import attempt, building, null_spaces, probes, tuning
from rgl.extras.automatic.facts import Facts
from rgl.extras.automatic.strategies import Strategy

RNG = np.random.default_rng(0)
FLOATING, LOAD = neumann(20, 20), np.eye(400, 1)
SHIFT = sp.csr_array(sp.eye_array(1600, k=-1) + sp.eye_array(1600, k=1599))


def test_a_given_preconditioner_stalls_on_a_singular_matrix():
    A = sp.diags_array(np.linspace(1, 2, 400)) @ FLOATING
    with pytest.warns(rgl.ConvergenceWarning, match="approximates a least-squares"):
        X = rgl.solve(A, LOAD, M="amg", rng=0).X
    assert error(X, np.linalg.pinv(A.toarray(), 1e-10) @ LOAD) < 1e-5


def test_a_singular_matrix_with_no_room_to_solve_it():
    with pytest.warns(rgl.ConvergenceWarning, match="maxiter"):
        rgl.solve(FLOATING, LOAD, maxiter=1)


@pytest.mark.parametrize("may_regularise", [True, False])
def test_a_large_nullity(may_regularise, monkeypatch):
    monkeypatch.setattr(Facts, "may_regularise", may_regularise)
    A = sp.block_diag([neumann(5, 5)] * 70, "csr")
    with pytest.warns(rgl.AccuracyWarning, match="one solution of many"):
        assert rgl.solve(A, A @ normal(RNG, 1750)).error_estimate == 1
    claim = "approximates a least-squares" if may_regularise else "is singular"
    with pytest.warns(rgl.ConvergenceWarning, match=claim):
        assert rgl.solve(A, np.eye(1750, 1)).relative_residual <= 1


@pytest.mark.parametrize("left", [None, np.eye(400, 2)], ids=["too wide", "of another width"])
def test_a_left_null_space_that_is_not_found(left, monkeypatch):
    signs = np.repeat([1.0, -1], 200)
    bases = iter([0.05 * signs[:, None], left])
    monkeypatch.setattr(null_spaces, "_basis", lambda *_: next(bases))
    A = FLOATING @ sp.diags_array(signs)  # so that the two spaces differ
    with pytest.warns(rgl.ConvergenceWarning, match="approximates a least-squares"):
        assert rgl.solve(A, LOAD, M="amg").residual == pytest.approx(0.05)


def test_a_wrong_left_null_space_misleads_nothing(monkeypatch):
    monkeypatch.setattr(null_spaces, "both", lambda system: (np.full((400, 1), 0.05), LOAD))
    with pytest.warns(rgl.ConvergenceWarning, match="not known to be a least-squares"):
        assert rgl.solve(FLOATING, LOAD, M="amg").residual == pytest.approx(0.05)


def test_a_zero_pivot_that_nothing_gets_round(monkeypatch):
    monkeypatch.setattr(Facts, "may_regularise", False)
    monkeypatch.setattr(building, "frontal_lu", lambda *_: as_operator("M", 0 * SHIFT))
    with pytest.warns(rgl.ConvergenceWarning, match="is singular"):
        rgl.solve(sp.eye_array(1600, k=1), np.ones(1600))


def test_least_squares_is_in_the_users_norm():
    A = sp.diags_array(np.repeat([1e5, 1, 0], 20)) @ laplacian(60)
    with pytest.warns(rgl.ConvergenceWarning, match="is singular"):
        assert rgl.solve(A, np.ones(60)).residual == pytest.approx(20**0.5, rel=1e-3)


def test_the_cost_of_regularising_is_counted(monkeypatch):
    def may_regularise(A):
        return Facts(as_operator("A", A), 1, 1e-8).may_regularise

    border = np.ones((1, 20_000))
    assert may_regularise(laplacian(14, 14, 20))
    assert not may_regularise(sp.block_array([[laplacian(20_000), border.T], [border, None]]))
    monkeypatch.setattr(tuning, "MEMORY_SHARE", 1e-9)
    assert not may_regularise(laplacian(20, 20, 20))


def test_rows_that_stall_when_they_are_scaled():
    """Scaled, A is a cyclic shift on its small rows. As it stands, those hardly count."""
    A = sp.block_diag([sp.eye_array(5), 1e-12 * SHIFT], "csr")
    start = np.r_[np.ones(5), np.zeros(1600)]
    with pytest.warns(rgl.AccuracyWarning, match="no error estimate"):
        result = rgl.solve(A, start + 1e-12 * np.eye(1605)[5], start, M=None, rng=0)
    assert result.converged
    with pytest.warns(rgl.ConvergenceWarning):
        result = rgl.solve(A, np.eye(1605)[5], M=None, rng=0)
    assert "went on without" in str(result.notes)


def test_block_gmres_gives_way_under_a_fixed_m():
    with pytest.warns(rgl.ConvergenceWarning):
        result = rgl.solve(aslinearoperator(SHIFT[:400, :400]), LOAD, M=None, restart=5)
    assert "block GMRES stalled" in str(result.notes)


def test_only_the_first_thread_to_stall_moves_on():
    shared = rgl.Solver(problem(300)[0])._engine.search
    setup = shared.first_setup()
    for _ in range(2):
        shared.give_up(setup, 1, 1.0, blames_A=False)
        assert shared.first_setup().strategy is Strategy.PIVOTED


def test_lu_by_name_is_tried_whatever_its_rough_size(monkeypatch):
    monkeypatch.setattr(tuning, "MEMORY_SHARE", 1e-12)
    assert rgl.solve(laplacian(45, 45), np.ones(2025), M="lu").converged


def test_the_fullest_ilu(monkeypatch):
    monkeypatch.setattr(tuning, "MEMORY_SHARE", 1e-12)
    A = laplacian(45, 45) - 1.1 * sp.eye_array(2025)
    ilu = preconditioners.ilu
    monkeypatch.setattr(preconditioners, "ilu", lambda A, *limits: ilu(A, *limits or (1, 1)))
    result = rgl.solve(A, np.ones(2025))
    assert (result.converged, result.preconditioner, result.iterations) == (True, "ilu", 1)


def test_a_dense_matrix_is_updated():
    A, B = problem(300)
    factor = 1.00003  # no power of its change is near the tolerance
    solver = rgl.Solver(A.toarray(), columns=1).updated(factor * A.toarray())
    assert relative_residual(factor * A, B, solver.solve(B).X) <= 1e-8
    assert "earlier" in solver.solve(B).notes[0]


def test_answers_that_are_not_numbers(monkeypatch):
    A, B = problem(300)
    system = attempt.System(as_operator("A", A), B, None, as_operator("M", A), B.shape)
    garbage = probes.Inexact(np.full((300, 1), np.nan), np.nan, False, np.ones(1))
    with monkeypatch.context() as patch:
        patch.setattr(null_spaces, "auxiliary_solve", lambda *_: garbage)
        assert not null_spaces.null_vectors(system, 1, probes.BRIEF).size
    assert probes.rate_of(garbage.history) == 1
    assert Facts(system.A, 1, 1e-8).costs.solving(Strategy.NONE, 1.0) == np.inf

    def only_blocks(X):
        return A @ X if X.shape[1] != 1 or norm(X) > 1e3 else np.nan * X

    operator = aslinearoperator(A)
    operator.matmat = only_blocks
    with pytest.warns(rgl.AccuracyWarning, match="no error estimate"):
        rgl.solve(operator, B, M=None, method="gl")
    assert rgl.solve(aslinearoperator(np.zeros((0, 0))), np.zeros(0)).converged


def test_an_operator_that_is_zero():
    with pytest.warns(rgl.ConvergenceWarning):
        assert not rgl.solve(aslinearoperator(np.zeros((9, 9))), np.ones(9)).X.any()


def test_a_preconditioner_with_no_transpose_on_a_singular_matrix():
    with pytest.warns(rgl.ConvergenceWarning, match="is singular"):
        assert rgl.solve(FLOATING, LOAD, M="polynomial").residual == pytest.approx(0.05, rel=0.01)
