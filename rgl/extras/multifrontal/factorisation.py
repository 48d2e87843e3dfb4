"""The walk up the tree: assemble each front, eliminate its pivots, and pass on its update.

One thread takes a whole subtree, whose updates wait on a stack. A front of the top goes
through the same steps, with its rows shared between the threads.
"""

import math
import threading
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._support.kernels import (
    csr_arrays,
    each,
    each_blas,
    empty_aligned,
    inline,
    kernel,
    serial_blas,
    times,
)
from ..._support.kernels.blas import gemm_address
from . import elimination
from .analysis import Analysis
from .assembly import Entries, add_entries, clear, extend_add, find_places, take_update, update_size
from .elimination import STRIP, factor_below, factor_diagonal, update_rest
from .equilibration import Equilibration
from .fronts import BLOCK, block_of, children_of, sizes_of
from .schedule import Subtree, in_calls, sample

LOST = 16  # times the precision's eps; the scaled diagonal is near 1, so a smaller pivot is noise


class LostPivots(ArithmeticError):
    """More pivots have cancelled to rounding error than the caller has a use for."""


@dataclass(frozen=True, eq=False)
class Factors:
    """diag(rows) A diag(columns) = L D Uᵀ, once both sides are in the analysis's order."""

    analysis: Analysis
    L: np.ndarray  # by blocks: see `fronts.block_of`
    U: np.ndarray
    inverse_pivots: np.ndarray
    rows: np.ndarray
    columns: np.ndarray

    @property
    def T(self) -> "Factors":
        """Those of Aᵀ."""
        return Factors(self.analysis, self.U, self.L, self.inverse_pivots, self.columns, self.rows)


def _ignore(share: float) -> None:
    pass


def factorise(
    A: sp.csr_array,
    analysis: Analysis,
    equilibration: Equilibration,
    dtype: np.dtype,
    advance: Callable[[float], object] = _ignore,
    most_lost: float = math.inf,
) -> Factors:
    """The analysis must cover A. `advance` is told of each further share of the work.

    It ends with `LostPivots` as soon as there are more than `most_lost`.
    """
    symmetric = equilibration.is_symmetric
    L = empty_aligned((analysis.fill,), dtype)
    U = L if symmetric else empty_aligned((analysis.fill,), dtype)
    factors = Factors(
        analysis, L, U, np.empty(A.shape[0], dtype), equilibration.rows, equilibration.columns
    )
    walk = _Walk(A, factors, symmetric, advance, most_lost)
    subtrees, top = analysis.schedule
    if most_lost < math.inf:  # pivots may cancel in one region alone, which the walk reaches last
        walk.rehearse(sample(analysis.fronts, analysis.work))
    each_blas(walk.subtree, [(subtree,) for subtree in subtrees], walk.stop)
    if len(top):
        room = walk.room_for(top)
        for f in top:
            walk.top_front(int(f), *room)
    return factors


class _Walk:
    def __init__(
        self,
        A: sp.csr_array,
        factors: Factors,
        symmetric: bool,
        advance: Callable[[float], object],
        most_lost: float,
    ) -> None:
        self.factors, self.analysis, self.dtype = factors, factors.analysis, factors.L.dtype
        self.how = elimination.arithmetic(gemm_address(self.dtype), self.dtype, symmetric)
        self.A = self.transpose = self._entries(A, factors.rows, factors.columns)
        if not symmetric:
            self.transpose = self._entries(A.T.tocsr(), factors.columns, factors.rows)
        self.advance, self.total_work = advance, self.analysis.work.sum()
        self.stop = threading.Event()  # for all, since only one thread hears Ctrl-C or an error
        self.most_lost = most_lost
        self.lost: list[int] = []  # the ranks of those pivots; threads may extend a list at once
        # For each front of the top: some of its children, and their updates.
        self.waiting: dict[int, dict[int, tuple[np.ndarray, np.ndarray]]] = defaultdict(dict)

    def _entries(self, A: sp.csr_array, rows: np.ndarray, columns: np.ndarray) -> Entries:
        entries = Entries(
            A.indptr.astype(np.int64), np.empty(A.nnz, np.uint32), np.empty(A.nnz, self.dtype)
        )
        _scale_and_rank(*csr_arrays(A), rows, columns, self.analysis.rank, entries)
        return entries

    def room_for(self, fronts: np.ndarray | slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For F, for W and for the places, in any one of these fronts."""
        size = self.analysis.largest(fronts)
        F = empty_aligned(((size + 1) * (size + 32),), self.dtype)
        W = empty_aligned((size * BLOCK,), self.dtype)
        return F, W, np.empty(len(self.analysis.order), np.uint32)

    def _pass_on(self, siblings: np.ndarray, updates: np.ndarray) -> None:
        first = int(siblings[0])
        self.waiting[int(self.analysis.fronts.parent[first])][first] = siblings, updates

    def _count_lost(self, start: int, stop: int) -> None:
        """In these fronts, which are finished."""
        own = slice(*self.analysis.fronts.pivot_starts[[start, stop]])
        is_lost = abs(self.factors.inverse_pivots[own]) > 1 / (LOST * np.finfo(self.dtype).eps)
        self.lost.extend((own.start + np.flatnonzero(is_lost)).tolist())
        if len(self.lost) > self.most_lost:
            self.stop.set()
            raise LostPivots

    def rehearse(self, subtrees: list[Subtree]) -> None:
        """Only to count their lost pivots. The walk will come to them again."""
        each_blas(self._eliminate, [(subtree, _ignore) for subtree in subtrees], self.stop)
        self.lost.clear()

    def subtree(self, subtree: Subtree) -> None:
        self._pass_on(subtree.roots, self._eliminate(subtree, self.advance).copy())

    def _eliminate(self, subtree: Subtree, advance: Callable[[float], object]) -> np.ndarray:
        """Returns the updates of its roots."""
        analysis, factors = self.analysis, self.factors
        F, W, place = self.room_for(slice(subtree.start, subtree.stop))
        stack = np.empty(analysis.stack_size(subtree, self.how.symmetric), self.dtype)
        matrix = analysis.order, self.A, self.transpose
        room = F, W, place, np.empty(len(W) // BLOCK, np.uint32), stack
        out = factors.L, factors.U, factors.inverse_pivots
        height = 0
        for start, stop in in_calls(subtree, analysis.work):
            if self.stop.is_set():
                break
            height = _fronts(self.how, analysis.fronts, start, stop, height, matrix, room, out)
            self._count_lost(start, stop)
            advance(analysis.work[start:stop].sum() / self.total_work)
        return stack[:height]

    def top_front(self, f: int, room_F: np.ndarray, room_W: np.ndarray, place: np.ndarray) -> None:
        how, analysis, fronts, factors = self.how, self.analysis, self.analysis.fronts, self.factors
        pivots, size = sizes_of.py_func(fronts, f)
        F = _rest.py_func(room_F, size, 0)
        arrivals = [arrival for _, arrival in sorted(self.waiting.pop(f, {}).items())]

        def assemble(start: int, stop: int) -> None:
            clear(F, size, how.symmetric, start, stop)
            local = np.empty(size, np.uint32)
            for children, updates in arrivals:
                extend_add(F, fronts, children, updates, place, local, how.symmetric, start, stop)

        find_places(fronts, f, place)
        each(assemble, _strips(0, size))
        arrivals.clear()
        add_entries(F, fronts, f, place, analysis.order, self.A, self.transpose, how.symmetric)

        for first in range(0, pivots, BLOCK):
            L, U = (block_of.py_func(T, fronts, f, first) for T in (factors.L, factors.U))
            rest, W = _rest.py_func(room_F, size, first), room_W[: L.size].reshape(L.shape)
            inverses = factors.inverse_pivots[fronts.pivot_starts[f] + first :]
            below = _strips(L.shape[1], len(L))
            with serial_blas():
                factor_diagonal(how, rest, L, U, W, inverses)
            each_blas(partial(factor_below, how, rest, L, U, W, inverses), below)
            each_blas(partial(update_rest, how, rest, L, W), below)
            self.advance(L.shape[1] / pivots * analysis.work[f] / self.total_work)

        self._count_lost(f, f + 1)
        update = np.empty(update_size.py_func(fronts, f, how.symmetric), self.dtype)
        each(partial(take_update, F, pivots, size, update, how.symmetric), _strips(pivots, size))
        self._pass_on(np.array([f]), update)


def _strips(start: int, stop: int) -> list[tuple[int, int]]:
    """Ranges of rows. The last are the longest in a triangle, so they go first."""
    return [(a, min(a + STRIP, stop)) for a in reversed(range(start, stop, STRIP))]


@inline
def _rest(room: Any, size: int, first: int) -> Any:
    """A front from row and column `first` on.

    Its rows are an odd number of cache lines apart, so that a column does not crowd one cache set.
    They run on beyond column `size`, where nothing is used.
    """
    length = (size + 15) // 16 * 16 | 16
    start = first * (length + 1)
    return room[start : start + (size - first) * length].reshape(size - first, length)


@kernel
def _scale_and_rank(
    starts: Any, indices: Any, values: Any, rows: Any, columns: Any, rank: Any, out: Any
) -> None:
    for i in range(len(rows)):
        for p in range(starts[i], starts[i + 1]):
            out.ranks[p] = rank[indices[p]]
            out.values[p] = times(times(rows[i], values[p]), columns[indices[p]])


@kernel
def _fronts(
    how: Any, fronts: Any, start: int, stop: int, height: int, matrix: Any, room: Any, out: Any
) -> int:
    """Some fronts of a subtree. Takes the height of its stack, and returns the new one."""
    order, A, transpose = matrix
    room_F, room_W, place, local, stack = room
    all_L, all_U, inverse_pivots = out
    zero = start - start  # as a constant, it would have each kernel compiled twice
    for f in range(start, stop):
        pivots, size = sizes_of(fronts, f)
        F, children = _rest(room_F, size, zero), children_of(fronts, f)
        for child in children:
            height -= update_size(fronts, child, how.symmetric)
        find_places(fronts, f, place)
        clear(F, size, how.symmetric, zero, size)
        extend_add(F, fronts, children, stack[height:], place, local, how.symmetric, zero, size)
        add_entries(F, fronts, f, place, order, A, transpose, how.symmetric)

        for first in range(0, pivots, BLOCK):
            L, U = block_of(all_L, fronts, f, first), block_of(all_U, fronts, f, first)
            rest, W = _rest(room_F, size, first), room_W[: L.size].reshape(L.shape)
            inverses = inverse_pivots[fronts.pivot_starts[f] + first :]
            factor_diagonal(how, rest, L, U, W, inverses)
            for a in range(L.shape[1], len(L), STRIP):
                factor_below(how, rest, L, U, W, inverses, a, min(a + STRIP, len(L)))
            for a in range(L.shape[1], len(L), STRIP):
                update_rest(how, rest, L, W, a, min(a + STRIP, len(L)))

        take_update(F, pivots, size, stack[height:], how.symmetric, zero, size)
        height += update_size(fronts, f, how.symmetric)
    return height
