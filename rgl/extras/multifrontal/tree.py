"""The elimination tree, and the size of each column of L, without forming L.

A column is known by its rank in the order of elimination. Its parent is the row of its first entry
below the diagonal of L, or -1. Row i of L has entries on the paths from i's earlier neighbours up
to i, which make the *row subtree* of i.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._support.kernels import csr_arrays, inline, kernel


class Ordered(NamedTuple):
    """A symmetric graph, with an order for its nodes."""

    starts: np.ndarray
    neighbours: np.ndarray
    order: np.ndarray  # the node of each rank
    rank: np.ndarray  # the rank of each node


def ordered(graph: sp.csr_array, order: np.ndarray) -> Ordered:
    rank = np.empty(len(order), np.int64)
    rank[order] = np.arange(len(order))
    return Ordered(*csr_arrays(graph)[:2], order.astype(np.int64), rank)


@inline
def neighbours_of(graph: Any, column: int) -> Any:
    """As nodes, not as ranks."""
    node = graph.order[column]
    return graph.neighbours[graph.starts[node] : graph.starts[node + 1]]


def elimination_tree(graph: Ordered) -> np.ndarray:
    """The parent of each column, by Liu's algorithm."""
    parent, shortcut = np.full((2, len(graph.order)), -1)
    _grow_tree(graph, parent, shortcut)
    return parent


@kernel
def _grow_tree(graph: Any, parent: Any, shortcut: Any) -> None:
    for i in range(len(parent)):
        for node in neighbours_of(graph, i):
            j = graph.rank[node]
            while j < i:  # climb to the root of j's tree so far, which becomes a child of i
                above, shortcut[j] = shortcut[j], i
                if above < 0:
                    parent[j] = above = i
                j = above


def subtree_sums(parent: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The sum of `values` over each node and its descendants. Children come before parents."""
    sums = values.copy()
    _add_upwards(parent, sums)
    return sums


@kernel
def _add_upwards(parent: Any, sums: Any) -> None:
    for j in range(len(parent)):
        if parent[j] >= 0:
            sums[parent[j]] += sums[j]


def postorder(parent: np.ndarray) -> np.ndarray:
    """New numbers for the nodes, in which each subtree is a range that ends with its root."""
    number, free = np.empty((2, len(parent)), np.int64)
    _number_downwards(parent, subtree_sums(parent, np.ones_like(parent)), number, free)
    return number


@kernel
def _number_downwards(parent: Any, sizes: Any, number: Any, free: Any) -> None:
    """`free[j]` is the highest number in j's range that no child has yet taken."""
    free_for_roots = len(parent) - 1
    for j in range(len(parent) - 1, -1, -1):
        if parent[j] < 0:
            number[j] = free_for_roots
            free_for_roots -= sizes[j]
        else:
            number[j] = free[parent[j]]
            free[parent[j]] -= sizes[j]
        free[j] = number[j] - 1


def renumbered(parent: np.ndarray, number: np.ndarray) -> np.ndarray:
    """The same tree, with node j called number[j]."""
    new = np.empty_like(parent)
    new[number] = np.where(parent < 0, -1, number[parent])
    return new


def column_counts(graph: Ordered, parent: np.ndarray) -> np.ndarray:
    """The entries in each column of L, diagonal included, for columns in postorder.

    That is the number of row subtrees that hold the column. After Gilbert, Ng and Peyton, a row
    subtree leaves +1 at each leaf, -1 where two leaves' paths join, and -1 above its root. These
    marks sum to 1 over the descendants of a column in it, and to 0 for any other column.
    """
    n = len(parent)
    sizes = subtree_sums(parent, np.ones_like(parent))
    marks = (sizes == 1) - np.bincount(parent[parent >= 0], minlength=n)
    first_descendant = np.arange(n) - sizes + 1
    _mark_leaves(graph, parent, first_descendant, np.full(n, -1), np.arange(n), marks)
    return subtree_sums(parent, marks)


@kernel
def _mark_leaves(
    graph: Any, parent: Any, first_descendant: Any, last_leaf: Any, above: Any, marks: Any
) -> None:
    for j in range(len(parent)):
        for node in neighbours_of(graph, j):
            i = graph.rank[node]
            if i > j and last_leaf[i] < first_descendant[j]:  # j is a leaf of row subtree i
                marks[j] += 1
                if last_leaf[i] >= 0:
                    marks[_lowest_unfinished(above, last_leaf[i])] -= 1
                last_leaf[i] = j
        if parent[j] >= 0:
            above[j] = parent[j]


@inline
def _lowest_unfinished(above: Any, j: int) -> int:
    """The ancestor of j where its path joins that of the present column."""
    while above[j] != j:
        above[j] = above[above[j]]
        j = above[j]
    return j
