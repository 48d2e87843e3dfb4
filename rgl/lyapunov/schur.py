"""Small equations, solved densely by the method of Bartels and Stewart."""

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from ..runtime import memory
from .equation import Equation, Unstable


def dense_factor(equation: Equation) -> np.ndarray:
    """A square Z with X = Z Z^H."""
    B, n = equation.B, len(equation.B)
    memory.require(14 * n * n * B.itemsize, f"a dense solve of order {n}", "free some memory")
    A, E = (sp.csr_array(M.matrix).toarray().astype(B.dtype) for M in (equation.A, equation.E))
    try:
        inverse = np.linalg.inv(E)
    except np.linalg.LinAlgError:  # in discrete time: an eigenvalue -1
        raise Unstable from None
    balanced, (d, _) = scipy.linalg.matrix_balance(inverse @ A, permute=False, separate=True)
    T, U = scipy.linalg.schur(balanced)
    if not T.diagonal().real.max() < -4 * np.finfo(float).eps * abs(T).max():
        raise Unstable
    enter, leave = U.conj().T @ (inverse / d[:, None]), d[:, None] * U
    X = np.zeros_like(A)
    for _ in range(3):  # the solve, and two refinements
        half = A @ X @ E.conj().T
        R = half + half.conj().T + B @ B.conj().T
        X -= leave @ _triangular(T, T, enter @ R @ enter.conj().T) @ leave.conj().T
        X = (X + X.conj().T) / 2
    # With a unit diagonal, the rounding errors of the factor follow the scale of each state.
    sizes = np.sqrt(X.diagonal().real.clip(1e-16 * X.diagonal().real.max()))
    values, vectors = np.linalg.eigh(X / sizes / sizes[:, None])
    return np.asarray(sizes[:, None] * vectors * np.sqrt(values.clip(0)))


def _triangular(S: np.ndarray, T: np.ndarray, C: np.ndarray) -> np.ndarray:
    """S Y + Y T^H = C for Schur forms S and T. Halving turns most of the work into products."""
    if max(C.shape) <= 64:
        Y, scale, _ = scipy.linalg.get_lapack_funcs("trsyl", (S, C))(S, T, C, tranb="C")
        return np.asarray(Y / scale)
    if len(S) < len(T):
        return _triangular(T, S, C.conj().T).conj().T
    k = len(S) // 2 + bool(S[len(S) // 2, len(S) // 2 - 1])  # not through a 2 x 2 block
    lower = _triangular(S[k:, k:], T, C[k:])
    return np.vstack([_triangular(S[:k, :k], T, C[:k] - S[:k, k:] @ lower), lower])
