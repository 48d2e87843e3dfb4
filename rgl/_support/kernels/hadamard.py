"""Chosen rows of a Walsh-Hadamard transform.

H_N = H_(N/b) ⊗ H_b. So each run of b rows is transformed in cache, and entry r of
the whole transform is a signed sum of entry r mod b over the runs. This costs
O(n log l) a column for l rows, and the padding up to N is never stored.
"""

from typing import Any

import numpy as np

from .arrays import read_only
from .compiler import kernel
from .threads import spread


@kernel
def _butterflies(run: Any, width: int) -> None:
    """The unnormalised transform, in place, of flattened rows that are `width` long."""
    half = width
    while half < len(run):
        for first in range(0, len(run), 2 * half):
            upper, lower = run[first : first + half], run[first + half : first + 2 * half]
            for t in range(half):
                upper[t], lower[t] = upper[t] + lower[t], upper[t] - lower[t]
        half *= 2


@kernel
def _hadamard_entry(i: int, j: int) -> int:
    common, sign = i & j, 1
    while common:
        common, sign = common & (common - 1), -sign
    return sign


@kernel
def _add_run(X: Any, weights: Any, rows: Any, k: int, run: Any, total: Any) -> None:
    """Transform the k-th run of rows of X, in the flat workspace `run`, and add its share."""
    n, s = X.shape
    b = len(run) // s
    for i in range(b):
        row = min(k * b + i, n - 1)
        weight = weights[row] if k * b + i < n else X.dtype.type(0)
        source, target = X[row], run[i * s :]
        for c in range(s):
            target[c] = weight * source[c]
    _butterflies(run, s)
    for i in range(len(rows)):
        sign, source, target = _hadamard_entry(rows[i] // b, k), run[rows[i] % b * s :], total[i]
        for c in range(s):
            target[c] += sign * source[c]


@kernel
def _add_runs(X: Any, weights: Any, rows: Any, run: Any, total: Any, start: int, stop: int) -> None:
    for k in range(start, stop):
        _add_run(X, weights, rows, k, run, total)


def subsampled_hadamard(
    weights: np.ndarray, rows: np.ndarray, X: np.ndarray, out: np.ndarray
) -> None:
    """out = (H diag(weights) X)[rows], with X padded by zeros to a power of two."""
    X, out = read_only(X.view(X.real.dtype)), out.view(X.real.dtype)
    b = max(64, 2 ** (len(rows) - 1).bit_length())
    runs = -(-len(X) // b)

    def part(start: int, stop: int) -> np.ndarray:
        total = np.zeros_like(out)
        _add_runs(X, weights, rows, np.empty(b * X.shape[1], X.dtype), total, start, stop)
        return total

    out[:] = sum(spread(part, runs, 8 * X.nbytes, max(runs // 16, 2)))
