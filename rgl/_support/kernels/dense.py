"""Dense products: serial BLAS calls on our own threads.

OpenBLAS's threads spin for a while after each call, and would take a core from
the kernel that runs next.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache, reduce
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from ..runtime import forks
from .arrays import empty_aligned, read_only
from .sketching import add_inner, padded
from .threads import MOST_PIECES, T, alone, each, pieces, spread

TILED_UP_TO = 2**16  # entries of ΘX, which must stay in the second cache
GRAM_ENTRIES = 2048  # of each block at a time, so that a conjugated copy stays in the cache
SKETCH_PIECES = 16  # each has a ΘX of its own to clear and to add

_lock = forks.Lock()  # where the limit is process-wide, only one caller may hold it
_limits: list[tuple[Any, int]] = []  # that are in force: each library, and the count it had before


@cache
def _libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _set_threads(library: Any, count: int) -> None:
    """From 3.8 on, threadpoolctl ignores us for OpenBLAS while another thread holds a limit."""
    getattr(library, "_real_set_num_threads", library.set_num_threads)(count)


def _restore(limits: list[tuple[Any, int]]) -> None:
    for library, count in limits:
        if library.num_threads == 1:  # or the user has set another count meanwhile
            _set_threads(library, count)


forks.in_each_child(lambda: _restore(_limits))  # the threads that would have done so are gone


@contextmanager
def _serial_here(libraries: list[Any]) -> Iterator[None]:
    """MKL and OpenMP keep a limit for each thread, and OpenBLAS otherwise one for the process."""
    limits = [(x, count) for x in libraries if (count := x.num_threads) not in (None, 1)]
    _limits.extend(limits)
    try:
        for library, _ in limits:
            _set_threads(library, 1)
        yield
    finally:
        _restore(limits)
        for limit in limits:
            _limits.remove(limit)


@contextmanager
def serial_blas() -> Iterator[None]:
    with _lock(), _serial_here(_libraries()):
        yield


_workers: list[object] = []  # one for each thread that is inside `one_core`
_while_any_works = ExitStack()


@contextmanager
def one_core() -> Iterator[None]:
    """For a worker of a pool: no helpers, and serial libraries until the last such worker has left.

    The user's code may have loaded another BLAS, or OpenMP, so they are looked for anew.
    """
    libraries = list(ThreadpoolController().lib_controllers)
    with _lock():
        _workers.append(None)
        _while_any_works.enter_context(_serial_here(libraries))
    try:
        with alone():
            yield
    finally:
        with _lock():
            _workers.pop()
            if not _workers:
                _while_any_works.close()


def each_blas(
    task: Callable[..., T], jobs: Sequence[tuple[Any, ...]], stop: threading.Event | None = None
) -> list[T]:
    """`each`, for a task that calls BLAS."""

    def serial(*job: Any) -> T:
        with _serial_here(_libraries()):
            return task(*job)

    with serial_blas():
        return each(serial, jobs, stop)


def spread_blas(
    task: Callable[[int, int], T], count: int, traffic: int, most: int = MOST_PIECES
) -> list[T]:
    """`spread`, for a task that calls BLAS."""
    return each_blas(task, pieces(count, traffic, most))


def tall_inner(V: np.ndarray, W: np.ndarray) -> np.ndarray:
    """V^H W, for tall matrices."""
    parts = spread_blas(lambda a, b: W[a:b].conj().T @ V[a:b], len(V), _traffic(V, W), 4)
    return np.asarray(sum(parts)).conj().T


def gram(Q: np.ndarray) -> np.ndarray:
    """The inner products <Q_i, Q_j> of blocks, in one pass over them."""
    V = Q.reshape(len(Q), -1)

    def part(start: int, stop: int) -> Any:
        edges = range(start, stop, GRAM_ENTRIES)
        return sum(W.conj() @ W.T for W in (V[:, a : min(a + GRAM_ENTRIES, stop)] for a in edges))

    return np.asarray(sum(spread_blas(part, V.shape[1], _traffic(V, V.T))))


def tall_product(V: np.ndarray, C: np.ndarray) -> np.ndarray:
    """V C, for a tall V."""
    out = np.empty((len(V), C.shape[1]), np.result_type(V, C))
    spread_blas(lambda a, b: np.matmul(V[a:b], C, out=out[a:b]), len(V), _traffic(V, C), 4)
    return out


def _real_views(A: np.ndarray, *blocks: np.ndarray) -> list[np.ndarray]:
    """A real matrix treats a complex block as a real one of twice the width."""
    is_mixed = A.dtype.kind != "c" and blocks[0].dtype.kind == "c"
    return [X.view(X.real.dtype) for X in blocks] if is_mixed else [*blocks]


def _traffic(A: np.ndarray, X: np.ndarray) -> int:
    return A.nbytes * (1 + X.shape[1] // 16)


def dense_product(A: np.ndarray, X: np.ndarray, out: np.ndarray) -> None:
    """out = A X, shared out by the rows of A."""
    X, out = _real_views(A, X, out)
    spread_blas(
        lambda a, b: np.matmul(A[a:b], X, out=out[a:b]), len(A), _traffic(A, X), len(A) // 128
    )


def dense_sketch(tall: np.ndarray, X: np.ndarray, out: np.ndarray) -> None:
    """out = tall^T X, shared out by the rows of X."""
    X, out = _real_views(tall, X, out)
    most = max(len(X) // (16 * len(out)), 2)  # keeps the partial sums small beside X
    traffic = _traffic(tall, X)
    if not _suits_tiles(tall, X):
        out[:] = sum(spread_blas(lambda a, b: tall[a:b].T @ X[a:b], len(X), traffic, most))
        return
    P, Q, result = (X, tall, out.T) if tall.flags.c_contiguous else (tall, X, out)
    P, Q, (p, q) = read_only(P), read_only(Q), result.shape

    def part(start: int, stop: int) -> np.ndarray:
        (total := empty_aligned(padded(p, q), float)).fill(0)
        add_inner(P, Q, total, start, stop)
        return total

    result[:] = reduce(np.add, spread(part, len(X), traffic, min(most, SKETCH_PIECES)))[:p, :q]


def _suits_tiles(tall: np.ndarray, X: np.ndarray) -> bool:
    """BLAS copies both matrices first. That pays only if the result is large."""
    is_plain = tall.dtype == X.dtype == float and tall.flags.forc and X.flags.c_contiguous
    most = TILED_UP_TO if tall.flags.c_contiguous else TILED_UP_TO // 8  # its tiles are slower
    return is_plain and X.shape[1] > 1 and 0 < tall.shape[1] * X.shape[1] <= most
