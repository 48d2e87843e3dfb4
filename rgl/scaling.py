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
    return evening(np.concatenate([abs(A[i : i + 256]).max(1) for i in range(0, len(A), 256)]))


def scaled(A: Any, rows: np.ndarray | None, columns: np.ndarray | None) -> Any:
    """diag(rows) A diag(columns) for a CSR matrix, with whose pattern it shares memory."""
    if rows is None and columns is None:
        return A
    values = A.data if rows is None else A.data * np.repeat(rows, np.diff(A.indptr))
    values = values if columns is None else values * columns[A.indices]
    return sp.csr_array((values, A.indices, A.indptr), shape=A.shape)
