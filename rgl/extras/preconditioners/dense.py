"""LAPACK's LU factors of a dense matrix."""

import copy

import numpy as np
import scipy.linalg

from ..._support.runtime import memory
from ..._support.scaling import row_scales
from .base import Preconditioner, SingularError


class DenseFactors(Preconditioner):
    name, is_exact = "lu", True

    def __init__(self, A: np.ndarray) -> None:
        memory.require(2 * A.nbytes, "a dense LU factorisation", 'leave out M="lu"')
        self.shape, self.dtype, self.is_transposed = A.shape, A.dtype, False
        rows = row_scales(A)
        self.rows = np.ones((len(A), 1)) if rows is None else rows[:, None]
        S = np.multiply(A, self.rows, order="F")
        *self.factors, info = scipy.linalg.get_lapack_funcs("getrf", (S,))(S, overwrite_a=True)
        if info:
            raise SingularError

    def transposed(self) -> "DenseFactors":
        twin = copy.copy(self)
        twin.is_transposed = not self.is_transposed
        return twin

    def apply(self, X: np.ndarray, out: np.ndarray) -> np.ndarray:
        LU, pivots = self.factors
        factors = LU, pivots.copy()  # SciPy shifts the pivots in place, which threads would see
        if self.is_transposed:
            out[:] = self.rows * scipy.linalg.lu_solve(factors, X, 1, check_finite=False)
        else:
            out[:] = scipy.linalg.lu_solve(factors, self.rows * X, check_finite=False)
        return out
