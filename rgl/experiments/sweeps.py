"""The paper's experiments, a row for each method, sketch size and number of columns.

A row holds two stops. Its plain columns are where the true residual meets the tolerance, which is
the paper's stated test. ``sketched_*`` are where the sketched residual first does.
Relative residuals are over ‖R_0‖_F, as in the paper.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .. import checks
from ..gmres import gl_gmres, rgl_gmres
from ..lyapunov import solve_lyapunov, solve_lyapunov_factored
from ..result import Result
from ..runtime import doubts, memory
from .store import Fields, as_table, remembered

FORMS = ("dense", "factored", "two-sided")


def _fingerprint(*matrices: Any) -> str:
    """Tells problems apart, but not two that differ by rounding."""
    waves = (
        (np.cos(np.arange(M.shape[0])), M, np.sin(np.arange(1, M.shape[1] + 1))) for M in matrices
    )
    return " ".join(f"{left @ M @ right:.7g}" for left, M, right in waves)


def stop_fields(
    result: Result, first: float, prefix: str = "", before: Result | None = None
) -> Fields:
    fields = {
        "status": result.status.value,
        "seconds": result.seconds + (before.seconds if before else 0),
        "iterations": result.iterations + (before.iterations if before else 0),
        "residual": result.residual,
        "relative_residual": result.residual / first,
    }
    if not prefix:
        fields["notes"] = " ".join(
            result.notes + ("Estimated residual.",) * result.residual_is_estimate
        )
    return {prefix + name: value for name, value in fields.items()}


def quietly(compute: Callable[[], Fields]) -> Fields:
    with doubts.collected():  # rows have a status
        return compute()


def _row(store: str, shared: Fields, size: int | None, compute: Callable[[], Fields]) -> Fields:
    method = {"method": "gl", "sketch": None} if size is None else {"method": "rgl"}
    return remembered(store, shared | method | {"sketch_size": size}, partial(quietly, compute))


def linear_sweep(
    problem: str,
    A: Any,
    draw: Callable[[int], tuple[np.ndarray, np.ndarray]],
    columns: Sequence[int],
    sketch_sizes: Sequence[int],
    *,
    sketch: str,
    restart: int,
    tolerance: float,
    seed: int,
    stop: str = "true",
    store: str = "",
) -> pd.DataFrame:
    """Solve with ``B, X0 = draw(s)`` until ‖R‖_F <= tolerance ‖R_0‖_F.

    Where the sketched test stops too early, the solve goes on from there with the
    true one. With ``stop="sketched"`` it does not, and Gl-GMRES is left out.
    Rows are kept in, and taken from, the folder `store`.
    """

    def compute(B: np.ndarray, X0: np.ndarray, size: int | None) -> Fields:
        first = float(np.linalg.norm(B - A @ X0))
        options: Fields = {"rtol": 0, "atol": tolerance * first, "restart": restart, "rng": seed}
        solver: Any = partial(
            rgl_gmres, sketch=sketch, sketch_size=size, stop="sketched", orthogonalise="full"
        )
        if size is None:
            solver = gl_gmres
            del options["rng"]
        solver(A, B, X0, maxiter=2, **options)  # so that no row pays for compiling
        early = solver(A, B, X0, **options)
        if early.converged or size is None or stop == "sketched":
            return stop_fields(early, first, "sketched_") | stop_fields(early, first)
        late = solver(A, B, early.X, stop="true", **options)
        return stop_fields(early, first, "sketched_") | stop_fields(late, first, before=early)

    rows = []
    for s in columns:
        B, X0 = draw(s)
        shared = {
            "problem": problem,
            "n": len(B),
            "s": s,
            "form": "dense",
            "sketch": sketch,
            "restart": restart,
            "tolerance": tolerance,
            "stop": stop,
            "seed": seed,
            "data": _fingerprint(A, B, X0),
        }
        for size in [None] * (stop == "true") + [*sketch_sizes]:  # type: ignore[operator]
            rows.append(_row(store, shared, size, partial(compute, B, X0, size)))
    return as_table(rows)


def lyapunov_sweep(
    A: Any,
    B: np.ndarray,
    forms: Sequence[str],
    sketch_sizes: Sequence[int],
    *,
    sketch: str,
    tolerance: float,
    seed: int,
    store: str = "",
) -> pd.DataFrame:
    """Unrestarted solves from X0 = 0: dense Gl-GMRES, then RGl-GMRES in each of `forms`.

    "dense" and "factored" give the iterates of Algorithm 3; "two-sided" is ours.
    Every residual is formed in full, and the times include that.
    A dense row that cannot fit is marked "not run", with the memory it would need.
    """
    for form in forms:
        checks.one_of("forms", form, FORMS)
    n, s = B.shape
    steps = round(4 * math.sqrt(n))  # about what the paper's operator needs
    most, first = max(2 * steps, 200), float(np.linalg.norm(B.conj().T @ B))

    def compute(form: str, size: int | None) -> Fields:
        need = (steps + 6) * n * n * B.itemsize
        if form == "dense" and need > memory.available():
            return {
                "status": "not run",
                "notes": f"About {steps} steps would need {memory.in_words(need)}.",
            }
        solver: Any = partial(
            solve_lyapunov_factored, two_sided=form == "two-sided", exact_residual=True
        )
        if form == "dense":
            solver = partial(
                solve_lyapunov, method="rgl" if size else "gl", restart=most, orthogonalise="full"
            )
        options = {"rtol": tolerance, "sketch": sketch, "sketch_size": size, "rng": seed}
        solver(A, B, maxiter=2, **options)  # so that no row pays for compiling
        early = stop_fields(solver(A, B, maxiter=most, stop="sketched", **options), first)
        late = (
            early
            if early["status"] == "converged"
            else stop_fields(solver(A, B, maxiter=most, **options), first)
        )
        return {
            f"sketched_{name}": value for name, value in early.items() if name != "notes"
        } | late

    shared = {
        "problem": "lyapunov",
        "n": n,
        "s": s,
        "sketch": sketch,
        "restart": most,
        "tolerance": tolerance,
        "stop": "true",
        "seed": seed,
        "data": _fingerprint(A, B),
    }
    cases = [("dense", None), *((form, size) for form in forms for size in sketch_sizes)]
    return as_table(
        [_row(store, shared | {"form": f}, l, partial(compute, f, l)) for f, l in cases]
    )
