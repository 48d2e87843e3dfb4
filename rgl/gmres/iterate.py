"""The approximate solution, and its true residual."""

import math

import numpy as np

from .._support.kernels import combine, empty_aligned
from .._support.team import Team
from ..arnoldi.basis import Basis, Coordinates
from .goal import Goal, Residual
from .system import System


class Iterate:
    """X and R = B - AX, and a trial X that the end of a cycle accepts or rejects."""

    def __init__(self, system: System, goal: Goal, dtype: np.dtype, team: Team) -> None:
        self.A, self.B, self.goal, self.team = system.A, system.B, goal, team
        self.B = self.B.astype(dtype, copy=False)
        self.X, self.trial, self.R = (empty_aligned(self.B.shape, dtype) for _ in range(3))
        self.is_estimated = False
        self.tallies = {self.A.tally, (system.M and system.M.spends) or self.A.tally}
        if team.sum(system.X0 is not None) and goal.norm_B > 0:
            self.X[:] = 0 if system.X0 is None else system.X0
            self.residual = self._residual_of(self.X)
        else:
            self.X[:], self.R[:] = 0, self.B
            self.residual = goal.of_zero

    def _residual_of(self, X: np.ndarray) -> Residual:
        return self.goal.judge(self.A.update(X, self.R, -1.0, self.B))

    def start(self, basis: Basis) -> Coordinates:
        R, over_tolerance = self.goal.scale(self.R, self.trial), self.residual.over_tolerance
        return basis.start(R, self.residual.scaled, 1 / max(over_tolerance, 1))

    def propose(self, basis: Basis, y: np.ndarray) -> Residual:
        """Set the trial to X + ‖R‖ M Σ_j y_j Q_j, and return its true residual."""
        with np.errstate(all="ignore"):
            basis.combine(y, self.trial)
            if self.goal.columns is not None:
                self.trial /= self.goal.columns
        combine(self.X[None], [1.0], self.trial, self.residual.scaled)
        return self._residual_of(self.trial)

    def accept(self, residual: Residual) -> None:
        self.X, self.trial, self.residual = self.trial, self.X, residual

    def reject(self) -> None:
        self._residual_of(self.X)

    def salvage(self, reduction: float) -> None:
        """Keep the finite steps of a cycle in which A gave NaN, with an estimated residual."""
        if all(self.team.gather(bool(np.isfinite(self.trial).all()))) and reduction < 1:
            unknown = np.full_like(self.residual.columns, math.nan)
            norm, scaled = reduction * self.residual.norm, reduction * self.residual.scaled
            self.accept(Residual(unknown, norm, math.inf, scaled))
            self.is_estimated = True
