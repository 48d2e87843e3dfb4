"""About how long the paper-scale jobs will take here: our timings, scaled to this machine."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ... import problems
from ..._support.runtime import diagnostics
from ..._support.runtime.files import expanded
from ...gmres import gl_gmres
from ..notebook.parameters import convert
from ..paper import step_costs
from ..workbench.store import stored_rows
from .runner import Job


class Row(NamedTuple):
    problem: str
    n: int
    s: int
    form: str
    sketch_size: int  # 0 for Gl-GMRES
    stop: str


def minutes(jobs: list[Job]) -> tuple[float, int]:
    """The forecast for the rows that are not stored yet, and how many they are."""
    missing = []
    for job in jobs:
        store = expanded(job.parameters["store"])
        done = _timings(stored_rows(store)) if store.is_dir() else {}
        missing += [row for row in _rows(job) if row not in done]
    ours = _timings(stored_rows())
    seconds = sum(_seconds(row, ours) for row in missing) * (_slowness() if missing else 0)
    return seconds / 60 + len(jobs), len(missing)


def _rows(job: Job) -> Iterator[Row]:
    p, problem = job.parameters, job.notebook.stem
    if problem == "report":
        return
    (side,) = convert(p.get("level") or p.get("N") or p["n0"], list[int])
    n, stop = 2 * (2**side + 1) ** 2 if problem == "cavity" else side**2, p.get("stop", "true")
    for s in convert(p["columns"], list[int]):
        if stop == "true":
            yield Row(problem, n, s, "dense", 0, stop)
        for form in convert(p.get("forms", "dense"), list[str]):
            for size in convert(p["sketch_sizes"], list[int]):
                yield Row(problem, n, s, form, size, stop)


def _timings(table: pd.DataFrame) -> dict[Row, float]:
    table = table.reindex(columns=[*Row._fields, "seconds"]).fillna(
        {"sketch_size": 0, "seconds": 0}
    )
    return {Row(*values): seconds for *values, seconds in table.itertuples(index=False)}


def _seconds(row: Row, ours: dict[Row, float]) -> float:
    """From the nearest row of ours. A step grows as n s, and their number as the root of n."""

    def distance(other: Row) -> tuple[bool, bool, bool, float, float]:
        kinds = other.problem != row.problem, other.form != row.form, other.stop != row.stop
        size = abs(np.log(other.n / row.n)) + abs(np.log(other.s / row.s))
        return *kinds, size, abs(other.sketch_size - row.sketch_size)

    nearest = min(ours, key=distance)
    return float(ours[nearest] * (row.n / nearest.n) ** 1.5 * row.s / nearest.s)


def _slowness() -> float:
    """A step of Gl-GMRES here, over the same step where our rows were timed."""
    ours = step_costs.speed_ups().query("problem == 'convection_diffusion'").iloc[0]
    A = problems.convection_diffusion()
    with diagnostics.collected():
        here = step_costs.step_seconds(gl_gmres, A, A @ np.ones((ours.n, ours.s)))
    return float(here / ours.gl_seconds)
