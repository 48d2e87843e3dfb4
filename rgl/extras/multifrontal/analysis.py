"""All that follows from the pattern of A: the fronts, and exactly what they will cost."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._support.kernels import THREADS, each
from ..._support.runtime.forks import cached_property
from . import tree
from .fronts import BLOCK, Fronts, grouped, laid_out
from .ordering import after_its_own, after_most, elimination_order, off_diagonal
from .schedule import Schedule, Subtree, cut, quickest

SWEEP_PIECES = 10  # enough subtrees for some eight threads
CALL = 3e4  # a front's calls and bookkeeping take as long as so many operations
MOVE = 30  # and so does adding one entry of an update to the parent
GROWTH = 10  # times the work of the order as it was found, which a delay may lead to


@dataclass(frozen=True, eq=False)
class Analysis:
    graph: sp.csr_array  # of A + Aᵀ
    order: np.ndarray  # the unknown that is eliminated at each step
    rank: np.ndarray  # the step at which each unknown is eliminated
    fronts: Fronts

    @cached_property
    def pivots(self) -> np.ndarray:
        return np.diff(self.fronts.pivot_starts)

    @cached_property
    def border(self) -> np.ndarray:
        return np.diff(self.fronts.border_starts)

    def largest(self, which: np.ndarray | slice) -> int:
        """The most rows in any of these fronts."""
        return int((self.pivots[which] + self.border[which]).max())

    @property
    def fill(self) -> int:
        """The entries stored for L. An unsymmetric matrix has as many again for U."""
        return int(self.fronts.factor_starts[-1])

    @cached_property
    def work(self) -> np.ndarray:
        """For each front of a real symmetric matrix, in operations or their equal in time."""
        rows, border = (self.pivots + self.border).astype(float), self.border.astype(float)
        return np.asarray((rows**3 - border**3) / 3 + MOVE * rows**2 / 2 + CALL)

    @cached_property
    def schedule(self) -> Schedule:
        """For the factorisation, whose results are the same under any schedule."""
        return quickest(self.fronts, self.work, THREADS)

    @cached_property
    def sweep_schedule(self) -> tuple[Schedule, list[np.ndarray]]:
        """For the sweeps, with the rows of the top that each subtree touches.

        It decides the order of their sums, so it does not depend on the number of threads.
        """
        fronts, halos = self.fronts, []
        schedule = cut(fronts, self.work, SWEEP_PIECES)
        for subtree in schedule.subtrees:
            rows = fronts.borders[slice(*fronts.border_starts[[subtree.start, subtree.stop]])]
            outside = rows[rows >= fronts.pivot_starts[subtree.stop]]
            halos.append(np.flatnonzero(np.bincount(outside)))
        return schedule, halos

    def update_sizes(self, symmetric: bool, which: slice = slice(None)) -> np.ndarray:
        border = self.border[which]
        return border * (border + 1) // 2 if symmetric else border**2

    def stack_size(self, subtree: Subtree, symmetric: bool) -> int:
        """The most entries of updates that wait for their parents at one time."""
        own = slice(subtree.start, subtree.stop)
        pushed, parent = self.update_sizes(symmetric, own), self.fronts.parent[own]
        is_inner = (parent >= 0) & (parent < subtree.stop)
        popped = np.bincount(parent[is_inner] - subtree.start, pushed[is_inner], len(pushed))
        return int(np.cumsum(pushed - popped).max())

    def memory(self, dtype: np.dtype, symmetric: bool) -> int:
        """Bytes that the factorisation allocates at once, at most."""
        entries = self.fill * (1 if symmetric else 2) + self._workspace[symmetric]
        copies_of_A = 2 * 20 * (self.graph.nnz + len(self.order))
        return int(entries * dtype.itemsize + copies_of_A + 8 * (THREADS + 8) * len(self.order))

    @cached_property
    def _workspace(self) -> dict[bool, int]:
        return {symmetric: self._peak(symmetric) for symmetric in (False, True)}

    def _peak(self, symmetric: bool) -> int:
        """Entries in the fronts that are worked on, and in the updates that wait."""
        subtrees, top = self.schedule
        rows, updates = self.pivots + self.border, self.update_sizes(symmetric)
        room = (rows + 32) * (rows + BLOCK)
        private = [room[s.start : s.stop].max() + self.stack_size(s, symmetric) for s in subtrees]
        waiting = sum(updates[s.roots].sum() for s in subtrees)
        peak = waiting + sum(sorted(private)[-THREADS:])
        for f in top:
            peak = max(peak, waiting + updates[f] + room[top].max())
            children = self.fronts.children[slice(*self.fronts.child_starts[f : f + 2])]
            waiting += updates[f] - updates[children].sum()
        return int(peak)

    def covers(self, A: sp.csr_array) -> bool:
        """Has it a place for every entry of A?"""
        return A.shape == self.graph.shape and not (off_diagonal(A) > self.graph).nnz


def analyse(graph: sp.csr_array, is_weak: np.ndarray, dissect: bool) -> Analysis:
    """For the `graph_of` a matrix. Where `is_weak`, its diagonal entry is no pivot."""
    order = elimination_order(graph, dissect)
    columns = _with_delays(graph, order, is_weak) if is_weak.any() else _columns(graph, order)
    order, parent, counts = columns

    # Any order that puts children before their parents gives the same factors.
    front = grouped(parent, counts)
    by_front = np.argsort(front, kind="stable")
    final = tree.ordered(graph, order[by_front])
    parent = tree.renumbered(parent, np.argsort(by_front))
    fronts = laid_out(final, front[by_front], parent, counts[by_front])
    return Analysis(graph, final.order, final.rank, fronts)


class _Columns(NamedTuple):
    """Those of L, in postorder."""

    order: np.ndarray
    parent: np.ndarray
    counts: np.ndarray  # of their entries

    @property
    def work(self) -> float:
        return float(np.square(self.counts, dtype=float).sum())


def _columns(graph: sp.csr_array, order: np.ndarray) -> _Columns:
    parent = tree.elimination_tree(tree.ordered(graph, order))
    number = tree.postorder(parent)
    order, parent = order[np.argsort(number)], tree.renumbered(parent, number)
    return _Columns(order, parent, tree.column_counts(tree.ordered(graph, order), parent))


def _with_delays(graph: sp.csr_array, order: np.ndarray, is_weak: np.ndarray) -> _Columns:
    """The longest delay of the weak unknowns that leaves the factors near their size.

    Many that wait for one neighbour, as multipliers do for a master node, would share its front.
    With less delay their pivots may be poor, which the caller sees in the residual.
    """
    jobs = [(graph, order), (graph, after_most(graph, order, is_weak))]
    undelayed, columns = each(_columns, jobs)
    if columns.work > GROWTH * undelayed.work:
        columns = _columns(graph, after_its_own(graph, order, is_weak))
    return columns if columns.work <= GROWTH * undelayed.work else undelayed
