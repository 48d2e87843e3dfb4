"""Figures that set our runs beside the paper's tables."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from ... import plots
from .evidence import FOOLED, Evidence
from .main_figure import colours
from .sources import SIZES
from .tables import changes

NAMES = {2: "cavity", 3: "finer cavity", 4: "convection-\ndiffusion", 5: "Lyapunov"}
FAILED: dict[str, Any] = {"marker": "x", "color": "black", "ms": 9, "ls": "", "zorder": 5}
REPLACED: dict[str, Any] = FAILED | {"marker": "+"}


def verdict(e: Evidence) -> Figure:
    """The printed steps and gains beside ours. A dot is one row of a table."""
    fig, (steps, gains) = plots.figure(2, sharey=True)

    def dots(ax: Axes, rows: pd.DataFrame, name: str, offset: float, **style: Any) -> None:
        ax.semilogx(
            rows[name].astype(float), rows.table + offset, **{"marker": "o", "ls": ""} | style
        )

    printed = {"color": plots.ORANGE, "alpha": 0.7, "label": "printed in the paper"}
    ours = {"color": plots.BLUE, "alpha": 0.7, "label": "ours"}
    dots(steps, e.both, "paper_iterations", -0.2, **printed)
    dots(steps, e.both, "iterations", 0, **ours)
    dots(steps, e.ilu0, "iterations", 0.2, color=plots.GREEN, alpha=0.7, label="ours, with ILU(0)")
    dots(gains, e.pairs, "paper_step_gain", -0.2, **printed)
    dots(gains, pd.concat([e.tuned, e.lyapunov_times.assign(table=5)]), "median", 0, **ours)
    fooled = e.pairs[e.pairs.paper_excess > FOOLED]
    dots(steps, fooled, "paper_iterations", -0.2, label="not solved", **FAILED)
    dots(steps, _rescued(e.both), "iterations", 0, label="Θ replaced", **REPLACED)

    gains.axvline(1, color=plots.GREY, linewidth=1)
    steps.set_yticks(list(NAMES), [f"Table {k}: {name}" for k, name in NAMES.items()])
    steps.set(xlabel="steps, of either method", ylim=(5.5, 1.5))
    gains.set(xlabel="how many times faster a sketched step is")
    gains.set_xticks([1, 2, 5, 10, 20, 50])
    for ax in steps, gains:
        ax.xaxis.set_major_formatter("{x:,g}")
    plots.legend(fig, 5)
    return fig


def _rescued(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.loc[[bool(words) for words in changes(rows)]]


def step_times(times: pd.DataFrame) -> Figure:
    """Draw `step_costs.live` as bars of the median time, labelled with the gain over Gl."""
    fig, axes = plots.figure(2)
    shades = colours(times.sketch_size[times.source == "ours"])
    for ax, (source, part) in zip(axes, times.groupby("source", sort=False), strict=True):
        by_size = (1e3 * part.seconds).groupby(part.sketch_size)
        middle = by_size.median()
        bars = ax.bar(
            [f"ℓ = {l}" if l else "Gl" for l in middle.index],
            middle,
            yerr=[middle - by_size.min(), by_size.max() - middle],
            color=[shades.get(l, plots.GREY) for l in middle.index],
            ecolor=plots.GREY,
        )
        gains = [f"{middle[0] / t:.3g}×" if l else "" for l, t in middle.items()]
        ax.bar_label(bars, gains, padding=2)
        whose = "Timed here" if source == "ours" else f"The paper's {source}"
        ax.set(title=f"{whose}: n = {part.n.max()}, s = {part.s.max()}", xlabel="method")
        ax.set(ylabel="milliseconds for a step", ylim=(0, 1.15 * by_size.max().max()))
        ax.grid(False, axis="x")
    return fig


def _with_ranges(ax: Axes, x: Any, low: Any, middle: Any, high: Any, **style: Any) -> None:
    usual: dict[str, Any] = {"fmt": "o-", "ms": 4}
    ax.errorbar(x, middle, [middle - low, high - middle], **(usual | style))


def restart_lengths(e: Evidence) -> Figure:
    """Steps, gain and final residual against the restart length, at each table's least s."""
    first = pd.concat([e.early.assign(stop="sketched"), e.pairs.assign(stop="true")])
    first = first.merge(e.lengths[["table", "s"]].drop_duplicates()).query("table < 4")
    panels = {"iterations": "steps", "gain": "time, Gl / RGl", "excess": "final Res, RGl / Gl"}
    runs = pd.concat([first.dropna(subset="iterations"), e.lengths])
    runs = runs.astype(dict.fromkeys(["restart", "iterations_gl", *panels], float))
    runs["x"] = runs.restart * runs.sketch_size.map(dict(zip(SIZES, (0.95, 1, 1.05), strict=True)))

    fig, axes = plots.figure(3, 3, sharex=True)
    for column, (table, part) in zip(axes.T, runs.groupby("table"), strict=True):
        exact = part.groupby("restart").iterations_gl.median()
        printed = e.gl[(e.gl.table == table) & (e.gl.s == part.s.max())].paper_iterations.item()
        column[0].plot(exact.index, exact, "s-", color="black", ms=4, label="Gl")
        column[0].axhline(printed, color="black", linestyle=":")
        column[0].set_title(f"Table {table}, s = {part.s.max()}")
        for ax, measure in zip(column, panels, strict=True):
            _against_length(ax, part, measure)
        column[2].set(xlabel="restart length", xticks=[30, 60, 125, 200, 300])
        column[2].xaxis.set_major_formatter("{x:g}")
        column[2].set_xticks([], minor=True)
    for ax, label in zip(axes[:, 0], panels.values(), strict=True):
        ax.set_ylabel(label)
    axes[0, 0].plot([], "o-", color=plots.GREY, ms=4, label="sketched stop")
    axes[0, 0].plot([], "o", color=plots.GREY, mfc="none", ms=8, label="true stop")
    axes[0, 0].plot([], ":", color=plots.GREY, label="printed in the paper")
    plots.legend(fig, 5)
    return fig


def _against_length(ax: Axes, runs: pd.DataFrame, measure: str) -> None:
    for (l, stop), own in runs.groupby(["sketch_size", "stop"]):
        spread = own.groupby("x")[measure].agg(["min", "median", "max"])
        hollow = {"fmt": "o", "mfc": "none", "ms": 8, "elinewidth": 0.6}
        style = hollow if stop == "true" else {"label": f"ℓ = {l}"}
        _with_ranges(ax, spread.index, *spread.to_numpy().T, color=plots.colour(l), **style)
        ax.axhline(own[f"paper_{measure}"].max(), color=plots.colour(l), linestyle=":")
    rescued, fooled = _rescued(runs[runs.stop == "true"]), runs[runs.excess > FOOLED]
    ax.plot(rescued.x, rescued[measure], label="Θ replaced", **REPLACED)
    ax.plot(fooled.x, fooled[measure], label="stopped far from the tolerance", **FAILED)
    width = ax.dataLim.ymax / ax.dataLim.ymin
    ax.set(xscale="log", yscale="log" if width > 12 else "linear")
    if 12 < width < 100:
        ax.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}")
        ax.set_yticks([], minor=True)


def step_gains(e: Evidence) -> Figure:
    """Gl's time for a step over RGl's, against s, in plain and in tuned code."""
    fig, axes = plots.figure(3, 2, sharey=True, sharex="col")
    for row, (code, timed) in zip(axes, [("plain", e.plain), ("tuned", e.tuned)], strict=True):
        for ax, (table, part) in zip(row, timed.groupby("table"), strict=True):
            ax.axhline(1, color=plots.GREY, linewidth=1)
            for k, (l, own) in enumerate(part.sort_values("s").groupby("sketch_size")):
                x, shade = own.s + (k - 1) * own.s.max() / 80, plots.colour(l)
                _with_ranges(ax, x, own.low, own["median"], own.high, color=shade, label=f"ℓ = {l}")
                ax.plot(own.s, own.paper_step_gain, ":", color=shade)
            ax.set(title=f"Table {table}, {code}", xticks=part.s.unique(), ylim=(0, 3.2))
        row[0].set_ylabel("Gl step / RGl step")
    for ax in axes[1]:
        ax.set_xlabel("right-hand sides $s$")
    axes[0, 0].plot([], ":", color=plots.GREY, label="the paper's")
    plots.legend(fig, 4)
    return fig


def draws(e: Evidence) -> Figure:
    """The steps of each draw of Θ, over Gl-GMRES's."""
    fig, axes = plots.figure(3, sharey=True)
    for ax, (_, part) in zip(axes, e.draws.groupby("table"), strict=True):
        ax.axhline(1, color=plots.GREY, linewidth=1)
        for k, (l, own) in enumerate(part.groupby("sketch_size")):
            ax.plot(k + (own.seed - own.seed.mean()) / 40, own.steps, ".", color=plots.colour(l))
        name = "cavity" if part.problem.iloc[0] == "cavity" else "Example 2"
        ax.set(title=f"{name}, s = {part.s.iloc[0]}", xlabel="sketch size ℓ")
        ax.set_xticks(range(len(SIZES)), SIZES)
    axes[0].set_ylabel("steps, RGl / Gl")
    return fig
