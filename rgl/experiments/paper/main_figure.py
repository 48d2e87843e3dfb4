"""An experiment's main figure: a run under its bounds, and how the sketches differ from it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ... import plots
from ...bounds import ResidualBounds
from ...plots.runs import Run, failures, remarked
from ...plots.style import styles
from ...result import Result

KINDS = {"gaussian": "Gaussian", "rademacher": "Rademacher", "srht": "SRHT"}
MANY_CYCLES = 10  # the ratios of a longer run are shown only at the ends of its cycles


def colours(sizes: Iterable[int]) -> dict[int, str]:
    """One for each sketch size of a notebook, and black for Gl-GMRES, whose size is 0."""
    keys = sorted({0, *sizes})
    shades = (style["color"] for style in styles([size or None for size in keys]))
    return dict(zip(keys, shades, strict=True))


def main_figure(
    problem: str, exact: Result, bounds: ResidualBounds, larger: Sequence[Result] = ()
) -> Figure:
    """Draw Gl-GMRES's `exact` run and the run that the `bounds` follow, and two ratios beside them.

    `larger` are runs with larger sketches. They appear in the ratios alone, since their residuals
    would lie on those that are drawn already.
    """
    bounded = bounds.run
    assert bounded is not None
    fig, grid = plots.figure(2, 2, width_ratios=[3, 2])
    fig.set_size_inches(9, 5.2)
    ax, (above, below) = grid[0, 0], grid[:, 1]
    ax.set_subplotspec(ax.get_gridspec()[:, 0])
    grid[1, 0].remove()

    # Its sketched residual has a panel of its own.
    true_only = replace(bounded, history=np.asarray(bounded.true_history), minimised="exact")
    plots.bounds([exact, true_only], replace(bounds, run=true_only), ax=ax)
    ax.set_title(
        f"(a) True residuals, and the bounds for ℓ = {bounded.sketch_size}", fontsize="medium"
    )

    shades = colours(run.sketch_size or 0 for run in (bounded, *larger))
    for run in bounded, *larger:
        steps, true = _true_residuals(run)
        name = remarked(f"RGl-GMRES, ℓ = {run.sketch_size}", failures([Run.of(run)]))
        style = {"color": shades[run.sketch_size or 0], "linewidth": 1.3}
        shared = steps <= exact.iterations
        ratio = true[shared] / exact.history[steps[shared]]
        above.plot(steps[shared], ratio, label=None if run is bounded else name, **style)
        below.plot(steps, run.history[steps] / true, **style)
    _finish(above, "(b) True residual over Gl-GMRES's", ax)
    _finish(below, "(c) Sketched residual over true", ax)

    n, s = bounded.X.shape
    settings = [f"n = {n}", *([] if n == s else [f"s = {s}"])]
    settings.append(f"restart {bounded.restart}" if bounded.first_restart else "no restart")
    settings.append(f"{KINDS.get(str(bounded.sketch), bounded.sketch)} sketch")
    settings += [f"M = {bounded.preconditioner}"] if bounded.preconditioner else []
    fig.suptitle(f"{problem}: {', '.join(settings)}")
    plots.legend(fig, 2)
    return fig


def _true_residuals(run: Result) -> tuple[np.ndarray, np.ndarray]:
    """The steps at which to show a run's true residual, and its values there."""
    if run.true_history is None or len(run.checkpoints) > MANY_CYCLES:
        return np.array([*run.checkpoints]), np.array([*run.checkpoints.values()])
    return np.arange(len(run.true_history)), run.true_history


def _finish(panel: Axes, title: str, main: Axes) -> None:
    panel.axhline(1, color="black", linewidth=0.6)
    is_wide = panel.dataLim.ymax > 20 * panel.dataLim.ymin
    panel.set(xlabel="step $k$", ylabel="ratio", xlim=main.get_xlim())
    panel.set_yscale("log" if is_wide else "linear")
    panel.yaxis.set_major_formatter("{x:g}")
    panel.set_title(title, fontsize="medium")
