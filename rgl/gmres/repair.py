"""Which basis a solve uses, and what replaces it if it proves inadequate."""

import numpy as np

from .. import checks
from ..arnoldi.basis import Basis, Space
from ..arnoldi.frobenius import FrobeniusBasis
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
        self.safe_size, self.redraws, self.first_beta = safe_size(steps), 0, 0.0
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
        if self.theta is None:
            self.basis = FrobeniusBasis(space, self.team)
        else:
            self.basis = SketchedBasis(space, self.theta, self.team, self.columns)

    def repairs_drift(self, rule: StoppingRule) -> bool:
        """At a restart: replace a sketch that sees far less of the residual than it did."""
        self.first_beta = self.first_beta or rule.beta
        if not rule.confirms or self.theta is None or PARTED * rule.beta > self.first_beta:
            return False
        self._replace(rule.monitor.steps, stalled=False)
        return True

    def repairs_stall(self, rule: StoppingRule) -> bool:
        """After a cycle without progress: replace the sketch, unless the caller has a remedy."""
        if not rule.confirms or self.theta is None or self.options.least_gain > Options.least_gain:
            return False
        self._replace(rule.monitor.steps, stalled=True)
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
