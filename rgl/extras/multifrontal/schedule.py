"""The tree cut into subtrees, which threads take whole, and a top that they share."""

import heapq
import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .fronts import Fronts
from .tree import subtree_sums

LEAST = 1e7  # operations that are worth a thread
MOST = 4e9  # operations in one call of a kernel, during which Ctrl-C is not heard
USUAL = 2.5e8  # and in one that has several fronts, after which their pivots are looked at
SAMPLE = 0.01  # of the work, in subtrees from all over the tree
SAMPLE_PIECES = 500  # none of which has more than one of so many pieces of it
SHARING = 0.65  # of their time that threads are busy in a front of the top; they wait for the rest


@dataclass(frozen=True)
class Subtree:
    """The fronts from `start` up to `stop`. Its `roots` are siblings, and usually just one."""

    start: int
    stop: int
    roots: np.ndarray
    work: float


class Schedule(NamedTuple):
    subtrees: list[Subtree]  # the largest first
    top: np.ndarray


def cut(fronts: Fronts, work: np.ndarray, pieces: float) -> Schedule:
    """No subtree has more than one of so many `pieces` of the work, or a front above `MOST`."""
    parent, below = fronts.parent, subtree_sums(fronts.parent, work)
    limit = max(work.sum() / pieces, LEAST)
    is_top = (below > limit) | (subtree_sums(parent, (work > MOST).astype(float)) > 0)
    roots = np.flatnonzero(~is_top & ((parent < 0) | is_top[parent]))
    starts = roots - subtree_sums(parent, np.ones_like(parent))[roots] + 1

    # Small siblings that follow one another make one piece of work.
    share = np.cumsum(below[roots]) // (limit / 4)
    is_apart = (np.diff(parent[roots]) != 0) | (starts[1:] != roots[:-1] + 1) | (np.diff(share) > 0)
    ends = np.r_[0, np.flatnonzero(is_apart) + 1, len(roots)] if len(roots) else []
    subtrees = [
        Subtree(int(starts[a]), int(roots[b - 1]) + 1, roots[a:b], below[roots[a:b]].sum())
        for a, b in pairwise(ends)
    ]
    return Schedule(sorted(subtrees, key=lambda subtree: -subtree.work), np.flatnonzero(is_top))


def quickest(fronts: Fronts, work: np.ndarray, threads: int) -> Schedule:
    """Large subtrees leave little to share, and small ones let the threads finish together."""

    def duration(schedule: Schedule) -> float:
        loads = [0.0] * threads
        for subtree in schedule.subtrees:
            heapq.heapreplace(loads, loads[0] + subtree.work)
        return float(max(loads) + work[schedule.top].sum() / (SHARING * threads))

    return min((cut(fronts, work, factor * threads) for factor in (0.9, 1.7, 3, 6)), key=duration)


def sample(fronts: Fronts, work: np.ndarray) -> list[Subtree]:
    """Small subtrees from all over the mesh."""
    small = sorted(cut(fronts, work, SAMPLE_PIECES).subtrees, key=lambda subtree: subtree.start)
    stride = math.ceil(sum(subtree.work for subtree in small) / (SAMPLE * work.sum())) or 1
    return small[stride // 2 :: stride]


def in_calls(subtree: Subtree, work: np.ndarray) -> list[tuple[int, int]]:
    """Its fronts, in ranges of about `USUAL` operations."""
    calls = np.cumsum(work[subtree.start : subtree.stop]) // USUAL
    breaks = subtree.start + 1 + np.flatnonzero(np.diff(calls))
    return list(pairwise([subtree.start, *breaks.tolist(), subtree.stop]))
