"""Which basis a solve uses, and what replaces it if it proves inadequate."""

from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any, Self

import numpy as np

from .._support import checks
from .._support.team import Team
from ..arnoldi.basis import Basis, Space
from ..arnoldi.block import BlockBasis
from ..arnoldi.frobenius import FrobeniusBasis
from ..arnoldi.lazy import LazyBasis
from ..arnoldi.sketched import SketchedBasis
from ..sketches import (
    DEFAULT_KIND,
    KINDS,
    Sketch,
    as_sketch,
    is_recipe,
    make_sketch,
    safe_size,
    warn_of_replacement,
)
from .options import Options
from .stopping import PARTED, Cycle, Start, StoppingRule

MOST_REDRAWS = 3


class Fault(Enum):
    BLIND_SKETCH = auto()  # it has lost sight of the residual
    STALLED_SKETCH = auto()
    ROUNDING = auto()  # in a lazy basis, it has parted the residual from its estimate


@dataclass(frozen=True)
class Plan:
    """A kind of basis. `theta` is None for the exact inner product."""

    theta: Sketch | None
    may_be_lazy: bool
    is_block: bool
    columns: int  # on all ranks
    safe_size: int
    rng: np.random.Generator
    is_users: bool  # Θ, or the function that drew it
    notes: tuple[str, ...]
    redraws: int = 0

    @classmethod
    def first(cls, options: Options, n: int, columns: int, steps: int, team: Team) -> Self:
        safe = safe_size((steps + 1) * columns - 1 if options.block else steps)
        own = checks.generator(options.rng)
        of_rank_0 = team.gather(own)[0]  # under MPI, a copy
        rng = of_rank_0 if team.rank else own
        sketch: Any = options.sketch
        size, theta, notes = options.sketch_size, None, []
        if size is not None:
            size = checks.whole_number("sketch_size", size, 1)
        is_users = sketch is not None and not isinstance(sketch, str)
        if isinstance(sketch, str):
            checks.one_of("sketch", sketch, KINDS)
        if is_recipe(sketch) and (size or safe) < n:
            theta = make_sketch(sketch, size or safe, n, rng)
        elif is_recipe(sketch):
            notes.append(f"A sketch of size {size or safe} saves nothing at n = {n}: Θ = I.")
            if is_users:
                warn_of_replacement(notes[0])
        elif sketch is not None:
            theta = as_sketch(sketch, n)
            if size not in (None, theta.shape[0]):
                raise ValueError(f"sketch_size is {size}, but sketch has shape {theta.shape}")
        team.agree(sketch=_fingerprint(theta) if team.size > 1 else None)
        return cls(
            theta, options.is_lazy, options.block, columns, safe, rng, is_users, tuple(notes)
        )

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

    def mended(self, fault: Fault, step: int) -> Self:
        """Orthogonalise fully, or draw a larger sketch. If an ample one has stalled, take none."""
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
        if (has_stalled and size > self.safe_size) or self.redraws == MOST_REDRAWS or larger >= n:
            theta, note = None, note + "went on with exact inner products."
        else:
            theta = make_sketch(self.theta.draw or DEFAULT_KIND, larger, n, self.rng)
            note += f"drew a {theta.kind} one of size {larger}."
        is_users = theta is not None and theta.draw is not None
        if self.is_users and not is_users:
            warn_of_replacement(note)
        return replace(
            self,
            theta=theta,
            is_users=is_users,
            may_be_lazy=self.may_be_lazy and not has_stalled,
            redraws=self.redraws + 1,
            notes=(*self.notes, note),
        )


def fault_at_restart(
    plan: Plan, rule: StoppingRule, first: Start, last: Cycle | None, start: Start
) -> Fault | None:
    """`first` is this basis's first start, and `last` its latest cycle, if that X was kept."""
    if rule.confirms and plan.theta is not None and PARTED * start.beta <= first.beta:
        return Fault.BLIND_SKETCH
    if last is None or not plan.is_lazy:
        return None
    promised = last.estimate * last.start.residual.scaled
    return Fault.ROUNDING if start.beta * start.residual.scaled > PARTED * promised else None


def fault_in_stall(plan: Plan, rule: StoppingRule, cycle: Cycle) -> Fault | None:
    """After a cycle without enough progress."""
    if not rule.confirms or plan.theta is None:
        return None
    if rule.least_gain <= Options.least_gain:  # there was none at all
        return Fault.STALLED_SKETCH
    # The caller has a remedy for slow progress, but the estimate may have been wrong.
    is_parted = PARTED * cycle.estimate < cycle.start.beta
    return Fault.ROUNDING if is_parted and plan.is_lazy else None


def _fingerprint(theta: Sketch | None) -> str:
    if theta is None:
        return "none"
    checksum = np.linalg.norm(theta @ np.sin(np.arange(1, theta.shape[1] + 1)))
    return f"{theta.kind} {theta.shape} with checksum {checksum:.6g}"
