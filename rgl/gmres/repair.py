"""Which basis a solve uses, and what replaces it if it proves inadequate."""

import numpy as np

from .. import checks
from ..arnoldi.basis import Basis, Space
from ..arnoldi.block import BlockBasis
from ..arnoldi.frobenius import FrobeniusBasis
from ..arnoldi.lazy import LazyBasis
from ..arnoldi.sketched import SketchedBasis
from ..runtime.team import Team
from ..sketches import DEFAULT_KIND, KINDS, Sketch, as_sketch, make_sketch, safe_size
from .options import Options
from .stopping import PARTED, StoppingRule

MOST_REDRAWS = 3


class BasisPlan:
    """`theta` is None while the exact inner product is in use."""

    basis: Basis

    def __init__(self, options: Options, n: int, columns: int, steps: int, team: Team) -> None:
        self.options, self.n, self.columns, self.team = options, n, columns, team
        self.safe_size = safe_size((steps + 1) * columns - 1 if options.block else steps)
        self.redraws, self.first_beta, self.is_lazy = 0, 0.0, options.is_lazy
        sketch, size = options.sketch, options.sketch_size
        own = checks.generator(options.rng)
        first = team.gather(own)[0]  # under MPI, a copy of rank 0's
        self.rng = first if team.rank else own
        self.notes: list[str] = []
        self.theta: Sketch | None = None
        if size is not None:
            size = checks.whole_number("sketch_size", size, 1)
        if isinstance(sketch, str):
            self._draw(checks.one_of("sketch", sketch, KINDS), size or self.safe_size)
        elif sketch is not None:
            self.theta = as_sketch(sketch, n)
            if size not in (None, self.theta.shape[0]):
                raise ValueError(f"sketch_size is {size}, but sketch has shape {self.theta.shape}")
        team.agree(sketch=self._fingerprint() if team.size > 1 else None)

    def _draw(self, kind: str, size: int) -> None:
        self.theta = make_sketch(kind, size, self.n, self.rng) if size < self.n else None
        if self.theta is None:
            self.notes.append(f"A sketch of size {size} saves nothing at n = {self.n}: Θ = I.")

    def _fingerprint(self) -> str:
        if self.theta is None:
            return "none"
        checksum = np.linalg.norm(self.theta @ np.sin(np.arange(1, self.n + 1)))
        return f"{self.theta.kind} {self.theta.shape} with checksum {checksum:.6g}"

    def build(self, space: Space) -> None:
        self.space, self.first_beta = space, 0.0
        if self.options.block:
            self.basis = BlockBasis(space, self.theta)
        elif self.theta is None:
            self.basis = FrobeniusBasis(space, self.team)
        else:
            kind = LazyBasis if self.is_lazy else SketchedBasis
            self.basis = kind(space, self.theta, self.team, self.columns)

    def repairs_drift(self, rule: StoppingRule) -> bool:
        """At a restart: mend a basis whose estimate was wrong, or whose sketch has gone blind."""
        self.first_beta = self.first_beta or rule.beta
        if rule.confirms and self.theta is not None and PARTED * rule.beta <= self.first_beta:
            self._replace(rule.monitor.steps, stalled=False)
            rule.promised = np.inf  # the old sketch made that promise
            return True
        return rule.promise_is_broken and self._stops_being_lazy(rule.monitor.steps)

    def repairs_stall(self, rule: StoppingRule) -> bool:
        """After a cycle without progress: replace the sketch, unless the caller has a remedy."""
        if not rule.confirms or self.theta is None:
            return False
        if self.options.least_gain > Options.least_gain:
            parted = PARTED * rule.estimate < rule.beta
            return parted and self._stops_being_lazy(rule.monitor.steps)
        self.is_lazy = False
        self._replace(rule.monitor.steps, stalled=True)
        return True

    def _stops_being_lazy(self, step: int) -> bool:
        if not isinstance(self.basis, LazyBasis):
            return False
        self.is_lazy = False
        self.notes.append(
            f"At step {step} rounding had parted the residual from its estimate; "
            "went on with full orthogonalisation."
        )
        self.build(self.space)
        return True

    def _replace(self, step: int, stalled: bool) -> None:
        """Draw a larger sketch. If an ample one has stalled, stop sketching."""
        assert self.theta is not None
        size = self.theta.shape[0]
        larger = max(2 * size, self.safe_size)
        self.redraws += 1
        fault = "made no progress" if stalled else "lost sight of the residual"
        note = f"At step {step} the {self.theta.kind} sketch of size {size} {fault}; "
        if (stalled and size > self.safe_size) or self.redraws > MOST_REDRAWS or larger >= self.n:
            self.theta = None
            self.notes.append(note + "went on with exact inner products.")
        else:
            self._draw(DEFAULT_KIND, larger)
            self.notes.append(note + f"drew a {DEFAULT_KIND} one of size {larger}.")
        self.build(self.space)
