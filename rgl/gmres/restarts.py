"""Algorithm 2, restarted. The line numbers are the paper's.

Lines 7 to 15 are Algorithm 1, in `arnoldi/sketched.py`. With another kind of basis the
same loop is another solver. Inside a cycle, norms are relative to the true residual it began with.
"""

import math

import numpy as np

from .._support.runtime.monitor import Monitor
from ..arnoldi.basis import Basis, Coordinates
from ..arnoldi.least_squares import least_squares
from ..result import Status
from .iterate import Iterate
from .repair import Fault, Plan, fault_at_restart, fault_in_stall
from .stopping import Cycle, Start, StoppingRule


def restarted_gmres(
    iterate: Iterate, basis: Basis, plan: Plan, rule: StoppingRule, monitor: Monitor
) -> Status | Fault:
    """Run cycles until the solve is over, or this basis proves inadequate."""
    first, last = None, None
    while True:
        beta = iterate.start(basis)  # lines 2 to 5
        start = Start(iterate.residual, float(np.linalg.norm(beta) if np.ndim(beta) else beta))
        first = first or start
        monitor.begin(
            start.beta * start.residual.norm, start.residual.norm, start.residual.over_tolerance
        )
        if status := rule.before_cycle(start, monitor.steps):
            return status
        if fault := fault_at_restart(plan, rule, first, last, start):
            return fault
        if rule.has_exhausted_sketch(first, last, start):
            return Status.STAGNATED

        ended = cycle(iterate, basis, beta, start, rule, monitor)
        monitor.end(basis)
        if not math.isfinite(ended.end.norm):
            iterate.salvage(ended.reduction)
            return Status.NOT_FINITE
        if rule.accepts(ended):
            iterate.accept(ended.end)
            last = ended
        else:
            iterate.reject()
            monitor.check(start.residual.norm)
            last = None
        status = rule.after_cycle(ended)
        if status is Status.STAGNATED:
            return fault_in_stall(plan, rule, ended) or status
        if status:
            return status


def cycle(
    iterate: Iterate,
    basis: Basis,
    beta: Coordinates,
    start: Start,
    rule: StoppingRule,
    monitor: Monitor,
) -> Cycle:
    """Take steps until the cycle must end, and leave its X in `iterate` as the trial."""
    projected, estimate, target = least_squares(beta), start.beta, rule.target(start)
    while True:  # line 6
        h = basis.step()  # lines 7 to 15
        if not np.isfinite(h).all():
            trial = iterate.propose(basis, projected.solve())
            return Cycle(start, trial, estimate, target, Status.NOT_FINITE)
        projected.append(h)  # line 17: min ‖H y - β e_1‖
        estimate = projected.residual
        monitor.step(estimate * start.residual.norm)

        is_exhausted = rule.is_exhausted(basis, start, estimate)
        halt = rule.halt(basis, is_exhausted, monitor.steps)
        if halt or is_exhausted or estimate <= target:
            trial = iterate.propose(basis, projected.solve())  # line 18
            monitor.check(trial.norm)
            ended = Cycle(start, trial, estimate, target, halt)
            if is_exhausted or not rule.is_nearly_there(ended):
                return ended
            target = estimate / trial.over_tolerance
        elif monitor.record_true:
            with monitor.recording(iterate.tallies):
                monitor.true_history[-1] = iterate.propose(basis, projected.solve()).norm
