"""Tables 2 to 4 at other restart lengths that the paper may have used.

We fixed this plan before running it, but after we had compared the paper's numbers with ours for
restart 30.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._support.runtime.files import StrPath, bundled
from ...gmres import gl_gmres, rgl_gmres
from ...result import Result
from ..workbench.comparison import compare
from ..workbench.store import outcome, stored_rows
from .sources import SIZES, papers_system

STOPS, TOLERANCE = ["sketched", "true"], 1e-12
MOST_STEPS = 12_000  # 1.5 times the most that Gl-GMRES needs in any table with restart 30


@dataclass(frozen=True)
class Case:
    level: int | None  # of the cavity; None for Example 2
    s: int
    restarts: tuple[int, ...]
    seeds: int


PLAN = {
    4: Case(level=None, s=50, restarts=(30, 60, 125, 200, 300), seeds=5),
    2: Case(level=7, s=50, restarts=(300,), seeds=1),
    3: Case(level=8, s=10, restarts=(300,), seeds=1),
}


def _gl(A: Any, R0: np.ndarray, rtol: float, restart: int, rng: Any) -> Result:
    """Run Gl-GMRES. The unused `rng` makes `compare` time it again for each seed."""
    return _without_history(gl_gmres(A, R0, rtol=rtol, restart=restart, maxiter=MOST_STEPS))


def _rgl(
    A: Any, R0: np.ndarray, rtol: float, restart: int, sketch_size: int, stop: str, rng: Any
) -> Result:
    options: dict[str, Any] = {"rtol": rtol, "restart": restart, "maxiter": MOST_STEPS}
    options |= {"sketch": "gaussian", "sketch_size": sketch_size, "orthogonalise": "full"}
    return _without_history(rgl_gmres(A, R0, stop=stop, rng=rng, **options))


def _without_history(result: Result) -> Result:
    """Drop the history, which would make up 99% of a stored row."""
    return replace(result, history=np.empty(0))


def run(store: StrPath, plan: dict[int, Case] = PLAN) -> None:
    """Compute the rows that the folder `store` lacks. All of them take two hours."""
    methods: dict[str, Callable[..., Result]] = {"gl": _gl, "rgl": _rgl}
    for table, case in plan.items():
        A, B, X0 = papers_system(case.level, case.s)
        # The paper's tolerance is relative to R_0. Solving for X - X0 makes it so for `compare`.
        problem = {f"Table {table}": (A, B - A @ X0)}
        for seed in range(case.seeds):
            for restart in case.restarts:  # so that the times of one ratio are taken together
                grid = {"restart": [restart], "sketch_size": list(SIZES), "stop": STOPS}
                compare(methods, problem, grid, seeds=[seed], rtol=TOLERANCE, store=store)


def against_gl(store: StrPath = "") -> pd.DataFrame:
    """Each run of RGl-GMRES, beside that of Gl-GMRES in the same round. By default, ours."""
    rows = stored_rows(store or bundled("data/restarts")).drop(columns=["history", "products"])
    rows = rows.assign(table=rows.problem.str.removeprefix("Table ").astype(int))
    rows["outcome"] = [outcome(x.status, x.relative_residual, TOLERANCE) for x in rows.itertuples()]
    same_round = ["table", "restart", "seed"]
    measures = ["status", "iterations", "seconds", "relative_residual"]
    exact = rows.loc[rows.method == "gl", [*same_round, *measures]]
    pairs = rows[rows.method == "rgl"].merge(exact, on=same_round, suffixes=("", "_gl"))
    pairs = pairs.assign(
        steps=(pairs.iterations / pairs.iterations_gl).astype(float),
        gain=pairs.seconds_gl / pairs.seconds,
        excess=pairs.relative_residual / pairs.relative_residual_gl,
    )
    return pairs.sort_values(["table", "restart", "stop", "sketch_size", "seed"], ignore_index=True)
