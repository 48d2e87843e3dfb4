"""rgl.Solver: one set-up, for the next B, the adjoint and the next A."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from operator import attrgetter

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from helpers import laplacian, neumann, normal, problem, relative_residual, seeds
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.sparse.linalg import LinearOperator, aslinearoperator, splu

import rgl
from rgl.extras import multifrontal
from rgl.extras.automatic import search, trials, tuning
from rgl.extras.automatic.strategies import Trial

A, B = problem(300, 4, is_complex=True, shift=3)
N = 20**3
WAVES = laplacian(20, 20, 20) + 0.3 * sp.eye_array(N, k=1) + 0.02j * sp.eye_array(N)
LOADS = normal(np.random.default_rng(0), (N, 4))


def at(frequency):
    return WAVES - frequency * sp.eye_array(N)


@pytest.fixture
def calls(monkeypatch):
    """What has been analysed and built."""
    made, analyse, hold = [], multifrontal.analyse, search.Search._hold
    monkeypatch.setattr(
        multifrontal, "analyse", lambda *a, **k: made.append("analysis") or analyse(*a, **k)
    )

    def held(self, strategy, request):
        before, setup = self.held, hold(self, strategy, request)
        made.extend([strategy] * (setup is not before))
        return setup

    monkeypatch.setattr(search.Search, "_hold", held)
    return made


@pytest.mark.slow
@pytest.mark.parametrize("form", [sp.csr_array, sp.csr_array.toarray, aslinearoperator])
@pytest.mark.parametrize(
    "M", ["auto", None, "ready", "splu", "function", *rgl.preconditioners.NAMES]
)
@settings(max_examples=4)
@given(seeds, st.booleans(), st.booleans())
def test_every_adjoint_of_every_form(form, M, seed, is_complex, is_scaled):
    A, B = problem(200, 3, is_complex, seed, shift=4)
    if form is not aslinearoperator and is_scaled and M is not None and M != "function":
        A = sp.csr_array(sp.diags_array(np.repeat([1, 2000.0], 100)) @ A)
    if form is aslinearoperator and M in ("lu", "ilu", "ilu0", "amg", "jacobi"):
        M = getattr(rgl.preconditioners, M)(A)
    given = {"ready": rgl.preconditioners.lu(A), "splu": splu(A.tocsc()), "function": np.copy}
    solver = rgl.Solver(form(A), M=given.get(M, M), rng=seed)
    pairs = {"": A, "T": A.T, "H": A.conj().T, "T.T": A, "H.T": A.conj(), "H.H": A}
    for path, matrix in pairs.items():
        some = attrgetter(path)(solver) if path else solver
        assert relative_residual(matrix, B + 1j, some.solve(B + 1j, 1j * B).X) <= 1e-8


@pytest.mark.parametrize("form", [lambda lu: lu, lambda lu: lu.solve], ids=["splu", "function"])
@pytest.mark.parametrize("path", ["T", "H", "H.T", "H.H"])
def test_an_m_that_is_given_to_an_adjoint_is_for_that_adjoint(path, form):
    matrix = {"T": A.T, "H": A.conj().T, "H.T": A.conj(), "H.H": A}[path]
    result = attrgetter(path)(rgl.Solver(A)).solve(B, M=form(splu(matrix.tocsc())))
    assert result.iterations == 1
    assert relative_residual(matrix, B, result.X) <= 1e-8


def test_an_updated_adjoint_keeps_the_adjoint_of_m():
    solver = rgl.Solver(A, M=splu(A.tocsc())).H.updated(2 * A.conj().T)
    assert solver.solve(B).iterations == solver.H.solve(B).iterations == 1


def test_a_function_is_set_up_by_its_first_solve_and_has_no_transpose():
    solver = rgl.Solver(A.dot)
    assert "first solve" in repr(solver)
    for X in B, B[:, 0]:
        assert relative_residual(A, X, solver.solve(X).X) <= 1e-8
    assert relative_residual(2 * A, B, solver.updated((2 * A).dot).solve(B).X) <= 1e-8
    for without in solver, rgl.Solver(LinearOperator(A.shape, A.dot, dtype=complex)):
        with pytest.raises(ValueError, match="no transpose"):
            without.H  # noqa: B018


def test_one_factorisation_serves_every_solve(calls):
    solver = rgl.Solver(at(0.4))
    made = list(calls)
    assert "multifrontal" in repr(solver)
    for some, matrix in (solver, at(0.4)), (solver.T, at(0.4).T), (solver.H, at(0.4).conj().T):
        result = some.solve(LOADS)
        assert relative_residual(matrix, LOADS, result.X) <= 1e-8
        assert result.error_estimate < 1e-6
    assert calls == made


def test_updated_keeps_what_serves_and_else_keeps_the_analysis(calls):
    solver = rgl.Solver(at(0.4), columns=4, M="lu")
    made = len(calls)
    near = solver.updated(at(0.4 + 1e-7))
    assert "Kept" in near.solve(LOADS).notes[0]
    assert len(calls) == made
    far = near.updated(at(0.9))
    result = far.solve(LOADS)
    assert "earlier analysis" in result.notes[-1]
    assert "analysis" not in calls[made:]
    assert relative_residual(at(0.9), LOADS, result.X) <= 1e-8
    assert relative_residual(at(0.4), LOADS, solver.solve(LOADS).X) <= 1e-8
    assert relative_residual(at(0.4 + 1e-7).T, LOADS, near.T.solve(LOADS).X) <= 1e-8


def test_updated_with_another_pattern_or_field():
    solver, wider = rgl.Solver(at(0.4)), at(0.4) + 0.5 * sp.eye_array(N, k=7)
    for some, matrix in (solver, wider), (solver, at(0.4).real), (solver.H, at(0.5)):
        X = some.updated(matrix).solve(LOADS).X
        assert relative_residual(matrix, LOADS, X) <= 1e-8
        assert X.dtype == matrix.dtype
    with pytest.raises(ValueError, match="the earlier A"):
        solver.updated(A)


def test_updated_keeps_a_hierarchy():
    L = laplacian(30, 30, 30)
    solver = rgl.Solver(L, columns=1).updated(L + 1e-3 * sp.eye_array(27000))
    result = solver.solve(np.ones(27000))
    assert (result.preconditioner, "Kept" in result.notes[0]) == ("amg", True)


@pytest.mark.parametrize(
    "form", [sp.csr_array, sp.csr_array.toarray, lambda A: pd.DataFrame(A.toarray())]
)
def test_it_solves_with_a_as_it_was(form):
    given = form(A.copy())
    solver = rgl.Solver(given)
    given *= 2
    assert relative_residual(A, B, solver.solve(B).X) <= 1e-8
    assert relative_residual(A.T, B, solver.T.solve(B).X) <= 1e-8


@pytest.mark.parametrize("M", ["auto", "amg"])
def test_solve_is_a_solver_used_once(M):
    once = rgl.solve(at(-0.2), LOADS, M=M, rng=1)
    kept = rgl.Solver(at(-0.2), 4, M=M).solve(LOADS, rng=1)
    assert_array_equal(once.X, kept.X)
    assert once.products >= kept.products > 0


def test_an_option_of_a_call_holds_for_that_call():
    solver = rgl.Solver(A, M="jacobi", rtol=1e-3)
    assert solver.solve(B, rtol=1e-11).relative_residual <= 1e-11
    assert solver.solve(B, M="lu").preconditioner == "lu"
    assert solver.solve(B, method="block").method == "block"
    result = solver.solve(B)
    assert (result.preconditioner, result.relative_residual > 1e-6) == ("jacobi", True)
    with pytest.raises(TypeError, match="tol"):
        solver.solve(B, tol=1)
    for name, value in ("columns", 0), ("M", "best"), ("restart", 0):
        with pytest.raises(ValueError, match=name):
            rgl.Solver(A, **{name: value})
    with pytest.raises(ValueError, match=r"\bB\b"):
        solver.solve(B[1:])


@pytest.mark.parametrize("matrix", [at(0.4), at(0.4)[:900, :900], at(0.4)[:90, :90].toarray()])
def test_threads_and_pickles(matrix):
    solver, loads = rgl.Solver(matrix, rng=0), LOADS[: matrix.shape[0]]
    copy = pickle.loads(pickle.dumps(solver))
    expected = [copy.solve(loads), copy.H.solve(loads)]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda k: (solver.H if k % 2 else solver).solve(loads), range(8)))
    for k, result in enumerate(found):
        assert_array_equal(result.X, expected[k % 2].X)
    assert found[-2].products == expected[0].products


def test_a_singular_matrix_is_found_out_once():
    L = neumann(30, 30)
    solver = rgl.Solver(L)
    for some in solver, solver.T:
        with pytest.warns(rgl.AccuracyWarning, match="one solution of many"):
            assert abs(some.solve(L @ np.arange(900.0)).X.mean()) < 1e-3


def test_a_way_that_stalls_on_b_gives_way(monkeypatch):
    """Its trial on one column is made to look good."""
    monkeypatch.setattr(trials, "of_a_new", lambda *_: Trial(0.0))
    matrix = at(1.5).real + sp.diags_array(np.resize([3.0, -3], N))
    result = rgl.solve(matrix, LOADS)
    assert "jacobi preconditioner stalled" in result.notes[0]
    assert (result.converged, result.preconditioner) == (True, "lu")


def test_without_room_for_factors(monkeypatch):
    monkeypatch.setattr(tuning, "MEMORY_SHARE", 1e-9)
    matrix = laplacian(45, 45) - 1.1 * sp.eye_array(2025)
    result = rgl.solve(matrix, np.ones(2025))
    assert (result.converged, result.preconditioner) == (True, "ilu")
    assert "Passed over LU" in result.notes[-1]


def test_jacobi_finishes_a_network_without_a_look_at_lu(calls):
    new = np.repeat(np.arange(3, 30_000), 3)
    old = (new * np.random.default_rng(0).random(len(new)) ** 2).astype(int)
    W = sp.coo_array((np.ones(len(new)), (new, old)), (30_000, 30_000))
    L = sp.diags_array((W + W.T).sum(axis=1) + 1e-3) - W - W.T
    assert rgl.solve(L, np.eye(30_000, 8)).preconditioner == "jacobi"
    assert "analysis" not in calls
