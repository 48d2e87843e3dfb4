"""One run of the restart loop: what is set up before it, and the Result after it."""

import numpy as np

from ..arnoldi.basis import Space
from ..result import MESSAGES, Result, Status, relative
from ..runtime.monitor import Monitor
from ..runtime.team import Team
from .budget import steps_that_fit
from .goal import Goal
from .iterate import Iterate
from .options import Options
from .repair import BasisPlan
from .restarts import restarted_gmres
from .stopping import StoppingRule
from .system import System


def run(system: System, options: Options, monitor: Monitor, team: Team) -> Result:
    _agree(system, options, monitor, team)
    n, s = system.B.shape
    columns = team.sum(s)
    dimension = n if all(team.gather(system.by_columns)) else n * columns
    restart = max(1, min(int(options.restart), options.step_limit(n), dimension))
    plan = BasisPlan(options, n, columns, restart, team)

    theta = plan.theta
    dtype = work = np.result_type(*team.gather(system.dtype), theta.dtype if theta else float)
    if options.single:
        work = np.dtype(np.complex64 if dtype.kind == "c" else np.float32)
    step = (n + (theta.shape[0] if theta else 0)) * s * work.itemsize
    advice = ", and rgl.solve can take the columns in batches" * system.A.by_columns
    capacity = steps_that_fit(n * s * dtype.itemsize, step, restart, options, team, advice)

    goal = Goal(system.B.astype(dtype, copy=False), options, team)
    iterate = Iterate(system, goal, dtype, team)
    plan.build(Space(system.A, system.M, capacity, (n, s), work))
    rule = StoppingRule(iterate, options, monitor, restart, capacity)
    status = restarted_gmres(iterate, plan, rule)

    end = iterate.residual
    status = Status.CONVERGED if end.excess <= 1 else status
    return Result(
        X=iterate.X.reshape(system.shape),
        status=status,
        message=MESSAGES[status],
        residual=end.norm,
        relative_residual=relative(end.norm, goal.norm_B),
        column_residuals=end.columns,
        restart=restart,
        theta=plan.theta,
        preconditioner=None if system.M is None else system.M.name,
        precision="single" if options.single else "double",
        residual_is_estimate=iterate.is_estimated,
        notes=tuple(plan.notes),
        **monitor.record(),
    )


def _agree(system: System, options: Options, monitor: Monitor, team: Team) -> None:
    """Under MPI, refuse what differs between ranks and must not."""
    if team.size > 1:
        shared = ("rtol", "atol", "restart", "maxiter", "stop")
        entries = system.A.matrix
        team.agree(n=len(system.B), record_true_residuals=monitor.record_true)
        team.agree(**{name: getattr(options, name) for name in shared})
        team.agree(A="an operator" if entries is None else f"of size {abs(entries).sum():.9g}")
