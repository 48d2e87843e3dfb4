"""Scaling by powers of two, which rounds nothing."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .kernels import line_maxima

SPREAD = 1e3  # sizes within this factor of each other are left as they are


def inverse_powers(sizes: np.ndarray) -> np.ndarray:
    """Powers of two that take each size to between 1/2 and 1."""
    return np.ldexp(1.0, -np.frexp(sizes)[1].clip(-1000, 1000))


def evening(sizes: np.ndarray) -> np.ndarray | None:
    """`inverse_powers`, or None for sizes that are even enough already."""
    present = sizes[sizes > 0]
    is_even = not len(present) or present.max() / SPREAD <= present.min()
    return None if is_even else inverse_powers(sizes)


def row_scales(A: Any) -> np.ndarray | None:
    """What evens out the largest entries of the rows of a CSR or dense matrix."""
    if sp.issparse(A):
        return evening(line_maxima(A)[0])
    parts = [abs(A[i : i + 256]).max(1) for i in range(0, len(A), 256)]
    return evening(np.concatenate([[], *parts]))


def scaled(A: Any, rows: np.ndarray | None, columns: np.ndarray | None) -> Any:
    """diag(rows) A diag(columns) for a dense or a CSR matrix, whose pattern it shares."""
    if rows is None and columns is None:
        return A
    if not sp.issparse(A):
        A = A if rows is None else rows[:, None] * A
        return A if columns is None else A * columns
    values = A.data if rows is None else A.data * np.repeat(rows, np.diff(A.indptr))
    values = values if columns is None else values * columns[A.indices]
    return sp.csr_array((values, A.indices, A.indptr), shape=A.shape)


def times_scales(
    X: np.ndarray, rows: np.ndarray | None, columns: np.ndarray | None, out: np.ndarray
) -> np.ndarray:
    """diag(rows) X diag(columns), in `out` unless it is X itself."""
    X = X if rows is None else np.multiply(X, rows[:, None], out=out)
    return X if columns is None else np.multiply(X, columns, out=out)
