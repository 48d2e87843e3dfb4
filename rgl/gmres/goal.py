"""The convergence test for AX = B, and the scaled norm that a cycle minimises to meet it."""

import math
from dataclasses import dataclass

import numpy as np

from .._support.kernels import column_norms
from .._support.operators import Operator, Scaled
from .._support.scaling import times_scales
from .._support.team import Team
from .options import Options
from .system import System


@dataclass(frozen=True)
class Residual:
    columns: np.ndarray  # the norm of each
    norm: float
    over_tolerance: float  # the residual divided by its tolerance, so at most 1 means solved
    scaled: float  # the scaled norm, which a cycle minimises


class Goal:
    """The test ‖R‖_F <= max(rtol ‖B‖_F, atol), or the same test for each column by itself.

    In the second case a cycle minimises the norm of diag(rows) R diag(columns). Scaling the columns
    to like norms lets one polynomial serve them all. Scaling the rows keeps large rows from hiding
    small ones: each column must meet the relative tolerance both row-equilibrated and unscaled.
    """

    def __init__(self, system: System, options: Options, team: Team) -> None:
        self.team, self.each_column, self.rows = team, options.each_column, system.rows
        norms, equilibrated = self._norms(system.B)
        self.norm_B = team.hypot(norms)
        if math.isinf(self.norm_B):
            raise ValueError("B is so large that its norm overflows: scale it down")
        sizes = np.array([norms, equilibrated] if self.each_column else self.norm_B)
        self.tolerance = np.maximum(options.rtol * sizes, options.atol)
        self.columns = None
        if self.each_column:
            self.tolerance[1] = self.tolerance[0] * np.divide(
                equilibrated, norms, out=np.ones_like(norms), where=norms > 0
            )
            exponents = np.frexp(equilibrated.max(initial=0))[1] - np.frexp(equilibrated)[1]
            exponents = exponents.clip(max=1000) * ((equilibrated > 0) & (exponents > 1))
            self.columns = np.ldexp(1.0, exponents) if exponents.any() else None
        self.of_zero = self._residual(norms, equilibrated)  # X = 0

    @property
    def is_scaled(self) -> bool:
        """Does a cycle lower another norm than ‖R‖_F?"""
        return self.rows is not None or self.columns is not None

    def _norms(self, R: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        norms = column_norms(R)
        return norms, norms if self.rows is None else column_norms(R, self.rows)

    def _residual(self, norms: np.ndarray, equilibrated: np.ndarray) -> Residual:
        norm = scaled = self.team.hypot(norms)
        sizes = np.array([norms, equilibrated] if self.each_column else norm)
        with np.errstate(all="ignore"):
            over_tolerance = np.where(sizes == 0, 0, sizes / self.tolerance).max(initial=0)
            if self.each_column:
                scaled = math.hypot(
                    *(equilibrated if self.columns is None else equilibrated * self.columns)
                )
        return Residual(norms, norm, float(over_tolerance), scaled)

    def judge(self, R: np.ndarray) -> Residual:
        return self._residual(*self._norms(R))

    def scale(self, R: np.ndarray, spare: np.ndarray) -> np.ndarray:
        return times_scales(R, self.rows, self.columns, spare)

    def operators(self, A: Operator, M: Operator | None) -> tuple[Operator, Operator | None]:
        """Return A and M for the scaled system. Column scales matter only if they mix columns."""
        rows = None if self.rows is None else 1 / self.rows
        return self._inner(A, None, self.rows), M and self._inner(M, rows, None)

    def _inner(self, A: Operator, before: np.ndarray | None, after: np.ndarray | None) -> Operator:
        columns = None if A.by_columns else self.columns
        is_plain = before is None and after is None and columns is None
        return A if is_plain else Scaled(A, before, after, columns)
