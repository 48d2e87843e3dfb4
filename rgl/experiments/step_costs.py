"""The cost of one step at the paper's shapes, with the methods taking turns in one run."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .. import problems
from ..gmres import gl_gmres, rgl_gmres
from ..result import Result
from ..runtime.files import StrPath, bundled
from .sources import cavity_source
from .store import Fields, remembered, stored_rows
from .sweeps import quietly

RESTART, ROUNDS = 30, 5
SHAPES = {7: (50, 100, 200, 300), 8: (10, 20, 30), None: (50, 100, 150)}  # by the cavity's level
_PAPERS = partial(rgl_gmres, sketch="gaussian", stop="sketched", rng=0)
METHODS: dict[str, Callable[..., Result]] = {
    "gl": gl_gmres,
    **{f"gaussian {l}": partial(_PAPERS, sketch_size=l) for l in (20, 50, 100)},
    "sparse": partial(rgl_gmres, orthogonalise="full", rng=0),
    "lazy": partial(rgl_gmres, rng=0),
}


def step_seconds(
    solver: Callable[..., Result], A: Any, B: np.ndarray, restart: int = RESTART
) -> float:
    """The mean over a cycle, with its restart. In the one before, the system maps the basis."""
    clock: list[float] = []
    solver(
        A,
        B,
        rtol=0,
        restart=restart,
        maxiter=2 * restart,
        callback=lambda *_: clock.append(time.perf_counter()),
    )
    return (clock[2 * restart - 1] - clock[restart - 1]) / restart


def _rounds(A: Any, s: int) -> Fields:
    B = A @ np.random.default_rng(0).random((A.shape[0], s))
    rounds = [[step_seconds(solver, A, B) for solver in METHODS.values()] for _ in range(ROUNDS)]
    return dict(zip(METHODS, zip(*rounds, strict=True), strict=True))


def measure(store: StrPath) -> None:
    """Store a row for each shape. It takes about a quarter of an hour, on an idle machine."""
    for level, widths in SHAPES.items():
        A = cavity_source(level).A if level else problems.convection_diffusion()
        for s in widths:
            problem = "cavity" if level else "convection_diffusion"
            parameters = {
                "problem": problem,
                "n": A.shape[0],
                "s": s,
                "method": "steps",
                "restart": RESTART,
            }
            remembered(store, parameters, partial(quietly, partial(_rounds, A, s)))


def speed_ups(store: StrPath = "") -> pd.DataFrame:
    """A Gl step over each other method's: the median of the rounds, and the least and the most."""
    records = []
    for row in stored_rows(store or bundled("data/steps")).to_dict("records"):
        for method in list(METHODS)[1:]:
            ratios = np.divide(row["gl"], row[method])
            case = {name: row[name] for name in ("problem", "n", "s")}
            spread = {"low": ratios.min(), "median": np.median(ratios), "high": ratios.max()}
            records.append(case | {"variant": method, "gl_seconds": np.median(row["gl"])} | spread)
    return pd.DataFrame(records).sort_values(["problem", "n", "s"], kind="stable")
