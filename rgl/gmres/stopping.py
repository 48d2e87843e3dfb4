"""When a cycle ends, whether its X is kept, and when the solve is over.

The records are frozen and the rule holds no state, so each answer depends on its arguments alone.
"""

import math
from dataclasses import dataclass

from ..arnoldi.basis import Basis
from ..result import Status
from .goal import Residual

MAX_RESIDUAL_GAP = 2.0  # distrust a minimised norm that is this many times too low
BLIND = 1e-10  # a kept sketch is useless once ‖ΘR‖ / ‖R‖ has shrunk by this factor
SINGLE_REACH = 1e-4  # the most that one cycle in single precision is asked to gain


@dataclass(frozen=True)
class Start:
    """How a cycle begins."""

    residual: Residual  # the true residual
    beta: float  # the minimised norm, divided by the true one

    @property
    def minimised(self) -> float:
        return self.beta * self.residual.scaled


@dataclass(frozen=True)
class Cycle:
    """How a cycle ended."""

    start: Start
    end: Residual  # the true residual of its trial X
    estimate: float  # the minimised norm
    target: float  # the value that this norm had to reach
    halt: Status | None  # what cut it short, if anything did

    @property
    def reduction(self) -> float:
        """The factor by which the cycle multiplied the minimised norm."""
        return self.estimate / self.start.beta

    @property
    def tracks(self) -> bool:
        """Has the true residual fallen about as far as the minimised norm?"""
        fall = self.end.scaled / self.start.residual.scaled
        return fall < MAX_RESIDUAL_GAP * self.estimate / self.start.beta


@dataclass(frozen=True)
class StoppingRule:
    confirms: bool  # convergence is confirmed on the true residual, and not taken on trust
    repairs: bool  # discard a cycle that raises the true residual, and replace a poor sketch
    restart: int  # steps that are wanted in a cycle
    capacity: int  # steps that fit in the memory
    maxiter: int
    single: bool
    least_gain: float

    def before_cycle(self, start: Start, steps: int) -> Status | None:
        residual = start.residual
        if not math.isfinite(residual.norm):
            return Status.NOT_FINITE
        if residual.over_tolerance <= 1 and (self.confirms or steps == 0):
            return Status.CONVERGED
        if not self.confirms and (residual.norm == 0 or start.beta <= 1 / residual.over_tolerance):
            return Status.FALSE_CONVERGENCE
        return Status.MAXITER if steps >= self.maxiter else None

    def has_exhausted_sketch(self, first: Start, last: Cycle | None, start: Start) -> bool:
        """Is Θ kept, though the sketched residual has vanished or has ceased to fall?"""
        if self.repairs or not self.confirms:
            return False
        has_stalled = last is not None and start.minimised >= last.start.minimised
        return has_stalled or start.beta <= BLIND * first.beta

    def target(self, start: Start) -> float:
        """Return the minimised norm at which the true residual should meet the tolerance."""
        return (start.beta if self.confirms else 1.0) / start.residual.over_tolerance

    def is_exhausted(self, basis: Basis, start: Start, estimate: float) -> bool:
        """Would a further step of this cycle be of no use?"""
        floor = SINGLE_REACH * start.beta if self.single else 0.0
        return basis.exhausted or basis.steps == self.restart or estimate <= floor

    def halt(self, basis: Basis, is_exhausted: bool, steps: int) -> Status | None:
        """Return the limit that forbids another step, after `steps` in all, or None."""
        if steps == self.maxiter:
            return Status.MAXITER
        return Status.OUT_OF_MEMORY if basis.steps == self.capacity and not is_exhausted else None

    def is_nearly_there(self, cycle: Cycle) -> bool:
        """Is the true residual so near the tolerance that this cycle should simply go on?"""
        return (
            self.confirms
            and cycle.halt is None
            and not cycle.end.over_tolerance <= 1
            and cycle.tracks
        )

    def accepts(self, cycle: Cycle) -> bool:
        has_gained = cycle.end.scaled < cycle.start.residual.scaled
        return has_gained or cycle.end.over_tolerance <= 1 or not self.repairs

    def after_cycle(self, cycle: Cycle) -> Status | None:
        is_solved, is_on_target = cycle.end.over_tolerance <= 1, cycle.estimate <= cycle.target
        if is_solved and (self.confirms or is_on_target):
            return Status.CONVERGED
        if not self.confirms and is_on_target:
            return Status.FALSE_CONVERGENCE
        if cycle.halt or is_solved:
            return cycle.halt
        left = cycle.end.scaled / cycle.start.residual.scaled if self.repairs else cycle.reduction
        return None if 1 - left >= self.least_gain else Status.STAGNATED
