"""Sparse triangular factors: making those of ILU(0), scaling them, and moving rows about."""

from typing import Any

import numpy as np

from .compiler import kernel
from .scalars import times
from .sizes import size

ROUNDING = 1e-15  # a pivot that has cancelled to this share of its entry of A counts as zero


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
def _eliminate(starts: Any, indices: Any, values: Any, pivots: Any, places: Any) -> int:
    """Gaussian elimination by rows, in which an update outside the pattern is dropped."""
    for i in range(len(pivots)):
        for p in range(starts[i], starts[i + 1]):
            places[indices[p]] = p  # a place before starts[i] is left over from another row
        pivots[i] = places[i]
        if pivots[i] < starts[i]:
            return i
        noise = ROUNDING * size(values[pivots[i]])
        for p in range(starts[i], pivots[i]):
            k = indices[p]
            values[p] /= values[pivots[k]]
            for q in range(pivots[k] + 1, starts[k + 1]):
                if places[indices[q]] >= starts[i]:
                    values[places[indices[q]]] -= times(values[p], values[q])
        if not size(values[pivots[i]]) > noise:
            return i
    return len(pivots)


def factorise_on_pattern(A: Any) -> int:
    """Overwrite a sorted CSR matrix with its ILU(0). Returns the row of a zero pivot, or else n."""
    pivots, places = np.full((2, A.shape[0]), -1)
    return int(_eliminate(A.indptr, A.indices, A.data, pivots, places))
