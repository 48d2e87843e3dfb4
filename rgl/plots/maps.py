"""A sweep over two options as a map: where does a method gain over another, and where fail?"""

from __future__ import annotations

import statistics
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from .._support.runtime.display import figure_of
from .figures import panels
from .rows import as_text, checked

LEAST_RANGE = 2  # the colours span at least this gain and loss, so that noise stays pale
COLOURS = colormaps["RdBu"].with_extremes(bad="#d9d9d9")


class _Run(NamedTuple):
    method: str
    settings: dict[str, str]  # its problem, and the options that it took
    cost: float  # NaN if it was not solved
    is_solved: bool


def gain_map(
    rows: pd.DataFrame,
    x: str,
    y: str,
    *,
    against: str,
    cost: str = "seconds",
    ax: Axes | Sequence[Axes] | None = None,
) -> Figure:
    """Draw two options of a sweep as a grid, with each method's gain over another in the cells.

    A cell has the median cost of `against` over that of the method, so above 1 the method gains.
    Only solved runs count. If some seeds failed, the cell says how many were solved.

    Parameters
    ----------
    rows
        A table of `rgl.experiments.compare`.
    x, y
        Two options of its grid. There is a panel for each method that takes both, each problem,
        and each value of any other option.
    against
        The name of the method to compare with.
    cost
        A column of numbers, such as "seconds", "iterations" or "products".
    ax
        Axes of your own, one for each panel.

    Returns
    -------
    Figure

    Examples
    --------
    >>> methods = {"Gl": rgl.gl_gmres, "RGl": rgl.rgl_gmres}
    >>> grid = {"sketch_size": [80, 120], "restart": [10, 20]}
    >>> rows = rgl.experiments.compare(methods, {"cavity": rgl.problems.cavity(3)}, grid)
    >>> figure = rgl.plots.gain_map(rows, "sketch_size", "restart", against="Gl")
    """
    rows = checked(rows, x, y, cost)
    if not pd.api.types.is_numeric_dtype(rows[cost]):
        raise ValueError(f"cost must name a column of numbers, and {cost!r} is none")
    x, y = x.removesuffix("_option"), y.removesuffix("_option")
    runs = [_run(row, cost, x, y) for row in rows.to_dict("records")]
    rivals = [run for run in runs if run.method == str(against)]
    if not rivals:
        names = ", ".join(dict.fromkeys(run.method for run in runs))
        raise ValueError(f"against must name a method, one of {names}, and not {against!r}")
    runs = [run for run in runs if run.method != str(against) and {x, y} <= run.settings.keys()]
    if not runs or x == y:
        raise ValueError(f"x and y must be two options of a method other than {against!r}")

    maps: dict[str, dict[tuple[str, str], list[_Run]]] = defaultdict(lambda: defaultdict(list))
    others = [name for name in _varied(runs) if name not in (x, y, "problem")]
    for run in runs:
        parts = [f"{run.method} on {run.settings['problem']}"]
        parts += [f"{name} = {run.settings[name]}" for name in others if name in run.settings]
        maps[", ".join(parts)][run.settings[x], run.settings[y]].append(run)
    axes = panels(len(maps)) if ax is None else list(np.ravel(cast(Any, ax)))
    if len(axes) < len(maps):
        raise ValueError(f"ax must have one Axes for each of the {len(maps)} panels")

    columns, lines = (_in_order(run.settings[name] for run in runs) for name in (x, y))
    gains = np.full((len(maps), len(lines), len(columns)), np.nan)
    words = np.full(gains.shape, "", object)
    for k, cells in enumerate(maps.values()):
        for (column, line), own in cells.items():
            place = k, lines.index(line), columns.index(column)
            gains[place], words[place] = _cell(own, rivals)
    # The darkest colours are not used, so that black text can be read on every cell.
    reach = max([LEAST_RANGE, *np.exp(abs(np.log(gains[gains > 0])))]) ** 1.5
    for panel, title, values, texts in zip(axes, maps, gains, words, strict=False):
        panel.imshow(values, COLOURS, LogNorm(1 / reach, reach), aspect="auto", origin="lower")
        for (line_number, column_number), text in np.ndenumerate(texts):
            panel.text(column_number, line_number, text, ha="center", va="center", size="small")
        panel.set_xticks(range(len(columns)), columns, parse_math=False)
        panel.set_yticks(range(len(lines)), lines, parse_math=False)
        panel.set(xlabel=x, ylabel=y)
        panel.grid(False)
        heading = f"{textwrap.fill(title, 42)}\n{cost}: {against}'s over its own"
        panel.set_title(heading, parse_math=False, fontsize="medium")
    return figure_of(axes[0])


def _run(row: dict[Any, Any], cost: str, x: str, y: str) -> _Run:
    listed = (row.get(f"{whose}_options") for whose in ("problem", "method"))
    names = [name for text in listed if isinstance(text, str) for name in text.split()]
    names += [name for name in ("rtol", x, y) if not pd.isna(row.get(name, np.nan))]
    settings = {name.removesuffix("_option"): as_text(row[name]) for name in ["problem", *names]}
    is_solved = row["status"] == "converged"
    has_cost = is_solved and not pd.isna(row[cost])
    return _Run(str(row["method"]), settings, float(row[cost]) if has_cost else np.nan, is_solved)


def _varied(runs: list[_Run]) -> list[str]:
    values = pd.DataFrame([run.settings for run in runs]).nunique()
    return list(values.index[values > 1])


def _in_order(values: Iterable[str]) -> list[str]:
    """Numbers by their size, and anything else as it came."""
    distinct = list(dict.fromkeys(values))
    try:
        return sorted(distinct, key=float)
    except ValueError:
        return distinct


def _cell(runs: list[_Run], rivals: list[_Run]) -> tuple[float, str]:
    """The gain of these runs over the rivals that have their settings, and its text."""
    settings = runs[0].settings
    rivals = [r for r in rivals if all(settings.get(k, x) == x for k, x in r.settings.items())]
    if rivals and (varied := _varied(rivals)):
        raise ValueError(f"only {rivals[0].method!r} takes {varied[0]}: select one of its values")
    own, theirs = ([r.cost for r in some if r.cost > 0] for some in (runs, rivals))
    gain = statistics.median(theirs) / statistics.median(own) if own and theirs else np.nan
    text = "–" if np.isnan(gain) else f"{gain:.2f}" if gain < 10 else f"{gain:.0f}"
    solved = sum(run.is_solved for run in runs)
    return gain, text if solved == len(runs) else f"{text}\n{solved}/{len(runs)}\nsolved"
