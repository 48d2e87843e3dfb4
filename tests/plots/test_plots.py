"""Figures and tables for a paper."""

import io
import shutil
import subprocess
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import problem
from hypothesis import given
from hypothesis import strategies as st
from nbval.plugin import IPyNbCell
from numpy.testing import assert_allclose

import rgl
from rgl import experiments, plots
from rgl.experiments import paper_table, to_latex
from rgl.experiments.notebook import showing

PAPERS = experiments.stored_rows().query("problem == 'convection_diffusion'")
SHOWN = "curve", "band", "field", "times"
AWKWARD = r"[a] 100% & $x_1$ #{}~^\input{x} <|> -- é ℓ₀² Θλ ‖R‖ ≤"


def runs(*rows):
    columns = ["problem", "method", "seed", "status", "seconds", "history"]
    return pd.DataFrame([(*row, None)[:6] for row in rows], columns=columns)


def curves(figure, panel=0):
    return {line.get_label(): line for line in figure.axes[panel].get_lines()}


def test_bands_draw_the_median_and_its_range():
    histories = [2, 1, 0.2], [1, 0.4, 0.3, 0.01], [1, 0.9]
    figure = plots.bands(
        runs(*[("p", "m", k, "", 1, np.array(h)) for k, h in enumerate(histories)])
    )
    assert_allclose(curves(figure)["m"].get_ydata(), [1, 0.5, 0.3])
    assert figure.axes[0].collections[0].get_paths()[0].vertices[:, 1].min() == 0.01


def test_bands_have_a_panel_for_each_problem_and_tell_a_dozen_curves_apart():
    def shifted(shift):
        return problem(150, shift=shift)

    methods = {"_$x": rgl.rgl_gmres, "none": lambda A, B: B}
    grid = {"shift": [2, 3], "sketch_size": range(40, 52)}
    rows = experiments.compare(methods, {"$p": shifted}, grid)
    for some in rows, rows[rows.method != "none"], rows.set_flags().pipe(pd.DataFrame):
        figure = plots.bands(some)
        assert [ax.get_title() for ax in figure.axes] == ["$p, shift = 2", "$p, shift = 3"]
    assert len({(x.get_color(), x.get_marker()) for x in curves(figure, 1).values()}) == 12
    assert len(figure.legends[0].get_texts()) == 13
    for kind, start in ("pdf", b"%PDF"), ("svg", b"<?xml"):
        figure.savefig(stream := io.BytesIO(), format=kind)
        assert stream.getvalue().startswith(start)


def test_a_failure_never_counts_in_a_profile():
    rows = runs(
        ("p", "a", 0, "converged", 2.0),
        ("p", "b", 0, "maxiter", 0.1),
        ("q", "a", 0, "converged", 3.0),
        ("q", "b", 0, "converged", 1.0),
        ("q", "b", 1, "error", None),
        ("r", "a", 0, "maxiter", 1.0),
    )
    lines = curves(plots.profile(rows))
    assert_allclose(lines["a"].get_xydata()[:2], [[1, 1 / 3], [3, 2 / 3]])
    assert_allclose(lines["b"].get_ydata(), 1 / 6)
    with pytest.raises(ValueError, match="no column 'steps'"):
        plots.profile(rows, "steps")


@given(st.lists(st.tuples(st.booleans(), st.integers(0, 99)), min_size=6, max_size=6))
def test_a_profile_rises_to_the_share_that_is_solved(outcomes):
    statuses = ["converged" if is_solved else "maxiter" for is_solved, _ in outcomes]
    rows = runs(*[(k // 2, "ab"[k % 2], 0, statuses[k], outcomes[k][1] + 1) for k in range(6)])
    for name, line in curves(plots.profile(rows)).items():
        assert (np.diff(line.get_ydata()) >= 0).all()
        assert_allclose(
            line.get_ydata()[-1], (rows[rows.method == name].status == "converged").mean()
        )


def test_convergence_takes_the_textbooks_output_and_many_runs():
    X, history = rgl.textbook.gl_gmres(*problem(50))
    lines = curves(plots.convergence({str(k): (X, history) for k in range(14)})).values()
    assert len({(line.get_color(), line.get_marker()) for line in lines}) == 14
    assert_allclose(next(iter(lines)).get_ydata(), history / history[0])


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (1.234e-8, r"$1.23 \times 10^{-8}$"),
        (1e-12, "$10^{-12}$"),
        (-2.5e7, r"$-2.5 \times 10^{7}$"),
        (0.25, "0.25"),
        (1234.6, "1235"),
        (10**6, "1000000"),
        (np.nan, "--"),
        ("9.9e-13 (near miss)", r"$9.9 \times 10^{-13}$ (near miss)"),
        ("a_b & 5%", r"a\_b \& 5\%"),
        (r"\input{x}", r"\textbackslash{}input\{x\}"),
    ],
)
def test_a_cell(value, expected):
    assert f"\\midrule\n{expected} \\\\\n" in to_latex(pd.DataFrame({"x": [value]}))


@given(st.text())
@pytest.mark.filterwarnings("ignore:pdfLaTeX")
def test_any_text_stays_in_its_cell(text):
    (line,) = to_latex(pd.DataFrame({"x": [text + "."], "y": 1})).splitlines()[4:-2]
    assert line.isascii()
    assert line.replace(r"\&", "").count("&") == 1


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_pdflatex_compiles_it(tmp_path):
    rows = experiments.compare({AWKWARD: rgl.rgl_gmres}, {"*": problem(50)}, seeds=2)
    summary = rows.groupby(["method", "problem"])[["iterations", "seconds"]].agg(["min", "max"])
    tables = paper_table(PAPERS), paper_table(PAPERS, tall=True), rows, summary, rows.seconds
    body = "\n\n".join(map(to_latex, tables))
    head = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "t.tex").write_text(f"{head}\n{body}\\end{{document}}")
    subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], cwd=tmp_path, check=True)
    assert (tmp_path / "t.pdf").exists()


def test_another_method_keeps_its_name_and_a_saved_table_its_labels(tmp_path):
    table = paper_table(PAPERS.replace({"method": {"gl": "scipy"}}))
    (out := experiments.Output(tmp_path, "x")).table("t", table)
    saved = pd.read_csv(tmp_path / "x_t.csv")
    assert set(saved.Method) == {"scipy", "RGl-GMRES"}
    assert (set(saved["ℓ"]), "s = 50 Iter" in saved) == ({"–", "20", "50", "100"}, True)
    out.table("t.tex", table)
    out.figure("f.pdf", plots.figure()[0])
    assert (tmp_path / "x_t.tex").read_text() == to_latex(table)
    assert (tmp_path / "x_f.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("solver", [rgl.gl_gmres, rgl.rgl_gmres, rgl.textbook.gl_gmres])
def test_no_bound_is_drawn_over_a_restarted_run(solver):
    A, B = np.diag(np.geomspace(1, 100, 80)), np.ones((80, 1))
    found = rgl.bounds.residual_bounds(A, B, 60)
    with warnings.catch_warnings(action="ignore"):
        short, long = (solver(A, B, rtol=0, restart=m, maxiter=40) for m in (5, 40))
    with pytest.warns(UserWarning, match="for 'short' they end at step 5"):
        lines = curves(plots.bounds({"long": long, "short": short}, found))
    assert [len(x.get_xdata()) for name, x in lines.items() if "bound" in name] == [6, 6]
    with warnings.catch_warnings(action="error"):
        assert len(curves(plots.bounds({"long": long}, found))["weighted bound"].get_xdata()) == 61


def test_a_cycle_that_ends_early_is_a_restart_too():
    A, B = np.diag(np.geomspace(1, 100, 300)), np.ones((300, 1))
    run = rgl.rgl_gmres(A, B, restart=200, sketch="gaussian", sketch_size=10, rng=0)
    assert run.iterations < run.restart
    with pytest.warns(UserWarning, match="they end at step 10"):
        plots.bounds({"run": run}, rgl.bounds.residual_bounds(A, B, 30))


@given(st.sampled_from(SHOWN), st.sampled_from([1.001, 1.05, 3]))
def test_nbval_sees_a_change_in_a_figure_but_not_rounding(part, factor):
    def seen(factors):
        figure, (ax, timed) = plots.figure(2)
        y = {name: factors.get(name, 1) * 0.1235 ** np.arange(40) for name in SHOWN}
        ax.plot(y["curve"], label="a | b")
        ax.fill_between(range(40), y["band"], 1)
        ax.imshow([y["field"]])
        timed.plot(y["times"])
        return IPyNbCell.sanitize(None, showing.description(figure, [timed]))

    assert (seen({}) != seen({part: factor})) == (factor > 1.02 and part != "times")


def test_a_figure_is_described_only_on_request(tmp_path, monkeypatch):
    monkeypatch.setattr(showing, "_is_described", False)
    shown = []
    monkeypatch.setattr(showing, "display", lambda picture, metadata: shown.append(repr(picture)))
    for _ in range(2):
        experiments.Output(tmp_path, "x").figure("f", plots.convergence({"run": [4.0, 1.0]}))
        experiments.describe_figures()
    assert shown == [
        "<IPython.core.display.Image object>",
        f"{showing.HEADING}\n1. run | 0 1 1 0.25",
    ]
