"""The report's findings, as sentences that can each be quoted alone.

Each function takes its numbers from the stored rows, and asserts whatever else its words claim.
"""

import numpy as np
import pandas as pd

from .evidence import FOOLED, Evidence
from .tables import span

WHERE = {
    2: "On the cavity of Table 2",
    3: "On the finer cavity of Table 3",
    4: "On the convection-diffusion problem of Table 4",
    5: "On the Lyapunov equation of Table 5",
}
SAME, OTHER, OPEN = "**Reproduced.**", "**Not reproduced.**", "**Open.**"
GUESSED = "**Differs, with the settings that we guessed.**"


def of(rows: pd.DataFrame, table: int, more: str = "True") -> pd.DataFrame:
    """The rows of that table, which also meet the query `more`."""
    return rows.query(f"table == {table} and {more}")


def _rounds(timed: pd.DataFrame) -> str:
    return span([*timed.low, *timed.high], 1)


def verdict(e: Evidence) -> str:
    pairs, step = e.pairs.query("table in (2, 4)"), e.tuned.query("sketch_size == 20")
    gl = e.gl.sort_values("s").groupby("table").head(1).set_index("table")
    counts = [
        f"{span(gl.iterations[[k]], 0)} where Table {k} prints {gl.paper_iterations[k]:,.0f}"
        for k in (2, 3, 4)
    ]
    assert pairs.steps.between(0.9, 1.1).all()
    assert 1 < step["median"].min() < step["median"].median() < step.paper_step_gain.median()
    finer, plain = of(e.pairs, 3, "sketch_size > 20"), e.plain.query("sketch_size == 20")
    assert finer.paper_steps.max() < 0.7 < finer.steps.min()
    return f"""\
**The paper reproduces in part.** Sketching costs few extra steps and saves time, but our savings are mostly smaller than the paper's, \
and two of its results are not reproduced. Each range of our times below covers all five rounds that we timed.

- On the cavity (Table 2) and on convection-diffusion (Table 4), the sketched method takes \
{span(pairs.steps)} times the steps of the unsketched one in our runs, and {span(pairs.paper_steps)} in the paper.
- In Tables 2 to 4, a sketch of 20 rows makes a step {span(step.paper_step_gain, 1)} times as fast in the paper. \
We measure {_rounds(step)} in tuned code, and {_rounds(plain)} in plain NumPy.
- **Not reproduced:** on the finer cavity (Table 3), a sketch of 50 or 100 rows takes only {span(finer.paper_steps)} times \
the steps of the unsketched method in the paper. In our runs it takes {span(finer.steps)} times as many.
- **Not reproduced:** on the Lyapunov equation (Table 5), the paper prints a speed-up of \
{span(of(e.pairs, 5).paper_gain, 0)}. We measure {_rounds(e.lyapunov_times)}, on a smaller grid.
- The paper gives no restart length, and with 30 our unsketched method takes other numbers of steps: \
{counts[0]}, {counts[1]}, and {counts[2]}.
- With an ILU(0) preconditioner we need {span(of(e.ilu0, 2, "method == 'gl'").iterations, 0)} steps for Table 2, \
depending on the restart length. So we infer that the paper's runs may have been preconditioned, although it does not say so.
"""


def like_steps(e: Evidence, table: int) -> str:
    pairs, longer = of(e.pairs, table), of(e.lengths, table, "restart > 30")
    assert pairs.steps.between(0.9, 1.1).all()
    return f"""{SAME} {WHERE[table]}, RGl takes {span(pairs.paper_steps)} times the steps of Gl in the
paper, and in our runs {span(pairs.steps)} with restart 30 and {span(longer.steps)} with longer cycles."""


def faster_step(e: Evidence, table: int) -> str:
    tuned, plain = (of(timed, table, "sketch_size == 20") for timed in (e.tuned, e.plain))
    assert (tuned["median"] > 1).all()
    return f"""**Reproduced in direction.** {WHERE[table]}, a step of RGl with ℓ = 20 is
{span(tuned.paper_step_gain, 1)} times as fast as one of Gl in the paper, and over our rounds {_rounds(tuned)}
times in tuned code and {_rounds(plain)} in plain code."""


def size_of_gain(e: Evidence, table: int) -> str:
    tuned, plain = of(e.tuned, table), of(e.plain, table)
    is_above = tuned.paper_step_gain > np.maximum(tuned.high, plain.high.to_numpy())
    return f"""{OPEN} {WHERE[table]}, the printed gain for a step is {span(tuned.paper_step_gain, 1)} over
all ℓ and our tuned code's is {_rounds(tuned)}; the printed one is above all our rounds in
{is_above.sum()} of {len(tuned)} rows."""


def gl_steps(e: Evidence, table: int) -> str:
    gl = of(e.gl, table).nsmallest(1, "s")
    longest = of(e.lengths, table, "restart == 300")
    return f"""{GUESSED} {WHERE[table]} with s = {gl.s.item()}, the paper prints
{span(gl.paper_iterations, 0)} steps of Gl, and we take {span(gl.iterations, 0)} with restart 30 and
{span(longest.iterations_gl, 0)} with restart 300."""


def table_2_preconditioned(e: Evidence) -> str:
    gl = of(e.ilu0, 2, "method == 'gl'")
    counts = ", ".join(f"{row.iterations} with restart {row.restart}" for row in gl.itertuples())
    least = of(e.survey, 2, "matrix == 'Anst'").iterations.min()
    assert gl.iterations.min() < 205 < gl.iterations.max()
    return f"""**An inference.** Table 2's 205 steps may have been preconditioned: under ILU(0), Gl takes
{counts}, while with no preconditioner it takes {least} even without restarts."""


def table_3_preconditioned(e: Evidence) -> str:
    steps = of(e.ilu0, 3, "method == 'gl'").iterations.item()
    assert 4 * steps < 4957
    return f"""**An inference.** Table 3 seems not to have had ILU(0), since it prints 4,957 steps of Gl
for s = 10, and under ILU(0) with restart 30 we take {steps:,}."""


def larger_sketch(e: Evidence, table: int) -> str:
    wide = of(e.pairs, table).pivot(index="s", columns="sketch_size")
    printed, ours = (wide[name][20] / wide[name][100] for name in ("paper_residual", "residual"))
    assert (of(e.pairs, table).eval("relative_residual / tolerance").between(0.8, 1)).all()
    return f"""**Follows from our choice of stop.** {WHERE[table]}, the final residual with ℓ = 20 is
{span(printed, 0)} times that with ℓ = 100 in the paper, and {span(ours, 1)} times in our runs, which all
stop once the true residual meets the tolerance."""


def half_the_steps(e: Evidence) -> str:
    short, long = (of(rows, 3, "sketch_size > 20") for rows in (e.pairs, e.lengths))
    assert short.paper_steps.max() < 0.7 < min(short.steps.min(), long.steps.min())
    return f"""{OTHER} {WHERE[3]} with ℓ ≥ 50, RGl takes {span(short.paper_steps)} times the steps of Gl in
the paper, and in our runs {span(short.steps)} with restart 30 and {span(long.steps)} with restart 300."""


def early_stop(e: Evidence) -> str:
    (printed,) = of(e.pairs, 3, "s == 10 and sketch_size == 20").itertuples()
    (ours,) = e.lengths[e.lengths.excess > FOOLED].itertuples()
    assert (ours.table, ours.sketch_size, ours.stop) == (3, 20, "sketched")
    return f"""**Reproduced, as a failure.** Table 3's run with s = 10 and ℓ = 20 ends after 201 steps with
{printed.paper_excess:.0e} times the residual of Gl, and ours, with restart {ours.restart} and a stop on the
sketched residual, ends after {ours.iterations} with {ours.excess:.0e} times."""


def table_4_lengths(e: Evidence) -> str:
    steps = of(e.lengths, 4).groupby("restart").iterations_gl.median()
    narrow = of(e.survey, 4).set_index("restart").iterations
    assert steps.idxmax() == narrow.idxmax()
    return f"""{OPEN} Table 4's 898 steps are nearest to ours with restart {steps.idxmax()}, where Gl takes
{steps.max():.0f} with the paper's s = 50, and {narrow.max()} with the s = 2 of
[the survey](sensitivity.ipynb); that difference in s is why the survey seems to come closer."""


def table_4_gain(e: Evidence) -> str:
    runs = of(e.lengths, 4)
    short, long = runs[runs.restart == 30], runs[runs.restart > 30]
    assert (runs.gain > 1).all()
    return f"""**Depends on the restart length.** {WHERE[4]} with s = 50, a whole solve by RGl is
{span(runs.paper_gain, 1)} times as fast as by Gl in the paper, and in our runs {span(short.gain, 1)} times with
restart 30 and {span(long.gain, 1)} with 60 to 300."""


def growth_with_s(e: Evidence) -> str:
    printed = of(e.pairs, 4).pivot(index="sketch_size", columns="s").paper_gain
    ours = of(e.tuned, 4).pivot(index="sketch_size", columns="s")["median"]
    return f"""{OPEN} {WHERE[4]}, the gain at s = 150 is {span(printed[150] / printed[50], 1)} times that at
s = 50 in the paper, and {span(ours[150] / ours[50], 1)} times in the medians of our tuned steps."""


def lyapunov_steps(e: Evidence) -> str:
    pairs = of(e.pairs, 5)
    assert (pairs.iterations / pairs.paper_iterations).between(0.9, 1.1).all()
    return f"""{SAME} {WHERE[5]}, RGl takes {span(pairs.paper_iterations, 0)} steps in the paper and
{span(pairs.iterations, 0)} in our runs; that is {span(pairs.paper_steps)} times the steps of Gl in the paper,
and {span(e.dense.step_ratio)} times in ours at n = {span(e.dense.n, 0)}, where Gl fits in our memory."""


def lyapunov_gain(e: Evidence) -> str:
    assert e.lyapunov_times.high.max() < 4
    return f"""{OTHER} {WHERE[5]}, RGl is {span(of(e.pairs, 5).paper_gain, 0)} times as fast as Gl in the paper,
and {_rounds(e.lyapunov_times)} times in our rounds at n = {span(e.lyapunov_times.n, 0)}, with both
storing their blocks as Algorithm 3 does."""


def lyapunov_traffic(e: Evidence) -> str:
    (row,) = of(e.pairs, 5, "sketch_size == 20").itertuples()
    block, k = 8 * row.n**2, row.paper_iterations
    return f"""**Needs no run.** Table 5 prints {k:.0f} steps in {row.paper_seconds:.1f} s, which Algorithm 3 as
printed cannot do: its blocks take {block / 1e6:.0f} MB each, so only to write each one once is
{k * block / 1e9:.0f} GB, and to subtract the earlier ones reads {k * (k + 1) / 2 * block / 1e12:.0f} TB."""


def lyapunov_residuals(e: Evidence) -> str:
    pairs = of(e.pairs, 5)
    assert pairs.paper_residual.between(1e-7, 1e-6).all()
    return f"""{OPEN} Table 5 prints residuals of up to {pairs.paper_residual.max():.1e}, where its relative
tolerance of 1e-7 leaves us {pairs.residual.max():.1e}; read as relative, they would fit one of 1e-6."""


def sketched_stops(e: Evidence, table: int, which: str) -> str:
    """`which` selects sketch sizes, as ``">= 50"`` does."""
    first = of(e.early, table, f"sketch_size {which}")
    later = of(e.lengths, table, f"sketch_size {which} and stop == 'sketched' and restart > 30")
    return f"""{WHERE[table]} with ℓ = {span(first.sketch_size, 0)}, RGl ends with {span(first.paper_excess, 1)} times the residual of
Gl in the paper, and at our sketched stops with {span(first.excess, 1)} times for restart 30 and
{span(later.excess, 1)} for longer cycles."""


def default_step(e: Evidence) -> str:
    return f"""Beyond the paper, a sparse sketch and a lazy basis, the defaults of `rgl.rgl_gmres`, make a step
{_rounds(e.lazy)} times as fast as one of Gl, over all our rounds at the shapes of Tables 2 to 4."""


def many_draws(e: Evidence) -> str:
    assert (e.draws.status == "converged").all()
    worst = 100 * (e.draws.groupby("sketch_size").steps.max() - 1)
    most = ", ".join(f"{extra:.0f}% with ℓ = {l}" for l, extra in worst.items())
    return f"None of {len(e.draws)} draws of Θ stalled, and the worst took more steps than Gl by {most}."
