"""A front F from the entries of A and the updates of its children, and its own update.

If A is symmetric, only the lower triangle of a front or an update is kept. Each function works on
a range of F's rows, so that threads can share a large front. `place` has the row of F that each
row of A goes to.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._support.kernels import inline, kernel
from .fronts import border_of, sizes_of


class Entries(NamedTuple):
    """A scaled matrix in CSR form, whose column indices are ranks in the order of elimination."""

    starts: np.ndarray
    ranks: np.ndarray
    values: np.ndarray


@inline
def update_size(fronts: Any, f: int, symmetric: bool) -> int:
    border = fronts.border_starts[f + 1] - fronts.border_starts[f]
    return border * (border + 1) // 2 if symmetric else border * border  # type: ignore[no-any-return]


@kernel
def find_places(fronts: Any, f: int, place: Any) -> None:
    pivots, border = sizes_of(fronts, f)[0], border_of(fronts, f)
    for k in range(pivots):
        place[fronts.pivot_starts[f] + k] = k
    for k in range(len(border)):
        place[border[k]] = pivots + k


@kernel
def clear(F: Any, size: int, symmetric: bool, start: int, stop: int) -> None:
    for i in range(start, stop):
        row = F[i]
        for j in range(i + 1 if symmetric else size):
            row[j] = 0


@kernel
def add_entries(
    F: Any, fronts: Any, f: int, place: Any, order: Any, A: Any, transpose: Any, symmetric: bool
) -> None:
    """Each pivot brings its column of A from the diagonal down, and its row to the right."""
    for k in range(fronts.pivot_starts[f], fronts.pivot_starts[f + 1]):
        node = order[k]
        for p in range(transpose.starts[node], transpose.starts[node + 1]):
            if transpose.ranks[p] >= k:
                F[place[transpose.ranks[p]], place[k]] += transpose.values[p]
        if not symmetric:
            for p in range(A.starts[node], A.starts[node + 1]):
                if A.ranks[p] > k:
                    F[place[k], place[A.ranks[p]]] += A.values[p]


@kernel
def extend_add(
    F: Any,
    fronts: Any,
    children: Any,
    updates: Any,
    place: Any,
    local: Any,
    symmetric: bool,
    start: int,
    stop: int,
) -> None:
    """Add the `updates`, which lie one after another. `local` is room for a child's places."""
    at = 0
    for child in children:
        border = border_of(fronts, child)
        for j in range(len(border)):
            local[j] = place[border[j]]
        for i in range(len(border)):
            length = i + 1 if symmetric else len(border)
            if start <= local[i] < stop:
                row, update = F[local[i]], updates[at : at + length]
                for j in range(length):
                    row[local[j]] += update[j]
            at += length


@kernel
def take_update(
    F: Any, pivots: int, size: int, update: Any, symmetric: bool, start: int, stop: int
) -> None:
    """Pack what elimination has left of F's border."""
    for i in range(max(start - pivots, 0), stop - pivots):
        length = i + 1 if symmetric else size - pivots
        at = i * (i + 1) // 2 if symmetric else i * length
        row, packed = F[pivots + i, pivots:], update[at:]
        for j in range(length):
            packed[j] = row[j]
