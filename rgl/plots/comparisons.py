"""Figures of the rows of `rgl.experiments.compare`."""

from __future__ import annotations

import statistics
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._support import checks
from .figures import figure, panels
from .legends import finished, literal
from .rows import checked, labelled, numbers, sketch_changes
from .runs import LINES, Run, draw, failures, remarked, replacements
from .style import styles

MOST_CURVES = 20  # in one figure: more cannot be told apart
AXES = {"steps": "step $k$", "products": "products with A, in columns", "seconds": "seconds"}


def bands(
    rows: pd.DataFrame, ax: Axes | Sequence[Axes] | None = None, *, x: str = "steps"
) -> Figure:
    """Draw each method's median history over the seeds, in a band from the least to the most.

    The lines and markers are those of `convergence`. The legend counts the runs that failed or
    changed Θ.

    Parameters
    ----------
    rows
        A table of `rgl.experiments.compare`. Each problem gets a panel.
    ax
        Axes of your own: one for each problem, or one for them all.
    x
        "steps"; or "products" or "seconds", with a run's total spread evenly over its steps.

    Returns
    -------
    Figure

    Examples
    --------
    >>> methods = {"Gl": rgl.gl_gmres, "RGl": rgl.rgl_gmres}
    >>> rows = rgl.experiments.compare(methods, {"cavity": rgl.problems.cavity(3)}, seeds=3)
    >>> figure = rgl.plots.bands(rows, x="products")
    """
    words = AXES[checks.one_of("x", x, tuple(AXES))]
    rows = labelled(checked(rows, "history", *{x} - {"steps"}))
    if (count := rows.method.nunique()) > MOST_CURVES:
        raise ValueError(
            f"these rows make {count} curves, and at most {MOST_CURVES} can be told apart: "
            "select some of them, or draw the whole sweep with plots.gain_map"
        )
    problems = list(rows.problem.unique())
    axes = panels(len(problems), sharey=True) if ax is None else list(np.ravel(cast(Any, ax)))
    if len(axes) == 1 and len(problems) > 1:
        rows, problems = rows.assign(method=rows.problem + ": " + rows.method, problem=""), [""]
    if len(axes) < len(problems):
        raise ValueError(f"ax must be one Axes, or one for each of the {len(problems)} problems")
    if all(run.history is None for run in runs_of(rows)):
        raise ValueError("no row has a history: a method must return a Result or (X, history)")

    style = _styles(rows)
    for panel, problem in zip(axes, problems, strict=False):
        for method, own in rows[rows.problem == problem].groupby("method", sort=False):
            runs, name = runs_of(own), literal(method)
            if len(problems) > 1 and (failures(runs) or replacements(runs)):
                name = literal(f"{method}, on {problem}")  # one legend serves all the panels
            costed = runs if x == "steps" else list(map(_costed, runs, own[x].astype(float)))
            if any(run.history is not None for run in costed):
                draw(panel, name, costed, style[method])
            else:
                lack = f"no {x}" if any(run.history is not None for run in runs) else "no history"
                panel.plot([], linestyle="", label=remarked(name, lack, failures(runs)))
        panel.set_title(problem, parse_math=False, fontsize="medium")
        panel.set_xlabel(words)
        if ax is not None or cast(Any, panel.get_subplotspec()).is_first_col():
            panel.set_ylabel("residual norm, over the first")
    return finished(axes, is_ours=ax is None)


def profile(rows: pd.DataFrame, cost: str = "seconds", ax: Axes | None = None) -> Figure:
    """Draw Dolan and Moré's profile: the share of problems solved within τ times the best cost.

    A run that did not converge never counts as solved. With several seeds, each is an equal part of
    its problem, and the best cost is the least median among methods that solve at least half.

    Parameters
    ----------
    rows
        A table of `rgl.experiments.compare`.
    cost
        A column of numbers. If the best cost is 0, any other is drawn at the right edge.
    ax
        Axes of your own.

    Returns
    -------
    Figure

    Examples
    --------
    >>> methods = {"Gl": rgl.gl_gmres, "RGl": rgl.rgl_gmres}
    >>> rows = rgl.experiments.compare(methods, {"cavity": rgl.problems.cavity(3)}, seeds=3)
    >>> figure = rgl.plots.profile(rows, "iterations")
    """
    rows = labelled(checked(rows, cost))
    if not pd.api.types.is_numeric_dtype(rows[cost]):
        raise ValueError(f"cost must name a column of numbers, and {cost!r} is none")
    is_solved = rows.status == "converged"
    untold = set(rows.method[is_solved & rows[cost].isna()])
    rows = rows.assign(cost=rows[cost].astype(float).where(is_solved & ~rows.method.isin(untold)))
    best = {problem: _best_cost(own) for problem, own in rows.groupby("problem")}
    ratio = (rows.cost / rows.problem.map(best)).mask(rows.cost == 0, 1.0).clip(lower=1)
    end = 1.25 * max([1.6, *ratio[np.isfinite(ratio)]])
    weight = 1 / (len(best) * rows.groupby(["problem", "method"]).method.transform("size"))

    panel, style = ax or figure()[1], _styles(rows)
    for method, own in rows.groupby("method", sort=False):
        label = remarked(
            literal(method), f"no {cost}" if method in untold else "", replacements(runs_of(own))
        )
        ratios = ratio[own.index].dropna().clip(upper=end)
        steps = np.unique([] if method in untold else [1, *ratios, end])
        shares = [weight[ratios.index[ratios <= tau]].sum() for tau in steps]
        panel.step(steps, shares, where="post", label=label, markersize=5, **style[method])
    panel.set_xscale("log", base=2)
    if end < 4:
        panel.set_xticks(np.arange(1, end, 0.25 if end < 2.5 else 0.5))
    panel.xaxis.set_major_formatter("{x:g}")
    panel.set(xlim=(1, end**1.02), ylim=(-0.03, 1.03), ylabel="share of the problems solved")
    edge = ", or at the right edge within any" if np.isinf(ratio).any() else ""
    panel.set_xlabel(f"within this factor of the least {cost}{edge}", parse_math=False)
    return finished([panel], is_ours=ax is None)


def _costed(run: Run, total: float) -> Run:
    """Spread its total cost over its steps. Without a cost it has no curve."""
    if run.history is None or np.isnan(total):
        return replace(run, history=None)
    return replace(run, step_cost=total / max(len(run.history) - 1, 1))


def runs_of(rows: pd.DataFrame) -> list[Run]:
    return [_run(row) for row in rows.to_dict("records")]


def _run(row: dict[Any, Any]) -> Run:
    pairs = numbers(row.get("checkpoints"))
    return Run(
        numbers(row.get("history")),
        kind if (kind := row.get("history_kind")) in LINES else "reported",
        {} if pairs is None else {int(step): norm for step, norm in pairs.reshape(-1, 2)},
        None if row["status"] == "" else row["status"] == "converged",
        *sketch_changes(row),
    )


def _best_cost(rows: pd.DataFrame) -> float:
    """On one problem. A method that mostly fails counts only if all do."""
    costs = [own.dropna().tolist() for _, own in rows.groupby("method").cost]
    solved = rows.groupby("method").cost.agg(lambda own: own.notna().mean())
    reliable = [own for own, share in zip(costs, solved, strict=True) if share >= 0.5]
    return min((statistics.median(own) for own in reliable or costs if own), default=np.nan)


def _styles(rows: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """The first is black, as the baseline is in the other figures."""
    methods = rows.method.unique()
    return dict(zip(methods, styles([None] + [0] * (len(methods) - 1)), strict=True))
