"""Iterative refinement: solving with an M that is the inverse of A, or nearly."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from ..._support.kernels import combine, empty_aligned
from ..._support.runtime.monitor import Monitor
from ..._support.team import Team
from ...gmres.goal import Goal
from ...gmres.options import Options
from ...gmres.run import outcome
from ...gmres.system import System
from ...result import Result, Status


def refinements(
    system: System, X: np.ndarray | None, R: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield X + M R and its residual, again and again. Each residual overwrites the one before."""
    A, M, B = system.A, system.M, system.B.astype(R.dtype, copy=False)
    room = empty_aligned(B.shape, B.dtype)
    while M is not None:
        step = M.apply(R, empty_aligned(B.shape, B.dtype))
        X = step if X is None else combine(X[None], [1.0], step, 1.0)
        R = A.update(X, room, -1.0, B)
        yield X, R


def correct(system: System, options: Options, monitor: Monitor, steps: int, gain: float) -> Result:
    """Add M R to X at most `steps` times, and only while each time scales R by `gain` or less.

    This needs no Krylov basis. With `steps` = 0 it only measures the residual of X0.
    """
    B, goal = system.B.astype(system.dtype, copy=False), Goal(system, options, Team())
    X, R, now = None, B, goal.of_zero
    if system.X0 is not None and goal.norm_B > 0:
        X = np.array(system.X0, B.dtype, order="C")
        R = system.A.update(X, np.empty_like(B), -1.0, B)
        now = goal.judge(R)
    monitor.begin(now.norm, now.norm, now.over_tolerance)
    steps = min(steps, options.step_limit(len(B)) - monitor.steps) if now.over_tolerance > 1 else 0
    for trial, residual in islice(refinements(replace(system, B=B), X, R), steps):
        then = goal.judge(residual)
        has_gained = then.scaled <= gain * now.scaled
        if then.scaled < now.scaled:
            X, now = trial, then
        monitor.step(now.norm)
        monitor.check(now.norm)
        if now.over_tolerance <= 1 or not has_gained:
            break
    status = Status.MAXITER if monitor.steps == options.maxiter else Status.STAGNATED
    result = outcome(system, goal, np.zeros_like(B) if X is None else X, now, status, monitor)
    return replace(result, restart=options.restart)
