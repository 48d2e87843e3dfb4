"""How the number of steps varies from one draw of Θ to the next, on one system."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .. import problems
from ..runtime.files import StrPath, bundled
from . import loop
from .loop import Task
from .protocol import linear_row
from .sources import cavity_source
from .store import as_table, stored_rows

SEEDS, SIZES, RESTART, TOLERANCE = 20, (20, 50, 100), 30, 1e-12
# The smallest s of each of the paper's tables. Level 6 stands in for the cavity's levels 7 and 8.
CASES = {2: ("cavity", 50), 3: ("cavity", 10), 4: ("convection_diffusion", 50)}
PATIENCE = 2  # a run that needs more than this many times Gl-GMRES's steps has stalled


def _system(problem: str, s: int) -> tuple[Any, np.ndarray, np.ndarray]:
    """A, B and X0, drawn as in the notebooks."""
    rng = np.random.default_rng([0, s])
    if problem == "cavity":
        A = cavity_source(6).A
        solution, X0 = rng.random((2, A.shape[0], s))
        return A, A @ solution, X0
    A = problems.convection_diffusion()
    shape = A.shape[0], s
    return A, rng.standard_normal(shape) + 1j * rng.standard_normal(shape), rng.random(shape)


def sweep(store: StrPath, tables: tuple[int, ...] = tuple(CASES)) -> pd.DataFrame:
    """A row for Gl-GMRES, and one for each l and seed. Those in `store` are not computed again."""
    solve, rows = partial(linear_row, restart=RESTART, tolerance=TOLERANCE), []
    for table in tables:
        problem, s = CASES[table]
        system = _system(problem, s)
        shared = {"problem": problem, "n": len(system[1]), "s": s, "table": table}
        shared |= {"restart": RESTART, "tolerance": TOLERANCE}
        exact = Task(shared | {"method": "gl"}, partial(solve, size=None))
        (gl,) = loop.run([(system, [exact])], store, 1)
        tasks = [
            Task(
                shared | {"method": "rgl", "sketch_size": size, "seed": seed},
                partial(solve, size=size, seed=seed, maxiter=PATIENCE * gl["iterations"]),
            )
            for size in SIZES
            for seed in range(SEEDS)
        ]
        rows += [gl, *loop.run([(system, tasks)], store, len(tasks))]
    return as_table(rows)


def ours() -> pd.DataFrame:
    return stored_rows(bundled("data/draws"))
