"""The vectors that A and Aᴴ send to zero. M only speeds the search up, and is no witness."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ..._support.kernels import column_norms, line_maxima
from ..._support.operators import as_operator
from ..._support.runtime import memory
from ..._support.scaling import inverse_powers, row_scales
from ...gmres.system import System
from ..preconditioners import named
from ..preconditioners.base import conjugated, filled
from . import tuning
from .probes import BRIEF, EPS, Effort, signs, solve_aside


def null_vectors(system: System, most: int, effort: Effort) -> np.ndarray:
    """Up to so many independent w for which A w is tiny, if M can find them.

    Each is a random v, less a solution of A z = A v. Where there is no such w, what is left
    is the error of that solve, which A does not send to zero.
    """
    A, n = system.A, system.A.shape[0]
    rows, columns = map(inverse_powers, line_maxima(sp.csr_array(A.matrix)))
    system, units = replace(system, rows=rows), columns[:, None]
    Q = signs(n, min(most, n)).astype(system.dtype)
    for _ in range(2):
        W = np.ascontiguousarray(units * Q)
        image = A @ W
        tolerance = max(tuning.NULL_PASS * math.hypot(*column_norms(image, rows)), tuning.NULL / 10)
        W -= solve_aside(system, image, tolerance, effort).x
        if not np.isfinite(W).all():
            return W[:, :0]
        Q = np.linalg.qr(W / units).Q
    _, sizes, directions = np.linalg.svd(rows[:, None] * (A @ (units * Q)), full_matrices=False)
    limit = tuning.NULL if most == 1 else tuning.NULL_AMONG_MANY
    return np.asarray(units * Q @ directions[sizes <= limit].conj().T)


def both(system: System) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Orthonormal bases W and U of the null spaces of A and Aᴴ, each None if it was not found.

    They have no columns if what seemed to be null vectors prove to be none.
    """
    A = sp.csr_array(system.A.matrix)
    W = _basis(system, tuning.NULLITIES)
    if W is None:
        return None, None
    is_hermitian = not (abs(A - A.conj().T) > tuning.NULL * abs(A)).nnz
    U = W if is_hermitian else _basis(_adjoint(system), [W.shape[1] + 1])
    return (W, None) if U is None or U.shape != W.shape else _confirmed(A, W, U)


def without(Q: np.ndarray, X: np.ndarray) -> np.ndarray:
    """X less its part in the range of an orthonormal Q."""
    return np.asarray(X - Q @ (Q.conj().T @ X))


def _basis(system: System, widths: Iterable[int]) -> np.ndarray | None:
    """None if it is as wide as the widest search, or wider than the memory allows."""
    column = system.A.shape[0] * system.dtype.itemsize
    empty = np.count_nonzero(line_maxima(sp.csr_array(system.A.matrix))[0] == 0)  # each adds one
    for width in widths:
        if width <= empty or tuning.NULL_BLOCKS * width * column > memory.available():
            continue
        W = null_vectors(system, width, BRIEF)
        if W.shape[1] < width:
            return np.linalg.qr(W).Q if W.size else None
    return None


def _confirmed(A: sp.csr_array, W: np.ndarray, U: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pairs for which uᴴ A w is no more than rounding A's entries could make it.

    A stiff body in a soft one has a tiny A w too. In uᴴ A w the errors of u and w multiply, so it
    tells the two apart where ‖A w‖ cannot.
    """
    left, _, right = np.linalg.svd(U.conj().T @ (A @ W))
    U, W = U @ left, W @ right.conj().T
    images, terms, row_sizes = A @ W, abs(A) @ abs(W), abs(A) @ np.ones(len(W))

    def vanishes(u: np.ndarray) -> np.ndarray:
        rounding = tuning.NULL_ROUNDINGS * EPS * (abs(u) * terms).sum(axis=0)
        errors = tuning.NULL_ERRORS * column_norms(np.ascontiguousarray(u), row_sizes)
        return np.asarray(abs((u.conj() * images).sum(axis=0)) <= rounding + errors)

    # A true null vector may hold a trace of such a body, which its large entries do not see.
    core = np.where(abs(U) >= tuning.NULL_CORE * abs(U).max(axis=0), U, 0)
    is_null = vanishes(U) | vanishes(core)
    return W[:, is_null], U[:, is_null]


def _adjoint(system: System) -> System:
    A, M = as_operator("A", system.A.matrix.conj().T), system.M
    transposed = M and M.transposed()
    if transposed is not None:
        M = conjugated(transposed)
    elif M is not None:
        M = named("amg", as_operator("A", filled(A.matrix)), 1) if M.name == "amg" else None
    return replace(system, A=A, M=M, rows=row_scales(A.matrix))
