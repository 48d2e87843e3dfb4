"""When the factored solver forms a true residual, whether it keeps that X, and when it ends.

A stall ends the solve with the best X that was checked. It shows when the true residual is far
above its estimate, or when the latter half of a long run has gained little. The records are frozen
and the rule holds no state, so each answer depends on its arguments alone.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

from ..gmres.goal import Residual
from ..gmres.stopping import MAX_RESIDUAL_GAP
from ..result import Status

DEFAULT_SIZE = 64  # of the sketch; a smaller one may be to blame for any stall
CHECKED_UP_TO = 500  # order; up to it a true residual costs little
FIRST_CHECK, CHECKS_PER_DOUBLING = 16, 3  # the steps at which one is formed as a routine
PATIENCE, SLOW = 128, 0.9  # so many steps have stalled if their latter half left more than this


class Next(Enum):
    """What is not yet the end of the solve."""

    GO_ON = auto()
    LARGER_SKETCH = auto()


@dataclass(frozen=True)
class Step:
    """What a step has shown, before any true residual is formed."""

    number: int  # with this sketch
    estimate: float  # the minimised norm
    is_finite: bool
    is_exhausted: bool  # a further step would add nothing
    is_on_target: bool  # by the estimate, the tolerance is met
    has_stalled: bool
    halt: Status | None  # what forbids a further step

    @property
    def is_routine(self) -> bool:
        return not (self.is_on_target or self.is_exhausted or self.halt)


@dataclass(frozen=True)
class Check:
    """A step whose true residual was formed."""

    step: Step
    best: Residual  # before it
    end: Residual


def has_stalled(history: Sequence[float], steps: int) -> bool:
    return steps >= PATIENCE and history[-1] > SLOW * history[-steps // 2]


@dataclass(frozen=True)
class CheckingRule:
    confirms: bool  # only the true residual counts; otherwise the sketch is trusted
    repairs: bool  # a poor sketch is replaced, and the best X is kept
    tolerance: float
    maxiter: int
    capacity: int  # steps that fit in the memory
    order: int
    sketch_size: int | None  # None for Θ = I

    def before_sweep(self, best: Residual, beta: float, steps: int) -> Status | Next:
        if best.over_tolerance <= 1:
            return Status.CONVERGED
        if steps == self.maxiter:
            return Status.MAXITER
        if self.sketch_size is not None and beta == 0:  # the sketch is blind to B
            ending = Status.STAGNATED if self.confirms else Status.FALSE_CONVERGENCE
            return Next.LARGER_SKETCH if self.repairs else ending
        return Next.GO_ON if self.capacity > 0 else Status.OUT_OF_MEMORY

    def is_on_target(self, estimate: float, allowance: float) -> bool:
        """The true residual is expected to count as `allowance` times the estimate."""
        return estimate * (allowance if self.confirms else 1) <= self.tolerance

    def halt(self, number: int, steps: int) -> Status | None:
        """After that `number` of steps with this sketch, and so many in all."""
        if steps == self.maxiter:
            return Status.MAXITER
        return Status.OUT_OF_MEMORY if number == self.capacity else None

    def wants_check(self, step: Step) -> bool:
        """A routine step has one now and then, where it costs little or the estimate stalls."""
        if not step.is_routine:
            return True
        is_worth_it = self.order <= CHECKED_UP_TO or step.has_stalled
        return self.confirms and is_worth_it and _is_due(step.number)

    def accepts(self, check: Check) -> bool:
        is_better = check.end.norm < check.best.norm or check.end.over_tolerance <= 1
        return is_better or (not self.repairs and math.isfinite(check.end.norm))

    def after_check(self, check: Check) -> Status | Next:
        step, end = check.step, check.end
        if end.over_tolerance <= 1:
            return Status.CONVERGED
        if not (step.is_finite and math.isfinite(end.norm)):
            return Status.NOT_FINITE
        if step.is_on_target and not self.confirms:
            return Status.FALSE_CONVERGENCE
        if step.halt:
            return step.halt
        has_parted = end.norm > 2 * MAX_RESIDUAL_GAP * step.estimate
        if step.is_exhausted or (has_parted and self.repairs):
            return Next.LARGER_SKETCH if self._blames_sketch(check) else Status.STAGNATED
        return Status.STAGNATED if step.is_routine and step.has_stalled else Next.GO_ON

    def _blames_sketch(self, check: Check) -> bool:
        if self.sketch_size is None or not self.repairs:
            return False
        has_helped = check.end.norm < check.best.norm / 2
        return has_helped or self.sketch_size < DEFAULT_SIZE


def _is_due(number: int) -> bool:
    if number < FIRST_CHECK:
        return False
    before, now = (int(CHECKS_PER_DOUBLING * math.log2(k)) for k in (number - 1, number))
    return now > before
