"""A figure, and its one legend."""

from __future__ import annotations

import math
import textwrap
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._support.runtime.display import NotebookFigure, figure_of
from .style import PALETTE

LEGEND_LINES = 3  # that a figure has room for; it grows for more
OURS = "rgl-legend"  # the gid of a legend that `legend` may replace


def figure(columns: int = 1, rows: int = 1, **shared: Any) -> tuple[Figure, Any]:
    """A figure and its axes, as from ``pyplot.subplots``."""
    size = max(6.5, 3.4 * columns + 1.2), 3.1 * rows + 1.0
    fig = NotebookFigure(figsize=size, dpi=100, layout="constrained")
    axes = fig.subplots(rows, columns, **shared)
    for ax in fig.axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(alpha=0.25)
        ax.set_prop_cycle(color=PALETTE)
    return fig, axes


def _entries(axes: list[Axes]) -> dict[str, Any]:
    """A curve is shown with its markers. The key to the lines comes last, shortest first."""
    entries, key = {}, {}
    for ax in axes:
        markers = {
            line.get_label(): line for line in ax.lines if line.get_gid() == "rgl-checkpoints"
        }
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            if handle in ax.lines and handle.get_gid() == "rgl-key":
                key[label] = handle
            else:
                entries[label] = (handle, markers[x]) if (x := f"_{label}") in markers else handle
    return entries | dict(sorted(key.items(), key=lambda entry: len(entry[0])))


def legend(fig: Figure, columns: int = 3) -> None:
    """One legend for all the axes, below them and clear of the curves."""
    for old in [*fig.legends, *(ax.get_legend() for ax in fig.axes)]:
        if old is not None and old.get_gid() == OURS:
            old.remove()
    if fig.get_layout_engine() is None:
        fig.set_layout_engine("constrained")
    entries, (width, height) = _entries(fig.axes), fig.get_size_inches()
    for count in range(columns, 0, -1):  # as many columns as fit
        box = fig.legend(
            entries.values(), entries, loc="outside lower center", ncols=count, frameon=False
        )
        if count == 1 or box.get_window_extent().width <= width * fig.dpi:
            break
        box.remove()
    box.set_gid(OURS)
    room = 0.22 * max(math.ceil(len(entries) / count) - LEGEND_LINES, 0)
    fig.set_size_inches(width, height + room - vars(fig).get("_legend_room", 0))
    vars(fig)["_legend_room"] = room


def remark(ax: Axes, words: str) -> None:
    """A line of small print, under the label of the x axis."""
    ax.set_xlabel(f"{ax.get_xlabel()}\n{textwrap.fill(words, 80)}", fontsize="small")


def finished(axes: list[Axes], is_ours: bool) -> Figure:
    """The user's own axes get a legend only if the curves would mislead without one."""
    fig = figure_of(axes[0])
    if is_ours or any(box.get_gid() == OURS for box in fig.legends):
        legend(fig)
        return fig
    for ax in axes:
        if any(line.get_gid() == "rgl-key" for line in ax.lines):
            entries = _entries([ax])
            ax.legend(entries.values(), entries, fontsize="small").set_gid(OURS)
    return fig
