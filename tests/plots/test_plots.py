"""Figures."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import problem
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import rgl
from rgl import experiments, plots
from rgl.plots.figures import stacked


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
    grid = {"shift": [2, 3], "sketch_size": range(120, 132)}
    rows = experiments.compare(methods, {"$p": shifted}, grid)
    for some in rows, rows[rows.method != "none"], rows.set_flags().pipe(pd.DataFrame):
        figure = plots.bands(some)
        assert [ax.get_title() for ax in figure.axes] == ["$p, shift = 2", "$p, shift = 3"]
    marks = [x for x in figure.axes[1].lines if x.get_gid() == "rgl-checkpoints"]
    assert len({(x.get_color(), x.get_marker()) for x in marks}) == 12
    assert len(figure.legends[0].get_texts()) == 12 + 2 + 2  # a failure in each panel, and the key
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
    lines = [line for line in lines if line.get_gid() != "rgl-key"]
    assert len({(line.get_color(), line.get_marker()) for line in lines}) == 14
    assert_allclose(next(iter(lines)).get_ydata(), history / history[0])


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
        assert (
            len(
                curves(plots.bounds({"long": long}, found))[
                    "Theorem 2.1, weighted bound"
                ].get_xdata()
            )
            == 61
        )


def test_a_cycle_that_ends_early_is_a_restart_too():
    A, B = np.diag(np.geomspace(1, 100, 300)), np.ones((300, 1))
    run = rgl.rgl_gmres(A, B, restart=200, sketch="gaussian", sketch_size=10, rng=0)
    assert run.iterations < run.restart
    with pytest.warns(UserWarning, match="they end at step 10"):
        plots.bounds({"run": run}, rgl.bounds.residual_bounds(A, B, 30))


def test_each_run_ends_at_its_own_cost():
    rows = experiments.compare([rgl.rgl_gmres], {"p": problem()}, seeds=3).assign(
        seconds=[1, 2, 20]
    )
    (ax,) = plots.bands(rows, x="seconds").axes
    (marks,) = (line for line in ax.lines if line.get_gid() == "rgl-checkpoints")
    assert_allclose(marks.get_xdata()[marks.get_ydata() < 1e-8], [1, 2, 20])
    assert ax.lines[0].get_xdata().max() == pytest.approx(2)


def test_too_many_curves_are_sent_to_the_map():
    rows = runs(*[("p", f"m{k}", 0, "converged", 1, np.ones(2)) for k in range(50)])
    with pytest.raises(ValueError, match="gain_map"):
        plots.bands(rows)


def test_a_baselines_history_and_a_wide_matrix_are_drawn():
    returned = rgl.baselines.gl_bicgstab(*problem(50))
    drawn = plots.convergence(returned).axes[0].lines[0].get_ydata()
    assert_allclose(drawn, np.divide(returned[1]["history"], returned[1]["history"][0]))
    (image,) = plots.sparsity(np.eye(3, 9, 6)).axes[0].images
    assert (image.get_array() == np.eye(3, 9, 6)).all()


@pytest.mark.parametrize("layout", [None, "tight", "constrained"])
def test_a_legend_never_covers_the_users_axes(layout):
    ax = (figure := Figure(layout=layout)).subplots()
    plots.bounds(*rgl.bounds.bounded_run(*problem(40), sketch=None, restart=5), ax=ax)
    figure.savefig(io.BytesIO())
    box = ax.get_legend().get_window_extent()
    assert 0 <= box.y0 < box.y1 <= ax.xaxis.label.get_window_extent().y0


def test_a_map_has_the_gains_and_the_shares_solved():
    def rival(A, B, restart):
        return rgl.gl_gmres(A, B).X, {"products": 60 * restart}

    def mine(A, B, size, restart, rng):
        fails = size == 2 or (size == 10 and rng.random() > 0.6)  # with the first of the seeds
        return rgl.gl_gmres(A, B).X * (not fails), {"products": size * B.shape[1]}

    grid = {"size": [30, 2, 10], "s": [1, 2], "restart": [1, 2]}
    rows = experiments.compare([rival, mine], {"p": problem(30)[0]}, grid, seeds=3)
    for some in rows, pd.read_csv(io.StringIO(rows.to_csv())):
        axes = plots.gain_map(some, "size", "s", against="rival", cost="products").axes
        for restart, ax in enumerate(axes, 1):
            assert f"mine on p, restart = {restart}" in ax.get_title()
            gains = ax.images[0].get_array().filled(np.nan)
            assert_allclose(gains / restart, [[np.nan, 6, 2], [np.nan, 3, 1]])
            assert [x.get_text().split()[1:2] for x in ax.texts[:3]] == [["0/3"], ["2/3"], []]
    with pytest.raises(ValueError, match="one of rival, mine"):
        plots.gain_map(rows, "size", "s", against="Gl")


def test_a_stacked_figure_keeps_its_labels_and_leaves_the_wide_one_alone():
    figure, axes = plots.figure(3, sharey=True)
    for ax in axes:
        ax.plot([1, 0.1], label="curve")
    plots.legend(figure)
    axes[0].set_ylabel("shared")
    narrow = stacked(figure)
    assert [ax.get_subplotspec().get_geometry() for ax in narrow.axes] == [
        (3, 1, k, k) for k in range(3)
    ]
    assert (narrow.axes[1].get_ylabel(), axes[1].get_ylabel()) == ("shared", "")
    assert len(narrow.legends) == len(figure.legends) == 1
    assert stacked(plots.figure()[0]) is None
