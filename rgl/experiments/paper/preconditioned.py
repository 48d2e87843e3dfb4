"""Tables 2 and 3 under ILU(0), which is what MATLAB's ``ilu(A)`` gives.

The paper names no preconditioner. We tried this one after we had seen its numbers beside ours.
"""

import pandas as pd

from ..._support.runtime.files import StrPath, bundled
from ..workbench.store import stored_rows
from .sources import SIZES, papers_system
from .sweeps import linear_sweep

PLAN = {2: (7, 50, (30, 60, 100)), 3: (8, 10, (30,))}  # the cavity's level, s, and restart lengths


def sweep(store: StrPath) -> None:
    """Compute the rows that the folder `store` lacks. All of them take five minutes."""
    for table, (level, s, restarts) in PLAN.items():
        A, B, X0 = papers_system(level, s)
        for restart in restarts:
            linear_sweep(
                "cavity", A, {s: (B, X0)}.__getitem__, [s], SIZES,
                sketch="gaussian", restart=restart, tolerance=1e-12, seed=0, M="ilu0",
                store=str(store), labels={"table": table},
            )  # fmt: skip


def ours() -> pd.DataFrame:
    rows = stored_rows(bundled("data/preconditioned")).fillna({"sketch_size": 0})
    return rows.sort_values(["table", "restart", "sketch_size"], ignore_index=True)
