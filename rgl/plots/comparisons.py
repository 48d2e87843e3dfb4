"""Figures of the rows of `rgl.experiments.compare`."""

from __future__ import annotations

import statistics
from collections.abc import Iterable, Sequence
from typing import Any, cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .style import figure, legend, literal, styles

MOST_PANELS = 3  # side by side
NO_OPTIONS = (
    "problem", "method", "seed", "n", "s", "status", "iterations", "products", "seconds",
    "relative_residual", "history", "notes",
)  # fmt: skip


def bands(rows: pd.DataFrame, ax: Axes | Sequence[Axes] | None = None) -> Figure:
    """The median history over the seeds, in a band from the least to the most.

    There is a panel for each problem; `ax` may be one for each, or one for them all. A history is
    relative to its first entry, and a run that has ended keeps its last. The median ends once
    most have.
    """
    rows = _labelled(rows, "history")
    problems, methods = list(rows.problem.unique()), list(rows.method.unique())
    axes = _panels(len(problems)) if ax is None else list(np.ravel(cast(Any, ax)))
    if len(axes) == 1 and len(problems) > 1:
        rows = rows.assign(method=rows.problem + ": " + rows.method, problem="")
        problems, methods = [""], list(rows.method.unique())
    if len(axes) < len(problems):
        raise ValueError(f"ax must be one Axes, or one for each of the {len(problems)} problems")

    rows = rows[[np.ndim(history) == 1 for history in rows.history]]
    if rows.empty:
        raise ValueError("no row has a history: a method must return a Result or (X, history)")
    style = _styles(methods)
    for panel, problem in zip(axes, problems, strict=False):
        for method, runs in rows[rows.problem == problem].groupby("method", sort=False):
            curves = _aligned(runs.history)
            median = np.median(curves, axis=0)[: statistics.median_high(map(len, runs.history))]
            panel.semilogy(median, label=literal(method), **style[method])
            if len(curves) > 1:
                ends = np.arange(curves.shape[1]), curves.min(axis=0), curves.max(axis=0)
                panel.fill_between(*ends, color=style[method]["color"], alpha=0.18, linewidth=0)
        panel.set_title(problem, parse_math=False, fontsize="medium")
        panel.set_xlabel("step $k$")
        if ax is not None or cast(Any, panel.get_subplotspec()).is_first_col():
            panel.set_ylabel("residual norm, over the first")
    return _with_legend(axes[0], ax is None, [x for x in methods if x not in set(rows.method)])


def profile(rows: pd.DataFrame, cost: str = "seconds", ax: Axes | None = None) -> Figure:
    """Dolan and Moré's performance profile: the share of problems solved within τ of the best cost.

    A run that did not converge is never solved. With several seeds, each is an equal part of its
    problem, and the best cost is the least of the methods' medians.
    """
    rows = _labelled(rows, cost)
    if not pd.api.types.is_numeric_dtype(rows[cost]):
        raise ValueError(f"cost must name a column of numbers, and {cost!r} is none")
    methods, count = list(rows.method.unique()), rows.problem.nunique()
    is_solved = rows.status == "converged"
    untold = list(rows.method[is_solved & rows[cost].isna()].unique())
    rows = rows.assign(cost=rows[cost].astype(float).where(is_solved))[~rows.method.isin(untold)]
    best = rows.groupby(["problem", "method"]).cost.median().groupby("problem").min()
    ratio = (rows.cost / rows.problem.map(best)).mask(rows.cost == 0, 1.0).clip(lower=1)
    weight = 1 / (count * rows.groupby(["problem", "method"]).method.transform("size"))
    is_finite = np.isfinite(ratio)
    end = 1.25 * max([1.6, *ratio[is_finite]])

    panel, style = ax or figure()[1], _styles(methods)
    for method in (x for x in methods if x not in untold):
        own = is_finite & (rows.method == method)
        steps = np.unique([1, *ratio[own], end])
        shares = [weight[own & (ratio <= tau)].sum() for tau in steps]
        panel.step(steps, shares, where="post", label=literal(method), **style[method])
    panel.set_xscale("log", base=2)
    if end < 4:
        panel.set_xticks(np.arange(1, end, 0.25 if end < 2.5 else 0.5))
    panel.xaxis.set_major_formatter("{x:g}")
    panel.set(xlim=(1, end), ylim=(-0.03, 1.03), ylabel="share of the problems solved")
    panel.set_xlabel(f"within this factor of the least {cost}", parse_math=False)
    return _with_legend(panel, ax is None, untold)


def _labelled(rows: pd.DataFrame, needed: str) -> pd.DataFrame:
    """The rows, with the options that vary written into the names of problems and methods."""
    if not isinstance(rows, pd.DataFrame) or rows.empty:
        raise ValueError("rows must be a table from compare, with at least one row")
    if missing := [name for name in ("problem", "method", "status", needed) if name not in rows]:
        raise ValueError(f"rows has no column {missing[0]!r}; it has {', '.join(map(str, rows))}")
    names = list(rows.columns)
    last = names.index("seed") if "seed" in names else len(names)  # the user's own come after it
    options = [x for x in names[:last] if x not in (*NO_OPTIONS, needed)]
    of_problems = rows.attrs.get("problem_options")
    if of_problems is None:  # as after a file; then they are those that all of some methods have
        of_problems = [x for x in options if rows.method.nunique() > 1 and rows[x].notna().all()]
    rows = rows.reset_index(drop=True)
    return rows.assign(
        problem=_names(rows, "problem", [x for x in options if x in of_problems]),
        method=_names(rows, "method", [x for x in options if x not in of_problems]),
    )


def _names(rows: pd.DataFrame, column: str, options: list[str]) -> list[str]:
    names = [str(name) for name in rows[column]]
    for option in options:
        varies = rows.groupby(column)[option].transform("nunique") > 1
        for k in np.flatnonzero(varies & rows[option].notna()):
            names[k] += f", {option.removesuffix('_option')} = {rows[option][k]}"
    return names


def _styles(methods: list[str]) -> dict[str, dict[str, Any]]:
    """The first is black, as the baseline is in the other figures."""
    return dict(zip(methods, styles([None] + [0] * (len(methods) - 1)), strict=True))


def _aligned(histories: Iterable[np.ndarray]) -> np.ndarray:
    curves = [np.asarray(history, float) / (history[0] or 1) for history in histories]
    length = max(map(len, curves))
    return np.array([np.pad(curve, (0, length - len(curve)), "edge") for curve in curves])


def _panels(count: int) -> list[Axes]:
    columns = 2 if count == 4 else min(count, MOST_PANELS)
    _, grid = figure(columns, -(-count // columns), sharey=True, squeeze=False)
    for spare in grid.flat[count:]:
        spare.remove()
    return list(grid.flat[:count])


def _with_legend(panel: Axes, is_ours: bool, left_out: list[str]) -> Figure:
    """It names the methods that tell nothing to draw, too."""
    fig = cast(Figure, panel.figure)
    for method in left_out:
        panel.plot([], linestyle="none", label=literal(f"({method}: nothing to draw)"))
    if is_ours:
        legend(fig)
    return fig
