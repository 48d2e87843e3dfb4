"""The test for having solved AX = B, and the norm in which a cycle works towards it."""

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
    excess: float  # over the tolerance: 1 or less is success
    scaled: float  # the norm that a cycle lowers


class Goal:
    """‖R‖_F <= max(rtol ‖B‖_F, atol), or the same for each column by itself.

    In the second case a cycle works on diag(rows) R diag(columns). Columns of like norm let one
    polynomial serve them all. Large rows would hide small ones, so each column must fall by as
    much with its rows evened out as it must in the user's norm.
    """

    def __init__(self, system: System, options: Options, team: Team) -> None:
        self.team, self.each_column, self.rows = team, options.each_column, system.rows
        norms, evened = self._norms(system.B)
        self.norm_B = team.hypot(norms)
        if math.isinf(self.norm_B):
            raise ValueError("B is so large that its norm overflows: scale it down")
        sizes = np.array([norms, evened] if self.each_column else self.norm_B)
        self.tolerance = np.maximum(options.rtol * sizes, options.atol)
        self.columns = None
        if self.each_column:
            self.tolerance[1] = self.tolerance[0] * np.divide(
                evened, norms, out=np.ones_like(norms), where=norms > 0
            )
            exponents = np.frexp(evened.max(initial=0))[1] - np.frexp(evened)[1]
            exponents = exponents.clip(max=1000) * ((evened > 0) & (exponents > 1))
            self.columns = np.ldexp(1.0, exponents) if exponents.any() else None
        self.of_zero = self._residual(norms, evened)  # X = 0

    @property
    def is_scaled(self) -> bool:
        """Does a cycle lower another norm than ‖R‖_F?"""
        return self.rows is not None or self.columns is not None

    def _norms(self, R: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        norms = column_norms(R)
        return norms, norms if self.rows is None else column_norms(R, self.rows)

    def _residual(self, norms: np.ndarray, evened: np.ndarray) -> Residual:
        norm = scaled = self.team.hypot(norms)
        sizes = np.array([norms, evened] if self.each_column else norm)
        with np.errstate(all="ignore"):
            excess = np.where(sizes == 0, 0, sizes / self.tolerance).max(initial=0)
            if self.each_column:
                scaled = math.hypot(*(evened if self.columns is None else evened * self.columns))
        return Residual(norms, norm, float(excess), scaled)

    def judge(self, R: np.ndarray) -> Residual:
        return self._residual(*self._norms(R))

    def scale(self, R: np.ndarray, spare: np.ndarray) -> np.ndarray:
        return times_scales(R, self.rows, self.columns, spare)

    def operators(self, A: Operator, M: Operator | None) -> tuple[Operator, Operator | None]:
        """A and M as they act in a cycle. Only a function that mixes columns sees their scales."""
        rows = None if self.rows is None else 1 / self.rows
        return self._inner(A, None, self.rows), M and self._inner(M, rows, None)

    def _inner(self, A: Operator, before: np.ndarray | None, after: np.ndarray | None) -> Operator:
        columns = None if A.by_columns else self.columns
        is_plain = before is None and after is None and columns is None
        return A if is_plain else Scaled(A, before, after, columns)
