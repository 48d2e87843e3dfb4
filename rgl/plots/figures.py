"""A figure in our style."""

from __future__ import annotations

import textwrap
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._support.runtime.display import NotebookFigure
from .style import PALETTE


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


def remark(ax: Axes, words: str) -> None:
    """A line of small print, under the label of the x axis."""
    ax.set_xlabel(f"{ax.get_xlabel()}\n{textwrap.fill(words, 80)}", fontsize="small")
