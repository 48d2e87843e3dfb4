"""Residuals against steps, and the bounds on them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._support.runtime.diagnostics import warn
from .._support.runtime.display import NotebookFigure
from ..bounds import ResidualBounds
from ..result import METHODS, Result
from .figures import figure, remark
from .legends import finished, literal
from .runs import Run, draw, explain
from .style import BOUNDS, styles

SLACK, ROUNDING_LEVEL = 1.001, 1e-13  # by which rounding may lift a residual over its bound


def convergence(results: Any, title: str = "", ax: Axes | None = None) -> Figure:
    """Draw residuals against steps: true ones solid or as markers, and sketched ones dotted.

    Parameters
    ----------
    results
        One run, a list of runs, or a dict of runs by their labels. A run is a `Result`. It may also
        be a history, or what `rgl.textbook` or a baseline returns; these are drawn dashed.
    title, ax
        The title, and axes of your own to draw on.

    Returns
    -------
    Figure

    Examples
    --------
    >>> A, B = rgl.problems.lyapunov_operator(10), np.eye(100, 2)
    >>> figure = rgl.plots.convergence({"plain": rgl.gl_gmres(A, B)})
    """
    panel = ax or figure()[1]
    _draw_all(panel, _labelled(results), title)
    return finished([panel], is_ours=ax is None)


def _draw_all(ax: Axes, runs: list[tuple[str, Any]], title: str) -> None:
    keys = [_colour_key(run) for _, run in runs]
    for (label, given), style in zip(runs, styles(keys), strict=True):
        run = _as_run(given)
        draw(ax, literal(label, may_be_math=True), [run], style)
        if isinstance(given, Result) and (run.kind, given.history_kind) == ("exact", "sketched"):
            ax.semilogy(given.history / run.unit, ":", color=style["color"])
            explain(ax, "sketched")
    ax.set(xlabel="step $k$", ylabel=r"$\|R_k\|_F \,/\, \|R_0\|_F$")
    ax.set_title(title, parse_math=False)


def _colour_key(run: Any) -> int | None:
    return run.sketch_size if isinstance(run, Result) and not run.sketch_changes else 0


def _labelled(results: Any) -> list[tuple[str, Any]]:
    if isinstance(results, Mapping):
        return [(str(label), run) for label, run in results.items()]
    are_many = isinstance(results, list | tuple) and all(isinstance(x, Result) for x in results)
    runs = results if are_many and results else [results]
    names = list(map(_name, runs))
    names = [f"{x} #{k}" if names.count(x) > 1 else x for k, x in enumerate(names, 1)]
    return list(zip(names, runs, strict=True))


def _name(run: Any) -> str:
    if not isinstance(run, Result):
        return "residual"
    if run.sketch_changes:  # the legend adds what became of Θ
        return METHODS[run.algorithm or "rgl"]
    settings = [f"ℓ = {run.sketch_size}"] if run.theta else []
    settings += [f"M = {run.preconditioner}"] if run.preconditioner else []
    return ", ".join([METHODS[run.method], *settings])


def _as_run(run: Any) -> Run:
    if isinstance(run, Result):
        return Run.of(run)
    is_pair = isinstance(run, tuple) and len(run) == 2 and np.ndim(run[0]) > 0
    told = run[1] if is_pair else run
    history = np.asarray(told.get("history") if isinstance(told, Mapping) else told)
    if history.ndim != 1 or not history.size or history.dtype.kind not in "iuf":
        raise ValueError("a run must be a Result, (X, history), (X, dict), or a history of norms")
    return Run(history)


def bounds(results: Any, found: ResidualBounds, title: str = "", ax: Axes | None = None) -> Figure:
    """Draw `convergence`, with the bounds of Theorem 3.1 overlaid.

    Parameters
    ----------
    results
        As for `convergence`.
    found
        The bounds of `bounded_run` or of `residual_bounds`. The latter hold only without restarts,
        so they end at a run's first restart, with a warning.
    title, ax
        The title, and axes of your own to draw on.

    Returns
    -------
    Figure

    Examples
    --------
    >>> A, B = rgl.problems.lyapunov_operator(10), np.eye(100, 2)
    >>> figure = rgl.plots.bounds(*rgl.bounds.bounded_run(A, B, sketch=None))
    """
    ax, runs = ax or figure()[1], _labelled(results)
    _draw_all(ax, runs, title)
    last, extent = _extent(runs, found)
    _draw_bounds(ax, found, last, extent)
    if found.run is not None and found.run.first_restart:
        remark(ax, "Each cycle's bounds start from the run's own residual.")
    if found.run is not None and sum(bool(getattr(run, "theta", None)) for _, run in runs) > 1:
        remark(ax, f"The bounds are those of {_name(found.run)}.")
    for label, run in runs:
        if _is_bounded(run, found):
            _remark_on_crossing(ax, label, _as_run(run), last)
    return finished([ax], is_ours=isinstance(ax.figure.figure, NotebookFigure), must_explain=True)


def _draw_bounds(ax: Axes, found: ResidualBounds, last: int, extent: str) -> None:
    """Add each bound up to the `last` step, with room for all of it."""
    bottom, top = ax.get_ylim()
    is_sketched = (found.distortion != 1).any()
    for name, (words, line, colour) in BOUNDS.items():
        if getattr(found, name) is None or (name == "quasi_optimal" and not is_sketched):
            continue
        curve = getattr(found, name)[: last + 1]
        label = words.format(theorem="Theorem 3.1" if is_sketched else "Theorem 2.1") + extent
        ax.semilogy(curve, linestyle=line, color=colour, linewidth=1.2, label=label, gid=name)
        visible = curve[np.isfinite(curve) & (curve > 0)]
        bottom, top = min(bottom, visible.min(initial=1)), max(top, 3 * visible.max(initial=1))
    ax.set_ylim(bottom, top)
    if found.why_missing:
        remark(ax, f"No Theorem 3.1: {found.why_missing}.")


def _is_bounded(run: Any, found: ResidualBounds) -> bool:
    """Do the bounds speak of this run? A forecast speaks of all, up to their first restarts."""
    if not isinstance(run, Result):
        return False
    if found.run is None:
        return run.preconditioner == found.preconditioner
    return np.array_equal(run.history, found.run.history)


def _remark_on_crossing(ax: Axes, label: str, run: Run, last: int) -> None:
    """Say so if a true residual of the run lies above a bound."""
    true = dict(enumerate(run.curve)) if run.kind == "exact" else {}
    true |= {step: norm / run.unit for step, norm in run.checkpoints.items()}
    curves = [np.asarray(line.get_ydata()) for line in ax.lines if line.get_gid() in BOUNDS]
    least = np.min(curves, axis=0) if curves else np.full(last + 1, np.inf)
    if steps := [k for k, residual in true.items() if k <= last and residual > SLACK * least[k]]:
        where = f"at step {min(steps)}, where its residual is {true[min(steps)]:.0e}"
        remark(ax, f"{literal(label)} crosses a bound {where}.")


def _extent(runs: list[tuple[str, Any]], found: ResidualBounds) -> tuple[int, str]:
    """The last step at which the bounds hold, and what the legend must say of where they do."""
    results = {label: run for label, run in runs if isinstance(run, Result)}
    last, M = len(found.distortion) - 1, found.preconditioner
    for label in (label for label, run in results.items() if run.preconditioner != M):
        own = "preconditioned" if M is None else f"not preconditioned by {M}"
        warn(UserWarning(f"{label!r} is {own}, so these bounds do not hold for it"))
    if found.run is not None:
        if not any(_is_bounded(run, found) for run in results.values()):
            warn(UserWarning("these bounds follow a run that is not in the figure"))
        return last, ""
    ends = {label: _leaves_theorem(run, found) for label, run in runs}
    if early := {label: end for label, end in ends.items() if end is not None and end < last}:
        label, last = min(early.items(), key=lambda item: item[1])
        cause = f"the bounds hold only without restarts, so for {label!r} they end at step {last}"
        warn(UserWarning(f"{cause}. rgl.bounds.bounded_run follows a restarted run."))
    return last, f", to step {last}" if early else ""


def _leaves_theorem(run: Any, found: ResidualBounds) -> int | None:
    """The step after which the run restarts. A bare history shows it only by crossing the bound."""
    if isinstance(run, Result):
        end = run.first_restart or run.restart
        return end if end is not None and end < run.iterations else None
    curve = _as_run(run).curve[: len(found.weighted)]
    above = np.flatnonzero(curve > SLACK * found.weighted[: len(curve)] + ROUNDING_LEVEL)
    return max(int(above[0]) - 1, 0) if above.size else None
