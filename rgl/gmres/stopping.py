"""When a cycle ends, whether its X is kept, and when the solve is over.

The records are frozen and the rule holds no state, so each answer depends on its arguments alone.
"""

import math
from dataclasses import dataclass

from ..arnoldi.basis import Basis
from ..result import Status
from .goal import Residual

PARTED = 2.0  # a norm has lost sight of the true residual when it is this many times too low
BLIND = 1e-10  # a sketch that shows so small a share of what it first did can lower nothing
SINGLE_REACH = 1e-4  # the most that one cycle in single precision is asked to gain


@dataclass(frozen=True)
class Start:
    """How a cycle begins."""

    residual: Residual  # the true one
    beta: float  # the minimised norm, relative to that

    @property
    def minimised(self) -> float:
        return self.beta * self.residual.scaled


@dataclass(frozen=True)
class Cycle:
    """How a cycle ended."""

    start: Start
    end: Residual  # the true residual of its trial X
    estimate: float  # the minimised norm
    target: float  # where that norm had to go
    halt: Status | None  # what cut it short, if anything did

    @property
    def reduction(self) -> float:
        """Of the minimised norm."""
        return self.estimate / self.start.beta

    @property
    def tracks(self) -> bool:
        """Has the true residual fallen about as far as the minimised norm?"""
        fall = self.end.scaled / self.start.residual.scaled
        return fall < PARTED * self.estimate / self.start.beta


@dataclass(frozen=True)
class StoppingRule:
    confirms: bool  # only the true residual counts; otherwise the sketch is trusted
    repairs: bool  # a cycle that raises it is discarded, and a poor sketch replaced
    restart: int  # steps that are wanted in a cycle
    capacity: int  # and steps that fit in the memory
    maxiter: int
    single: bool
    least_gain: float

    def before_cycle(self, start: Start, steps: int) -> Status | None:
        residual = start.residual
        if not math.isfinite(residual.norm):
            return Status.NOT_FINITE
        if residual.excess <= 1 and (self.confirms or steps == 0):
            return Status.CONVERGED
        if not self.confirms and (residual.norm == 0 or start.beta <= 1 / residual.excess):
            return Status.FALSE_CONVERGENCE
        return Status.MAXITER if steps >= self.maxiter else None

    def has_exhausted_sketch(self, first: Start, last: Cycle | None, start: Start) -> bool:
        """Is Θ kept, though the sketched residual has vanished or has ceased to fall?"""
        if self.repairs or not self.confirms:
            return False
        has_stalled = last is not None and start.minimised >= last.start.minimised
        return has_stalled or start.beta <= BLIND * first.beta

    def target(self, start: Start) -> float:
        """The minimised norm at which the tolerance should be met."""
        return (start.beta if self.confirms else 1.0) / start.residual.excess

    def is_spent(self, basis: Basis, start: Start, estimate: float) -> bool:
        """Would a further step of this cycle be of no use?"""
        floor = SINGLE_REACH * start.beta if self.single else 0.0
        return basis.spent or basis.steps == self.restart or estimate <= floor

    def halt(self, basis: Basis, is_spent: bool, steps: int) -> Status | None:
        """What forbids a further step, after so many in all."""
        if steps == self.maxiter:
            return Status.MAXITER
        return Status.OUT_OF_MEMORY if basis.steps == self.capacity and not is_spent else None

    def is_nearly_there(self, cycle: Cycle) -> bool:
        """The true residual is just short of the tolerance, so the same cycle should go on."""
        return self.confirms and cycle.halt is None and not cycle.end.excess <= 1 and cycle.tracks

    def accepts(self, cycle: Cycle) -> bool:
        has_gained = cycle.end.scaled < cycle.start.residual.scaled
        return has_gained or cycle.end.excess <= 1 or not self.repairs

    def after_cycle(self, cycle: Cycle) -> Status | None:
        is_solved, is_on_target = cycle.end.excess <= 1, cycle.estimate <= cycle.target
        if is_solved and (self.confirms or is_on_target):
            return Status.CONVERGED
        if not self.confirms and is_on_target:
            return Status.FALSE_CONVERGENCE
        if cycle.halt or is_solved:
            return cycle.halt
        left = cycle.end.scaled / cycle.start.residual.scaled if self.repairs else cycle.reduction
        return None if 1 - left >= self.least_gain else Status.STAGNATED
