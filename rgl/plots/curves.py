"""Residuals against steps, and the bounds on them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._support.runtime.diagnostics import warn
from ..bounds import ResidualBounds
from ..result import Result
from .style import GREY, PURPLE, figure, legend, styles

SLACK, ROUNDING_LEVEL = 1.001, 1e-13  # by which rounding may lift a residual over its bound


def convergence(results: Mapping[str, Any], title: str = "", ax: Axes | None = None) -> Figure:
    """Residuals against steps: true ones solid, where recorded, and minimised ones dotted.

    Each run is a `Result`, the (X, history) of `rgl.textbook`, or a history alone.
    """
    is_new = ax is None
    ax = ax or figure()[1]
    runs = _labelled(results)
    keys = [run.sketch_size if isinstance(run, Result) else 0 for run in runs.values()]
    has_sketched = False
    for (label, run), style in zip(runs.items(), styles(keys), strict=True):
        history, true = _histories(run)
        first = (history if true is None else true)[0] or 1
        ax.semilogy((history if true is None else true) / first, label=label, **style)
        if true is not None and run.theta is not None:
            ax.semilogy(history / first, ":", color=style["color"])
            has_sketched = True
    if has_sketched:
        ax.plot([], ":", color=GREY, label="sketched residual")
    ax.set(xlabel="step $k$", ylabel=r"$\|R_k\|_F \,/\, \|R_0\|_F$")
    ax.set_title(title, parse_math=False)
    fig = cast(Figure, ax.figure)
    if is_new:
        legend(fig)
    return fig


def _labelled(results: Any) -> Mapping[str, Any]:
    return results if isinstance(results, Mapping) else {"residual": results}


def _histories(run: Any) -> tuple[np.ndarray, np.ndarray | None]:
    """The minimised norms, and the true ones if they are known."""
    if isinstance(run, Result):
        return run.history, run.true_history
    is_pair = isinstance(run, tuple) and len(run) == 2 and np.ndim(run[0]) > 0
    history = np.asarray(run[1] if is_pair else run)
    if history.ndim != 1 or not history.size or history.dtype.kind not in "iuf":
        raise ValueError("a run must be a Result, (X, history), or a history of residual norms")
    return history, None


def bounds(
    results: Mapping[str, Any], found: ResidualBounds, title: str = "", ax: Axes | None = None
) -> Figure:
    """`convergence`, with the two bounds overlaid.

    They are for an unrestarted run. If one restarts, they end there, with a warning.
    """
    ax = ax or figure()[1]
    fig = convergence(results, title, ax)
    ends = {label: _leaves_theorem(run, found) for label, run in _labelled(results).items()}
    last, until = len(found.weighted) - 1, ""
    if early := {label: end for label, end in ends.items() if end is not None and end < last}:
        label, last = min(early.items(), key=lambda item: item[1])
        until = f", to step {last}"
        cause = f"the bounds hold only without restarts, so for {label!r} they end at step {last}"
        warn(UserWarning(f"{cause}. Give `restart` at least the number of steps."))
    ax.semilogy(found.weighted[: last + 1], "--", color=GREY, label=f"weighted bound{until}")
    ax.semilogy(found.minimax[: last + 1], "-.", color=PURPLE, label=f"min-max bound{until}")
    legend(fig)
    return fig


def _leaves_theorem(run: Any, found: ResidualBounds) -> int | None:
    """The step after which the run restarts. A bare history shows it only by crossing the bound."""
    if isinstance(run, Result):
        end = run.first_restart or run.restart
        return end if end is not None and end < run.iterations else None
    history = _histories(run)[0][: len(found.weighted)]
    allowed = history[0] * (SLACK * found.weighted[: len(history)] + ROUNDING_LEVEL)
    above = np.flatnonzero(history > allowed)
    return max(int(above[0]) - 1, 0) if above.size else None
