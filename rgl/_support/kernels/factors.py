"""What comes before and after a sparse factorisation: scaling, and moving rows about."""

from typing import Any

import numpy as np

from .arrays import csr_arrays
from .compiler import inline, kernel
from .scalars import times


@inline
def _size(a: Any) -> Any:
    return max(abs(a.real), abs(a.imag))


@kernel
def _maxima(starts: Any, indices: Any, values: Any, rows: Any, columns: Any) -> None:
    for i in range(len(rows)):
        largest = 0.0
        for p in range(starts[i], starts[i + 1]):
            largest = max(largest, _size(values[p]))
        rows[i] = largest
        if largest > 0:
            for p in range(starts[i], starts[i + 1]):
                columns[indices[p]] = max(columns[indices[p]], _size(values[p]) / largest)


def line_maxima(A: Any) -> np.ndarray:
    """The largest entry in each row of a square CSR matrix; then, beside that, in each column."""
    maxima = np.zeros((2, A.shape[0]))
    _maxima(*csr_arrays(A), *maxima)
    return maxima


@kernel
def _unit_lines(starts: Any, indices: Any, values: Any, inverses: Any) -> None:
    for i in range(len(inverses)):
        for p in range(starts[i], starts[i + 1]):
            if indices[p] == i:
                inverses[i], values[p] = 1 / values[p], 0
        if inverses[i] != 1:
            for p in range(starts[i], starts[i + 1]):
                values[p] = times(values[p], inverses[i])


def take_out_diagonal(T: Any) -> np.ndarray:
    """Divide each column of a CSC matrix by its diagonal entry d, and zero that. Returns 1 / d."""
    inverses = np.ones(T.shape[0], T.dtype)
    _unit_lines(T.indptr, T.indices, T.data, inverses)
    return inverses


@kernel
def rows_in(X: Any, first: int, order: Any, weights: Any, panel: Any) -> None:
    """panel[order[i]] = weights[i] X[i, first:], as far as the panel is wide."""
    for i in range(len(X)):
        wide, narrow, weight = X[i, first:], panel[order[i]], weights[i]
        for c in range(len(narrow)):
            narrow[c] = times(weight, wide[c])


@kernel
def rows_out(X: Any, first: int, order: Any, weights: Any, panel: Any) -> None:
    """X[i, first:] = weights[i] panel[order[i]], as far as the panel is wide."""
    for i in range(len(X)):
        wide, narrow, weight = X[i, first:], panel[order[i]], weights[i]
        for c in range(len(narrow)):
            wide[c] = times(weight, narrow[c])


@kernel
def _sizes_product(starts: Any, indices: Any, values: Any, x: Any, out: Any) -> None:
    for i in range(len(out)):
        total = 0.0
        for p in range(starts[i], starts[i + 1]):
            total += _size(values[p]) * x[indices[p]]
        out[i] = total


def sizes_product(A: Any, x: np.ndarray) -> np.ndarray:
    """|A| x for a CSR or dense A and a real vector, where |a + ib| may be max(|a|, |b|)."""
    if isinstance(A, np.ndarray):
        return np.concatenate([abs(A[i : i + 256]) @ x for i in range(0, len(A) or 1, 256)])
    out = np.empty(A.shape[0])
    _sizes_product(*csr_arrays(A), x, out)
    return out
