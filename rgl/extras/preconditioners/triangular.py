"""SuperLU's triangular factors, applied to whole blocks by our own sweeps."""

import copy
import math
from typing import Any

import numpy as np

from ..._support.kernels import THREADS, Csr, empty_aligned, read_only, spread
from ..._support.kernels.factors import rows_in, rows_out, take_out_diagonal
from .base import Preconditioner

PANEL_BYTES = 256  # of each row: as much as a sweep can keep in registers


class TriangularFactors(Preconditioner):
    """The inverse of A, from factors of diag(rows) A diag(columns) or of its transpose.

    SuperLU stores its factors by columns, and a sweep wants rows. Those of the transpose
    serve as they are. It takes over ``superlu.L`` and ``superlu.U``, unless they are `borrowed`.
    """

    def __init__(
        self,
        name: str,
        superlu: Any,
        rows: np.ndarray | None = None,
        columns: np.ndarray | None = None,
        transposed: bool = False,
        borrowed: bool = False,
    ) -> None:
        L, U = superlu.L, superlu.U
        self.is_exact = name == "lu"
        self.name, self.shape, self.dtype = name, L.shape, np.promote_types(L.dtype, float)
        L, U = (T.astype(self.dtype, copy=borrowed) for T in (L, U))
        take_out_diagonal(L)
        pivots = take_out_diagonal(U)[superlu.perm_c]  # P A Q = (I + L)(I + U) D
        ends = [(superlu.perm_r.copy(), np.ones_like(pivots)), (superlu.perm_c.copy(), pivots)]
        self.enter, self.leave = ends[::-1] if transposed else ends
        self.lower, self.upper = (Csr(T, transposed) for T in ((U, L) if transposed else (L, U)))
        for (_, weights), scales in (self.enter, rows), (self.leave, columns):
            if scales is not None:
                weights *= scales

    def transposed(self) -> "TriangularFactors":
        twin = copy.copy(self)
        twin.enter, twin.leave = self.leave, self.enter
        twin.lower, twin.upper = self.upper.transposed(), self.lower.transposed()
        return twin

    def apply(self, X: np.ndarray, out: np.ndarray) -> np.ndarray:
        source, target = (Y.view(Y.real.dtype) if self.dtype.kind == "f" else Y for Y in (X, out))
        (n, s), size = source.shape, source.itemsize
        width = min(PANEL_BYTES // size, math.ceil(s * size / THREADS / 64) * 64 // size) or 1

        def panels(start: int, stop: int) -> None:
            room = empty_aligned((n * width,), source.dtype)
            for first in range(start * width, min(stop * width, s), width):
                panel = room[: n * min(width, s - first)].reshape(n, -1)
                rows_in(read_only(source), first, *self.enter, panel)
                self.upper.sweep(self.lower.sweep(panel, panel), panel, backward=True)
                rows_out(target, first, *self.leave, panel)

        traffic = (self.lower.nnz + self.upper.nnz + 8 * n) * s * size // 4
        spread(panels, math.ceil(s / width), traffic, 2 * THREADS - 1)
        return out
