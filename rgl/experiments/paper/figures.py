"""Figures that set our runs beside the paper's tables."""

import pandas as pd
from matplotlib.figure import Figure

from ... import plots


def step_times(times: pd.DataFrame) -> Figure:
    """Of `step_costs.live`. A bar is the median of the cycles, with Gl's time over its own."""
    fig, axes = plots.figure(2)
    for ax, (source, part) in zip(axes, times.groupby("source", sort=False), strict=True):
        by_size = (1e3 * part.seconds).groupby(part.sketch_size)
        middle = by_size.median()
        bars = ax.bar(
            [f"ℓ = {l}" if l else "Gl" for l in middle.index],
            middle,
            yerr=[middle - by_size.min(), by_size.max() - middle],
            color=[plots.colour(l) if l else plots.GREY for l in middle.index],
        )
        gains = [f"{middle[0] / t:.3g}×" if l else "" for l, t in middle.items()]
        ax.bar_label(bars, gains, padding=2)
        whose = "Timed here" if source == "ours" else f"The paper's {source}"
        ax.set(title=f"{whose}: n = {part.n.max()}, s = {part.s.max()}", xlabel="method")
        ax.set(ylabel="milliseconds for a step", ylim=(0, 1.15 * by_size.max().max()))
        ax.grid(False, axis="x")
    return fig
