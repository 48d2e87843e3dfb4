"""Orthogonal matching pursuit on a small matrix."""

from typing import Any

import numpy as np

from .compiler import kernel
from .scalars import times


@kernel
def _dot(rows: Any, i: int, j: int) -> Any:
    total = rows.dtype.type(0)
    for t in range(rows.shape[1]):
        total += times(rows[i, t].conjugate(), rows[j, t])
    return total


@kernel
def _pursue(rows: Any, least_share: float, chosen: Any) -> int:
    target, best, count = len(rows) - 1, len(rows) - 2, 0
    while best >= 0:
        chosen[count] = pivot = best
        count += 1
        square = _dot(rows, pivot, pivot).real
        for i in range(len(rows)):
            if i != pivot:
                share = times(_dot(rows, pivot, i), 1 / square)
                for t in range(rows.shape[1]):
                    rows[i, t] -= times(share, rows[pivot, t])
        for t in range(rows.shape[1]):
            rows[pivot, t] = 0
        best, most = -1, least_share * _dot(rows, target, target).real
        for i in range(target):
            overlap = _dot(rows, i, target)
            removed = times(overlap, overlap.conjugate()).real / (_dot(rows, i, i).real + 1e-20)
            if removed > most:
                best, most = i, removed
    return count


def pursue(T: np.ndarray, gain: float) -> np.ndarray:
    """Which unit columns of T to subtract from its last column.

    The one before it, and then any that shortens what is left by the factor `gain`, best first.
    """
    chosen = np.empty(T.shape[1], np.int64)
    return chosen[: _pursue(T.T.copy(), 1 - gain**-2, chosen)]
