"""What each way of solving a sparse system would cost, before any is tried.

Costs are in nanoseconds as measured on two cores. Only their ratios are used, but for
`strategy.PATIENCE`.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spilu

from ..kernels import column_counts, level_widths, pattern_symmetry, sizes_product
from ..preconditioners.superlu import equilibrated, pivots_on_diagonal, symmetric_ordering

DOUBT = 4  # on a mesh, the rough cost of LU is seldom this many times too high
HUB = 10  # a row with this many times the mean number of entries is no part of a mesh


def _weight(A: Any) -> int:
    return 2 if A.dtype.kind == "c" else 1


def step(A: Any, columns: int, passes: int) -> float:
    """A step of GMRES, with a preconditioner that costs so many products with A."""
    return _weight(A) * (columns + 8) * (A.shape[0] + (1 + passes) * (A.shape[0] + 0.08 * A.nnz))


def multigrid(A: Any, columns: int) -> float:
    """The set-up, and the ten steps of a good case."""
    return 500 * _weight(A) * A.nnz + 10 * step(A, columns, 6)


def smooths_well(A: Any) -> bool:
    """Multigrid needs Gauss-Seidel to smooth, which takes rows near diagonal dominance."""
    d = abs(A.diagonal())
    if not d.all():
        return False
    units = np.ones_like(d), d**-0.5, 1 / d  # unlike ones in the columns would hide the dominance
    return any(np.mean(sizes_product(A, c) <= 3.5 * d * c) >= 0.9 for c in units)


class Factorisation:
    """The cost and the fill of LU: roughly at first, and counted where that would decide.

    The levels of a breadth-first search are separators, and one of w nodes fills a w x w block.
    The powers of w below fit meshes in two and three dimensions to a factor of three.
    """

    def __init__(self, A: Any, columns: int, free: float) -> None:
        self.A, self.columns = A, columns
        # SuperLU's factors and our copy take 30 bytes an entry, and it counts in 32 bits.
        self.most_fill = min(0.7 * free / (30 * _weight(A)), 2**31)
        widths = level_widths(A if pattern_symmetry(A) == 1 else self._graph).astype(float)
        self.rough = 2 * _weight(A) ** 2 * (widths**2.5).sum(), A.nnz + 20 * (widths**1.5).sum()

    @cached_property
    def _graph(self) -> Any:
        pattern = sp.csr_array((np.ones(self.A.nnz), self.A.indices, self.A.indptr), self.A.shape)
        return pattern + pattern.T

    @cached_property
    def can_be_counted(self) -> bool:
        return pivots_on_diagonal(equilibrated(self.A)[0])

    @cached_property
    def counted(self) -> tuple[float, float]:
        """By a symbolic factorisation. Where pivoting decides the fill, none can tell."""
        if not self.can_be_counted:
            return self.rough
        # SciPy gives SuperLU's ordering only with factors: these drop every entry.
        dominant = (self._graph + 4 * self.A.shape[0] * sp.eye_array(self.A.shape[0])).T
        nothing = spilu(dominant, 1, 1, None, symmetric_ordering(self.A), 0, relax=1, panel_size=1)
        order = np.argsort(nothing.perm_c)
        counts = column_counts(self._graph[order][:, order], self.most_fill / 2)
        if counts is None:
            return math.inf, math.inf
        fill, weight = 2.0 * counts.sum(), _weight(self.A)
        work = (counts.astype(float) ** 2).sum()
        return weight**2 * work / 4 + weight * fill * (45 + self.columns / 25), fill

    def is_plainly_under(self, limit: float) -> bool:
        return bool(self.rough[0] <= limit and self.rough[1] <= self.most_fill)

    def costs_under(self, limit: float) -> bool:
        """Would LU fit in the memory, and cost no more than this?"""
        excess = max(self.rough[0] / limit, self.rough[1] / self.most_fill)
        lengths = np.diff(self.A.indptr)
        if excess <= 1 or (excess > DOUBT and lengths.max() < HUB * lengths.mean()):
            return bool(excess <= 1)
        return self.counted[0] <= limit and self.counted[1] <= self.most_fill
