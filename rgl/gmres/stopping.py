"""When a cycle ends, whether its X is kept, and when the solve is over."""

import math

import numpy as np

from ..arnoldi.basis import Basis, Coordinates
from ..result import Status
from ..runtime.monitor import Monitor
from .goal import Residual
from .iterate import Iterate
from .options import Options

PARTED = 2.0  # a norm has lost sight of the true residual when it is this many times too low
SINGLE_REACH = 1e-4  # the most that one cycle in single precision is asked to gain


class StoppingRule:
    """With `confirms`, only the true residual counts. Without, the sketch is trusted."""

    def __init__(
        self, iterate: Iterate, options: Options, monitor: Monitor, restart: int, capacity: int
    ) -> None:
        self.iterate, self.options, self.monitor = iterate, options, monitor
        self.restart, self.capacity = restart, capacity  # steps wanted, and steps that fit
        self.maxiter, self.confirms = options.step_limit(len(iterate.X)), options.stop == "true"
        # The minimised norm at the cycle's start, where it has to go, and where it is.
        self.beta = self.target = self.estimate = math.nan
        self.promised = math.inf  # what the last cycle said its X would leave of that norm
        self.status: Status | None = None
        self.is_spent = self.is_due = False

    def before_cycle(self, beta: Coordinates) -> Status | None:
        start, steps = self.iterate.residual, self.monitor.steps
        self.beta = self.estimate = float(np.linalg.norm(beta) if np.ndim(beta) else beta)
        self.monitor.begin(self.beta * start.norm, start.norm, start.excess)
        if not math.isfinite(start.norm):
            return Status.NOT_FINITE
        if start.excess <= 1 and (self.confirms or steps == 0):
            return Status.CONVERGED
        if not self.confirms and (start.norm == 0 or self.beta <= 1 / start.excess):
            return Status.FALSE_CONVERGENCE
        self.target, self.status = (self.beta if self.confirms else 1.0) / start.excess, None
        return Status.MAXITER if steps >= self.maxiter else None

    @property
    def promise_is_broken(self) -> bool:
        """At a restart: is the new residual, in the minimised norm, far above the estimate?"""
        return self.beta * self.iterate.residual.scaled > PARTED * self.promised

    def refuses(self, h: np.ndarray) -> bool:
        if not np.isfinite(h).all():
            self.status = Status.NOT_FINITE
        return self.status is not None

    def wants_x(self, basis: Basis, estimate: float) -> bool:
        """Note a step that has brought the minimised norm to `estimate`."""
        self.estimate, floor = estimate, SINGLE_REACH * self.beta * self.options.single
        self.is_spent = basis.spent or basis.steps == self.restart or estimate <= floor
        if self.monitor.steps + 1 == self.maxiter:
            self.status = Status.MAXITER
        elif basis.steps == self.capacity and not self.is_spent:
            self.status = Status.OUT_OF_MEMORY
        self.is_due = bool(self.status) or self.is_spent or estimate <= self.target
        self.monitor.step(estimate * self.iterate.residual.norm)
        return self.is_due or self.monitor.record_true

    def ends_cycle(self, trial: Residual) -> bool:
        self.monitor.true_history[-1] = trial.norm
        if not self.is_due:
            return False
        tracks = trial.scaled / self.iterate.residual.scaled < PARTED * self.estimate / self.beta
        if self.status or self.is_spent or trial.excess <= 1 or not (self.confirms and tracks):
            return True
        self.target = self.estimate / trial.excess  # nearly there: go on in the same cycle
        return False

    def after_cycle(self, end: Residual) -> Status | None:
        start, reduction = self.iterate.residual, self.estimate / self.beta
        if not math.isfinite(end.norm):
            self.iterate.salvage(reduction)
            return Status.NOT_FINITE
        self.promised = math.inf
        if end.scaled < start.scaled or end.excess <= 1 or not self.confirms:
            self.promised = self.estimate * start.scaled
            self.iterate.accept(end)
        else:
            self.iterate.reject()
        if end.excess <= 1 and (self.confirms or self.estimate <= self.target):
            return Status.CONVERGED
        if not self.confirms and self.estimate <= self.target:
            return Status.FALSE_CONVERGENCE
        if self.status or end.excess <= 1:
            return self.status
        gain = 1 - (end.scaled / start.scaled if self.confirms else reduction)
        return None if gain >= self.options.least_gain else Status.STAGNATED
