"""Input that solvers tend to get wrong. Every solver of AX = B faces all of it."""

import _thread
import gc
import itertools
import re
import tracemalloc
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import norm, problem, relative_residual
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import LinearOperator, aslinearoperator, splu

import rgl
from rgl import ConvergenceWarning, Status

N = 300  # above the default sketch size, so that rgl_gmres does sketch
A, B = problem(N)
SOLVERS = {
    "gl": rgl.gl_gmres,
    "rgl": partial(rgl.rgl_gmres, rng=0),
    "solve": lambda *args, M=None, **options: rgl.solve(*args, M=M, rng=0, **options),
    "block": rgl.block_gmres,
}


@pytest.fixture(params=SOLVERS)
def solver(request):
    return SOLVERS[request.param]


@pytest.fixture(params=["gl", "rgl"])
def gmres(request):
    return SOLVERS[request.param]


def failing(solver, *args, **options):
    with pytest.warns(ConvergenceWarning):
        result = solver(*args, **options)
    assert not result.converged
    assert np.isfinite(result.X).all()
    return result


def dense(X):
    return X.toarray() if sp.issparse(X) else np.array(X)


FORMS_OF_B = {
    "vector": B[:, 0],
    "one column": B[:, :1],
    "wide": np.tile(B, 101),
    "Fortran": np.asfortranarray(B),
    "strided": np.tile(B, (2, 2))[::2, ::2],
    "read-only": np.broadcast_to(B, B.shape),
    "sparse": sp.csc_matrix(B),
    "list": B.tolist(),
    "int8": (30 * B).astype(np.int8),
    "boolean": B > 0,
    "complex": B + 1j * B[::-1],
    "float32": B.astype(np.float32),
    "big-endian": B.astype(">f8"),
}


@pytest.mark.parametrize("form", FORMS_OF_B)
def test_forms_of_b(solver, form):
    given = FORMS_OF_B[form]
    before = dense(given)
    result = solver(A, given, np.zeros(before.shape))
    assert result.X.shape == before.shape
    assert relative_residual(A, before.astype(complex), result.X) <= 1e-8
    assert_array_equal(dense(given), before)


@pytest.mark.parametrize("M", ["auto", *rgl.preconditioners.NAMES])
@pytest.mark.parametrize("form", FORMS_OF_B)
def test_forms_of_b_under_every_preconditioner(form, M):
    given = FORMS_OF_B[form]
    assert relative_residual(A, dense(given).astype(complex), rgl.solve(A, given, M=M).X) <= 1e-8


def test_masked_entries_are_not_taken_for_data(solver):
    with pytest.raises(ValueError, match="B has masked"):
        solver(A, np.ma.masked_less(B, 0))


def test_no_unknowns(solver):
    for empty in np.zeros((0, 0)), sp.csr_array((0, 0)):
        assert solver(empty, np.zeros((0, 3))).X.shape == (0, 3)


def with_long_indices(A):
    A = A.copy()
    A.indices, A.indptr = A.indices.astype(np.int64), A.indptr.astype(np.int64)
    return A


FORMS_OF_A = {
    "dense": A.toarray(),
    "dense Fortran": np.asfortranarray(A.toarray()),
    "csc matrix": sp.csc_matrix(A),
    "lil": sp.lil_array(A),
    "long indices": with_long_indices(A),
    "complex": A * (1 + 0.2j),
    "complex dense": A.toarray() * (1 + 0.2j),
    "float32": A.astype(np.float32),
    "int8": (A * 20).astype(np.int8),
    "boolean": sp.eye_array(N, dtype=bool) + sp.eye_array(N, k=200, dtype=bool),
}


@pytest.mark.parametrize("form", FORMS_OF_A)
@pytest.mark.parametrize("right", [B, B * 1j + 1], ids=["real", "complex"])
def test_forms_of_a(solver, form, right):
    given = FORMS_OF_A[form]
    before = dense(given)
    assert relative_residual(before, right, solver(given, right).X) <= 1e-8
    assert_array_equal(dense(given), before)


def test_duplicate_integer_entries_do_not_overflow(solver):
    twice = sp.coo_array((np.full(2, 100, np.int8), ([0, 0], [0, 0])))
    assert_allclose(solver(twice, [200]).X, [1])


def test_operators_and_functions(solver):
    for matrix, right in itertools.product([A, 1j * A], [B, 1j * B]):
        for given in aslinearoperator(matrix), matrix.dot:
            assert relative_residual(matrix, right, solver(given, right).X) <= 1e-8


def test_a_real_operator_is_never_handed_complex_data(solver):
    M = LinearOperator(A.shape, matvec=splu(A.tocsc()).solve, dtype=float)
    assert solver(A, B + 1j, M=M).iterations == 1


def test_a_function_may_mix_the_columns(gmres):
    C = np.diag([0.0, 1, 2]) + 0.1
    X = gmres(lambda X: A @ X + X @ C, B).X
    assert norm(A @ X + X @ C - B) <= 1e-8 * norm(B)


def test_zero_right_hand_sides(solver):
    result = solver(A, 0 * B, B)
    assert (result.iterations, result.relative_residual) == (0, 0)
    assert not result.X.any()
    result = solver(A, B * [1, 0, 1])
    assert result.converged
    assert not result.X[:, 1].any()


@pytest.mark.own_bits
@pytest.mark.parametrize("rtol", [1e-8, 0])
def test_exact_start(solver, rtol):
    X0 = np.round(10 * B)
    integral = (A * 20).astype(int)
    result = solver(integral, integral @ X0, X0, rtol=rtol)
    assert (result.iterations, result.converged, len(result.history)) == (0, True, 1)
    assert_array_equal(result.X, X0)
    assert not np.shares_memory(result.X, X0)


def test_one_step_is_enough(solver):
    assert solver(2 * sp.eye_array(N), B).iterations == 1
    values, vectors = np.linalg.eig(A.toarray())
    assert solver(A, vectors[:, abs(values).argmax()]).iterations == 1


@pytest.mark.parametrize("scale", [1e-170, 1e170])
def test_extreme_scales(solver, scale):
    plain = solver(A, B)
    for result, X in [
        (r := solver(A, scale * B), r.X / scale),
        (r := solver(scale * A, B), r.X * scale),
    ]:
        assert relative_residual(A, B, X) <= 1e-8
        assert result.relative_residual == pytest.approx(relative_residual(A, B, X), rel=1e-3)
        assert result.iterations <= plain.iterations + 3


@pytest.mark.parametrize("seed", range(4))
def test_equal_columns(seed):
    cavity = rgl.problems.cavity(4)
    equal = np.tile(np.random.default_rng(seed).standard_normal((578, 1)), 40)
    result = rgl.rgl_gmres(cavity, equal, rng=seed)
    assert result.method == "rgl"
    assert result.iterations <= 1.5 * rgl.gl_gmres(cavity, equal).iterations


@pytest.mark.parametrize("size", [1, 2, 5])
@pytest.mark.parametrize("kind", rgl.sketches.KINDS)
def test_a_sketch_smaller_than_the_cycle(kind, size):
    options = {"sketch": kind, "sketch_size": size, "rng": 0}
    fooled = failing(rgl.rgl_gmres, A, B, stop="sketched", **options)
    assert (fooled.status, fooled.iterations) == (Status.FALSE_CONVERGENCE, 3 * size)
    assert fooled.relative_residual == pytest.approx(relative_residual(A, B, fooled.X))
    repaired = rgl.rgl_gmres(A, B, **options)
    assert relative_residual(A, B, repaired.X) <= 1e-8
    assert repaired.sketch_size > size
    assert repaired.notes
    assert "rounding" not in str(repaired.notes)


@pytest.mark.parametrize("theta", [np.zeros((40, N)), np.eye(40, N), np.ones((40, N))])
@pytest.mark.filterwarnings("ignore:your own sketch")
def test_a_blind_sketch_is_replaced(theta):
    assert relative_residual(A, B, rgl.rgl_gmres(A, B, sketch=theta, rng=0).X) <= 1e-8


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_scale_of_the_sketch_does_not_matter(scale):
    theta = rgl.make_sketch("gaussian", 100, N, 0).toarray()
    plain, scaled = (rgl.rgl_gmres(A, B, sketch=c * theta) for c in (1, scale))
    assert (scaled.iterations, scaled.notes) == (plain.iterations, ())


def test_sizes_above_n(solver):
    assert solver(A, B, restart=10**9).converged
    for kind in rgl.sketches.KINDS:
        assert rgl.rgl_gmres(A, B, sketch=kind, sketch_size=10**9).converged


def test_maxiter_counts_steps(gmres):
    result = failing(gmres, A, B, maxiter=7)
    assert (result.iterations, result.status, len(result.history)) == (7, Status.MAXITER, 8)
    assert result.residual == pytest.approx(norm(B - A @ result.X))
    assert result.relative_residual < 0.2
    assert failing(gmres, A, B, maxiter=7, restart=3).iterations == 7


@pytest.mark.own_bits
def test_no_steps(solver):
    assert_array_equal(failing(solver, A, B, B, maxiter=0).X, B)


@pytest.mark.parametrize("copies", [1, 200])
def test_singular(solver, copies):
    singular, ones = sp.diags_array([1.0, 0] * copies), np.ones((2 * copies, 2))
    result = failing(solver, singular, ones)
    assert result.status is Status.STAGNATED
    assert relative_residual(singular, ones, result.X) == pytest.approx(np.sqrt(0.5), rel=0.05)
    assert failing(solver, 0 * singular, ones).status is Status.STAGNATED


def test_stagnation_is_reported_early(gmres):
    shift = sp.eye_array(1000, k=-1) + sp.eye_array(1000, k=999)
    result = failing(gmres, shift, np.eye(1000, 1), restart=20)
    assert result.status is Status.STAGNATED
    assert result.iterations <= 60
    assert result.relative_residual <= 1


def test_a_tolerance_below_rounding_ends(solver):
    result = failing(solver, A, B, rtol=0)
    assert result.status is Status.STAGNATED
    assert result.relative_residual < 1e-15


def test_operators_that_share_memory(solver):
    buffer = np.empty_like(B)

    def reusing(X):
        buffer[:] = A @ X
        return buffer

    def in_place(X):
        X[:] = A @ X
        return X

    assert_allclose(solver(lambda X: X, B).X, B)
    for function in [in_place] if solver is rgl.block_gmres else [reusing, in_place]:
        assert relative_residual(A, B, solver(function, B, M=lambda X: X).X) <= 1e-8


@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_the_scale_of_m_does_not_matter(gmres, scale):
    result = gmres(A, B, M=scale * sp.eye_array(N))
    assert result.iterations == gmres(A, B).iterations
    assert relative_residual(A, B, result.X) <= 1e-8


def test_watching_changes_nothing(gmres, capsys):
    seen = []
    watched = gmres(
        A, B, callback=lambda *args: seen.append(args), record_true_residuals=True, progress=True
    )
    assert_array_equal(watched.X, gmres(A, B).X)
    assert seen == list(enumerate(watched.history))[1:]
    assert watched.true_history[[0, -1]] == pytest.approx([norm(B), watched.residual])
    assert_allclose(watched.true_history, watched.history, rtol=0.5)
    assert_allclose(watched.column_residuals, norm(B - A @ watched.X, axis=0), rtol=1e-5)
    assert "digits" in capsys.readouterr().err


def spoilt(X, value):
    X = dense(X)
    X[1, 1] = value
    return X


def out_of_range():
    broken = A.copy()
    broken.indices[5] = N + 7
    return broken


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("A", spoilt(A, bad)) for bad in (np.nan, np.inf)],
        *[(name, spoilt(B, bad)) for name in ("B", "X0") for bad in (np.nan, -np.inf)],
        ("A", sp.csr_array(spoilt(A, np.nan))),
        ("A", A[:, :-1]),
        ("A", out_of_range()),
        ("A", "A.mtx"),
        ("A", lambda X: X[1:]),
        ("B", B[1:]),
        ("B", B[..., None]),
        ("B", [[1, 2], [3]]),
        ("B", 1.0),
        ("X0", B[:, :2]),
        ("M", sp.eye_array(N + 1)),
        ("rtol", -1),
        ("rtol", np.nan),
        ("atol", "small"),
        ("restart", 0),
        ("restart", 2.5),
        ("maxiter", -1),
        ("callback", 3),
    ],
)
def test_bad_arguments_are_named(solver, name, value):
    with pytest.raises(ValueError, match=rf"\b{name}\b"):
        solver(**{"A": A, "B": B} | {name: value})


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("sketch", "fourier"),
        ("sketch", np.ones((5, N + 1))),
        ("sketch", np.full((5, N), np.nan)),
        ("sketch_size", 0),
        ("stop", "never"),
        ("rng", "seed"),
    ],
)
def test_bad_sketch_arguments_are_named(name, value):
    with pytest.raises(ValueError, match=rf"\b{name}\b"):
        rgl.rgl_gmres(A, B, **{name: value})


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("good_calls", [1, 10, 31, 35])
def test_an_operator_that_starts_returning_nan(solver, good_calls, bad):
    calls = itertools.count()
    result = failing(
        solver, lambda X: A @ X if next(calls) < good_calls else np.full_like(X, bad), B
    )
    assert result.status is Status.NOT_FINITE
    assert relative_residual(A, B, result.X) <= (1 if good_calls == 1 else 0.1)
    assert result.relative_residual == pytest.approx(relative_residual(A, B, result.X), rel=0.5)


def test_a_basis_that_cannot_fit(gmres, monkeypatch):
    monkeypatch.setattr(rgl._support.runtime.memory, "available", lambda: 40 * B.nbytes)
    with pytest.raises(MemoryError, match=r"restart=60 needs [\d.]+ kB") as refusal:
        gmres(A, B, restart=60)
    advised = int(re.search(r"restart=(\d+) fits", str(refusal.value))[1])
    assert gmres(A, B, restart=advised).converged


def test_an_unrestarted_basis_goes_as_far_as_fits(gmres, monkeypatch):
    monkeypatch.setattr(rgl._support.runtime.memory, "available", lambda: 30 * B.nbytes)
    assert gmres(A, B, restart=10**6, maxiter=10**6, rtol=1e-2).converged
    assert failing(gmres, A, B, restart=10**6, maxiter=10**6).status is Status.OUT_OF_MEMORY


def test_the_basis_is_freed_without_the_garbage_collector(solver):
    solver(A, B)
    gc.disable()
    tracemalloc.start()
    try:
        solver(A, FORMS_OF_B["wide"])
        left, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
        gc.enable()
    assert left < peak / 20


@pytest.mark.usefixtures("ctrl_c")
def test_ctrl_c(solver):
    seen = []

    def interrupt(step, _):
        seen.append(step)
        if step == 3:
            _thread.interrupt_main()

    with pytest.raises(KeyboardInterrupt):
        solver(*problem(40_000, 16), callback=interrupt)
    assert seen[-1] <= 4


def test_the_result_is_frozen_and_readable():
    result = rgl.rgl_gmres(A, B, rng=0)
    assert f"converged after {result.iterations} steps" in repr(result)
    with pytest.raises(AttributeError):
        result.X = None
