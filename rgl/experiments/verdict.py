"""The paper's tables and claims, set beside stored rows.

Everything is compared at the paper's own stop, which is the sketched one.
"""

import numpy as np
import pandas as pd

from ..runtime.files import bundled
from .tables import formatted

_MEASURES = ["seconds", "iterations", "residual"]
_CASE = ["problem", "n", "s"]


def _at_the_papers_stop(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows that follow the paper's set-up, with its names for the measures."""
    tolerance = np.where(rows.problem == "lyapunov", 1e-7, 1e-12)
    rows = rows[
        (rows.tolerance == tolerance)
        & (rows.stop == "true")
        & ((rows.restart == 30) | (rows.problem == "lyapunov"))
        & (rows.form != "two-sided")
        & ((rows.method == "gl") | (rows.sketch == "gaussian"))
    ]
    rows = rows.assign(
        true_iterations=rows.iterations, sketch_size=rows.sketch_size.fillna(0).astype(int)
    )
    rows = rows.assign(
        **{name: rows[f"sketched_{name}"] for name in [*_MEASURES, "relative_residual"]}
    )
    return rows.sort_values("seed", kind="stable").drop_duplicates([*_CASE, "sketch_size"])


def beside_the_paper(rows: pd.DataFrame) -> pd.DataFrame:
    """The paper's 44 rows as ``paper_*``, with ours where they are stored."""
    paper = pd.read_csv(bundled("data/paper-tables.csv")).drop(columns="method")
    paper = paper.rename(columns={name: f"paper_{name}" for name in _MEASURES})
    paper["sketch_size"] = paper.sketch_size.fillna(0).astype(int)
    return paper.merge(_at_the_papers_stop(rows), "left", [*_CASE, "sketch_size"])


def side_by_side(both: pd.DataFrame, table: int) -> pd.DataFrame:
    """One table of `beside_the_paper`, laid out for reading."""
    part = both[both.table == table].sort_values(["s", "sketch_size"])
    cells = {
        ("CPU", "paper"): formatted(part.paper_seconds, "{:.1f}"),
        ("CPU", "ours"): formatted(part.seconds, "{:.1f}"),
        ("Iter", "paper"): formatted(part.paper_iterations, "{:.0f}"),
        ("Iter", "ours"): formatted(part.iterations, "{:.0f}"),
        ("Iter", "true stop"): formatted(part.true_iterations, "{:.0f}"),
        ("Res", "paper"): formatted(part.paper_residual, "{:.1e}"),
        ("Res", "ours"): formatted(part.residual, "{:.1e}"),
        ("Res", "ours / Res₀"): formatted(part.relative_residual, "{:.1e}"),
    }
    methods = [f"RGl, ℓ = {size}" if size else "Gl" for size in part.sketch_size]
    return pd.DataFrame(cells, pd.MultiIndex.from_arrays([part.s, methods], names=["s", "method"]))


def against_gl(rows: pd.DataFrame) -> pd.DataFrame:
    """Each RGl row that has a Gl row beside it, with `speed_up` and `step_ratio`."""
    ours = _at_the_papers_stop(rows).dropna(subset="seconds")
    exact = ours.loc[ours.sketch_size == 0, [*_CASE, "seconds", "iterations"]]
    pairs = ours[ours.sketch_size > 0].merge(exact, on=_CASE, suffixes=("", "_gl"))
    return pairs.assign(
        speed_up=pairs.seconds_gl / pairs.seconds, step_ratio=pairs.iterations / pairs.iterations_gl
    ).sort_values([*_CASE, "sketch_size"])


def _growth(rows: pd.DataFrame, measure: str, along: str, fixed: list[str]) -> pd.Series:
    """The measure at the largest value of `along`, over that at the smallest."""
    groups = rows.sort_values(along).groupby(fixed)[measure]
    return (groups.last() / groups.first())[groups.size() > 1]


def _judged(
    claim: str, test: str, values: pd.Series, least: float, most: float, reason: str
) -> tuple[str, ...]:
    values = values.dropna().astype(float)
    if values.empty:
        return claim, "not run", "", ""
    holds = int(values.between(least, most).sum())
    verdict = (
        "reproduced" if holds == len(values) else "partly reproduced" if holds else "not reproduced"
    )
    evidence = (
        f"{test}: {holds} of {len(values)} cases, from {values.min():.3g} to {values.max():.3g}."
    )
    return claim, verdict, evidence, "" if verdict == "reproduced" else reason


def claims(rows: pd.DataFrame) -> pd.DataFrame:
    """Reproduced if the test holds in every stored case, partly if in some."""
    pairs, both = against_gl(rows), beside_the_paper(rows)
    sketched = both[both.sketch_size > 0].dropna(subset="seconds")
    linear, lyapunov = (pairs[(pairs.problem == "lyapunov") == flag] for flag in (False, True))
    long = rows[(rows.stop == "sketched") & (rows.restart > rows.sketch_size * rows.s)]
    two_passes = (
        "A tuned Gl-GMRES step reads the basis twice and an RGl-GMRES step once, which caps "
        "the gain near 2; a Gaussian sketch then adds 2ℓns operations."
    )
    stall = "One fixed sketch with a small ℓs can stall the restarts."
    inf = np.inf
    judged = [
        _judged(
            "RGl-GMRES takes essentially the same number of steps",
            "RGl / Gl steps within 10%",
            pairs.step_ratio,
            0.9,
            1.1,
            stall,
        ),
        _judged(
            "RGl-GMRES takes less time", "speed-up above 1", pairs.speed_up, 1, inf, two_passes
        ),
        _judged(
            "The saving approaches 50% in several configurations",
            "a problem's best speed-up is 1.67 or more",
            linear.groupby(["problem", "n"]).speed_up.max(),
            1 / 0.6,
            inf,
            two_passes,
        ),
        _judged(
            "The advantage grows with s",
            "speed-up at the largest s / at the smallest above 1",
            _growth(linear, "speed_up", "s", ["problem", "n", "sketch_size"]),
            1,
            inf,
            "Both methods cost time in proportion to s, so the ratio levels off. What is left "
            "is the variation of single timings, and any stall at a small ℓs.",
        ),
        _judged(
            "Accuracy improves with ℓ",
            "Res at the largest ℓ / at the smallest below 1",
            _growth(sketched, "residual", "sketch_size", _CASE),
            0,
            1,
            "With ℓs far above the cycle's length, every ℓ stops near the tolerance.",
        ),
        _judged(
            "A larger ℓ takes more time",
            "time at the largest ℓ / at the smallest above 1",
            _growth(sketched, "seconds", "sketch_size", _CASE),
            1,
            inf,
            stall,
        ),
        _judged(
            "The solutions meet the stopping criterion",
            "true residual / tolerance at most 1",
            sketched.relative_residual / sketched.tolerance,
            0,
            1,
            "The sketched norm tends to lie below the true one, and far below it if ℓs is small.",
        ),
        _judged(
            "The iteration counts are as printed",
            "ours / the paper's within 25%",
            both.iterations / both.paper_iterations,
            0.75,
            1.25,
            "The paper gives no restart length, lid or cavity matrix; ours is Anst, restart 30.",
        ),
        _judged(
            "For Lyapunov, RGl-GMRES is over ten times faster",
            "speed-up of 10 or more, both dense",
            lyapunov.speed_up[lyapunov.form == "dense"],
            10,
            inf,
            two_passes + " Dense Gl-GMRES does not fit at n = 10000, so n is smaller here.",
        ),
        _judged(
            "With ℓ = 20 and s = 10, Table 3 stops after 201 steps",
            "with restart 300, steps / ℓs within 1% of 1",
            long.iterations / (long.sketch_size * long.s),
            0.99,
            1.01,
            "",
        ),
    ]
    return pd.DataFrame(judged, columns=["claim", "verdict", "evidence", "reason"])
