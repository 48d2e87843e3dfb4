"""Walks on the graph of a sparse matrix, which tell what kind of mesh it comes from."""

from typing import Any

import numpy as np

from .arrays import csr_arrays
from .compiler import kernel


@kernel
def _search(
    starts: Any, neighbours: Any, root: int, seen: Any, queue: Any, widths: Any
) -> tuple[int, int]:
    """Breadth first, adding 1 to `seen`. Returns the number of levels, and a farthest node."""
    queue[0], head, tail, levels, mark = root, 0, 1, 0, seen[root] + 1
    seen[root] = mark
    while head < tail:
        first, head = head, tail
        widths[levels] = tail - first
        levels += 1
        for i in queue[first:head]:
            for j in neighbours[starts[i] : starts[i + 1]]:
                if seen[j] < mark:
                    seen[j], queue[tail] = mark, j
                    tail += 1
    return levels, queue[tail - 1]


@kernel
def _level_widths(starts: Any, neighbours: Any, seen: Any, queue: Any, widths: Any) -> int:
    count = 0
    for i in range(len(seen)):
        if not seen[i]:
            far = _search(starts, neighbours, i, seen, queue, widths[count:])[1]
            count += _search(starts, neighbours, far, seen, queue, widths[count:])[0]
    return count


def level_widths(graph: Any) -> np.ndarray:
    """The sizes of the fronts that cross each component of a symmetric CSR graph, end to end."""
    seen, queue, widths = np.zeros((3, graph.shape[0]), np.int64)
    return widths[: _level_widths(*csr_arrays(graph)[:2], seen, queue, widths)]


@kernel
def _mirrored(starts: Any, indices: Any, stride: int) -> float:
    found = total = 0
    for i in range(0, len(starts) - 1, stride):
        for j in indices[starts[i] : starts[i + 1]]:
            if j != i:
                low, high = np.int64(starts[j]), np.int64(starts[j + 1])
                while high - low > 1:
                    middle = (low + high) // 2
                    low, high = (middle, high) if indices[middle] <= i else (low, middle)
                found, total = found + int(low < high and indices[low] == i), total + 1
    return found / total if total else 1.0


def pattern_symmetry(A: Any) -> float:
    """The share of off-diagonal entries that have a mirror image, in a sample of sorted rows."""
    return float(_mirrored(*csr_arrays(A)[:2], A.shape[0] // 1000 | 1))
