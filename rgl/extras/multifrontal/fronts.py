"""Fronts: groups of columns that are eliminated together, in one dense matrix.

A front's rows are its own *pivots*, and then its *border*: the later rows in which its columns of
L have entries. Eliminating the pivots leaves an *update* to the border, for the parent to add in.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._support.kernels import inline, kernel
from .tree import Ordered, neighbours_of

# A child joins its parent if the two have at most so many pivots, and this share of zeros.
# A small front costs more in calls than in arithmetic, so it may store many zeros.
MERGES = ((12, 0.8), (32, 0.3), (2**31, 0.05))
BLOCK = 256  # columns of L that are stored together, and update the rest of a front at once


class Fronts(NamedTuple):
    """In postorder. Each array of `starts` has one more entry than there are fronts."""

    parent: np.ndarray
    pivot_starts: np.ndarray
    border_starts: np.ndarray
    borders: np.ndarray  # rows, rising within each front
    child_starts: np.ndarray
    children: np.ndarray
    factor_starts: np.ndarray  # in the entries of L


@inline
def border_of(fronts: Any, f: int) -> Any:
    return fronts.borders[fronts.border_starts[f] : fronts.border_starts[f + 1]]


@inline
def children_of(fronts: Any, f: int) -> Any:
    return fronts.children[fronts.child_starts[f] : fronts.child_starts[f + 1]]


@inline
def sizes_of(fronts: Any, f: int) -> tuple[int, int]:
    """The number of pivots, and of all rows."""
    pivots = fronts.pivot_starts[f + 1] - fronts.pivot_starts[f]
    return pivots, pivots + fronts.border_starts[f + 1] - fronts.border_starts[f]


@inline
def block_of(entries: Any, fronts: Any, f: int, first: int) -> Any:
    """The front's columns of L from `first` on, at most `BLOCK` of them, from row `first` down."""
    pivots = fronts.pivot_starts[f + 1] - fronts.pivot_starts[f]
    rows = pivots + fronts.border_starts[f + 1] - fronts.border_starts[f]
    start = fronts.factor_starts[f] + first * rows - first * (first - BLOCK) // 2
    height, width = rows - first, min(BLOCK, pivots - first)
    return entries[start : start + height * width].reshape(height, width)


def grouped(parent: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The front of each column. Fronts are numbered in postorder, as the columns are."""
    n = len(parent)
    # First into supernodes: chains of columns that store no zeros together.
    continues = (parent[:-1] == np.arange(1, n)) & (counts[:-1] == counts[1:] + 1)
    supernode = np.r_[0, np.cumsum(~continues)]
    last = np.flatnonzero(np.r_[~continues, True])
    above = np.where(parent[last] < 0, -1, supernode[parent[last]])
    pivots, entries = np.bincount(supernode), np.bincount(supernode, counts)
    owner = np.arange(len(last))
    _merge(MERGES, above, pivots, counts[last] - 1, entries, owner)
    return np.asarray(np.unique(owner, return_inverse=True)[1][supernode])


@kernel
def _merge(merges: Any, parent: Any, pivots: Any, border: Any, entries: Any, owner: Any) -> None:
    for child in range(len(parent)):
        f = parent[child]
        if f >= 0:
            together = pivots[child] + pivots[f]
            stored = together * ((together + 1) / 2 + border[f])
            zeros = 1 - (entries[child] + entries[f]) / stored
            for most_pivots, most_zeros in merges:
                if together <= most_pivots and zeros <= most_zeros:
                    owner[child] = f
            if owner[child] == f:
                pivots[f] = together
                entries[f] += entries[child]
    for child in range(len(parent) - 1, -1, -1):
        owner[child] = owner[owner[child]]


def laid_out(graph: Ordered, front: np.ndarray, parent: np.ndarray, counts: np.ndarray) -> Fronts:
    """The fronts, for columns that are sorted by their `front`."""
    pivots = np.bincount(front)
    pivot_starts = _starts(pivots)
    last = pivot_starts[1:] - 1
    above = np.where(parent[last] < 0, -1, front[parent[last]])
    border = counts[last] - 1
    border_starts = _starts(border)
    borders = np.empty(border_starts[-1], np.int64)
    _fill_borders(graph, front, above, border_starts[:-1].copy(), np.full(len(last), -1), borders)

    children = np.argsort(above, kind="stable")[np.count_nonzero(above < 0) :]
    child_starts = _starts(np.bincount(above[above >= 0], minlength=len(last)))
    whole, rest = np.divmod(pivots, BLOCK)
    skipped = BLOCK * whole * (BLOCK * (whole - 1) // 2 + rest)  # what lies above the blocks
    factor_starts = _starts(pivots * (pivots + border) - skipped)
    rows = pivot_starts, border_starts, borders
    return Fronts(above, *rows, child_starts, children, factor_starts)


def _starts(sizes: np.ndarray) -> np.ndarray:
    return np.r_[0, np.cumsum(sizes, dtype=np.int64)]


@kernel
def _fill_borders(graph: Any, front: Any, parent: Any, free: Any, last: Any, borders: Any) -> None:
    """Row i borders the fronts on the paths from its earlier neighbours up to its own."""
    for i in range(len(front)):
        for node in neighbours_of(graph, i):
            f = front[graph.rank[node]]
            while f < front[i] and last[f] != i:
                borders[free[f]] = last[f] = i
                free[f] += 1
                f = parent[f]
