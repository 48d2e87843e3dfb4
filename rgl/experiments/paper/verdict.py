"""The paper's tables, set beside stored rows.

The paper states that it stops on the true residual, which is ``stop="true"`` here. A row's earlier
stop, on the sketched residual, is ``stop="sketched"``.
"""

import numpy as np
import pandas as pd

from ..._support.runtime.files import bundled

_MEASURES = ["seconds", "iterations", "residual"]
CASE = ["problem", "n", "s"]


def _in_the_papers_set_up(rows: pd.DataFrame, stop: str) -> pd.DataFrame:
    """Keep the rows with the paper's settings, measured at the "true" or the "sketched" stop."""
    prefix = {"sketched": "sketched_", "true": ""}[stop]
    tolerance = np.where(rows.problem == "lyapunov", 1e-7, 1e-12)
    rows = rows[
        (rows.tolerance == tolerance)
        & (rows.stop == "true")
        & ((rows.restart == 30) | (rows.problem == "lyapunov"))
        & (rows.form != "two-sided")
        & pd.isna(rows.get("preconditioner"))
        & ((rows.method == "gl") | (rows.sketch == "gaussian"))
    ]
    rows = rows.assign(
        true_iterations=rows.iterations, sketch_size=rows.sketch_size.fillna(0).astype(int)
    )
    rows = rows.assign(**{name: rows[prefix + name] for name in [*_MEASURES, "relative_residual"]})
    return rows.sort_values("seed", kind="stable").drop_duplicates([*CASE, "sketch_size"])


def paper_rows() -> pd.DataFrame:
    return pd.read_csv(bundled("data/paper-tables.csv"))


def beside_the_paper(rows: pd.DataFrame, stop: str = "true") -> pd.DataFrame:
    """The paper's 44 rows as ``paper_*``, with ours where they are stored."""
    paper = paper_rows().drop(columns="method")
    paper = paper.rename(columns={name: f"paper_{name}" for name in _MEASURES})
    paper["sketch_size"] = paper.sketch_size.fillna(0).astype(int)
    return paper.merge(_in_the_papers_set_up(rows, stop), "left", [*CASE, "sketch_size"])


def against_gl(rows: pd.DataFrame, stop: str = "true") -> pd.DataFrame:
    """Each RGl row that has a Gl row beside it, with `speed_up` and `step_ratio`."""
    ours = _in_the_papers_set_up(rows, stop).dropna(subset="seconds")
    exact = ours.loc[ours.sketch_size == 0, [*CASE, "seconds", "iterations"]]
    pairs = ours[ours.sketch_size > 0].merge(exact, on=CASE, suffixes=("", "_gl"))
    return pairs.assign(
        speed_up=pairs.seconds_gl / pairs.seconds, step_ratio=pairs.iterations / pairs.iterations_gl
    ).sort_values([*CASE, "sketch_size"])
