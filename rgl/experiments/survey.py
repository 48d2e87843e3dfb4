"""How the step counts move with the settings that the paper leaves unstated."""

from collections.abc import Iterator
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from .. import problems
from ..gmres import gl_gmres
from ..runtime.files import StrPath, bundled
from .sources import cavity_source
from .store import Fields, as_table, remembered, stored_rows
from .sweeps import quietly, stop_fields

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
    """Anst; the same without the boundary's rows of I; or its symmetric part, the diffusion."""
    if table == 4:
        return problems.convection_diffusion()
    A = cavity_source(LEVELS[table], lid=lid).A
    if matrix == "interior":
        inside = np.flatnonzero(A.diagonal() != 1)
        return A[inside][:, inside]
    return sp.csr_array(A + A.T) / 2 if matrix == "diffusion" else A


def _solve(table: int, matrix: str, lid: str, restart: int) -> Fields:
    A, rng = _matrix(table, matrix, lid), np.random.default_rng(0)
    solution, X0 = rng.random((2, A.shape[0], COLUMNS))
    B = rng.standard_normal((len(X0), 2 * COLUMNS)).view(complex) if table == 4 else A @ solution
    first = float(np.linalg.norm(B - A @ X0))
    result = gl_gmres(A, B, X0, rtol=0, atol=TOLERANCE * first, restart=restart, maxiter=MOST_STEPS)
    return stop_fields(result, first)


def sweep(store: StrPath) -> pd.DataFrame:
    """A row of Gl-GMRES for each case. Those in the folder `store` are not computed again."""
    rows = []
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
        compute = partial(quietly, partial(_solve, table, matrix, lid, restart))
        rows.append(remembered(store, parameters, compute))
    return as_table(rows)


def ours() -> pd.DataFrame:
    return stored_rows(bundled("data/sensitivity"))
