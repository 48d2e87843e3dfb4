"""All the stored runs that the report rests on, each beside the paper's printed row.

A column `*_gl` holds Gl-GMRES's value in the same case. `steps` is RGl-GMRES's steps over
Gl-GMRES's, and `excess` is the same ratio for the final residuals. `gain` is Gl's time over RGl's.
"""

import pandas as pd

from ..._support.runtime.files import StrPath, bundled, visible
from ..workbench.store import read_row, stored_rows
from . import draws, preconditioned, restart_lengths, step_costs, survey, verdict
from .verdict import CASE

_MEASURES = [f"{x}{y}" for x in ("", "paper_") for y in ("iterations", "seconds", "residual")]
FOOLED = 100  # a run that ends with this many times Gl-GMRES's residual has been misled by Θ


class Evidence:
    """The runs of the report. Those with restart 30 come from `store`, if one is given."""

    def __init__(self, store: StrPath = "") -> None:
        self.rows = _of_the_papers_matrices(stored_rows(store))
        if "iterations" not in self.rows or self.rows.empty:
            raise ValueError(
                "no finished rows of the paper's matrices are stored yet; "
                "`rgl reproduce --scale paper` computes them"
            )
        self.both = verdict.beside_the_paper(self.rows).astype(dict.fromkeys(_MEASURES, float))
        self.gl = self.both[self.both.sketch_size == 0]
        self.pairs = _against_gl(self.both)  # at the true stop
        self.early = _against_gl(verdict.beside_the_paper(self.rows, "sketched"))
        self.dense = verdict.against_gl(self.rows).query(
            "problem == 'lyapunov' and form == 'dense'"
        )

        self.tuned, self.plain = (self._timed(name) for name in ("steps", "textbook-steps"))
        self.lazy = step_costs.ours("steps").query("variant == 'lazy'")
        self.lyapunov_times = step_costs.ours("lyapunov-times")

        printed = ["table", "s", "sketch_size", "paper_gain", "paper_excess", "paper_iterations"]
        lengths = restart_lengths.against_gl().astype({"iterations": int, "iterations_gl": int})
        self.lengths = lengths.merge(self.pairs[printed])
        self.ilu0 = preconditioned.ours()
        self.survey = survey.ours().query("status == 'converged'")

        drawn = draws.ours().astype({"iterations": float})
        exact = drawn[drawn.method == "gl"].set_index("table").iterations
        drawn = drawn[drawn.method == "rgl"].astype({"sketch_size": int})
        self.draws = drawn.assign(steps=drawn.iterations / drawn.table.map(exact))

    def makers(self) -> dict[str, pd.DataFrame]:
        """The hardware and the versions of each row, in each of the sets that come with rgl."""
        folders = [x for x in visible(bundled("data"), "*/") if x.name not in ("ifiss", "rows")]
        records = {x.name: map(read_row, visible(x, "*.json")) for x in folders if x.is_dir()}
        return {
            name: pd.DataFrame([record["hardware"] | record["versions"] for record in own])
            for name, own in records.items()
        }

    def _timed(self, name: str) -> pd.DataFrame:
        """Return the gain in time for a step, over the timed rounds, beside the printed gain."""
        printed = self.pairs[["table", *CASE, "sketch_size", "paper_step_gain"]]
        printed = printed.assign(variant=[f"gaussian {l}" for l in printed.sketch_size])
        return printed.merge(step_costs.ours(name))


def _of_the_papers_matrices(rows: pd.DataFrame) -> pd.DataFrame:
    """Keep the rows whose A has the same fingerprint as one of the paper's matrices."""

    def matrices(rows: pd.DataFrame) -> pd.Series:
        return rows.data.str.split().str[0]

    return rows[matrices(rows).isin(matrices(stored_rows()))] if "data" in rows else rows[:0]


def _against_gl(both: pd.DataFrame) -> pd.DataFrame:
    both = both.astype(dict.fromkeys(_MEASURES, float))
    gl = both.loc[both.sketch_size == 0, ["table", "s", *_MEASURES]]
    pairs = both[both.sketch_size > 0].merge(gl, on=["table", "s"], suffixes=("", "_gl"))
    for whose in "", "paper_":
        pairs[f"{whose}steps"] = pairs[f"{whose}iterations"] / pairs[f"{whose}iterations_gl"]
        pairs[f"{whose}gain"] = pairs[f"{whose}seconds_gl"] / pairs[f"{whose}seconds"]
        pairs[f"{whose}excess"] = pairs[f"{whose}residual"] / pairs[f"{whose}residual_gl"]
    return pairs.assign(paper_step_gain=pairs.paper_gain * pairs.paper_steps)
