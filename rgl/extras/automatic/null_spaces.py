"""Finding the null vectors of A and Aᴴ: those with ‖A w‖ at rounding level, once A is equilibrated.

M only accelerates the search. Every conclusion rests on products with A.
"""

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
from .probes import BRIEF, EPS, Effort, auxiliary_solve, signs


def null_vectors(system: System, most: int, effort: Effort) -> np.ndarray:
    """Return up to `most` independent w for which A w is tiny.

    Each is a random v minus a solution z of A z = A v. If A has no null space, v - z is just the
    error of that solve, which A does not send to zero.
    """
    A, n = system.A, system.A.shape[0]
    rows, columns = map(inverse_powers, line_maxima(sp.csr_array(A.matrix)))
    system, units = replace(system, rows=rows), columns[:, None]
    Q = signs(n, min(most, n)).astype(system.dtype)
    for _ in range(2):
        W = np.ascontiguousarray(units * Q)
        image = A @ W
        tolerance = max(tuning.NULL_PASS * math.hypot(*column_norms(image, rows)), tuning.NULL / 10)
        W -= auxiliary_solve(system, image, tolerance, effort).x
        if not np.isfinite(W).all():
            return W[:, :0]
        Q = np.linalg.qr(W / units).Q
    _, sizes, directions = np.linalg.svd(rows[:, None] * (A @ (units * Q)), full_matrices=False)
    limit = tuning.NULL if most == 1 else tuning.NULL_AMONG_MANY
    return np.asarray(units * Q @ directions[sizes <= limit].conj().T)


def both(system: System) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Return orthonormal bases of the null spaces of A and Aᴴ, each None if it was not found.

    They have no columns if the candidates turn out not to be null vectors.
    """
    A = sp.csr_array(system.A.matrix)
    W = _basis(system, tuning.NULLITIES)
    if W is None:
        return None, None
    is_hermitian = not (abs(A - A.conj().T) > tuning.NULL * abs(A)).nnz
    U = W if is_hermitian else _basis(_adjoint(system), [W.shape[1] + 1])
    return (W, None) if U is None or U.shape != W.shape else _confirmed(A, W, U)


def without(Q: np.ndarray, X: np.ndarray) -> np.ndarray:
    """Return X minus its projection on the range of an orthonormal Q."""
    return np.asarray(X - Q @ (Q.conj().T @ X))


def _basis(system: System, widths: Iterable[int]) -> np.ndarray | None:
    """Return a basis of the null space, or None if it is too wide for the search or the memory."""
    column = system.A.shape[0] * system.dtype.itemsize
    empty = np.count_nonzero(
        line_maxima(sp.csr_array(system.A.matrix))[0] == 0
    )  # a null vector each
    for width in widths:
        if width <= empty or tuning.NULL_BLOCKS * width * column > memory.available():
            continue
        W = null_vectors(system, width, BRIEF)
        if W.shape[1] < width:
            return np.linalg.qr(W).Q if W.size else None
    return None


def _confirmed(A: sp.csr_array, W: np.ndarray, U: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Keep the pairs (w, u) for which uᴴ A w could come from rounding the entries of A.

    The rigid motion of a stiff body inside a soft one also has a tiny A w, but is no null vector.
    In uᴴ A w the errors of u and w multiply, so it can tell the two apart where ‖A w‖ cannot.
    """
    left, _, right = np.linalg.svd(U.conj().T @ (A @ W))
    U, W = U @ left, W @ right.conj().T
    images, terms, row_sizes = A @ W, abs(A) @ abs(W), abs(A) @ np.ones(len(W))

    def vanishes(u: np.ndarray) -> np.ndarray:
        rounding = tuning.NULL_ROUNDINGS * EPS * (abs(u) * terms).sum(axis=0)
        errors = tuning.NULL_ERRORS * column_norms(np.ascontiguousarray(u), row_sizes)
        return np.asarray(abs((u.conj() * images).sum(axis=0)) <= rounding + errors)

    # A computed null vector may contain a little of such a motion. So test its large entries too.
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
