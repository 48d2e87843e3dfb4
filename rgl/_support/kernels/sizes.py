"""The sizes of a sparse matrix's entries, by which it is scaled."""

from typing import Any

import numpy as np

from .arrays import csr_arrays
from .compiler import inline, kernel


@inline
def size(a: Any) -> Any:
    return max(abs(a.real), abs(a.imag))


@kernel
def _maxima(starts: Any, indices: Any, values: Any, rows: Any, columns: Any) -> None:
    for i in range(len(rows)):
        largest = 0.0
        for p in range(starts[i], starts[i + 1]):
            largest = max(largest, size(values[p]))
        rows[i] = largest
        if largest > 0:
            for p in range(starts[i], starts[i + 1]):
                columns[indices[p]] = max(columns[indices[p]], size(values[p]) / largest)


def line_maxima(A: Any) -> np.ndarray:
    """The largest entry in each row of a square CSR matrix; then, beside that, in each column."""
    maxima = np.zeros((2, A.shape[0]))
    _maxima(*csr_arrays(A), *maxima)
    return maxima


@kernel
def _sizes_product(starts: Any, indices: Any, values: Any, x: Any, out: Any) -> None:
    for i in range(len(out)):
        total = 0.0
        for p in range(starts[i], starts[i + 1]):
            total += size(values[p]) * x[indices[p]]
        out[i] = total


def sizes_product(A: Any, x: np.ndarray) -> np.ndarray:
    """|A| x for a CSR or dense A and a real vector, where |a + ib| may be max(|a|, |b|)."""
    if isinstance(A, np.ndarray):
        return np.concatenate([abs(A[i : i + 256]) @ x for i in range(0, len(A) or 1, 256)])
    out = np.empty(A.shape[0])
    _sizes_product(*csr_arrays(A), x, out)
    return out
