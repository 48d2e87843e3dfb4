"""Solving with the factors: forward with L up the tree, and back with Uᵀ down it.

The columns of B stay together in a row-major block Y, in the order of elimination, so a block of
L meets them all in one matrix product.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from ..._support.kernels import (
    LINE,
    add_product,
    column_norms,
    each,
    empty_aligned,
    kernel,
    read_only,
    spread,
    times,
)
from ..._support.scaling import inverse_powers
from .elimination import PANEL
from .factorisation import Factors
from .fronts import BLOCK, block_of, border_of, sizes_of
from .schedule import Subtree

SHARE = 2 * LINE  # bytes of each row of Y that a thread takes in the top of the tree


def solve(factors: Factors, B: np.ndarray, out: np.ndarray) -> None:
    """out = A⁻¹ B, for row-major blocks that are real if and only if the factors are."""
    analysis, dtype = factors.analysis, factors.L.dtype
    fronts, ((subtrees, top), halos) = analysis.fronts, analysis.sweep_schedule
    L, U, inverse_pivots = factors.L, factors.U, factors.inverse_pivots
    line, share = LINE // dtype.itemsize, SHARE // dtype.itemsize
    n, s = B.shape
    s = 1 if s == 1 else math.ceil(s / line) * line
    Y = empty_aligned((n, s), dtype)

    def room(which: np.ndarray, width: int) -> np.ndarray:
        return empty_aligned((analysis.largest(which) + BLOCK, width), dtype)

    def forward(subtree: Subtree, halo: np.ndarray) -> np.ndarray:
        """Threads must not write to the same rows, so what is due to the top is returned."""
        which, end = np.arange(subtree.start, subtree.stop), fronts.pivot_starts[subtree.stop]
        due, place = np.zeros((len(halo), s), dtype), np.empty(n, np.int64)
        place[halo] = np.arange(len(due))
        _forward(fronts, which, L, inverse_pivots, Y, 0, room(which, s), end, place, due)
        return due

    def backward(subtree: Subtree) -> None:
        which = np.arange(subtree.start, subtree.stop)
        _backward(fronts, which, U, Y, 0, room(which, s))

    def there_and_back(column: int) -> None:
        T = room(top, min(share, s - column))
        _forward(fronts, top, L, inverse_pivots, Y, column, T, n, top, Y)
        _backward(fronts, top, U, Y, column, T)

    sizes = inverse_powers(column_norms(B, factors.rows))  # into the range of single precision
    spread(partial(_enter, read_only(B), analysis.rank, factors.rows, sizes, Y), n, B.nbytes)
    dues = each(forward, list(zip(subtrees, halos, strict=True)))
    for halo, due in zip(halos, dues, strict=True):
        Y[halo] += due
    if len(top):
        each(there_and_back, [(column,) for column in range(0, s, share)])
    each(backward, [(subtree,) for subtree in subtrees])
    spread(partial(_leave, Y, analysis.rank, factors.columns, 1 / sizes, out), n, B.nbytes)


@kernel
def _enter(B: Any, rank: Any, rows: Any, columns: Any, Y: Any, start: int, stop: int) -> None:
    for i in range(start, stop):
        b, y = B[i], Y[rank[i]]
        for c in range(len(y)):
            y[c] = 0
        for c in range(len(b)):
            y[c] = times(b[c], rows[i] * columns[c])


@kernel
def _leave(Y: Any, rank: Any, rows: Any, columns: Any, X: Any, start: int, stop: int) -> None:
    for i in range(start, stop):
        x, y = X[i], Y[rank[i]]
        for c in range(len(x)):
            x[c] = times(y[c], rows[i] * columns[c])


@kernel
def _copy(source: Any, target: Any, count: int) -> None:
    for c in range(count):
        target[c] = source[c]


@kernel
def _clear(T: Any) -> None:
    for i in range(len(T)):
        for c in range(T.shape[1]):
            T[i, c] = 0


@kernel
def _forward(
    fronts: Any,
    which: Any,
    all_L: Any,
    inverse_pivots: Any,
    Y: Any,
    column: int,
    room: Any,
    end: int,
    place: Any,
    due: Any,
) -> None:
    """Y = D⁻¹ L⁻¹ Y, from that `column` on. What is due to the rows from `end` on goes to `due`."""
    Z, T, s = room[:BLOCK], room[BLOCK:], room.shape[1]  # a block's solution, and the front's rows
    for f in which:
        pivots, size = sizes_of(fronts, f)
        own, border = fronts.pivot_starts[f], border_of(fronts, f)
        for i in range(pivots):
            _copy(Y[own + i, column:], T[i], s)
        _clear(T[pivots:size])
        for first in range(0, pivots, BLOCK):
            L, R = block_of(all_L, fronts, f, first), T[first:size]
            width = L.shape[1]
            _clear(Z[:width])
            for a in range(0, width, PANEL):
                b = min(a + PANEL, width)
                add_product(-1.0, L[a:b, :a], Z[:a], R[a:b])
                add_product(1.0, L[a:b, a:b], R[a:b], Z[a:b])
            add_product(-1.0, L[width:, :width], Z[:width], R[width:])
            for i in range(width):
                y, inverse = Y[own + first + i, column:], inverse_pivots[own + first + i]
                for c in range(s):
                    y[c] = times(inverse, Z[i, c])
        for i in range(len(border)):
            row = border[i]
            y, t = Y[row, column:] if row < end else due[place[row], column:], T[pivots + i]
            for c in range(s):
                y[c] += t[c]


@kernel
def _backward(fronts: Any, which: Any, all_U: Any, Y: Any, column: int, room: Any) -> None:
    """Y = U⁻ᵀ Y, from that `column` on."""
    Z, T, s = room[:BLOCK], room[BLOCK:], room.shape[1]
    for f in which[::-1]:
        pivots, size = sizes_of(fronts, f)
        own, border = fronts.pivot_starts[f], border_of(fronts, f)
        _clear(T[:pivots])
        for i in range(len(border)):
            _copy(Y[border[i], column:], T[pivots + i], s)
        for first in range((pivots - 1) // BLOCK * BLOCK, -1, -BLOCK):
            U, X = block_of(all_U, fronts, f, first), T[first:size]
            width = U.shape[1]
            for i in range(width):
                _copy(Y[own + first + i, column:], Z[i], s)
            add_product(-1.0, U[width:, :width].T, X[width:], Z[:width])
            for a in range((width - 1) // PANEL * PANEL, -1, -PANEL):
                b = min(a + PANEL, width)
                add_product(1.0, U[a:b, a:b].T, Z[a:b], X[a:b])
                add_product(-1.0, U[a:b, :a].T, X[a:b], Z[:a])
        for i in range(pivots):
            _copy(T[i], Y[own + i, column:], s)
