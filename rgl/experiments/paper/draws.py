"""How the number of steps varies from one draw of Θ to the next, on one system."""

from functools import partial

import pandas as pd

from ..._support.runtime.files import StrPath, bundled
from ..workbench import loop
from ..workbench.loop import Task
from ..workbench.store import as_table, stored_rows
from .protocol import linear_row
from .sources import SIZES, papers_system

SEEDS, RESTART, TOLERANCE = 20, 30, 1e-12
LEVEL = 6  # it stands in for the cavity's levels 7 and 8
# The smallest s of each of the paper's tables.
CASES = {2: ("cavity", 50), 3: ("cavity", 10), 4: ("convection_diffusion", 50)}
PATIENCE = 2  # a run that needs more than this many times Gl-GMRES's steps has stalled


def sweep(store: StrPath, tables: tuple[int, ...] = tuple(CASES)) -> pd.DataFrame:
    """A row for Gl-GMRES, and one for each l and seed. Those in `store` are not computed again."""
    solve, rows = partial(linear_row, restart=RESTART, tolerance=TOLERANCE), []
    for table in tables:
        problem, s = CASES[table]
        system = papers_system(LEVEL if problem == "cavity" else None, s)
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
