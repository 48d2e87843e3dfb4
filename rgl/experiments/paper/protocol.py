"""Running one row of the paper's tables, and recording it at two stopping points.

A row's plain columns describe the step at which the true residual meets the tolerance, which is the
paper's stated test. The columns ``sketched_*`` describe the step at which the sketched residual
first does. Relative residuals are divided by ‖R_0‖_F, as in the paper.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...gmres import gl_gmres, rgl_gmres
from ...result import Result
from ..workbench.store import Fields


def two_stops(
    solve: Callable[..., Result],
    first: float,
    *,
    goes_on: bool = True,
    maxiter: int | None = None,
    resumes: bool = True,
) -> Fields:
    """Run ``solve(stop=..., maxiter=...)`` to the sketched stop, and then on to the true one.

    `first` is the norm of the first residual. The second run is made only if it is wanted, and if
    the true residual is still too large. It starts from the first run's X if the solver `resumes`.
    """
    early = late = solve(stop="sketched", maxiter=maxiter)
    before = None
    if goes_on and not early.converged and early.iterations != maxiter:
        if resumes:
            before, left = early, maxiter and maxiter - early.iterations
            late = solve(stop="true", maxiter=left, X0=early.X)
        else:
            late = solve(stop="true", maxiter=maxiter)
    sketched = {f"sketched_{name}": value for name, value in _measures(early, first).items()}
    notes = " ".join(late.notes + ("Estimated residual.",) * late.residual_is_estimate)
    theta = {"sketch_changes": late.sketch_changes, "final_sketch_size": late.sketch_size}
    return sketched | _measures(late, first, before) | theta | {"notes": notes}


def linear_row(
    problem: tuple[Any, np.ndarray, np.ndarray],
    size: int | None,
    *,
    restart: int,
    tolerance: float,
    sketch: Any = "gaussian",
    seed: Any = None,
    stop: str = "true",
    maxiter: int | None = None,
    M: Any = None,
) -> Fields:
    """Compute a row for (A, B, X0): by RGl-GMRES with a sketch of that `size`, or by Gl-GMRES."""
    A, B, X0 = problem
    first = float(np.linalg.norm(B - A @ X0))
    options: Fields = {"X0": X0, "rtol": 0, "atol": tolerance * first, "restart": restart, "M": M}
    if size is None:

        def exactly(stop: str, maxiter: int | None) -> Result:
            return gl_gmres(A, B, maxiter=maxiter, **options)

        return two_stops(exactly, first, goes_on=False, maxiter=maxiter)
    options |= {"sketch": sketch, "sketch_size": size, "rng": seed, "orthogonalise": "full"}
    solve = partial(rgl_gmres, A, B, **options)
    return two_stops(solve, first, goes_on=stop == "true", maxiter=maxiter)


def _measures(result: Result, first: float, before: Result | None = None) -> Fields:
    return {
        "status": result.status.value,
        "seconds": result.seconds + (before.seconds if before else 0),
        "iterations": result.iterations + (before.iterations if before else 0),
        "residual": result.residual,
        "relative_residual": result.residual / first,
    }
