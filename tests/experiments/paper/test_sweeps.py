"""The rows of the paper's experiments."""

import os
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, problem
from scipy.sparse.linalg import LinearOperator

import rgl
from rgl import experiments
from rgl.experiments.paper import figures, step_costs, verdict
from rgl.experiments.workbench import store


def test_the_cavity_says_where_it_came_from():
    exported = experiments.cavity_source(4)
    computed = experiments.cavity_source(4, lid="tight")
    own = experiments.cavity_source(7, export=str(DATA / "cavity_level4_tight.mat"))
    assert [
        "bundled" in exported.source,
        "scikit-fem" in computed.source,
        "your" in own.source,
    ] == [True] * 3
    np.testing.assert_allclose(own.velocity, computed.velocity, atol=1e-9)
    assert experiments.cavity_source(4, export=str(DATA / "saved-forms/v4.mat")).velocity is None


def sweep(folder, scale=1.0, columns=(2,), **changes):
    A, _ = problem(3000)
    options = {"sketch": "gaussian", "restart": 30, "tolerance": 1e-9, "seed": 0} | changes

    def draw(s):
        return problem(3000, s)[1], np.zeros((3000, s))

    return experiments.linear_sweep(
        "test", scale * A, draw, columns, [20], store=str(folder), **options
    )


def test_a_row_holds_both_stops(tmp_path):
    _, row = sweep(tmp_path).itertuples()
    assert row.sketched_status == "false convergence"
    assert "near miss" in experiments.paper_table(sweep(tmp_path)).iloc[1, 3]
    assert row.sketched_iterations < row.iterations
    assert row.relative_residual <= 1e-9 < row.sketched_relative_residual


def test_a_changed_parameter_never_reuses_a_row(tmp_path):
    pd.testing.assert_frame_equal(sweep(tmp_path), sweep(tmp_path))  # even the times
    for change in (
        {"restart": 20},
        {"seed": 1},
        {"tolerance": 1e-8},
        {"scale": 1.001},
        {"sketch": "srht"},
    ):
        before = set(store.stored_rows(tmp_path).seconds)
        assert sweep(tmp_path, **change).seconds.iloc[-1] not in before


@pytest.mark.slow
def test_a_killed_sweep_resumes(tmp_path):
    columns = tuple(range(2, 14))
    script = f"import test_sweeps; test_sweeps.sweep({str(tmp_path)!r}, columns={columns})"
    folders = {"PYTHONPATH": os.pathsep.join(sys.path)}
    with subprocess.Popen([sys.executable, "-c", script], env=os.environ | folders) as run:
        while len(list(tmp_path.glob("*.json"))) < 3 and run.poll() is None:
            time.sleep(0.005)
        run.kill()
    finished = {path: path.read_bytes() for path in tmp_path.glob("*.json")}
    assert 3 <= len(finished) < 24
    kept = set(store.stored_rows(tmp_path).seconds)
    rows = sweep(tmp_path, columns=columns)
    assert len(rows) == 24
    assert kept <= set(rows.seconds)
    assert all(path.read_bytes() == content for path, content in finished.items())


def test_a_dense_row_that_cannot_fit_is_marked(monkeypatch):
    monkeypatch.setattr(rgl._support.runtime.memory, "available", lambda: 6e7)
    A, B = rgl.problems.lyapunov_operator(20), np.random.default_rng(0).random((400, 2))
    rows = experiments.lyapunov_sweep(
        A, B, ["factored"], [60], sketch="gaussian", tolerance=1e-4, seed=0
    )
    assert rows.status.tolist() == ["not run", "converged"]
    assert "110 MB" in rows.notes[0]
    assert experiments.paper_table(rows).iloc[0].tolist() == ["–"] * 4


def test_a_column_says_what_the_table_says():
    rows = experiments.stored_rows()
    near = rows[rows.sketched_outcome == "near miss"]
    assert set(near.sketched_status) == {"false convergence"}
    assert all("near miss" in x for x in experiments.paper_table(near, tall=True)["Res/Res₀"])


def test_a_row_whose_sketch_was_replaced_is_marked():
    A, B = problem(600, 2, shift=1.3)
    options = {"sketch": "gaussian", "restart": 30, "tolerance": 1e-9, "seed": 0}
    rows = experiments.linear_sweep("p", A, lambda s: (B, 0 * B), [2], [3, 100], **options)
    assert list(rows.final_sketch_size[1:]) == [124, 100]
    ours = experiments.stored_rows().query("n == 132098 and s == 10 and stop == 'true'")
    for some in rows, ours:
        marked = [x for x in experiments.paper_table(some, "true", tall=True).Iter if "Θ" in x]
        assert [x.partition(" ")[2] for x in marked] == ["(Θ replaced, ending with ℓ = 124)"]
        assert "Θ" not in experiments.paper_table(some, "sketched").to_string()


def test_a_sweep_takes_an_operator_with_no_adjoint_and_a_preconditioner(tmp_path):
    A, B = problem(100, 2)
    options = {"sketch": "gaussian", "restart": 30, "tolerance": 1e-12, "seed": 0}

    def sweep(A, **more):
        draw = lambda s: (B, 0 * B)  # noqa: E731
        return experiments.linear_sweep("mine", A, draw, [2], [40], **options, **more)

    assert set(sweep(LinearOperator(A.shape, A.dot, dtype=float)).status) == {"converged"}
    plain, better = (sweep(A, M=M, store=str(tmp_path)) for M in (None, "ilu0"))
    assert (better.iterations < plain.iterations).all()
    stored = experiments.stored_rows(tmp_path)
    assert len(stored) == 4
    assert verdict.against_gl(stored).iterations.item() == plain.iterations[1]


def test_steps_are_timed_beside_the_papers(monkeypatch):
    A = rgl.problems.convection_diffusion(30, 0, 0)
    monkeypatch.setattr(step_costs, "papers_system", lambda _, s: (A, np.eye(900, s), None))
    times = step_costs.live(4, [7], cycles=2)
    assert times.query("source == 'ours'").sketch_size.tolist() == [0, 0, 7, 7]
    assert times.query("source == 'Table 4'").seconds.iloc[0] == 80.29 / 898
    assert [len(ax.patches) for ax in figures.step_times(times).axes] == [2, 4]
