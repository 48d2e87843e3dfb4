"""A store resumes, and never gives a stale row."""

import os
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from helpers import ROOT, by_columns, laplacian, problem, sampling, seeds, shifted
from hypothesis import given
from scipy.sparse.linalg import splu

import rgl
from rgl import experiments
from rgl.experiments import compare, stored_rows
from rgl.experiments.paper import draws, survey
from rgl.experiments.workbench import identity, loop

SYSTEM = problem(200)


def test_the_store_gives_the_same_table(tmp_path):
    def run(seeds):
        methods = {"a/b: 100%": rgl.rgl_gmres, "SciPy": by_columns}
        grid = {"sketch": ["sparse", sampling], "shift": [2.5, 3]}
        return compare(methods, {"../p": shifted}, grid, seeds=seeds, store=tmp_path)

    first = run(2)
    for again in run(2), stored_rows(tmp_path):
        pd.testing.assert_frame_equal(again, first)  # even the times
        assert again.attrs == first.attrs
    assert set(first.seconds) < set(run(3).seconds)
    assert len(list(tmp_path.iterdir())) == 14


@pytest.mark.slow
def test_a_digest_is_the_same_in_another_process():
    script = """
import rgl.experiments.workbench.identity, scipy.sparse.linalg as sl, numpy as np
words, theta = {"a", "b", "c"}, rgl.make_sketch("sparse", 5, 9, 0)
def f(A, B): return rgl.textbook.gl_gmres, sl.gmres, np.add, words, theta, "a" in {"a", "b", "c"}
before = rgl.experiments.workbench.identity.digest(f)
theta @ np.ones(9)
print(before, rgl.experiments.workbench.identity.digest(f))
"""
    outputs = [
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": x}
        )
        for x in "12"
    ]
    assert len(set(b" ".join(outputs).split())) == 1


@given(seeds)
def test_any_change_of_the_data_is_seen(seed):
    (A, B), rng = problem(20, seed=seed), np.random.default_rng(seed)
    before = identity.digest(A, B)
    assert identity.digest(A.copy(), B.copy(order="F")) == before
    entries = [A.data, B.ravel()][seed % 2]
    k = rng.integers(len(entries))
    entries[k] = np.nextafter(entries[k], np.inf)
    assert identity.digest(A, B) != before


def test_another_tolerance_is_another_row(tmp_path):
    for rtol, status in (1.0, "converged"), (0.5, "not converged"):
        rows = compare({"m": lambda A, B: 0 * B}, {"p": SYSTEM}, rtol=rtol, store=tmp_path)
        assert rows.status[0] == status


def test_what_cannot_be_seen_never_resumes(tmp_path):
    factors, lock = splu(SYSTEM[0].tocsc()), threading.Lock()
    for count in 1, 2:
        with pytest.warns(UserWarning, match="holds a SuperLU"):
            compare({"m": lambda A, B: factors.solve(B)}, {"p": SYSTEM}, store=tmp_path)
        compare({"m": lambda A, B: lock and B}, {"p": SYSTEM}, store=tmp_path)
        assert len(stored_rows(tmp_path)) == count + 1


def test_an_error_is_tried_again(tmp_path):
    def method(A, B):
        return np.load(tmp_path / "X.npy")

    with pytest.warns(UserWarning, match="error"):
        compare({"m": method}, {"p": SYSTEM}, store=tmp_path)
    assert stored_rows(tmp_path).status.tolist() == ["error"]
    np.save(tmp_path / "X.npy", rgl.solve(*SYSTEM).X)
    compare({"m": method}, {"p": SYSTEM}, store=tmp_path)
    assert stored_rows(tmp_path).status.tolist() == ["converged"]


def test_a_mistyped_folder_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"no such folder.*typo"):
        stored_rows(tmp_path / "typo")


def sweep(A, store, **changes):
    n = A.shape[0]
    options = {"sketch": "gaussian", "restart": 30, "tolerance": 1e-6, "seed": 0} | changes
    draw = lambda s: (problem(n, s)[1], np.zeros((n, s)))  # noqa: E731
    return experiments.linear_sweep("test", A, draw, [2], [20], store=store, **options)


def test_a_sweep_tells_apart_matrices_with_huge_rows(tmp_path):
    A = laplacian(15, 15) + sp.diags_array(1e12 * (np.arange(225) < 15))
    first, second = (sweep(M, tmp_path) for M in (A, A + 1000 * sp.eye_array(225)))
    assert first.data[0] == second.data[0]
    assert second.iterations[0] == sweep(A + 1000 * sp.eye_array(225), "").iterations[0]
    assert second.iterations[0] < first.iterations[0]


def test_a_sweep_over_seeds_with_labels_and_a_sketch_of_ones_own(tmp_path):
    theta = rgl.make_sketch("gaussian", 20, 200, 0).toarray()
    rows = sweep(SYSTEM[0], tmp_path, seed=range(3), labels={"viscosity": 0.02})
    assert (rows.seed.tolist(), set(rows.viscosity)) == ([0, 0, 1, 2], {0.02})
    assert experiments.paper_table(rows).index.is_unique
    for sketch in theta, 2 * theta, theta, sampling:
        assert sweep(SYSTEM[0], tmp_path, sketch=sketch).status[1] == "converged"
    assert len(stored_rows(tmp_path)) == 4 + 4


def test_our_committed_rows_are_found(monkeypatch):
    monkeypatch.setattr(loop.Pool, "submit", lambda *_: pytest.fail("a row was computed"))
    A, B, X0 = draws.papers_system(None, 50)
    options = {"sketch": "gaussian", "restart": 30, "tolerance": 1e-12, "seed": 0}
    rows = experiments.linear_sweep(
        "convection_diffusion",
        A,
        lambda s: (B, X0),
        [50],
        [20],
        store=ROOT / "data/rows",
        **options,
    )
    assert rows.iterations[0] == 499
    assert len(draws.sweep(ROOT / "data/draws", (4,))) == 61
    assert len(survey.sweep(ROOT / "data/sensitivity")) == len(survey.ours())
