"""A figure in our style."""

from __future__ import annotations

import textwrap
from typing import Any, cast

import cloudpickle
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._support.runtime.display import NotebookFigure
from .legends import legend
from .style import PALETTE

MOST_PANELS = 3  # side by side
PHONE_WIDTH, PHONE_PANEL = 4.6, 2.7  # inches: the width of a stacked figure, and a panel's height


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


def panels(count: int, **shared: Any) -> list[Axes]:
    """So many axes of a new figure, in rows that are as full as they can be."""
    columns = 2 if count == 4 else min(count, MOST_PANELS)
    _, grid = figure(columns, -(-count // columns), squeeze=False, **shared)
    for spare in grid.flat[count:]:
        spare.remove()
    return list(grid.flat[:count])


def remark(ax: Axes, words: str) -> None:
    """A line of small print, under the label of the x axis."""
    ax.set_xlabel(f"{ax.get_xlabel()}\n{textwrap.fill(words, 60)}", fontsize="small")


def stacked(fig: Figure) -> Figure | None:
    """A copy with its panels in one column, for a phone. None if it has no two side by side."""
    specs: list[Any] = [ax.get_subplotspec() for ax in fig.axes]
    if not isinstance(fig, NotebookFigure) or all(not x or x.is_first_col() for x in specs):
        return None
    twin = cloudpickle.loads(cloudpickle.dumps(fig))  # a deep copy would share its legend's list
    axes = [ax for ax in twin.axes if ax.get_subplotspec()]
    places = list(dict.fromkeys(map(Axes.get_subplotspec, axes)))  # twin axes share a place
    grid = twin.add_gridspec(len(places), 1)
    for ax in axes:
        for axis, shared in (ax.xaxis, ax.get_shared_x_axes()), (ax.yaxis, ax.get_shared_y_axes()):
            if len(siblings := shared.get_siblings(ax)) > 1 and ax.patch.get_visible():
                labels = (getattr(x, f"get_{axis.axis_name}label")() for x in siblings)
                axis.set_label_text(axis.get_label_text() or max(labels, key=len))
                axis.set_tick_params(label1On=True)
        ax.set_subplotspec(grid[places.index(ax.get_subplotspec())])
    for text in twin.texts:
        text.set_text(textwrap.fill(text.get_text(), 45))
    twin.set_size_inches(PHONE_WIDTH, PHONE_PANEL * len(places) + 1)
    if twin.legends:
        vars(twin).pop("_legend_room", None)
        legend(twin)
    return cast(Figure, twin)
