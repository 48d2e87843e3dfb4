"""Jacobi and incomplete LU."""

from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spilu

from .. import checks
from ..kernels import Csr
from ..operators import OperatorLike
from .base import Preconditioner, entries, inverse_diagonal, times


def jacobi(A: OperatorLike) -> Preconditioner:
    """The inverse of A's diagonal."""
    A = entries(A, "jacobi")
    return Preconditioner("jacobi", A, partial(times, Csr(inverse_diagonal(A, "jacobi"))))


def ilu(A: OperatorLike, drop_tol: float = 1e-4, fill_factor: float = 10.0) -> Preconditioner:
    """SuperLU's threshold ILU with pivoting, applied by block sweeps.

    `drop_tol` and `fill_factor` are those of `scipy.sparse.linalg.spilu`.
    """
    A = entries(A, "ilu")
    drop_tol, fill_factor = (
        checks.tolerance("drop_tol", drop_tol),
        checks.tolerance("fill_factor", fill_factor),
    )
    # With a full diagonal, a symmetric ordering and few row exchanges give far less fill.
    ordering, threshold = ("MMD_AT_PLUS_A", 0.01) if A.diagonal().all() else ("COLAMD", 1.0)
    try:
        factors = spilu(A.tocsc(), drop_tol, fill_factor, None, ordering, threshold)
    except RuntimeError:
        raise ValueError(
            'M="ilu" met a zero pivot: A may be singular, or drop_tol too large'
        ) from None

    # P A Q = L U. With D = diag(U), L U = D (D^-1 L D)(D^-1 U), and both factors are unit.
    inverse, D = inverse_diagonal(factors.U, "ilu"), sp.diags_array(factors.U.diagonal())
    identity = sp.eye_array(A.shape[0], format="csr")
    enter, leave = Csr(inverse @ identity[factors.perm_r].T), Csr(identity[factors.perm_c])
    lower, upper = Csr(inverse @ sp.tril(factors.L, -1) @ D), Csr(inverse @ sp.triu(factors.U, 1))

    def solve(B: np.ndarray) -> np.ndarray:
        X = times(enter, B)
        return leave.product(upper.sweep(lower.sweep(X, X), X, backward=True), B)

    return Preconditioner("ilu", A, solve)
