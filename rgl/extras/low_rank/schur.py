"""Small equations, solved densely by the method of Bartels and Stewart."""

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from ..._support.runtime import memory
from ...result import Cause
from .equation import EPS, NOISE, Equation, Unstable

BY_LAPACK = 64  # the order up to which a triangular equation is not halved


def dense_factor(equation: Equation) -> np.ndarray:
    """A square Z with X = Z Z^H."""
    B, n = equation.B, len(equation.B)
    memory.require(14 * n * n * B.itemsize, f"a dense solve of order {n}", "free some memory")
    A, E = (sp.csr_array(M.matrix).toarray().astype(B.dtype) for M in (equation.A, equation.E))
    try:
        inverse = np.linalg.inv(E)
    except np.linalg.LinAlgError:  # in discrete time: an eigenvalue -1
        raise Unstable(Cause.MARGINAL) from None
    balanced, (d, _) = scipy.linalg.matrix_balance(inverse @ A, permute=False, separate=True)
    T, U = scipy.linalg.schur(balanced)
    enter, leave = U.conj().T @ (inverse / d[:, None]), d[:, None] * U
    if T.diagonal().real.max() >= -NOISE * EPS * abs(T).max():
        _refuse_unstable(equation, T, leave)
    X = np.zeros_like(A)
    with np.errstate(all="ignore"):
        for _ in range(3):  # the solve, and two refinements
            half = A @ X @ E.conj().T
            R = half + half.conj().T + B @ B.conj().T
            X -= leave @ _triangular(T, T, enter @ R @ enter.conj().T) @ leave.conj().T
            X = (X + X.conj().T) / 2
    return _square_root(X) if np.isfinite(X).all() else np.zeros_like(B)


def _refuse_unstable(equation: Equation, T: np.ndarray, U: np.ndarray) -> None:
    """The sign of a small eigenvalue of T may be rounding error, so it is checked against A."""
    values, vectors = np.linalg.eig(T)
    doubtful = np.flatnonzero(values.real >= -NOISE * EPS * abs(T).max())
    for k in doubtful[np.argsort(-values.real[doubtful])]:
        if cause := equation.instability(values[k], U @ vectors[:, k]):
            raise Unstable(cause)
    if values.real.max() > np.sqrt(EPS) * abs(T).max():  # far beyond what rounding explains
        raise Unstable


def _square_root(X: np.ndarray) -> np.ndarray:
    """With X scaled to a unit diagonal, the factor's errors follow the size of each state.

    A state whose entries are rounding error is not scaled up, which would spread that error.
    """
    variances = X.diagonal().real.clip(0)
    squares = abs(X) ** 2
    is_noise = (squares > 1.01 * np.outer(variances, variances)).any(axis=1)
    floor = np.where(is_noise, EPS * variances.max(), 0)
    sizes = np.sqrt(np.maximum(variances, floor))
    inverses = np.divide(1, sizes, out=np.zeros_like(sizes), where=sizes > 0)
    values, vectors = np.linalg.eigh(inverses[:, None] * X * inverses)
    return np.asarray(sizes[:, None] * vectors * np.sqrt(values.clip(0)))


def _triangular(S: np.ndarray, T: np.ndarray, C: np.ndarray) -> np.ndarray:
    """S Y + Y T^H = C for Schur forms S and T. Halving turns most of the work into products."""
    if len(S) < len(T):
        return _triangular(T, S, C.conj().T).conj().T
    if len(S) <= BY_LAPACK:
        trsyl = scipy.linalg.get_lapack_funcs("trsyl", (S, C))
        Y, scale, has_moved_eigenvalues = trsyl(S, T, C, tranb="C")
        # LAPACK moves those that are tiny beside the block, as a slow one is beside a fast one.
        if not has_moved_eigenvalues or (_is_one_block(S) and _is_one_block(T)):
            return np.asarray(Y / scale)
        if _is_one_block(S):
            return _by_halves(T, S, C.conj().T).conj().T
    return _by_halves(S, T, C)


def _is_one_block(S: np.ndarray) -> bool:
    return len(S) == 1 or (len(S) == 2 and bool(S[1, 0]))


def _by_halves(S: np.ndarray, T: np.ndarray, C: np.ndarray) -> np.ndarray:
    k = len(S) // 2 + bool(S[len(S) // 2, len(S) // 2 - 1])  # not through a 2 x 2 block
    lower = _triangular(S[k:, k:], T, C[k:])
    return np.vstack([_triangular(S[:k, :k], T, C[:k] - S[:k, k:] @ lower), lower])
