"""`compare`: who gets which option, how a row is judged, and what is refused."""

import gc
import weakref
from functools import partial

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from helpers import by_columns, problem, relative_residual, sampling, seeds, shifted
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.sparse.linalg import aslinearoperator, gmres

import rgl
from rgl.experiments import compare
from rgl.experiments.workbench import loop

A, B = SYSTEM = problem(200)
COLUMNS = """seed n s status iterations products seconds relative_residual history notes outcome
rtol sketch_changes final_sketch_size history_kind checkpoints code_mark data_mark problem_options
method_options""".split()  # noqa: SIM905


def exactly(A, B):
    return np.linalg.solve(A.toarray(), B)


def test_each_function_gets_the_options_that_it_names():
    rows = compare(
        {"Gl": rgl.gl_gmres, "RGl": rgl.rgl_gmres, "SciPy": by_columns},
        {"shifted": shifted},
        {"shift": [2, 3], "sketch": ["gaussian", sampling], "sketch_size": [40, 100]},
        seeds=[5, 7],
        rtol=1e-6,
    )
    assert list(rows) == ["problem", "method", "shift", "sketch", "sketch_size", *COLUMNS]
    assert rows.method.value_counts().to_dict() == {"RGl": 16, "Gl": 2, "SciPy": 2}
    assert rows.relative_residual.between(1e-8, 1e-6).all()
    assert set(rows.sketch.dropna()) == {"gaussian", "sampling"}
    assert rows.loc[rows.method != "RGl", ["sketch", "sketch_size", "seed"]].isna().all(axis=None)
    assert rows.loc[rows.method == "SciPy", ["iterations", "history"]].isna().all(axis=None)

    A, B = shifted(3, np.random.default_rng(0).spawn(1)[0])
    alone = rgl.rgl_gmres(A, B, sketch=sampling, sketch_size=100, rng=7, rtol=1e-6)
    assert_array_equal(rows[rows.method == "RGl"].history.iloc[-1], alone.history)


def test_what_a_partial_has_fixed_stays_fixed():
    seen = []

    def method(A, B, restart, rtol, rng, X0, **others):
        seen.append((restart, rtol, others, X0.any()))
        return X0

    methods = {"fixed": partial(method, restart=1, rtol=2, rng=3), "free": method}
    rows = compare(methods, {"p": SYSTEM}, {"restart": [10, 20]}, seeds=2)
    assert seen[:2] == [(1, 2, {}, False), (10, 1e-8, {}, False)]
    assert rows.restart.tolist() == [pd.NA, 10, 10, 20, 20]


def test_options_that_share_a_name_with_a_column_or_with_each_other():
    def own(A, B, method, M):
        return rgl.solve(A, B, method=method, M=M)

    grid = {"method": "gl", "s": np.array([1, 2]), "M": [None, lambda R: R, lambda R: 2 * R]}
    rows = compare({"own": own}, {"p": A}, grid | {"rtol": [1e-4, 1e-12]})
    assert list(rows.M.unique()) == ["None", "<lambda>", "<lambda> #2"]
    assert (set(rows.method_option), list(rows.s)) == ({"gl"}, list(rows.s_option))
    assert ((rows.status == "converged") == (rows.rtol == 1e-4)).all()


def liar(A, B):
    return rgl.gl_gmres(1.001 * A, B)


@pytest.mark.parametrize(
    ("method", "status", "has_steps"),
    [
        (rgl.textbook.gl_gmres, "converged", True),
        (lambda A, b: gmres(A, b, rtol=1e-9), "converged", False),
        (lambda A, b: gmres(A, b, rtol=1e-3), "false convergence", False),
        (lambda A, b: gmres(A, b, restart=2, maxiter=1), "not converged", False),
        (lambda A, b: exactly(A, b)[:, None], "converged", False),
        (lambda A, b: np.nan * b, "not finite", False),
        (liar, "false convergence", True),
        (partial(rgl.gl_gmres, maxiter=3), "maxiter", True),
    ],
)
def test_compare_is_the_judge(method, status, has_steps):
    (row,) = compare({"m": method}, {"p": (A, B[:, 0])}).itertuples()
    assert (row.status, row.n, row.s) == (status, 200, 1)
    assert len(row.history) == row.iterations + 1 if has_steps else row.history is None


@given(seeds, st.booleans(), st.sampled_from([sp.csr_matrix, aslinearoperator, lambda A: A.dot]))
def test_the_residual_is_the_true_one(seed, is_complex, form):
    (A, B), X = problem(30, 2, is_complex, seed), problem(30, 2, seed=seed + 1)[1]
    rows = compare({"m": lambda A, B, X0: X0}, {"p": (form(A), B, X)})
    assert rows.relative_residual[0] == pytest.approx(relative_residual(A, B, X))


def test_a_method_cannot_change_the_problem():
    def vandal(A, B):
        A.data[:], B[:] = 0, 0
        return B

    given = A.copy(), B.copy()
    rows = compare({"vandal": vandal, "next": exactly}, {"p": given})
    assert rows.status.tolist() == ["not converged", "converged"]
    assert_array_equal(given[1], B)
    assert_array_equal(given[0].data, A.data)


@pytest.mark.parametrize(
    ("method", "words"),
    [
        (lambda A, B: 1 / 0, "ZeroDivisionError"),
        (lambda A, B: None, "must return"),
        (lambda A, B: B.T, "shape"),
        (lambda A, B: (B, 1, 2), "tuple of 3"),
    ],
)
def test_an_error_is_a_row(method, words):
    with pytest.warns(UserWarning, match="3 of 4 rows ended in an error"):
        rows = compare({"bad": method, "good": exactly}, {"p": SYSTEM, "broken": lambda: A})
    assert rows.status.tolist() == ["error", "converged", "error", "error"]
    assert words in rows.notes[0]
    assert "could not be built" in rows.notes[3]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"grid": {"restrat": [1]}}, "no method or problem takes 'restrat'"),
        ({"grid": {"restart": []}}, "no values"),
        ({"grid": {"rng": [1]}}, "seeds"),
        ({"grid": [1]}, "grid must"),
        ({"methods": {"m": rgl.textbook.rgl_gmres}}, "needs 'theta'"),
        ({"methods": {"m": lambda A: A}}, "must take A and B"),
        ({"methods": {"m": "gmres"}}, "must be a function"),
        ({"methods": {}}, "methods must"),
        ({"problems": {"p": shifted}}, "needs 'shift'"),
        ({"problems": {"p": (A, B[1:])}}, "problem 'p'"),
        ({"problems": {"p": "absent.mtx"}}, "no file"),
        ({"problems": "absent"}, "no folder"),
        ({"seeds": 0}, "seeds"),
        ({"seeds": [1, 1]}, "seeds"),
        ({"rtol": -1}, "rtol"),
        ({"executor": 4}, "executor"),
        ({"store": __file__}, "must be a folder"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(change, words):
    def never(*_, restart=0):
        pytest.fail("it ran")

    given = {"methods": {"m": never}, "problems": {"first": never}} | change
    with pytest.raises(ValueError, match=words):
        compare(**given)


def test_a_folder_of_matrices(tmp_path):
    for name in "a.mtx", "b.mat":
        rgl.io.write_matrix(tmp_path / name, A)
    (tmp_path / "README.txt").write_text("no matrix")
    with pytest.warns(UserWarning, match="README"):
        rows = compare([rgl.gl_gmres], tmp_path)
    assert rows[["problem", "method", "s"]].values.tolist() == [[x, "gl_gmres", 8] for x in "ab"]
    assert_array_equal(*rows.history)


def test_a_problem_is_built_once_and_let_go():
    built = []

    def make(shift):
        gc.collect()
        assert not any(earlier() is not None for earlier in built)
        A, B = problem(200, shift=shift)
        built.append(weakref.ref(B))
        return A, B

    rows = compare({"RGl": rgl.rgl_gmres}, {"p": make}, {"shift": [2, 3, 4]}, seeds=2)
    assert (len(built), list(rows.status)) == (3, ["converged"] * 6)


def test_a_sketch_that_was_set_aside_is_spoken_of():
    with pytest.warns(UserWarning, match="1 of 1 rows gave a warning.*set aside"):
        compare({"RGl": rgl.rgl_gmres}, {"p": SYSTEM}, {"sketch": np.zeros((9, 200))})


def test_long_work_shows_a_bar(capsys, monkeypatch):
    compare({"m": exactly}, {"p": SYSTEM})
    assert not capsys.readouterr().err
    monkeypatch.setattr(loop, "QUIET_SECONDS", 0)
    compare({"m": exactly}, {"p": SYSTEM})
    assert "row" in capsys.readouterr().err


def test_a_method_with_a_looser_tolerance_of_its_own_has_not_lied():
    methods = [partial(rgl.gl_gmres, rtol=1e-3), partial(gmres, rtol=1e-3)]
    rows = compare(methods, {"p": (A, B[:, 0])})
    assert set(rows.status) == {"not converged"}
    assert set(rows.notes) == {"It met its own, looser tolerance."}
