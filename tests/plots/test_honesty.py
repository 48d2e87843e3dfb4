"""A figure or a table says what happened. Each test reads them as their reader would."""

import io
import warnings
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from helpers import cell, norm, problem, seeds
from hypothesis import given, settings
from hypothesis import strategies as st
from jupyter_client.manager import run_kernel
from numpy.testing import assert_allclose

import rgl
from rgl import plots
from rgl.experiments import compare, stored_rows

pytestmark = pytest.mark.filterwarnings(
    "ignore::rgl.ConvergenceWarning", "ignore:.*your own sketch"
)

PAPERS = partial(rgl.rgl_gmres, sketch="gaussian", orthogonalise="full", restart=100)
A, B = SYSTEM = problem(200, 2, shift=1.3)


def legend(fig):
    return [text.get_text() for text in fig.legends[0].get_texts()]


def true_points(ax):
    """Those that the figure gives out for true: on a solid line, or under a filled marker."""
    for line in ax.lines:
        has_marker = line.get_marker() not in ("", "None") and line.get_markerfacecolor() != "none"
        if line.get_linestyle() == "-" or has_marker:
            yield from line.get_xydata()


def crosses(ax):
    return [y for line in ax.lines if line.get_marker() == "X" for y in line.get_ydata()]


def first_rows(size, n, rng):
    return sp.eye_array(size, n)


@settings(max_examples=40)
@given(
    seeds,
    st.sampled_from(["gaussian", "sparse", first_rows]),
    st.sampled_from([1, 3, 8, 40, 90]),
    st.sampled_from([{"stop": "sketched"}, {"repair": False}, {}]),
    st.sampled_from([4, 60]),
    st.booleans(),
)
def test_no_run_is_drawn_better_than_it_was(seed, sketch, size, how, restart, is_blind):
    A, B = problem(80, 2, seed=seed, shift=1.4)
    B[:40] *= not is_blind
    options = {"sketch": sketch, "sketch_size": size, "restart": restart, "maxiter": 150} | how
    run, twin = (
        rgl.rgl_gmres(A, B, rng=seed, record_true_residuals=x, **options) for x in (False, True)
    )
    residual, true = norm(B - A @ run.X) / norm(B), twin.true_history / norm(B)
    rows = compare({"m": partial(rgl.rgl_gmres, **options)}, {"p": (A, B)}, seeds=[seed])

    for fig in plots.convergence({"m": run}), plots.convergence({"m": twin}), plots.bands(rows):
        steps, values = np.transpose(list(true_points(fig.axes[0])))
        assert_allclose(values, true[steps.astype(int)], rtol=1e-4, atol=1e-13)
        assert_allclose(values[steps == run.iterations], residual, rtol=1e-4, atol=1e-13)
        assert steps.max() == run.iterations
        assert bool(crosses(fig.axes[0])) == ("not solved" in legend(fig)[0]) == (residual > 1e-8)
        assert ("Θ replaced" in legend(fig)[0]) == bool(run.sketch_changes)
    assert rows.final_sketch_size.fillna(0)[0] == (run.theta.shape[0] if run.theta else 0)
    assert rows.sketch_changes[0] == run.sketch_changes
    if how and size < 80:
        assert (run.sketch_changes, run.sketch_size) == (0, size)


def test_a_fooled_sketch_is_plainly_a_failure():
    methods = {"Gl": rgl.gl_gmres, "RGl": partial(PAPERS, stop="sketched")}
    rows = compare(methods, {"p": SYSTEM}, {"sketch_size": [4]}, seeds=5)
    fig = plots.bands(rows)
    assert legend(fig)[:2] == ["Gl", "RGl (0 of 5 solved)"]
    assert "sketched residual" in legend(fig)
    assert_allclose(crosses(fig.axes[0]), rows.relative_residual[1:])
    assert min(crosses(fig.axes[0])) > 1e-3


def test_a_rescued_sketch_is_marked_with_its_final_size():
    rows = compare({"RGl": PAPERS}, {"p": problem(600)}, {"sketch_size": [1, 150]}, seeds=2)
    for fig in plots.bands(rows), plots.profile(rows, "iterations"):
        assert legend(fig)[:2] == [
            "RGl, sketch_size = 1 (Θ replaced in 2 of 2, ending with ℓ = 404)",
            "RGl, sketch_size = 150",
        ]


def test_a_history_that_rgl_cannot_vouch_for_is_the_methods_report():
    def boasts(A, B):
        return 0.5 * rgl.gl_gmres(A, B).X, [7.0, 1e-12]

    def solves_another_system(A, B):
        return rgl.gl_gmres(2 * A, B)

    def makes_a_result(A, B):
        ours = vars(rgl.gl_gmres(A, B, maxiter=1))
        own = {name: ours[name] for name in list(ours)[:11]}  # the fields that have no default
        return rgl.Result(**own | {"X": boasts(A, B)[0], "residual": norm(B) / 2})

    for method in boasts, solves_another_system, makes_a_result:
        fig = plots.bands(compare([method], {"p": SYSTEM}))
        assert "the method's own report" in legend(fig)
        assert_allclose([y for _, y in true_points(fig.axes[0])], [1, 0.5], atol=1e-7)


def test_a_norm_with_scaled_columns_or_below_rounding_is_not_called_true():
    scaled = rgl.block_gmres(A, B * [1, 1e-5])
    beyond = rgl.gl_gmres(A, B, M=lambda R: np.round(R, 6), restart=200, maxiter=60)
    for run in scaled, beyond:
        assert run.history_kind == "estimate"
        assert "the solver's own estimate" in legend(plots.convergence(run))
    assert legend(plots.convergence([rgl.gl_gmres(A, B)])) == ["Gl-GMRES"]


def rows_of(*runs):
    return pd.DataFrame(runs, columns=["problem", "method", "seed", "status", "cost", "history"])


def test_the_median_goes_on_after_one_seed_gives_nan():
    good, bad = 0.5 ** np.arange(12), np.r_[0.5 ** np.arange(5), np.nan]
    runs = [("p", "m", k, "converged", 1, good) for k in range(8)]
    fig = plots.bands(rows_of(*runs, ("p", "m", 8, "not finite", 1, bad)))
    assert_allclose(fig.axes[0].lines[0].get_ydata(), good)
    assert legend(fig)[0] == "m (8 of 9 solved)"


def shares(fig):
    return {line.get_label(): dict(line.get_xydata()) for line in fig.axes[0].lines}


def test_a_profile_counts_every_solved_run_and_no_lucky_seed():
    free = shares(
        plots.profile(
            rows_of(("p", "a", 0, "converged", 0, None), ("p", "b", 0, "converged", 5, None)),
            "cost",
        )
    )
    assert (free["a"][1], free["b"][1], max(free["b"].values())) == (1, 0, 1)
    lucky = [("p", "a", k, "maxiter" if k else "converged", 1, None) for k in range(20)]
    found = shares(plots.profile(rows_of(*lucky, ("p", "b", 0, "converged", 50, None)), "cost"))
    assert (found["a"][1], found["b"][1]) == (0.05, 1)


def drawing(fig):
    lines = [
        (x.get_label(), x.get_linestyle(), x.get_xydata()) for ax in fig.axes for x in ax.lines
    ]
    lines = [
        (name[:6] if name.startswith("_child") else name, how, xy.round(13).tolist())
        for name, how, xy in lines
    ]
    return [ax.get_title() for ax in fig.axes], legend(fig), lines


def test_the_figures_are_the_same_wherever_the_rows_have_been(tmp_path):
    def shifted(shift):
        return problem(60, 2, shift=shift)

    def long_history(A, B, restart):
        return rgl.gl_gmres(A, B, restart=restart).X, np.geomspace(1, 1e-9, 1500)

    methods = {"RGl": rgl.rgl_gmres, "long": long_history}
    grid = {"shift": [2, 3], "restart": [5, 20], "sketch_size": [4, 30], "M": [None, "jacobi"]}
    rows = compare(methods, {"p": shifted}, grid, store=tmp_path)
    copies = [
        pd.read_csv(io.StringIO(rows.to_csv())),
        rows.reset_index(),
        pd.concat([rows[:7], pd.DataFrame(rows[7:])]),
        stored_rows(tmp_path),
    ]
    for draw in plots.bands, partial(plots.profile, cost="seconds"):
        expected = drawing(draw(rows))
        assert "M = None" in expected[1][0]
        for copy in copies:
            found = drawing(draw(copy))
            assert found[:2] == expected[:2]
            for (*words, points), (*same_words, same_points) in zip(
                found[2], expected[2], strict=True
            ):
                assert words == same_words
                assert_allclose(points, same_points, rtol=1e-9, atol=1e-12)


def test_stored_rows_tell_apart_versions_tolerances_and_data(tmp_path):
    def method(restart):
        return {
            "m": cell(f"def f(A, B, rtol): return rgl.gl_gmres(A, B, rtol=rtol, restart={restart})")
        }

    for restart in 5, 20:
        compare(method(restart), {"p": SYSTEM}, store=tmp_path)
    names = legend(plots.bands(stored_rows(tmp_path)))
    assert [name[:11] for name in names] == ["m, code = v"] * 2
    compare(method(5), {"p": SYSTEM}, rtol=1e-3, store=tmp_path)
    compare(method(5), {"p": (2 * A, B)}, rtol=1e-3, store=tmp_path)
    titles = sorted(ax.get_title() for ax in plots.bands(stored_rows(tmp_path)).axes)
    assert [title[:23] for title in titles] == ["p, rtol = 0.001, data ="] * 2 + ["p, rtol = 1e-08"]


def test_labels_are_shown_as_typed_and_mathematics_is_typeset():
    fig = plots.convergence({label: [1, 0.1] for label in ("_a", "$x_$", r"$\ell = 2$")})
    assert legend(fig)[:3] == [" _a", r"\$x_\$", r"$\ell = 2$"]
    fig.savefig(io.BytesIO(), format="png")


def test_bounds_share_one_legend_and_warn_of_a_preconditioner():
    A, B = np.diag(np.geomspace(1, 9, 40)), np.ones((40, 1))
    found, (fig, axes) = rgl.bounds.residual_bounds(A, B, 30), plots.figure(2)
    for ax, name in zip(axes, "ab", strict=True):
        plots.bounds({name: rgl.gl_gmres(A, B)}, found, ax=ax)
    assert len(fig.legends) == 1
    assert {"a", "b"} < set(legend(fig))
    with pytest.warns(UserWarning, match="preconditioned"):
        plots.bounds(rgl.gl_gmres(A, B, M="jacobi"), found)


def test_the_users_own_axes_get_a_legend_where_a_run_failed():
    fig, ax = plt.subplots()
    plots.convergence(PAPERS(A, B, sketch_size=4, stop="sketched", rng=0), ax=ax)
    assert ax.get_legend().get_texts()[0].get_text() == "RGl-GMRES, ℓ = 4 (not solved)"
    plt.close(fig)
    with warnings.catch_warnings(action="ignore"):  # that this backend has no windows
        (ours := plots.figure()[0]).show()
    assert plt.gcf() is ours
    plt.close(ours)


@pytest.mark.slow
def test_a_figure_is_shown_once_in_a_notebook(tmp_path):
    own_axes = "ax = plt.subplots()[1]\n"
    cells = [
        "plots.convergence([1, 0.1])",
        "plots.convergence([1, 0.1]).show()",
        own_axes + "plots.convergence([1, 0.1], ax=ax)",
        own_axes + "plots.convergence([1, 0.1], ax=ax);",
        own_axes + "nb.figure('f', plots.convergence([1, 0.1], ax=ax))",
    ]
    with run_kernel() as client:
        imports = "import matplotlib.pyplot as plt; from rgl import plots"
        client.execute_interactive(f"{imports}; from rgl.experiments import begin")
        client.execute_interactive(f"output = {str(tmp_path)!r}")
        client.execute_interactive("nb = begin(globals(), 'x')")
        for code in cells:
            seen = []
            client.execute_interactive(code, output_hook=seen.append)
            assert sum("image/png" in x["content"].get("data", {}) for x in seen) == 1, code


def test_a_method_that_took_an_option_in_one_call_only_is_told_apart():
    both = [compare([rgl.gl_gmres], {"p": SYSTEM}, grid) for grid in (None, {"restart": [5]})]
    assert legend(plots.bands(pd.concat(both))) == ["gl_gmres", "gl_gmres, restart = 5"]
