"""Jacobi's preconditioner."""

from __future__ import annotations

import numpy as np

from ..._support.operators import Operator, OperatorLike, SparseOperator
from .base import Preconditioner, entries, inverse_diagonal


def jacobi(A: OperatorLike) -> Preconditioner:
    """The inverse of A's diagonal."""
    return _Jacobi(SparseOperator(inverse_diagonal(entries(A, "jacobi"), "jacobi").tocsr()))


class _Jacobi(Preconditioner):
    def __init__(self, inverse: SparseOperator) -> None:
        self.name, self.shape, self.dtype = "jacobi", inverse.shape, inverse.dtype
        self.inverse = inverse

    def apply(self, X: np.ndarray, out: np.ndarray) -> np.ndarray:
        return self.inverse.apply(X, out)

    def transposed(self) -> Operator:
        return self
