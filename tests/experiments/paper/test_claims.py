"""The verdicts follow from the rows."""

import copy
import inspect
import shutil
from functools import partial

import pandas as pd
import pytest
from helpers import ROOT, problem
from in_process import run

import rgl
from rgl import experiments
from rgl.experiments.paper import draws, findings, preconditioned, restart_lengths, tables, verdict
from rgl.experiments.paper.evidence import Evidence
from rgl.experiments.paper.main_figure import main_figure


def the_papers_own_rows():
    rows = pd.read_csv(ROOT / "data/paper-tables.csv").drop(columns="table")
    tolerance = rows.problem.map(lambda problem: 1e-7 if problem == "lyapunov" else 1e-12)
    rows = rows.assign(tolerance=tolerance, relative_residual=tolerance, status="converged")
    rows = rows.assign(stop="true", restart=30, form="dense", sketch="gaussian", seed=0)
    measures = "seconds", "iterations", "residual", "relative_residual"
    return rows.assign(**{f"sketched_{name}": rows[name] for name in measures})


def test_rows_with_other_settings_are_left_out():
    rows = the_papers_own_rows()
    both = verdict.beside_the_paper(pd.concat([rows.assign(restart=50), rows[:3]]))
    assert len(both) == 44
    assert both[both.table < 5].seconds.notna().sum() == 3


def test_what_lesson_4_says_of_table_3():
    printed = verdict.paper_rows().query("table == 3 and method == 'rgl'").sort_values("iterations")
    odd, others = printed.iloc[0], printed.iloc[1:]
    assert (odd.iterations, odd.sketch_size, odd.s) == (201, 20, 10)
    assert others.iterations.between(2100, 2800).all()
    assert odd.residual > 1e7 * others.residual.max()


def test_the_true_stop_is_the_stated_one():
    rows = the_papers_own_rows().assign(sketched_iterations=1)
    both = verdict.beside_the_paper(rows, stop="true")
    assert (both.iterations == both.paper_iterations).all()


def test_draws_are_stored_and_a_stall_is_cut_short(tmp_path, monkeypatch):
    A, B = problem(300, 2)
    monkeypatch.setattr(draws, "papers_system", lambda *_: (A, B, 0 * B))
    monkeypatch.setattr(draws, "SEEDS", 2)
    monkeypatch.setattr(draws, "SIZES", (16, 100))
    rows = draws.sweep(tmp_path, (2,))
    assert len(rows) == len(experiments.stored_rows(tmp_path)) == 5
    assert (rows.iterations <= 2 * rows.iterations[0]).all()
    assert (rows.relative_residual[rows.sketch_size == 100] <= 1e-12).all()


def test_each_run_of_the_second_reading_stands_beside_gl_of_its_own_round(tmp_path, monkeypatch):
    A, B = problem(300, 2)
    monkeypatch.setattr(restart_lengths, "papers_system", lambda *_: (A, B, B))
    restart_lengths.run(tmp_path, {4: restart_lengths.Case(None, 2, restarts=(5, 20), seeds=2)})
    pairs = restart_lengths.against_gl(tmp_path)
    assert len(pairs) == 2 * 2 * 3 * 2
    assert set(pairs.groupby(["restart", "seed"]).seconds_gl.nunique()) == {1}
    assert pairs.seconds_gl.nunique() == 4
    assert (pairs.relative_residual[pairs.stop == "true"] <= restart_lengths.TOLERANCE).all()


def test_every_row_of_the_plan_is_stored():
    stored = restart_lengths.against_gl()[["table", "restart", "seed", "sketch_size", "stop"]]
    assert sorted(stored.itertuples(index=False, name=None)) == sorted(
        (table, restart, seed, size, stop)
        for table, case in restart_lengths.PLAN.items()
        for restart in case.restarts
        for seed in range(case.seeds)
        for size in restart_lengths.SIZES
        for stop in restart_lengths.STOPS
    )


@pytest.mark.usefixtures("no_pictures")
def test_another_store_gets_only_the_sentences_that_its_rows_bear_out(tmp_path, capsys):
    (store := tmp_path / "rows").mkdir()
    for path in (ROOT / "data/rows").glob("convection*-s50-*.json"):
        shutil.copy(path, store)
    said = " ".join(" ".join(run("report", tmp_path, store=str(store))["said"]).split())
    assert "prints 898 steps of Gl, and we take 499" in said
    assert "reproduces in part" not in said
    assert "Not checked with these parameters: verdict" in capsys.readouterr().out


@pytest.fixture(scope="module")
def evidence():
    return Evidence()


def test_the_readme_repeats_the_verdict(evidence):
    assert findings.verdict(evidence) in (ROOT / "README.md").read_text(encoding="utf-8")


def test_a_finding_follows_its_rows_or_refuses(evidence):
    changed = copy.copy(evidence)
    changed.pairs = evidence.pairs.assign(steps=1.0625)
    assert "in our runs 1.06 with restart 30" in findings.like_steps(changed, 2)
    changed.pairs = evidence.pairs.assign(steps=1.5)
    for finding in findings.verdict, partial(findings.like_steps, table=2):
        with pytest.raises(AssertionError):
            finding(changed)


def test_the_ratios_are_those_of_the_printed_tables(evidence):
    (row,) = findings.of(evidence.pairs, 4, "s == 50 and sketch_size == 20").itertuples()
    assert (row.paper_steps, row.paper_gain) == (853 / 898, 80.29 / 33.51)
    assert row.paper_step_gain == pytest.approx((80.29 / 898) / (33.51 / 853))
    assert "336 GB" in findings.lyapunov_traffic(evidence)


def test_every_preconditioned_row_is_stored_and_solved(evidence):
    stored = evidence.ilu0[["table", "restart", "sketch_size"]].values.tolist()
    plan = preconditioned.PLAN.items()
    assert stored == [[k, m, l] for k, (*_, ms) in plan for m in ms for l in (0, 20, 50, 100)]
    assert (evidence.ilu0.relative_residual <= 1e-12).all()
    assert set(evidence.ilu0.preconditioner) == {"ilu0"}


def test_a_gain_in_time_is_marked_if_its_run_did_not_solve():
    remarks = tables.by_restart_length(restart_lengths.against_gl())["", "remarks"]
    assert remarks[3, 300, "sketched", 20] == "false convergence"
    assert "replaced" in remarks[3, 300, "true", 20]
    assert not remarks[3, 300, "true", 100]


def test_the_verdict_names_all_that_the_report_calls_not_reproduced(evidence):
    said = findings.verdict(evidence)
    assert said.count("Not reproduced") == inspect.getsource(findings).count("{OTHER}")
    assert findings.span(findings.of(evidence.pairs, 3, "sketch_size > 20").paper_steps) in said


def test_the_main_figure_shows_all_that_its_legend_names():
    A, B = problem(80, 2)
    _, bounds = rgl.bounds.bounded_run(A, B, sketch=rgl.make_sketch("gaussian", 30, 80, 0))
    larger = [rgl.rgl_gmres(A, B, sketch_size=l, repair=False, rng=0) for l in (40, 70)]
    figure = main_figure("Test", rgl.gl_gmres(A, B), bounds, larger)
    lines = [line for ax in figure.axes for line in ax.lines if line.get_label()[0] != "_"]
    assert {x.get_text() for x in figure.legends[0].texts} == {x.get_label() for x in lines}
    assert len({line.get_color() for line in lines}) == len(lines) == 7
    assert sum("Theorem 3.1" in line.get_label() for line in lines) == 2
    for line in lines:
        low, high = line.axes.get_ylim()
        assert low <= min(line.get_ydata()) <= max(line.get_ydata()) <= high
