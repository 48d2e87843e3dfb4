"""Orthogonal matching pursuit on a small matrix."""

from typing import Any

import numpy as np

from .compiler import inline, kernel
from .scalars import times


@inline
def _dot(u: Any, v: Any) -> Any:
    total = u.dtype.type(0)
    for t in range(len(u)):
        total += times(u[t].conjugate(), v[t])
    return total


@kernel
def _pursue(rows: Any, gain: float, chosen: Any) -> int:
    target, best, count = rows[-1], len(rows) - 2, 0
    while best >= 0:
        chosen[count], pivot = best, rows[best]
        count += 1
        square = _dot(pivot, pivot).real
        for i in range(len(rows)):
            if i != best:
                row, share = rows[i], _dot(pivot, rows[i]) / square
                for t in range(len(row)):
                    row[t] -= times(share, pivot[t])
        for t in range(len(pivot)):
            pivot[t] = 0
        best, most = -1, (1 - gain**-2) * _dot(target, target).real
        for i in range(len(rows) - 1):
            removed = abs(_dot(rows[i], target)) ** 2 / (_dot(rows[i], rows[i]).real + 1e-20)
            if removed > most:
                best, most = i, removed
    return count


def pursue(T: np.ndarray, gain: float) -> np.ndarray:
    """Which unit columns of T to subtract from its last column.

    The one before it, and then any that shortens what is left by the factor `gain`, best first.
    """
    chosen = np.empty(T.shape[1], np.int64)
    return chosen[: _pursue(T.T.copy(), gain, chosen)]
