"""One run of the restart loop: what is set up before it, and the Result after it."""

from dataclasses import replace

import numpy as np

from .._support.kernels import compile_a_step
from .._support.operators import ForeignOperator, Operator
from .._support.runtime.monitor import Monitor
from .._support.team import Team
from ..arnoldi.basis import Space
from ..result import Cause, Result, Status, because, message, near_miss, relative
from .budget import steps_that_fit
from .goal import Goal, Residual
from .iterate import Iterate
from .options import Options
from .repair import Plan
from .restarts import restarted_gmres
from .stopping import StoppingRule
from .system import System


def run(system: System, options: Options, monitor: Monitor, team: Team) -> Result:
    _agree(system, options, monitor, team)
    n, s = system.B.shape
    columns = team.sum(s)
    dimension = n if all(team.gather(system.by_columns)) else n * columns
    restart = max(1, min(int(options.restart), options.step_limit(n), dimension))
    plan = Plan.first(options, n, columns, restart, team)

    theta = plan.theta
    dtype = work = np.result_type(*team.gather(system.dtype), theta.dtype if theta else float)
    if options.single:
        work = np.dtype(np.complex64 if dtype.kind == "c" else np.float32)
    rows = n * (2 if options.flexible and system.M else 1) + (theta.shape[0] if theta else 0)
    can_batch = system.A.by_columns and not options.each_column
    advice = ", and rgl.solve can take the columns in batches" if can_batch else ""
    block, step = n * s * dtype.itemsize, rows * s * work.itemsize
    is_unrestarted = options.maxiter is not None and options.restart >= options.maxiter
    capacity = steps_that_fit(block, step, restart, is_unrestarted, team, advice)

    if team.size == 1 and not options.single:
        compile_a_step(dtype.name)
    goal = Goal(system, options, team)
    iterate = Iterate(system, goal, dtype, team)
    A, M = goal.operators(system.A, system.M)
    space = Space(A, M, capacity, (n, s), work, options.flexible)
    rule = StoppingRule(
        confirms=options.stop == "true",
        repairs=options.may_replace_sketch,
        restart=restart,
        capacity=capacity,
        maxiter=options.step_limit(n),
        single=options.single,
        least_gain=options.least_gain,
    )
    monitor.minimises("sketched" if theta else "estimate" if goal.is_scaled else "exact")
    while True:
        ending = restarted_gmres(iterate, plan.basis(space, team), plan, rule, monitor)
        if isinstance(ending, Status):
            break
        plan = plan.repaired(ending, monitor.steps)
    monitor.sketch_changes += plan.sketching.changes

    result = replace(
        outcome(system, goal, iterate.X, iterate.residual, ending, monitor),
        restart=restart,
        theta=plan.theta,
        precision="single" if options.single else "double",
        algorithm="block" if options.block else None,
        residual_is_estimate=iterate.is_estimated,
        notes=plan.notes,
    )
    has_stalled = result.status in (Status.STAGNATED, Status.MAXITER, Status.FALSE_CONVERGENCE)
    if has_stalled and not options.flexible and team.sum(_is_not_linear(system.M, iterate.R)):
        return because(result, Cause.NOT_LINEAR)
    is_kept = result.status is Status.STAGNATED and not options.repair
    return because(result, Cause.SKETCH_KEPT) if is_kept else result


def outcome(
    system: System, goal: Goal, X: np.ndarray, end: Residual, status: Status, monitor: Monitor
) -> Result:
    status = Status.CONVERGED if end.over_tolerance <= 1 else status
    result = Result(
        X=X.reshape(system.shape),
        status=status,
        message=message(status, system.M is not None),
        residual=end.norm,
        relative_residual=relative(end.norm, goal.norm_B),
        column_residuals=end.columns,
        restart=None,
        preconditioner=None if system.M is None else system.M.name,
        **monitor.record(),
    )
    return because(result, near_miss(status, end.over_tolerance))


def _is_not_linear(M: Operator | None, like: np.ndarray) -> bool:
    if not isinstance(M, ForeignOperator):
        return False
    U, V = np.random.default_rng(0).standard_normal((2, *like.shape)).astype(like.dtype)
    both, first, second = (M.apply(X, np.empty_like(X)) for X in (U + V, U, V))
    with np.errstate(all="ignore"):
        return bool(np.linalg.norm(both - first - second) > 1e-4 * np.linalg.norm(both))


def _agree(system: System, options: Options, monitor: Monitor, team: Team) -> None:
    """Under MPI, raise an error if the ranks were given different settings or matrices."""
    if team.size > 1:
        shared = ("rtol", "atol", "restart", "maxiter", "stop", "repair", "is_lazy", "flexible")
        entries = system.A.matrix
        team.agree(n=len(system.B), record_true_residuals=monitor.record_true)
        team.agree(**{name: getattr(options, name) for name in shared})
        team.agree(A="an operator" if entries is None else f"of size {abs(entries).sum():.9g}")
