"""How the step counts move with the settings that the paper leaves unstated."""

from collections.abc import Iterator
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from ... import problems
from ..._support.runtime.files import StrPath, bundled
from ..workbench import loop
from ..workbench.loop import Task
from ..workbench.store import Fields, as_table, stored_rows
from .protocol import linear_row
from .sources import cavity_source

COLUMNS, TOLERANCE, MOST_STEPS = 2, 1e-12, 20_000
LEVELS = {2: 7, 3: 8}  # of the cavity, by table


def cases() -> Iterator[tuple[int, str, str, int]]:
    """Table, matrix, lid and restart length. They take under an hour."""
    for restart in 5, 10, 20, 30, 50, 75, 100, 125, 150, 175, 200, 250, 400:
        yield 4, "as stated", "", restart
    variants = [("Anst", lid) for lid in ("leaky", "tight", "regularised")]
    for matrix, lid in [*variants, ("interior", "leaky"), ("diffusion", "leaky")]:
        for restart in 20, 30, 50, 100, 200, 400, 1000:
            yield 2, matrix, lid, restart
    for matrix in "Anst", "diffusion":
        for restart in 30, 100, 300:
            yield 3, matrix, "leaky", restart


@lru_cache(1)
def _matrix(table: int, matrix: str, lid: str) -> Any:
    """Return IFISS's Anst, or that without its boundary rows, or its symmetric part."""
    if table == 4:
        return problems.convection_diffusion()
    A = cavity_source(LEVELS[table], lid=lid).A
    if matrix == "interior":
        inside = np.flatnonzero(A.diagonal() != 1)
        return A[inside][:, inside]
    return sp.csr_array(A + A.T) / 2 if matrix == "diffusion" else A


def _solve(table: int, matrix: str, lid: str, restart: int, _: None) -> Fields:
    A, rng = _matrix(table, matrix, lid), np.random.default_rng(0)
    solution, X0 = rng.random((2, A.shape[0], COLUMNS))
    B = rng.standard_normal((len(X0), 2 * COLUMNS)).view(complex) if table == 4 else A @ solution
    return linear_row((A, B, X0), None, restart=restart, tolerance=TOLERANCE, maxiter=MOST_STEPS)


def sweep(store: StrPath) -> pd.DataFrame:
    """A row of Gl-GMRES for each case. Those in the folder `store` are not computed again."""
    tasks = []
    for table, matrix, lid, restart in cases():
        parameters = {
            "problem": "convection_diffusion" if table == 4 else "cavity",
            "n": 10_000 if table == 4 else 2 * (2 ** LEVELS[table] + 1) ** 2,
            "s": COLUMNS,
            "method": "gl",
            "tolerance": TOLERANCE,
            "table": table,
            "matrix": matrix,
            "lid": lid,
            "restart": restart,
        }
        tasks.append(Task(parameters, partial(_solve, table, matrix, lid, restart)))
    return as_table(loop.run([(None, tasks)], store, len(tasks)))


def ours() -> pd.DataFrame:
    return stored_rows(bundled("data/sensitivity"))
