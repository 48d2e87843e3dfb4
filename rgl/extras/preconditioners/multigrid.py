"""Algebraic multigrid: PyAMG's hierarchy, and a V-cycle on blocks."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._support.kernels import Csr, empty_aligned
from ..._support.operators import OperatorLike
from ..._support.runtime import forks
from ..._support.scaling import evening, scaled
from .base import Preconditioner, entries, inverse_diagonal, product

COARSEST = 50  # unknowns that are solved for directly
# Only couplings of the sign opposite to the diagonal's are strong. PyAMG's default counts the
# others too, and then coarsens high-order and stretched elements in the wrong directions.
STRENGTH = "classical", {"theta": 0.25, "norm": "min"}
LARGEST_COARSEST = 500  # if coarsening stops above this, the last level is only smoothed


@dataclass(frozen=True)
class _Level:
    """The equations of a level are scaled to a unit diagonal: D^-1 A = I + L + U."""

    lower: Csr  # L
    rest: Csr  # L + U
    upper: Csr  # U
    restrict: Csr  # takes -U x, which is the residual after the first sweep, one level down
    prolong: Csr


def amg(A: OperatorLike) -> Preconditioner:
    """One V-cycle, with a forward Gauss-Seidel sweep going down and a backward one going up.

    The hierarchy is Ruge-Stüben's for a real A, and smoothed aggregation for a complex one
    or where the first breaks down.
    """
    A = entries(A, "amg")
    enter = Csr(inverse_diagonal(A, "amg"))
    rows, columns = _natural_scales(A)
    leave = None if columns is None else Csr(sp.diags_array(columns))
    enter = enter if columns is None else Csr(inverse_diagonal(scaled(A, None, columns), "amg"))
    if A.dtype.kind == "f" and (A.diagonal() < 0).any():  # see STRENGTH
        rows = np.sign(A.diagonal()) * (1 if rows is None else rows)
    hierarchy = _hierarchy(scaled(A, rows, columns).copy())
    matrices = [sp.csr_array(level.A) for level in hierarchy]
    if not _is_sound(hierarchy):
        raise ValueError('M="amg" broke down on this A; try "ilu"')
    scalings = [inverse_diagonal(matrix, "amg") for matrix in matrices]

    levels = []
    for k, (matrix, scaling) in enumerate(zip(matrices, scalings, strict=True)):
        L, U = sp.tril(scaling @ matrix, -1, "csr"), sp.triu(scaling @ matrix, 1, "csr")
        restrict, prolong = sp.csr_array((0, L.shape[0])), sp.csr_array((L.shape[0], 0))
        if k + 1 < len(matrices):
            restrict = scalings[k + 1] @ hierarchy[k].R @ sp.diags_array(-matrix.diagonal())
            prolong = hierarchy[k].P
        levels.append(_Level(*map(Csr, (L, L + U, U, restrict, prolong))))
    direct = None
    if matrices[-1].shape[0] <= LARGEST_COARSEST:
        direct = Csr(np.linalg.pinv((scalings[-1] @ matrices[-1]).toarray(), 1e-11))

    return Preconditioner("amg", A, partial(_solve, enter, levels, direct, leave))


def _natural_scales(A: sp.csr_array) -> tuple[Any, Any]:
    """Coarsening takes it that rows and columns sum to nearly zero. Unlike units hide that."""
    d = abs(A.diagonal())
    if evening(d) is None:
        return None, None

    def defect(scales: tuple[Any, Any]) -> float:
        S = scaled(A, *scales)
        return sum((abs(S.sum(axis) / S.diagonal())).clip(max=1).mean() for axis in (0, 1))

    others = (1 / d, None), (None, 1 / d), (d**-0.5, d**-0.5)
    best = min(others, key=defect)
    return best if defect(best) < 0.95 * defect((None, None)) else (None, None)


def _solve(
    enter: Csr, levels: list[_Level], direct: Csr | None, leave: Csr | None, B: np.ndarray
) -> np.ndarray:
    X = _cycle(levels, direct, product(enter, B))
    return X if leave is None else leave.product(X, B)


def _cycle(levels: list[_Level], direct: Csr | None, B: np.ndarray) -> np.ndarray:
    level, *coarser = levels
    if not coarser and direct is not None:
        return product(direct, B)
    X = level.lower.sweep(B, empty_aligned(B.shape, B.dtype))
    if coarser:
        correction = _cycle(coarser, direct, product(level.restrict, product(level.upper, X)))
        level.prolong.product(correction, X, Y=X)
    return level.rest.sweep(B, X, backward=True)


def _hierarchy(A: sp.csr_array) -> list[Any]:
    pyamg = forks.imported("pyamg")  # which is slow
    common = {"max_coarse": COARSEST, "max_levels": 25, "presmoother": None, "postsmoother": None}
    with np.errstate(all="ignore"):  # the caller looks for NaN
        if A.dtype.kind == "f":
            levels = list(pyamg.ruge_stuben_solver(A, STRENGTH, **common).levels)
            if _is_sound(levels):
                return levels
        # Local weights need no estimate of a spectral radius, which PyAMG starts at random.
        smooth = ("jacobi", {"weighting": "local"})
        solver = pyamg.smoothed_aggregation_solver(
            A, symmetry="nonsymmetric", smooth=smooth, improve_candidates=None, **common
        )
        return list(solver.levels)


def _is_sound(hierarchy: list[Any]) -> bool:
    return all(np.isfinite(level.A.data).all() and level.A.diagonal().all() for level in hierarchy)
