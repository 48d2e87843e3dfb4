"""Figures, in one style: the Okabe-Ito palette, and one colour for each method throughout."""

from __future__ import annotations

import io
from collections.abc import Iterable, Mapping
from typing import Any, cast

import numpy as np
import scipy.sparse as sp
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .bounds import ResidualBounds
from .checks import Matrix
from .result import Result

__all__ = ["PALETTE", "bounds", "colour", "convergence", "figure", "flow", "legend", "sparsity"]

BLUE, ORANGE, GREEN, RED, PURPLE, SKY = PALETTE = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9",
)  # fmt: skip
GREY = "#666666"
_SIZES = {20: ORANGE, 50: GREEN, 60: SKY, 100: BLUE}  # the paper's
_NAMES = {"gaussian": BLUE, "rademacher": SKY, "srht": PURPLE, "sparse": RED}


def colour(key: int | str | None, taken: Iterable[str] = ()) -> str:
    """Black for Gl-GMRES (None), else the colour of a sketch size or kind."""
    if key is None:
        return "black"
    spare = [c for c in (RED, PURPLE, SKY, BLUE, GREEN, ORANGE) if c not in taken] or [GREY]
    usual = _NAMES.get(key) if isinstance(key, str) else _SIZES.get(key)
    return usual if usual and usual not in taken else spare[0]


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
    fig.legend(entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False)


def convergence(results: Mapping[str, Result], title: str = "", ax: Axes | None = None) -> Figure:
    """Residuals against steps: true ones solid, where recorded, and minimised ones dotted."""
    is_new = ax is None
    ax = ax or figure()[1]
    taken: list[str] = []
    for label, result in results.items():
        taken.append(shade := colour(result.sketch_size, taken))
        if result.theta is None and "black" in taken[:-1]:
            taken[-1] = shade = colour(0, taken)
        width = 3.0 if shade == "black" and len(results) > 1 else 1.5  # or the others hide it
        style = {"color": shade, "label": label, "linewidth": width}
        if result.true_history is None:
            ax.semilogy(result.history / (result.history[0] or 1), **style)
            continue
        first = result.true_history[0] or 1
        ax.semilogy(result.true_history / first, **style)
        if result.theta is not None:
            ax.semilogy(result.history / first, ":", color=shade)
    if any(r.theta is not None and r.true_history is not None for r in results.values()):
        ax.plot([], ":", color=GREY, label="sketched residual")
    ax.set(xlabel="step $k$", ylabel=r"$\|R_k\|_F \,/\, \|R_0\|_F$")
    ax.set_title(title, parse_math=False)
    fig = cast(Figure, ax.figure)
    if is_new:
        legend(fig)
    return fig


def bounds(
    results: Mapping[str, Result], found: ResidualBounds, title: str = "", ax: Axes | None = None
) -> Figure:
    """`convergence`, with the two bounds overlaid."""
    ax = ax or figure()[1]
    fig = convergence(results, title, ax)
    ax.semilogy(found.weighted, "--", color=GREY, label="weighted bound")
    ax.semilogy(found.minimax, "-.", color=PURPLE, label="min-max bound")
    legend(fig)
    return fig


def flow(velocity: np.ndarray, title: str = "") -> Figure:
    """Streamlines over the speed, for u[component, y, x] on a uniform grid over [-1, 1]²."""
    fig, ax = figure()
    points = np.linspace(-1, 1, velocity.shape[-1])
    speed = ax.pcolormesh(points, points, np.hypot(*velocity), cmap="cividis", shading="gouraud")
    ax.streamplot(
        points, points, *velocity, color="white", linewidth=0.6, density=1.1, arrowsize=0.7
    )
    ax.set(xlabel="$x$", ylabel="$y$", aspect=1, xlim=(-1, 1), ylim=(-1, 1))
    ax.set_title(title, parse_math=False)
    ax.locator_params(nbins=4)
    ax.grid(False)
    fig.colorbar(speed, label="speed")
    return fig


def sparsity(A: Matrix, title: str = "") -> Figure:
    """Where the nonzeros are, binned so that any size draws quickly."""
    fig, ax = figure()
    entries = sp.coo_array(A)
    n, (rows, columns) = entries.shape[0], entries.nonzero()
    counts = np.histogram2d(rows, columns, bins=min(n, 300), range=[(0, n)] * 2)[0]
    ax.imshow(counts > 0, cmap="Greys", vmin=0, extent=(0, n, n, 0), interpolation="nearest")
    ax.set(xlabel="column", ylabel="row")
    ax.set_title(title, parse_math=False)
    return fig
