"""One style: the Okabe-Ito palette, and one colour for each method throughout."""

from __future__ import annotations

import io
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from matplotlib.figure import Figure

BLUE, ORANGE, GREEN, RED, PURPLE, SKY = PALETTE = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9",
)  # fmt: skip
GREY = "#666666"
_SIZES = {20: ORANGE, 50: GREEN, 60: SKY, 100: BLUE}  # the paper's
_NAMES = {"gaussian": BLUE, "rademacher": SKY, "srht": PURPLE, "sparse": RED}
_MARKERS = ("", "o", "s", "^", "D", "v", "x", "*")  # one for each round through the palette
LEGEND_LINES = 3  # that a figure has room for; it grows for more


def colour(key: int | str | None, taken: Iterable[str] = ()) -> str:
    """Black for Gl-GMRES (None), else the colour of a sketch size or kind."""
    if key is None:
        return "black"
    spare = [c for c in (RED, PURPLE, SKY, BLUE, GREEN, ORANGE) if c not in taken] or [GREY]
    usual = _NAMES.get(key) if isinstance(key, str) else _SIZES.get(key)
    return usual if usual and usual not in taken else spare[0]


def styles(keys: Sequence[int | str | None]) -> Iterator[dict[str, Any]]:
    """For a curve of each key: its `colour`, and a marker too once the colours are used up."""
    taken: list[str] = []
    has_black, rounds = False, 0
    for k, key in enumerate(keys):
        if key is None and not has_black:
            has_black = True
            yield {"color": "black", "linewidth": 3.0 if len(keys) > 1 else 1.5}  # or it is hidden
            continue
        if len(taken) == len(PALETTE):
            taken, rounds = [], rounds + 1
        taken.append(colour(key or 0, taken))
        marker = {"marker": _MARKERS[rounds % len(_MARKERS)], "markevery": (k % 5 / 40, 0.125)}
        yield {"color": taken[-1], "linewidth": 1.5} | (
            marker | {"markersize": 5} if rounds else {}
        )


def literal(label: str) -> str:
    """A label that Matplotlib neither typesets nor, for a leading underscore, hides."""
    return " " * label.startswith("_") + label.replace("$", r"\$")


class _NotebookFigure(Figure):
    """It shows itself as a cell's last value, whether or not pyplot has been set up."""

    def _repr_png_(self) -> bytes:
        return png(self)


def png(figure: Figure) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format="png", metadata={"Software": None})
    return stream.getvalue()


def figure(columns: int = 1, rows: int = 1, **shared: Any) -> tuple[Figure, Any]:
    """A figure and its axes, as from ``pyplot.subplots``."""
    size = max(6.5, 3.4 * columns + 1.2), 3.1 * rows + 1.0
    fig = _NotebookFigure(figsize=size, dpi=100, layout="constrained")
    axes = fig.subplots(rows, columns, **shared)
    for ax in fig.axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(alpha=0.25)
        ax.set_prop_cycle(color=PALETTE)
    return fig, axes


def legend(fig: Figure, columns: int = 3) -> None:
    """One legend for all the axes, below them and clear of the curves."""
    entries: dict[str, Any] = {}
    for ax in fig.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    width, height = fig.get_size_inches()
    for count in range(columns, 0, -1):  # as many columns as fit
        box = fig.legend(
            entries.values(), entries, loc="outside lower center", ncols=count, frameon=False
        )
        if count == 1 or box.get_window_extent().width <= width * fig.dpi:
            break
        box.remove()
    if (more := math.ceil(len(entries) / count) - LEGEND_LINES) > 0:
        fig.set_size_inches(width, height + 0.22 * more)
