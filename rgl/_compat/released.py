"""What only the notebooks of released versions call, as `verdict.claims` and so on."""

from typing import Any

import numpy as np
import pandas as pd

from .._support.runtime.files import StrPath, bundled
from ..experiments.paper import step_costs, survey, verdict
from ..experiments.paper.tables import formatted, outcomes
from ..experiments.paper.verdict import CASE
from ..result import NEAR

DRIFT = 1.5  # the factor by which a ratio of two single timings may be off


def beside_the_paper(rows: pd.DataFrame, stop: str = "sketched") -> pd.DataFrame:
    return verdict.beside_the_paper(rows, stop)


def against_gl(rows: pd.DataFrame, stop: str = "sketched") -> pd.DataFrame:
    return verdict.against_gl(rows, stop)


def speed_ups(store: StrPath = "", plain: bool = False) -> pd.DataFrame:
    """Without a `store`, from the timings that those notebooks check their sentences against."""
    ours = bundled("data/released") / ("textbook-steps" if plain else "steps")
    return step_costs.speed_ups(store or ours)


def timings(name: str) -> pd.DataFrame:
    """`step_costs.ours`, with the timings that the report of 51cdf30 describes."""
    folder = bundled("data/released/51cdf30") / name
    return step_costs.speed_ups(folder) if folder.is_dir() else step_costs.ours(name)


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
        ("Stop", "ours"): outcomes(part, "sketched_") if "sketched_status" in part else "–",
    }
    methods = [f"RGl, ℓ = {size}" if size else "Gl" for size in part.sketch_size]
    return pd.DataFrame(cells, pd.MultiIndex.from_arrays([part.s, methods], names=["s", "method"]))


def grade(holds: int, fails: int, open_cases: int) -> str:
    """The one rule. A case is open if what is uncertain in it could put it on either side."""
    if open_cases >= holds + fails:
        return "cannot be told" if open_cases else "not run"
    if not (holds and fails):
        return "reproduced" if holds else "not reproduced"
    share = holds / (holds + fails)
    return (
        "nearly always" if share >= 0.8 else "hardly ever" if share <= 0.2 else "partly reproduced"
    )


def _judged(
    claim: str,
    test: str,
    cases: pd.DataFrame | pd.Series,
    least: float,
    most: float,
    reason: str = "",
) -> dict[str, Any]:
    """Each case is a number, or the `low` and `high` ends of one that is uncertain."""
    if isinstance(cases, pd.Series):
        cases = pd.DataFrame({"low": cases, "high": cases})
    low, high = cases[["low", "high"]].dropna().to_numpy(float).T
    holds, fails = (
        int(((least <= low) & (high <= most)).sum()),
        int(((high < least) | (most < low)).sum()),
    )
    counts = {"holds": holds, "fails": fails, "open": len(low) - holds - fails}
    graded = grade(*counts.values())
    evidence = f"{test}: " + "holds in {holds}, fails in {fails}, open in {open}".format(**counts)
    evidence = f"{evidence}; from {low.min():.3g} to {high.max():.3g}." if len(low) else ""
    return {
        "claim": claim,
        "verdict": graded,
        "evidence": evidence,
        "reason": reason * (graded != "reproduced"),
    } | counts


def timed_pairs(rows: pd.DataFrame, steps: pd.DataFrame) -> pd.DataFrame:
    """`against_gl`, with the `low` and `high` ends of each speed-up.

    It is the measured gain of a step, over the ratio of step counts. Where no step was
    measured it is the ratio of two single timings, which may be off by `DRIFT`.
    """
    pairs = against_gl(rows)
    pairs = pairs.assign(variant=[f"gaussian {l}" for l in pairs.sketch_size])
    pairs = pairs.merge(steps, "left", [*CASE, "variant"])
    factors = {"low": 1 / DRIFT, "median": 1, "high": DRIFT}
    return pairs.assign(**{
        end: (pairs[end] / pairs.step_ratio).astype(float).fillna(factor * pairs.speed_up)
        for end, factor in factors.items()
    })  # fmt: skip


def _growth(cases: pd.DataFrame, along: str, fixed: list[str]) -> pd.DataFrame:
    """The case at the largest value of `along`, over that at the smallest."""
    groups = cases.sort_values(along).groupby(fixed)[["low", "high"]]
    first, last = groups.first(), groups.last()
    ratios = pd.DataFrame({"low": last.low / first.high, "high": last.high / first.low})
    return ratios[groups.size() > 1]


def _printed_counts(both: pd.DataFrame, runs: pd.DataFrame) -> pd.DataFrame:
    """Ours over the paper's. A count that we miss is open if other settings reach it."""
    ratio = (both.iterations / both.paper_iterations).astype(float)
    ends = runs[runs.status == "converged"].groupby("table").iterations.agg(["min", "max"])
    low, high = (both.table.map(ends[end]).astype(float) / both.paper_iterations for end in ends)
    is_settled = ratio.between(0.75, 1.25) | ratio.isna() | low.isna()
    return pd.DataFrame(
        {
            "low": ratio.where(is_settled, np.fmin(low, ratio)),
            "high": ratio.where(is_settled, np.fmax(high, ratio)),
        }
    )


def claims(rows: pd.DataFrame, steps: pd.DataFrame | None = None) -> pd.DataFrame:
    """Each claim with its `grade` and counts. `steps` is by default our `step_costs.speed_ups`."""
    pairs, both = timed_pairs(rows, speed_ups() if steps is None else steps), beside_the_paper(rows)
    sketched = both[both.sketch_size > 0].dropna(subset="seconds")
    linear, lyapunov = (pairs[(pairs.problem == "lyapunov") == flag] for flag in (False, True))
    long = rows[(rows.stop == "sketched") & (rows.restart > rows.sketch_size * rows.s)]
    two_passes = (
        "A tuned Gl-GMRES step reads the basis twice and a step of Algorithm 2 once, which caps "
        "the gain near 2; a Gaussian sketch then adds 2ℓns operations."
    )
    stall, inf = "One fixed sketch with a small ℓs can stall the restarts.", np.inf
    judged = [
        _judged(
            "RGl-GMRES takes essentially the same number of steps",
            "RGl / Gl steps within 10%",
            pairs.step_ratio,
            0.9,
            1.1,
            stall,
        ),
        _judged("RGl-GMRES takes less time", "speed-up above 1", pairs, 1, inf, two_passes),
        _judged(
            "The saving approaches 50% in several configurations",
            "a problem's best speed-up is 1.67 or more",
            linear.groupby(["problem", "n"])[["low", "high"]].max(),
            1 / 0.6,
            inf,
            two_passes,
        ),
        _judged(
            "The advantage grows with s",
            "speed-up at the largest s / at the smallest above 1",
            _growth(linear, "s", ["problem", "n", "sketch_size"]),
            1,
            inf,
            "More columns share the cost of reading a dense Θ, but timings vary by about as much.",
        ),
        _judged(
            "Accuracy improves with ℓ",
            "Res at the largest ℓ / at the smallest below 1",
            _growth(
                sketched.assign(low=sketched.residual, high=sketched.residual), "sketch_size", CASE
            ),
            0,
            1,
            "With ℓs far above the cycle's length, every ℓ stops near the tolerance.",
        ),
        _judged(
            "A larger ℓ takes more time",
            "speed-up at the largest ℓ / at the smallest below 1",
            _growth(pairs, "sketch_size", CASE),
            0,
            1,
            stall,
        ),
        _judged(
            "If the sketched residual stops a run, its solution meets the tolerance",
            "true residual / tolerance at most 1",
            sketched.relative_residual / sketched.tolerance,
            0,
            1,
            f"The sketched norm tends to lie below the true one. Of these rows "
            f"{(sketched.relative_residual / sketched.tolerance).between(1, NEAR, 'right').sum()} "
            f"are near misses, within a factor of {NEAR:g}.",
        ),
        _judged(
            "The iteration counts are as printed",
            "ours / the paper's within 25%",
            _printed_counts(both, survey.ours()),
            0.75,
            1.25,
            "The paper gives no restart length, lid or cavity matrix; ours is Anst, restart 30.",
        ),
        _judged(
            "For Lyapunov, RGl-GMRES is over ten times faster",
            "speed-up of 10 or more, both dense",
            lyapunov[lyapunov.form == "dense"],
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
        ),
    ]
    return pd.DataFrame(judged)[
        ["claim", "verdict", "holds", "fails", "open", "evidence", "reason"]
    ]
