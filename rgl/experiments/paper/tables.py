"""Rows laid out as the paper's tables are."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from ...plots.rows import sketch_changes
from ...plots.runs import Run, remarked, replacements
from ...result import METHODS
from ..workbench.store import outcome, stored_rows
from .verdict import beside_the_paper

_LAYOUT = {
    "CPU": ("seconds", "{:.2f} s"),
    "Iter": ("iterations", "{:.0f}"),
    "Res": ("residual", "{:.1e}"),
    "Res/Res₀": ("relative_residual", "{:.1e}"),
}


def formatted(values: pd.Series, layout: str) -> list[str]:
    return ["–" if pd.isna(value) else layout.format(value) for value in values]


def outcomes(rows: pd.DataFrame, prefix: str = "") -> list[str]:
    status, residual = rows[f"{prefix}status"].fillna("–"), rows[f"{prefix}relative_residual"]
    return list(map(outcome, status, residual, rows.tolerance))


def changes(rows: pd.DataFrame) -> list[str]:
    """Say for each row what replaced its Θ. The text is empty if Θ was kept."""
    told = map(sketch_changes, rows.to_dict("records"))
    return [replacements([Run(None, sketch_changes=n, final_size=size)]) for n, size in told]


def with_changes(cells: list[str], rows: pd.DataFrame) -> list[str]:
    return list(map(remarked, cells, changes(rows)))


def method_name(row: Any) -> str:
    form = "" if row.form == "dense" else f", {row.form}"
    return METHODS.get(row.method, str(row.method)) + form


def paper_table(rows: pd.DataFrame, stop: str = "sketched", *, tall: bool = False) -> pd.DataFrame:
    """Methods and ℓ down, numbers of columns across, at the "sketched" or the "true" stop.

    Res is the true ‖R‖_F at that stop, and CPU is elapsed time. With `tall`, the numbers of columns
    go down too, so that any number of them fits on a page. A run whose Θ was replaced is marked.
    """
    prefix = {"sketched": "sketched_", "true": ""}[stop]
    parts = {}
    by_seed = "seed" in rows and rows.seed.nunique() > 1
    for s, group in rows.groupby("s", sort=False):
        index = [
            [method_name(row) for row in group.itertuples()],
            formatted(group.sketch_size, "{}"),
            *([formatted(group.seed, "{}")] if by_seed else []),
        ]
        cells = {
            head: formatted(group[prefix + name], how) for head, (name, how) in _LAYOUT.items()
        }
        cells["Res/Res₀"] = [
            text if outcome in ("converged", "not run", "–") else f"{text} ({outcome})"
            for text, outcome in zip(cells["Res/Res₀"], outcomes(group, prefix), strict=True)
        ]
        marked = with_changes(cells["Iter"], group)
        if stop == "true":
            cells["Iter"] = marked
        else:  # up to that stop Θ is kept, unless it was too large to be drawn at all
            is_undrawn = (group.sketch_size >= group.get("n", math.inf)).fillna(False)
            cells["Iter"] = list(np.where(is_undrawn, marked, cells["Iter"]))
        parts[f"s = {s}"] = pd.DataFrame(
            cells, pd.MultiIndex.from_arrays(index, names=["Method", "ℓ", "seed"][: len(index)])
        )
    return pd.concat(parts) if tall else pd.concat(parts, axis=1)


def side_by_side(table: int, rows: pd.DataFrame | None = None) -> pd.DataFrame:
    """One of the paper's tables as printed, beside stored rows: by default ours."""
    both = beside_the_paper(stored_rows() if rows is None else rows)
    part = both[both.table == table].sort_values(["s", "sketch_size"])
    layout = {
        ("steps", "paper"): ("paper_iterations", "{:.0f}"),
        ("steps", "ours"): ("iterations", "{:.0f}"),
        ("seconds", "paper"): ("paper_seconds", "{:.1f}"),
        ("seconds", "ours"): ("seconds", "{:.0f}"),
        ("Res", "paper"): ("paper_residual", "{:.1e}"),
        ("Res", "ours"): ("residual", "{:.1e}"),
        ("Res", "relative"): ("relative_residual", "{:.1e}"),
    }
    cells = {head: formatted(part[name], how) for head, (name, how) in layout.items()}
    cells["steps", "ours"] = with_changes(cells["steps", "ours"], part)
    methods = [f"ℓ = {size}" if size else "Gl" for size in part.sketch_size]
    return pd.DataFrame(cells, pd.MultiIndex.from_arrays([part.s, methods], names=["s", ""]))


def span(values: Any, digits: int = 2) -> str:
    """Format the range of some numbers, from the least to the most."""
    values = pd.Series(values, dtype=float).dropna()
    if values.empty:
        raise ValueError("no such row is stored")
    return " to ".join(dict.fromkeys(f"{x:,.{digits}f}" for x in (values.min(), values.max())))


def two_stops(rows: pd.DataFrame) -> pd.DataFrame:
    """Each row's steps and relative residual, at the true and at the sketched stop."""
    cells = {("", "seconds"): formatted(rows.seconds, "{:.0f}")}
    for stop, prefix in ("true stop", ""), ("sketched stop", "sketched_"):
        cells[stop, "steps"] = formatted(rows[f"{prefix}iterations"], "{}")
        cells[stop, "Res/Res₀"] = formatted(rows[f"{prefix}relative_residual"], "{:.2e}")
    cells["true stop", "steps"] = with_changes(cells["true stop", "steps"], rows)
    methods = [f"ℓ = {size}" if size else "Gl" for size in rows.sketch_size]
    return pd.DataFrame(
        cells, pd.MultiIndex.from_arrays([rows.restart, methods], names=["restart", ""])
    )


def by_restart_length(runs: pd.DataFrame) -> pd.DataFrame:
    """Tabulate `restart_lengths.against_gl`, with each range taken over the seeds."""
    lines = {}
    for case, own in runs.groupby(["table", "restart", "stop", "sketch_size"]):
        excess = own.excess.max()
        remarks = {*own.outcome, *changes(own)} - {"converged", ""}
        lines[case] = {
            ("steps", "Gl"): span(own.iterations_gl, 0),
            ("steps", "RGl"): span(own.iterations, 0),
            ("Gl / RGl", "time"): span(own.gain, 1),
            ("RGl / Gl", "Res"): span(own.excess, 1) if excess < 1e3 else f"{excess:.0e}",
            ("", "remarks"): "; ".join(sorted(remarks)),
        }
    return pd.DataFrame(lines).T.rename_axis(["table", "restart", "stop", "ℓ"])
