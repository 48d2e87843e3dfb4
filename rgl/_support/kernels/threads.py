"""Sharing a loop between cores.

The kernels release the GIL and run on ordinary Python threads. Unlike an OpenMP
pool these sleep when idle, survive ``fork`` and let several solves run at once.
"""

import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from contextvars import copy_context
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from ..runtime import cgroups
from .arrays import empty_aligned
from .compiler import config

T = TypeVar("T")

GRAIN = 2**22  # bytes of traffic that are worth waking a thread for
MOST_PIECES = 32
PANEL_BYTES = 128  # of each row: two cache lines


def _threads() -> int:
    """As many as the user says; or else one for each core that the process may keep busy."""
    is_chosen = "NUMBA_NUM_THREADS" in os.environ
    quotas = () if is_chosen else cgroups.cores(cgroups.CGROUPS, cgroups.MEMBERSHIP)
    return int(min([config.NUMBA_NUM_THREADS, *quotas]))


THREADS = _threads()
_thread = threading.local()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process, since a forked child inherits no threads."""
    return ThreadPoolExecutor(THREADS - 1, thread_name_prefix="rgl")


def usable_threads() -> int:
    return 1 if getattr(_thread, "is_alone", False) else THREADS


@contextmanager
def alone() -> Iterator[None]:
    """This thread asks no others for help, since they have work of their own."""
    before, _thread.is_alone = getattr(_thread, "is_alone", False), True
    try:
        yield
    finally:
        _thread.is_alone = before


def each(
    task: Callable[..., T], jobs: Sequence[tuple[Any, ...]], stop: threading.Event | None = None
) -> list[T]:
    """``[task(*job) for job in jobs]``, with the threads taking the jobs in that order.

    After an error or Ctrl-C in this thread, `stop` is set, for a long task to end by.
    """
    helpers = min(usable_threads(), len(jobs)) - 1
    if helpers <= 0:
        return [task(*job) for job in jobs]

    results: list[Any] = [None] * len(jobs)
    # A cancelled `drain` lingers in the pool's queue. It holds arrays only here, until this ends.
    waiting = iter([(task, job, results, index) for index, job in enumerate(jobs)])

    def drain() -> None:
        try:
            with alone():
                for function, job, out, index in waiting:
                    out[index] = function(*job)
        finally:
            list(waiting)  # after an error or Ctrl-C, leave nothing for the others

    futures = []
    try:
        with suppress(RuntimeError):  # once the main thread has ended, this one works alone
            for _ in range(helpers):
                futures.append(_pool(os.getpid()).submit(copy_context().run, drain))
        drain()
        wait([future for future in futures if not future.cancel()])
    except BaseException:
        if stop is not None:
            stop.set()
        wait([future for future in futures if not future.cancel()])
        raise
    for future in futures:
        if not future.cancelled():
            future.result()
    return results


def pieces(count: int, traffic: int, most: int = MOST_PIECES) -> list[tuple[int, int]]:
    """``range(count)`` cut up for a loop that moves `traffic` bytes."""
    number = min(traffic // GRAIN, count, most, MOST_PIECES)
    if number < 2:
        return [(0, count)]
    number = 2 ** (number.bit_length() - 1)
    return list(pairwise(count * p // number for p in range(number + 1)))


def spread(
    task: Callable[[int, int], T], count: int, traffic: int, most: int = MOST_PIECES
) -> list[T]:
    """Call ``task(start, stop)`` on the `pieces` of ``range(count)``."""
    return [task(0, count)] if traffic < GRAIN else each(task, pieces(count, traffic, most))


def by_panels(function: Callable[[np.ndarray], np.ndarray], X: np.ndarray, out: np.ndarray) -> None:
    """Set ``out = function(X)``, a few columns at a time, for a column-wise `function`.

    A panel stays in cache through a long chain of products, and sweeps that must
    take the rows in order still use every core. `function` may overwrite its panel.
    """
    n, s = X.shape
    width = min(PANEL_BYTES // X.itemsize, math.ceil(s / THREADS)) or 1

    def task(start: int, stop: int) -> None:
        panel = empty_aligned((n, stop - start), X.dtype)
        panel[:] = X[:, start:stop]
        out[:, start:stop] = function(panel)

    each(task, [(start, min(start + width, s)) for start in range(0, s, width)])
