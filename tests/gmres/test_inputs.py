"""Every kind of input, through every solver and every way it can end. Nothing may change."""

import importlib
import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from helpers import error, laplacian, neumann, norm, relative_residual, seeds
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import LinearOperator, aslinearoperator, gmres

import rgl

N = 144  # every entry below is a small integer, which each dtype holds exactly
REGULAR = laplacian(12, 12) + sp.eye_array(N, k=1) + 2 * sp.eye_array(N)
DTYPES = [np.float64, np.float32, np.int64, np.int16, np.complex128, np.complex64]


def untidy(A, rng, repeats):
    """The same matrix with each row's entries in any order, and perhaps each in two parts."""
    A = A.tocoo()
    row, column, data = A.row, A.col, A.data
    if repeats:
        row, column, data = np.r_[row, row], np.r_[column, column], np.r_[2 * data, -data]
    order = np.lexsort((rng.random(len(row)), row))
    starts = np.searchsorted(row[order], np.arange(N + 1)).astype(np.int32)
    return data[order], column[order].astype(np.int32), starts


def strided(array):
    return np.repeat(array, 2, axis=-1)[..., ::2]


def with_stale_flags(arrays):
    A = sp.csr_matrix(arrays)
    A.has_canonical_format = True
    return A


FORMS_OF_A = {
    "csr": lambda A, rng: A.copy(),
    "unsorted": lambda A, rng: sp.csr_array(untidy(A, rng, False)),
    "duplicates": lambda A, rng: sp.csr_matrix(untidy(A, rng, True)),
    "stale flags": lambda A, rng: with_stale_flags(untidy(A, rng, True)),
    "csc": lambda A, rng: sp.csc_array(untidy(A.T, rng, True)),
    "coo": lambda A, rng: sp.csr_array(untidy(A, rng, True)).tocoo(),
    "bsr": lambda A, rng: A.tobsr((2, 2)),
    "views": lambda A, rng: sp.csr_array(tuple(map(strided, untidy(A, rng, False)))),
    "dense": lambda A, rng: A.toarray(),
    "pandas": lambda A, rng: pd.DataFrame(A.toarray()),
    "operator": lambda A, rng: aslinearoperator(A.astype(np.result_type(A.dtype, float))),
}
FORMS_OF_B = {
    "array": np.array,
    "view": strided,
    "Fortran": np.asfortranarray,
    "vector": lambda B: B[:, 0].copy(),
    "Series": lambda B: pd.Series(B[:, 0]),
    "one-column table": lambda B: pd.DataFrame(B[:, :1]),
    "table": pd.DataFrame,
}


def arrays_in(value):
    if isinstance(value, LinearOperator):
        return arrays_in(value.A)
    if not sp.issparse(value):
        return [np.asarray(value)]
    return [value.data, *(value.coords if value.format == "coo" else (value.indices, value.indptr))]


def snapshot(*values):
    return [(a.dtype, a.flags.writeable, a.tobytes()) for v in values for a in arrays_in(v)]


def drawn(data, A):
    """A and a B in its range, in forms of the test's choosing, and the X that B comes from."""
    rng = np.random.default_rng(data.draw(seeds))
    X = rng.integers(1, 9, (N, 5)).astype(float)
    form_A, form_B = (data.draw(st.sampled_from(list(f))) for f in (FORMS_OF_A, FORMS_OF_B))
    dtype_A, dtype_B = (data.draw(st.sampled_from(DTYPES)) for _ in "AB")
    given_A = FORMS_OF_A[form_A](sp.csr_array(A).astype(dtype_A), rng)
    given_B = FORMS_OF_B[form_B]((A @ X).astype(dtype_B))
    if data.draw(st.booleans()):
        for array in arrays_in(given_A) + arrays_in(given_B):
            array.setflags(write=False)
    return given_A, given_B, X[:, : np.size(given_B) // N].reshape(np.shape(given_B))


ENDINGS = {
    "auto": {},
    "lu": {"M": "lu"},
    "multigrid": {"M": "amg"},
    "ilu": {"M": "ilu"},
    "polynomial": {"M": "polynomial"},
    "stall": {"rtol": 1e-18, "maxiter": 200},
    "maxiter": {"M": None, "maxiter": 3},
    "singular": {"restart": 10, "maxiter": 400},
    "batches": {"restart": 10},
}


@pytest.mark.slow
@pytest.mark.parametrize("solver", [rgl.solve, rgl.gl_gmres, rgl.rgl_gmres, rgl.block_gmres])
@pytest.mark.parametrize("ending", ENDINGS)
@settings(max_examples=15)
@given(data=st.data())
def test_linear_systems(solver, ending, data):
    matrix, options = neumann(12, 12) if ending == "singular" else REGULAR, ENDINGS[ending]
    if solver is not rgl.solve and ending == "auto":
        options = {"M": "jacobi"}
    A, B, X = drawn(data, matrix)
    if isinstance(A, LinearOperator) and options.get("M") in ("lu", "amg", "ilu", "jacobi"):
        options = {"M": getattr(rgl.preconditioners, options["M"])(A.A)}
    X0 = data.draw(st.sampled_from([None, B]))
    before = snapshot(A, B)
    with warnings.catch_warnings(record=True) as caught, pytest.MonkeyPatch.context() as patch:
        warnings.simplefilter("always")
        if ending == "batches" and solver in (rgl.solve, rgl.block_gmres):
            patch.setattr(rgl._support.runtime.memory, "available", lambda: 150 * 16 * N)
        result = solver(A, B, X0, **options)
    assert snapshot(A, B) == before
    assert result.X.flags.writeable
    assert not any(np.shares_memory(result.X, array) for array in arrays_in(B))
    assert {w.category for w in caught} <= {rgl.ConvergenceWarning, rgl.AccuracyWarning}
    if ending in ("stall", "maxiter"):
        assert caught or result.relative_residual <= 1e-18
    elif ending != "singular":
        assert not caught
        assert error(result.X, X) < 1e-6
    elif solver is rgl.solve:
        assert caught
    if not caught:  # all that the paper's solvers promise
        assert relative_residual(matrix, matrix @ X, result.X) <= 1e-8


@pytest.mark.parametrize(
    "solver", [rgl.solve_lyapunov, rgl.solve_lyapunov_factored, rgl.solve_lyapunov_low_rank]
)
@pytest.mark.parametrize("options", [{}, {"rtol": 1e-18, "maxiter": 40}], ids=["solved", "stall"])
@settings(max_examples=8)
@given(data=st.data())
def test_lyapunov_equations(solver, options, data):
    A, B, X = drawn(data, -REGULAR)
    if solver is rgl.solve_lyapunov_low_rank and isinstance(A, LinearOperator):
        A = A.A
    before = snapshot(A, B)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = solver(A, B, rng=0, **options).X @ np.eye(N)
    assert snapshot(A, B) == before
    assert [w.category for w in caught] == [rgl.ConvergenceWarning] * bool(options)
    load = (REGULAR @ X).reshape(N, -1)
    R = load @ load.T - REGULAR @ found - found @ REGULAR.T
    assert caught or norm(R) <= 1e-8 * norm(load @ load.T)


@settings(max_examples=8)
@given(data=st.data())
def test_everything_else_that_takes_a_matrix(data):
    A, B, X = drawn(data, REGULAR)
    before = snapshot(A, B)
    assert error(rgl.solve_sylvester(A, np.zeros((np.size(B) // N,) * 2), B).X, X) < 1e-6
    assert rgl.gl_arnoldi(A, B, 3).H.shape == (4, 3)
    if not isinstance(A, LinearOperator):
        assert error(rgl.preconditioners.ilu(A, 0, 100) @ B, X) < 1e-10
        assert error(rgl.rgl_gmres(REGULAR, B, sketch=A).X, X) < 1e-6
    for kind in rgl.sketches.KINDS:
        assert len(rgl.make_sketch(kind, 9, N, 0) @ B) == 9
    assert snapshot(A, B) == before


def test_a_product_of_integer_matrices_is_left_unsorted():
    K = laplacian(9, 9).astype(int)
    A = K @ K
    before = snapshot(A)
    with pytest.warns(rgl.ConvergenceWarning):
        rgl.solve(A, np.arange(81.0), rtol=1e-17)
    assert snapshot(A) == before


def test_a_mapped_file(tmp_path):
    np.save(tmp_path / "B.npy", REGULAR @ np.ones((N, 2)))
    assert error(rgl.solve(REGULAR, np.load(tmp_path / "B.npy", "r")).X, np.ones((N, 2))) < 1e-12


@pytest.mark.parametrize("solver", [rgl.solve, rgl.gl_gmres, rgl.block_gmres])
@pytest.mark.parametrize("factor", [1, 1j])
def test_anything_with_a_shape_and_a_matvec(solver, factor):
    A = SimpleNamespace(shape=(N, N), matvec=lambda v: factor * (REGULAR @ v))
    M = SimpleNamespace(shape=(N, N), matvec=lambda v: v / 6, dtype=float)
    assert error(solver(A, A.matvec(np.ones((N, 2))), M=M).X, np.ones((N, 2))) < 1e-6


@pytest.mark.parametrize("package", ["pylops", "sparse"])
def test_other_packages_matrices(package):
    module = importlib.import_module(package)
    wrap = module.MatrixMult if package == "pylops" else module.COO.from_scipy_sparse
    A, M = wrap(sp.csr_matrix(REGULAR)), wrap(sp.identity(N, format="csr"))
    assert error(rgl.solve(A, REGULAR @ np.ones((N, 2)), M=M).X, np.ones((N, 2))) < 1e-6


def test_a_matmat_is_used_and_a_matvec_sees_only_vectors():
    seen = set()

    def product(X):
        seen.add(X.shape)
        return REGULAR @ X

    rgl.gl_gmres(2 * LinearOperator((N, N), product, dtype=float), np.ones((N, 3)))
    assert seen == {(N,)}
    rgl.gl_gmres(LinearOperator((N, N), product, matmat=product, dtype=float), np.ones((N, 3)))
    assert (N, 3) in seen


@pytest.mark.parametrize("name", rgl.preconditioners.NAMES)
def test_scipys_gmres_takes_our_preconditioners(name):
    x, info = gmres(REGULAR, REGULAR.sum(axis=1), M=getattr(rgl.preconditioners, name)(REGULAR))
    assert info == 0
    assert error(x, np.ones(N)) < 1e-3
