"""rgl.solve on matrices that are badly scaled, singular, or come in other people's wrappers."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pyamg
import pytest
import scipy.sparse as sp
from helpers import error, laplacian, neumann, norm, normal, problem, relative_residual, seeds
from hypothesis import given
from hypothesis import strategies as st
from last_bits import jittered
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import LinearOperator, aslinearoperator, spilu, splu

import rgl
from rgl import preconditioners
from rgl.extras.preconditioners import superlu

L, x = laplacian(30, 30), np.linspace(1, 2, 900)
HIDDEN = {
    "penalised": L + sp.diags_array(1e30 * (np.arange(900) < 30)),
    "heavy rows": sp.diags_array(np.where(np.arange(900) < 450, 1e12, 1)) @ L,
}


@pytest.mark.parametrize("form", [sp.csr_array, sp.csr_array.toarray])
@pytest.mark.parametrize("M", ["auto", None, "jacobi", "ilu", "amg"])
@pytest.mark.parametrize("name", HIDDEN)
def test_large_rows_hide_nothing(name, M, form):
    A = sp.csr_array(HIDDEN[name])
    b = A @ x
    result = rgl.solve(form(A), b, 1 + 0 * x, M=M, rng=0, record_true_residuals=True)
    assert error(result.X, x) <= min(1e-6, 30 * result.error_estimate)
    assert result.residual == pytest.approx(norm(b - A @ result.X), rel=1e-3, abs=1e-15 * norm(b))
    assert result.true_history[[0, -1]] == pytest.approx([norm(b - A.sum(1)), result.residual])


@pytest.mark.filterwarnings("ignore::rgl.AccuracyWarning")
def test_atol_is_in_the_users_units():
    b = HIDDEN["heavy rows"] @ x
    assert rgl.solve(HIDDEN["heavy rows"], b, atol=2 * norm(b)).iterations == 0
    assert 1e3 < rgl.solve(HIDDEN["heavy rows"], b, rtol=0, atol=1e9, M=None).residual <= 1e9


@given(seeds, st.booleans(), st.booleans(), st.integers(1, 70))
def test_lu_is_the_inverse_in_any_units(seed, is_complex, shuffled, s):
    (A, X), rng = problem(60, s, is_complex, seed, shift=3), np.random.default_rng(seed)
    rows, columns = 10 ** rng.uniform(-3, 3, (2, 60))
    A = sp.diags_array(rows) @ (A[rng.permutation(60)] if shuffled else A + A.T)
    A, X = A @ sp.diags_array(columns), X + 1j
    assert (
        error(columns[:, None] * (preconditioners.lu(A) @ (A @ (X / columns[:, None]))), X) < 1e-9
    )


@pytest.mark.parametrize("sides", [(1, 0), (0, 1), (1, 1)])
def test_multigrid_sees_through_units(sides):
    A, units = laplacian(28, 28, 28), 10 ** np.random.default_rng(0).uniform(-4, 4, 28**3)
    rows, columns = (units**side for side in sides)
    A, X = sp.diags_array(rows) @ A @ sp.diags_array(columns), 1 / columns
    result = rgl.solve(A, A @ X, rng=0)
    assert (result.preconditioner, result.converged) == ("amg", True)
    assert error(result.X, X) < 1e-5


def test_an_ill_conditioned_solution_comes_with_a_warning():
    A = 1 / (1 + np.add.outer(np.arange(11), np.arange(11)))
    for seed in range(40):  # some of these residuals have next to nothing in the weakest direction
        with pytest.warns(rgl.AccuracyWarning):
            result = rgl.solve(A, jittered(A @ np.ones(11), seed))
        assert error(result.X, np.ones(11)) <= 30 * result.error_estimate
    assert "error estimate" in repr(result)


@pytest.mark.slow
@pytest.mark.parametrize(
    "A",
    [neumann(30, 30), neumann(12, 12).toarray(), neumann(80, 80), neumann(32, 32, 32)],
    ids=["small", "dense", "2-D", "3-D"],
)
def test_singular(A):
    n = A.shape[0]
    with pytest.warns(rgl.ConvergenceWarning, match="is singular"):
        result = rgl.solve(A, np.eye(n, 1), rng=0)
    assert result.residual == pytest.approx(n**-0.5, rel=0.1)
    assert abs(result.X).max() < 100
    b = np.linspace(-1, 1, n)
    with pytest.warns(rgl.AccuracyWarning, match="one solution of many"):
        result = rgl.solve(A, b, rng=0)
    assert relative_residual(A, b, result.X) <= 1e-8
    assert (result.error_estimate, "one solution of many" in result.notes[-1]) == (1, True)


def test_an_empty_row_is_singular():
    A = sp.diags_array(np.arange(900.0).clip(max=1)) @ L
    with pytest.warns(rgl.ConvergenceWarning, match="is singular"):
        assert rgl.solve(A, x).residual == pytest.approx(x[0], rel=1e-3)


@pytest.mark.parametrize("wrap", [lambda A: A, lambda A: 0.5 * (A + A)])
def test_a_matvec_is_handed_vectors(wrap):
    def matvec(v):
        return v + np.diff(v, prepend=0)

    A = wrap(LinearOperator((900, 900), matvec, dtype=float))
    assert error(rgl.solve(A, matvec(x), M=None).X, x) < 1e-6
    assert error(rgl.gl_gmres(A, matvec(x), M=A).X, x) < 1e-6


@pytest.mark.parametrize("build", [splu, spilu, pyamg.ruge_stuben_solver])
@pytest.mark.parametrize("solver", [rgl.solve, rgl.gl_gmres, rgl.block_gmres])
def test_other_libraries_preconditioners(build, solver):
    M = build(L if build is pyamg.ruge_stuben_solver else L.tocsc())
    for _ in range(2):
        assert solver(L, x + 1j, M=M).iterations < 12


@pytest.mark.parametrize("solver", [rgl.solve, rgl.rgl_gmres])
def test_a_single_precision_preconditioner(solver):
    M = LinearOperator(L.shape, spilu(L.tocsc().astype("f")).solve, dtype="f")
    assert relative_residual(L, x, solver(L, x, M=M, rng=0).X) <= 1e-8


def test_pandas_nullable_columns():
    B = pd.DataFrame({"load": x, "count": np.arange(900)}).convert_dtypes()
    assert relative_residual(L, B.to_numpy(float), rgl.solve(L, B).X) <= 1e-8
    B.loc[7, "count"] = pd.NA
    with pytest.raises(ValueError, match=r"B has a missing value.*row 7.*'count'"):
        rgl.solve(L, B)


@pytest.mark.own_bits
@pytest.mark.slow
def test_preconditioners_load_in_another_process(tmp_path):
    built = [getattr(preconditioners, name)(L) for name in preconditioners.NAMES]
    (path := tmp_path / "M.pickle").write_bytes(pickle.dumps((built, x)))
    script = (
        "import pickle, sys; built, x = pickle.load(open(sys.argv[1], 'rb'));"
        "pickle.dump([M @ x for M in built], sys.stdout.buffer)"
    )
    images = pickle.loads(subprocess.check_output([sys.executable, "-c", script, path]))
    assert_array_equal(images, [M @ x for M in built])


@pytest.mark.parametrize("seed", range(10))
def test_small_indefinite_sylvester_equations(seed):
    rng = np.random.default_rng(seed)
    A, B, C = (normal(rng, shape) for shape in [(10, 10), (8, 8), (10, 8)])
    X = rgl.solve_sylvester(A, B, C).X
    assert_allclose(A @ X + X @ B, C, atol=1e-7)


def test_advice_is_only_what_applies():
    for M, is_advised in (None, True), ("jacobi", False):
        with pytest.warns(rgl.ConvergenceWarning):
            assert ("preconditioner" in rgl.solve(L, x, M=M, maxiter=2).message) == is_advised
    with pytest.warns(rgl.ConvergenceWarning, match="rounding error"):
        rgl.solve(L, x, rtol=0)


def test_too_large_for_superlu(monkeypatch):
    monkeypatch.setattr(superlu, "MOST_ENTRIES", 100)
    result = rgl.solve(L, x, rng=0)
    assert result.converged
    assert "32-bit" in result.notes[0]


def test_an_operator_gets_an_error_estimate():
    A, X = problem(600, 40)
    result = rgl.solve(aslinearoperator(A), A @ X, rng=0)
    assert 1 / 30 < result.error_estimate / error(result.X, X) < 30


@pytest.mark.filterwarnings("ignore::rgl.AccuracyWarning")
@pytest.mark.parametrize(
    "name", ["mahindas.mat", "sherman2.mat", "aft01.mat", "hangGlider_2.mtx", "mhd1280a.rb"]
)
def test_public_matrices_that_hide_their_error(public, name):
    A = rgl.io.read_matrix(public / "linear" / name, square=True)
    X = normal(np.random.default_rng(0), (A.shape[0], 16))
    result = rgl.solve(A, A @ X)
    assert error(result.X, X) <= max(1e-4, 10 * error(splu(A.tocsc()).solve(A @ X), X))
    assert error(result.X, X) <= 30 * result.error_estimate


@pytest.mark.slow
def test_the_public_singular_matrix(public):
    A = rgl.io.read_matrix(public / "linear/xingo3012.mat", square=True)
    with pytest.warns(rgl.ConvergenceWarning, match="is singular"):
        assert rgl.solve(A, normal(np.random.default_rng(0), (A.shape[0], 4))).relative_residual < 1


def awkward_patterns():
    n, rng = 10_000, np.random.default_rng(0)
    border = sp.csr_array(rng.random((1, n)))
    return {
        "a strided view": rgl.problems.convection_diffusion(50, 200).real,
        "shuffled rows": laplacian(100, 100)[rng.permutation(n)],
        "an arrow": sp.block_array([[laplacian(n), border.T], [border, [[-n]]]]),
    }


@pytest.mark.parametrize("name", awkward_patterns())
def test_what_splu_finds_easy_gets_lu(name):
    A = awkward_patterns()[name]
    result = rgl.solve(A, A @ np.ones(A.shape[0]))
    assert (result.converged, result.notes) == (True, ("Used SuperLU's factorisation.",))
