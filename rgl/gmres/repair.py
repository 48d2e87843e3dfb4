"""Which basis a solve uses, and what replaces it if it proves inadequate."""

from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Self

import numpy as np

from .._support import checks
from .._support.team import Team
from ..arnoldi.basis import Basis, Space
from ..arnoldi.block import BlockBasis
from ..arnoldi.frobenius import FrobeniusBasis
from ..arnoldi.lazy import LazyBasis
from ..arnoldi.sketched import SketchedBasis
from ..sketches import Sketch, Sketching, is_recipe, name_of, safe_size, saves_nothing
from .options import Options
from .stopping import MAX_RESIDUAL_GAP, Cycle, Start, StoppingRule

MOST_REDRAWS = 3


class Fault(Enum):
    BLIND_SKETCH = auto()  # the sketched residual is far below the true one
    STALLED_SKETCH = auto()  # a sketched cycle made no progress
    ROUNDING = auto()  # rounding in a lazy basis has made the residual's estimate too low


@dataclass(frozen=True)
class Plan:
    """Which kind of basis the solve uses, with its sketch and the notes on earlier changes."""

    sketching: Sketching
    may_be_lazy: bool
    is_block: bool
    columns: int  # on all ranks
    safe_size: int
    notes: tuple[str, ...]

    @classmethod
    def first(cls, options: Options, n: int, columns: int, steps: int, team: Team) -> Self:
        safe = safe_size((steps + 1) * columns - 1 if options.block else steps)
        own = checks.generator(options.rng)
        of_rank_0 = team.gather(own)[0]  # under MPI, a copy
        size = options.sketch_size
        if size is not None:
            size = checks.whole_number("sketch_size", size, 1)
        rng = of_rank_0 if team.rank else own
        sketching = Sketching.first(options.sketch, size, safe, n, rng, options.repair)
        theta, is_drawn = sketching.theta, is_recipe(options.sketch)
        if theta is not None and not is_drawn and size not in (None, theta.shape[0]):
            raise ValueError(f"sketch_size is {size}, but sketch has shape {theta.shape}")
        team.agree(sketch=_fingerprint(theta) if team.size > 1 else None)
        notes = (saves_nothing(size or safe, n),) if is_drawn and theta is None else ()
        return cls(sketching, options.is_lazy, options.block, columns, safe, notes)

    @property
    def theta(self) -> Sketch | None:
        return self.sketching.theta

    @property
    def is_lazy(self) -> bool:
        return self.may_be_lazy and self.theta is not None and not self.is_block

    def basis(self, space: Space, team: Team) -> Basis:
        if self.is_block:
            return BlockBasis(space, self.theta)
        if self.theta is None:
            return FrobeniusBasis(space, team)
        kind = LazyBasis if self.is_lazy else SketchedBasis
        return kind(space, self.theta, team, self.columns)

    def repaired(self, fault: Fault, step: int) -> Self:
        """Return the plan that follows a fault.

        After rounding trouble it orthogonalises in full. After a poor sketch it draws a larger one,
        or turns to exact inner products if the sketch was already large enough.
        """
        if fault is Fault.ROUNDING:
            note = (
                f"At step {step} rounding had parted the residual from its estimate; "
                "went on with full orthogonalisation."
            )
            return replace(self, may_be_lazy=False, notes=(*self.notes, note))
        assert self.theta is not None
        (size, n), has_stalled = self.theta.shape, fault is Fault.STALLED_SKETCH
        larger = max(2 * size, self.safe_size)
        what = "made no progress" if has_stalled else "lost sight of the residual"
        note = f"At step {step} the {self.theta.kind} sketch of size {size} {what}; "
        is_ample = has_stalled and size > self.safe_size
        if is_ample or self.sketching.changes == MOST_REDRAWS or larger >= n:
            note += "went on with exact inner products."
            sketching = self.sketching.replaced(None, note)
        else:
            note += f"drew a {name_of(self.sketching.next_kind)} one of size {larger}."
            sketching = self.sketching.replaced(larger, note)
        may_be_lazy = self.may_be_lazy and not has_stalled
        return replace(
            self, sketching=sketching, may_be_lazy=may_be_lazy, notes=(*self.notes, note)
        )


def fault_at_restart(
    plan: Plan, rule: StoppingRule, first: Start, last: Cycle | None, start: Start
) -> Fault | None:
    """Tell from the true residual at a restart whether the sketch or the lazy basis has failed.

    `first` is how this basis's first cycle began. `last` is its latest cycle, if that X was kept.
    """
    if rule.repairs and plan.theta is not None and MAX_RESIDUAL_GAP * start.beta <= first.beta:
        return Fault.BLIND_SKETCH
    if last is None or not plan.is_lazy:
        return None
    promised = last.estimate * last.start.residual.scaled
    return Fault.ROUNDING if start.minimised > MAX_RESIDUAL_GAP * promised else None


def fault_in_stall(plan: Plan, rule: StoppingRule, cycle: Cycle) -> Fault | None:
    """Tell whether the sketch or the lazy basis is to blame for a cycle that gained too little."""
    if not rule.repairs or plan.theta is None:
        return None
    if rule.least_gain <= Options.least_gain:  # the cycle made no progress at all
        return Fault.STALLED_SKETCH
    # Progress was merely slow, which the caller handles, unless the estimate was wrong.
    has_gap = MAX_RESIDUAL_GAP * cycle.estimate < cycle.start.beta
    return Fault.ROUNDING if has_gap and plan.is_lazy else None


def _fingerprint(theta: Sketch | None) -> str:
    if theta is None:
        return "none"
    checksum = np.linalg.norm(theta @ np.sin(np.arange(1, theta.shape[1] + 1)))
    return f"{theta.kind} {theta.shape} with checksum {checksum:.6g}"
