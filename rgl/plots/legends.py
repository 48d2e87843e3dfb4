"""One legend for a Matplotlib figure, with its labels as they were typed."""

import math
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser

from .._support.runtime.display import figure_of
from .style import BOUNDS

LEGEND_LINES = 3  # that a figure has room for; it grows for more
OURS = "rgl-legend"  # the gid of a legend that `legend` may replace


def _entries(axes: list[Axes]) -> dict[str, Any]:
    """A curve is shown with its markers. Bounds follow, and last the key to the lines."""
    entries, bounds, key = {}, {}, {}
    for ax in axes:
        markers = {
            line.get_label(): line for line in ax.lines if line.get_gid() == "rgl-checkpoints"
        }
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            if handle in ax.lines and handle.get_gid() == "rgl-key":
                key[label] = handle
            elif handle in ax.lines and handle.get_gid() in BOUNDS:
                bounds[label] = handle
            else:
                entries[label] = (handle, markers[x]) if (x := f"_{label}") in markers else handle
    return entries | bounds | dict(sorted(key.items(), key=lambda entry: len(entry[0])))


def legend(fig: Figure, columns: int = 3) -> None:
    """One legend for all the axes, below them and clear of the curves."""
    for old in [*fig.legends, *(ax.get_legend() for ax in fig.axes)]:
        if old is not None and old.get_gid() == OURS:
            old.remove()
    if not fig.get_constrained_layout():  # no other layout makes room for it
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


def finished(axes: list[Axes], is_ours: bool, must_explain: bool = False) -> Figure:
    """The user's own axes get a legend only if the curves would mislead without one.

    That legend belongs to the axes and lies under them, so any layout makes room for it.
    """
    fig = figure_of(axes[0])
    if is_ours or any(box.get_gid() == OURS for box in fig.legends):
        legend(fig)
        return fig
    for ax in axes:
        if must_explain or any(line.get_gid() == "rgl-key" for line in ax.lines):
            entries, lines = _entries([ax]), ax.get_xlabel().count("\n") + 1
            under: dict[str, Any] = {"bbox_to_anchor": (0.5, 0), "borderaxespad": 2.5 + 1.5 * lines}
            ax.legend(
                entries.values(), entries, loc="upper center", fontsize="small", **under
            ).set_gid(OURS)
            if fig.get_layout_engine() is None:
                fig.set_layout_engine("tight")
    return fig


def literal(label: str, may_be_math: bool = False) -> str:
    """A label that Matplotlib shows as typed. It would hide one that begins with an underscore."""
    if not (may_be_math and _can_typeset(label)):
        label = label.replace("$", r"\$")
    return f" {label}" if label.startswith("_") else label


def _can_typeset(label: str) -> bool:
    try:
        for line in (line for line in label.splitlines() if "$" in line):
            MathTextParser("path").parse(line)
    except ValueError:
        return False
    return True
