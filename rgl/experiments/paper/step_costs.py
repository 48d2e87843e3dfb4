"""The cost of one step at the paper's shapes, with the methods taking turns in one run."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ... import problems, textbook
from ..._support.runtime import diagnostics
from ..._support.runtime.files import StrPath, bundled
from ...gmres import gl_gmres, rgl_gmres
from ...lyapunov import solve_lyapunov
from ...lyapunov.dense import lyapunov_system
from ...result import Result
from ..workbench import loop
from ..workbench.loop import Task
from ..workbench.store import Fields, stored_rows
from .sources import SIZES, cavity_source, papers_system
from .verdict import paper_rows

RESTART, ROUNDS = 30, 5
SHAPES = {7: (50, 100, 200, 300), 8: (10, 20, 30), None: (50, 100, 150)}  # by the cavity's level
DENSE_GRID, DENSE_SIZES = 40, (20, 60, 100)  # Table 5, small enough to be timed in rounds
LIVE_GRID = 20  # and small enough to be timed while a reader waits
_PAPERS = partial(rgl_gmres, sketch="gaussian", stop="sketched", rng=0)
METHODS: dict[str, Callable[..., Result]] = {
    "gl": gl_gmres,
    **{f"gaussian {l}": partial(_PAPERS, sketch_size=l) for l in SIZES},
    "sparse": partial(rgl_gmres, orthogonalise="full", rng=0),
    "lazy": partial(rgl_gmres, rng=0),
}


def cycle_times(
    solver: Callable[..., Result], A: Any, B: np.ndarray, cycles: int, restart: int = RESTART
) -> np.ndarray:
    """Return the mean time of a step in each cycle, after an untimed cycle to warm up."""
    clock: list[float] = []
    steps = (cycles + 1) * restart
    solver(
        A,
        B,
        rtol=0,
        restart=restart,
        maxiter=steps,
        callback=lambda *_: clock.append(time.perf_counter()),
    )
    return np.diff(clock[restart - 1 : steps : restart]) / restart


def _unrestarted_times(solver: Any, A: Any, B: np.ndarray, count: int) -> np.ndarray:
    runs = (solver(A, B, rtol=1e-7, restart=200, maxiter=200) for _ in range(count))
    return np.array([run.seconds / run.iterations for run in runs])


def step_seconds(
    solver: Callable[..., Result], A: Any, B: np.ndarray, restart: int = RESTART
) -> float:
    return float(cycle_times(solver, A, B, 1, restart)[0])


def live(
    table: int, sizes: Sequence[int], sketch: Any = "gaussian", cycles: int = 2
) -> pd.DataFrame:
    """The seconds of a step at the table's n and its least s: timed now, and as printed.

    Table 5's equation is on a smaller grid, and its cycle is a whole solve, with no restart.
    Gl-GMRES has the `sketch_size` 0.
    """
    paper = paper_rows().query(f"table == {table}").fillna({"sketch_size": 0})
    paper = paper[paper.s == (s := paper.s.min())].astype({"sketch_size": int})
    solvers: dict[int, Any] = {0: gl_gmres}
    solvers |= {l: partial(_PAPERS, sketch=sketch, sketch_size=l) for l in sizes}
    if table == 5:
        factor = np.random.default_rng(0).random((LIVE_GRID**2, s))
        A, B = lyapunov_system(problems.lyapunov_operator(LIVE_GRID), factor)
    else:
        A, B, _ = papers_system({2: 7, 3: 8, 4: None}[table], s)
    timed = _unrestarted_times if table == 5 else cycle_times
    with diagnostics.collected():  # the runs are cut short
        times = [(l, t) for l, solver in solvers.items() for t in timed(solver, A, B, cycles)]
    ours = pd.DataFrame(times, columns=["sketch_size", "seconds"]).assign(n=len(B), source="ours")
    printed = paper.assign(seconds=paper.seconds / paper.iterations, source=f"Table {table}")
    return pd.concat([ours, printed[ours.columns]], ignore_index=True).assign(s=s)


def textbook_step_seconds(A: Any, B: np.ndarray, theta: np.ndarray | None = None) -> float:
    """The mean over one cycle of `rgl.textbook`: RGl-GMRES with a Θ, and Gl-GMRES without."""
    solver: Any = textbook.gl_gmres if theta is None else partial(textbook.rgl_gmres, theta=theta)
    start = time.perf_counter()
    solver(A, B, rtol=0, restart=RESTART, maxiter=RESTART)
    return (time.perf_counter() - start) / RESTART


def _tuned_rounds(A: Any, B: np.ndarray) -> Fields:
    rounds = [[step_seconds(solver, A, B) for solver in METHODS.values()] for _ in range(ROUNDS)]
    return dict(zip(METHODS, zip(*rounds, strict=True), strict=True))


def _textbook_rounds(A: Any, B: np.ndarray) -> Fields:
    rng = np.random.default_rng(0)
    sketches: dict[str, Any] = {"gl": None}
    sketches |= {f"gaussian {l}": rng.normal(0, l**-0.5, (l, len(B))) for l in SIZES}
    rounds = [
        [textbook_step_seconds(A, B, theta) for theta in sketches.values()] for _ in range(ROUNDS)
    ]
    return dict(zip(sketches, zip(*rounds, strict=True), strict=True))


def measure(store: StrPath, plain: bool = False) -> None:
    """Store a row for each shape, for the tuned solvers or the `plain` ones of `rgl.textbook`.

    Either takes up to 20 minutes, on an idle machine.
    """
    rounds = _textbook_rounds if plain else _tuned_rounds
    for level, widths in SHAPES.items():
        A = cavity_source(level).A if level else problems.convection_diffusion()
        for s in widths:
            parameters = {
                "problem": "cavity" if level else "convection_diffusion",
                "n": A.shape[0],
                "s": s,
                "method": "textbook-steps" if plain else "steps",
                "restart": RESTART,
            }
            B = A @ np.random.default_rng(0).random((A.shape[0], s))
            loop.run([(B, [Task(parameters, partial(rounds, A))])], store, 1)


def _dense_rounds(A: Any, B: np.ndarray) -> Fields:
    solve = partial(solve_lyapunov, A, B, rtol=1e-7, restart=8 * DENSE_GRID, orthogonalise="full")
    methods = {"gl": partial(solve, method="gl")}
    for l in DENSE_SIZES:
        methods[f"gaussian {l}"] = partial(solve, sketch="gaussian", sketch_size=l, rng=0)
    rounds = [[method().seconds for method in methods.values()] for _ in range(ROUNDS)]
    return dict(zip(methods, zip(*rounds, strict=True), strict=True))


def measure_lyapunov(store: StrPath) -> None:
    """Store the times of whole, unrestarted solves by Algorithm 3, and by Gl-GMRES beside it."""
    A = problems.lyapunov_operator(DENSE_GRID)
    B = np.random.default_rng(0).random((A.shape[0], 50))
    parameters = {"problem": "lyapunov", "n": len(B), "s": B.shape[1], "method": "solves"}
    loop.run([(B, [Task(parameters, partial(_dense_rounds, A))])], store, 1)


def speed_ups(store: StrPath) -> pd.DataFrame:
    """Gl's time over each other method's: the median of the rounds, and the least and the most."""
    rows = stored_rows(store)
    records = []
    for row in rows.to_dict("records"):
        for method in [name for name in row if name != "gl" and isinstance(row[name], list)]:
            ratios = np.divide(row["gl"], row[method])
            case = {name: row[name] for name in ("problem", "n", "s")} | {"rounds": len(ratios)}
            spread = {"low": ratios.min(), "median": np.median(ratios), "high": ratios.max()}
            records.append(case | {"variant": method, "gl_seconds": np.median(row["gl"])} | spread)
    return pd.DataFrame(records).sort_values(["problem", "n", "s"], kind="stable")


def ours(name: str) -> pd.DataFrame:
    """The `speed_ups` of "steps", "textbook-steps" or "lyapunov-times"."""
    return speed_ups(bundled(f"data/{name}"))
