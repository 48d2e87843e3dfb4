"""Solving with an M that is an inverse, or for a singular A the nearest thing to one."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..gmres.goal import Goal
from ..gmres.options import Options
from ..gmres.run import outcome
from ..gmres.system import System
from ..kernels import combine, empty_aligned, line_maxima
from ..operators import Operator
from ..preconditioners import Preconditioner
from ..preconditioners.superlu import sparse_lu
from ..result import Result, Status
from ..runtime.monitor import Monitor
from ..runtime.team import Team
from ..scaling import evening, scaled

DAMPING = 1e-7  # singular values far below this, beside the largest, count as zero


def correct(system: System, options: Options, monitor: Monitor, steps: int = 1) -> Result:
    """Add M R to X, up to so many times and while that helps. It needs no basis."""
    assert system.M is not None
    A, B = system.A, system.B.astype(system.dtype, copy=False)
    goal = Goal(system, options, Team())
    X, R, now = None, B, goal.of_zero
    if system.X0 is not None and goal.norm_B > 0:
        X = system.X0.astype(B.dtype)
        now = goal.judge(R := A.update(X, np.empty_like(B), -1.0, B))
    monitor.begin(now.norm, now.norm, now.excess)
    for _ in range(steps):
        if now.excess <= 1 or monitor.steps == options.maxiter:
            break
        trial = system.M.apply(R, empty_aligned(B.shape, B.dtype))
        if X is not None:
            combine(X[None], [1.0], trial, 1.0)
        then = goal.judge(R := A.update(trial, empty_aligned(B.shape, B.dtype), -1.0, B))
        has_gained = then.scaled < 0.99 * now.scaled
        if then.scaled < now.scaled:
            X, now = trial, then
        monitor.step(now.norm, now.norm)
        if not has_gained:
            break
    status = Status.MAXITER if monitor.steps == options.maxiter else Status.STAGNATED
    result = outcome(system, goal, np.zeros_like(B) if X is None else X, now, status, monitor)
    return replace(result, restart=options.restart)


def pseudo_inverse(A: Operator, rows: np.ndarray | None) -> Preconditioner:
    """R -> the X that minimises ‖diag(rows) (R - A X)‖² + δ² ‖X‖², for a tiny δ."""
    S = scaled(sp.csr_array(A.matrix), rows, None)
    columns = None if rows is None else evening(line_maxima(S)[1])
    S = scaled(S, None, columns)
    delta = DAMPING * (abs(S.data).max(initial=0) or 1) * sp.eye_array(A.shape[0])
    # The augmented system has the square root of the condition of the normal equations.
    K = sparse_lu(sp.block_array([[delta, S], [S.conj().T, -delta]], format="csr"), careful=True)
    before, after = (1.0 if x is None else x[:, None] for x in (rows, columns))
    return Preconditioner(
        "pseudo-inverse", A, partial(_lower_half, K, before, after), in_panels=False
    )


def _lower_half(K: Operator, rows: Any, columns: Any, R: np.ndarray) -> np.ndarray:
    both = np.vstack([rows * R, np.zeros_like(R)])
    return np.asarray(columns * K.apply(both, np.empty_like(both))[len(R) :])
