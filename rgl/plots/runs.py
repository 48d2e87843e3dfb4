"""How a run is drawn, in every figure. A solid line or a filled marker is a true residual."""

from __future__ import annotations

import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ..result import Result
from .style import GREY

if TYPE_CHECKING:  # the workers of `compare` need `Run`, and should not wait for Matplotlib
    from matplotlib.axes import Axes

# For each kind of history, from the most trusted on: its line, and its words in the legend.
LINES: dict[str, tuple[Any, str]] = {
    "exact": ("-", "true residual"),
    "sketched": (":", "sketched residual"),
    "estimate": ("--", "the solver's own estimate"),
    "reported": ("--", "the method's own report"),
}
MOST_MARKS = 12  # of the checkpoints along one curve
FAILURE: dict[str, Any] = {"marker": "X", "markersize": 10, "markeredgecolor": "black", "zorder": 4}


@dataclass(frozen=True)
class Run:
    """What a Result or a row tells of one."""

    history: np.ndarray | None
    kind: str = "reported"
    checkpoints: dict[int, float] = field(default_factory=dict)
    is_solved: bool | None = None  # None if nothing says
    sketch_changes: int = 0
    final_size: int | None = None
    step_cost: float = 1  # the width of a step, along the x axis

    @classmethod
    def of(cls, result: Result) -> Run:
        """With the true history, if that was recorded."""
        history, kind = result.history, result.history_kind
        if result.true_history is not None and not result.batch_size and kind != "reported":
            history, kind = result.true_history, "exact"
        changes, size = result.sketch_changes, result.sketch_size
        return cls(history, kind, result.checkpoints, result.converged, changes, size)

    @property
    def unit(self) -> float:
        """Of its true residuals: the first."""
        assert self.history is not None
        return float(self.checkpoints.get(0, self.history[0])) or 1.0

    @property
    def curve(self) -> np.ndarray:
        """A method's own report may be in any unit."""
        assert self.history is not None
        return self.history / ((self.history[0] or 1) if self.kind == "reported" else self.unit)


def replacements(runs: Sequence[Run]) -> str:
    """That Θ was replaced, and by what; or nothing."""
    if not (changed := [run for run in runs if run.sketch_changes]):
        return ""
    sizes = sorted({run.final_size for run in changed if run.final_size})
    ends = [f"ℓ = {' to '.join(map(str, dict.fromkeys([sizes[0], sizes[-1]])))}"] if sizes else []
    ends += ["no sketch"] * any(not run.final_size for run in changed)
    count = f" in {len(changed)} of {len(runs)}" if len(runs) > 1 else ""
    return f"Θ replaced{count}, ending with {' or '.join(ends)}"


def failures(runs: Sequence[Run]) -> str:
    failed = sum(run.is_solved is False for run in runs)
    words = "not solved" if len(runs) == 1 else f"{len(runs) - failed} of {len(runs)} solved"
    return words if failed else ""


def remarked(name: str, *remarks: str) -> str:
    return f"{name} ({'; '.join(filter(None, remarks))})" if any(remarks) else name


def draw(ax: Axes, name: str, runs: Sequence[Run], style: dict[str, Any]) -> None:
    """The median of the runs, in a band from the least to the most.

    A run that has ended keeps its last value, and the median ends once most have.
    """
    label = remarked(name, failures(runs), replacements(runs))
    drawn = [run for run in runs if run.history is not None]
    kind = max((run.kind for run in drawn), key=list(LINES).index)
    places = [run.step_cost * np.arange(len(run.curve)) for run in drawn]
    x = np.unique(np.concatenate(places))
    curves = np.array([_at(x, own, run.curve) for own, run in zip(places, drawn, strict=True)])
    median = np.median(np.where(np.isnan(curves), np.inf, curves), axis=0)  # NaN counts as worst
    median = np.where(np.isinf(median), np.nan, median)
    median = median[x <= statistics.median_high(own[-1] for own in places)]

    line = style | {"linestyle": LINES[kind][0], "markersize": 5}
    if kind != "exact" and any(run.checkpoints for run in drawn):
        line["marker"] = ""  # its markers are to be true ones
    elif kind != "exact":
        line["markerfacecolor"] = "none"
    ax.semilogy(x[: len(median)], median, label=label, gid=name, **line)
    if len(drawn) > 1:
        band = np.fmin.reduce(curves), np.fmax.reduce(curves)
        ax.fill_between(x, *band, color=style["color"], alpha=0.15, linewidth=0)
    _mark(ax, label, drawn, style, everywhere=kind != "exact")
    if kind != "exact" or label != name:
        explain(ax, kind)


def _at(x: np.ndarray, places: np.ndarray, curve: np.ndarray) -> np.ndarray:
    """Read off at x a curve that is straight between its places, on a logarithmic axis."""
    steps = np.interp(x, places, np.arange(len(curve)))
    before, after = np.floor(steps).astype(int), np.ceil(steps).astype(int)
    return abs(curve[before]) ** (1 - steps + before) * abs(curve[after]) ** (steps - before)


def _mark(
    ax: Axes, label: str, runs: Sequence[Run], style: dict[str, Any], everywhere: bool
) -> None:
    """The true residual at the end of each run, and its median where all have a checkpoint."""
    points: list[tuple[float, float]] = []
    failed: list[tuple[float, float]] = []
    if everywhere:
        common = sorted(set.intersection(*(set(run.checkpoints) for run in runs)))
        common = [k for k in common if any(k < len(run.curve) - 1 for run in runs)]
        for k in common[:: len(common) // MOST_MARKS + 1]:
            middle = statistics.median(run.checkpoints[k] / run.unit for run in runs)
            points.append((k * statistics.median(run.step_cost for run in runs), middle))
    for run in runs:
        if (k := len(run.curve) - 1) in run.checkpoints:
            end = k * run.step_cost, run.checkpoints[k] / run.unit
            (failed if run.is_solved is False else points).append(end)
            if everywhere:  # a faint line leads the eye from the end of the curve to the truth
                ax.vlines(*end, run.curve[-1], style["color"], ":", alpha=0.3, linewidth=0.8)
    own = {"color": style["color"], "linestyle": "none", "gid": "rgl-checkpoints"}
    if points:
        ax.plot(
            *np.transpose(sorted(set(points))),
            label=f"_{label}",
            marker=style["marker"],
            ms=5,
            **own,
        )
    if failed:
        ax.plot(*np.transpose(failed), **own, **FAILURE)
        _key(ax, "true residual, not solved", linestyle="none", **FAILURE)


def explain(ax: Axes, kind: str) -> None:
    """Tell the legend what that kind of line is, and what a true residual looks like."""
    if kind == "exact" or any(line.get_gid() == "rgl-checkpoints" for line in ax.lines):
        _key(ax, LINES["exact"][1], marker="o", markersize=5)
    if kind != "exact":
        _key(ax, LINES[kind][1], linestyle=LINES[kind][0])


def _key(ax: Axes, words: str, **style: Any) -> None:
    if not any(line.get_label() == words for line in ax.lines):
        ax.plot([], label=words, color=GREY, gid="rgl-key", **style)
