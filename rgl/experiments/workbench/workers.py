"""Computing rows here, or on the workers of any `concurrent.futures.Executor`."""

import multiprocessing
import os
from collections.abc import Callable
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Any, Self

from ..._support.kernels import one_core
from .payloads import OtherCode, Payload
from .store import Fields, failure

AHEAD = 2  # rows that are under way for each worker, so that none has to wait for the caller

_held: dict[str, Any] = {}  # on a worker: the last problem that it was sent, by its payload's name


def _work(compute: Payload, name: str, problem: Payload | None) -> Fields | None:
    """On a worker. None asks for the problem to be sent along."""
    held = dict(_held)  # other threads of this process may change it
    if name not in held:
        if problem is None:
            return None
        _held.clear()
        held[name] = _held[name] = problem.open()
    with one_core():
        return dict(compute.open()(held[name]))


@dataclass
class _Order:
    compute: Payload
    problem: Payload
    deliver: Callable[[Fields], None]
    is_whole: bool  # were the user's modules sent, and not only their names?
    is_alone: bool = False  # is it run again, with no other row under way?


class Pool:
    """With no executor it is the caller alone, with all its threads."""

    def __init__(self, executor: Executor | None) -> None:
        self.executor = executor
        self.pending: dict[Future[Fields | None], _Order] = {}
        self.most = 0  # rows that may be under way; it is known once a worker has answered
        self.sends_whole = False  # once a worker has had other code than the caller
        self.digests: dict[Any, str] = {}  # of the user's code, since the latest problem was built
        self.own_pools = ExitStack()

    def submit(
        self, compute: Callable[[Any], Fields], problem: Payload, deliver: Callable[[Fields], None]
    ) -> None:
        """`deliver` is called on this thread, now or in a later call."""
        if self.executor is None:
            deliver(compute(problem.open()))
            return
        if not self.most:
            _check_answers(self.executor)
            self.most = AHEAD * max(_size(self.executor), 1)
        order = _Order(Payload(compute), problem, deliver, self.sends_whole)
        if not isinstance(self.executor, ThreadPoolExecutor):
            if not problem.content:  # now, before the next problem's builder can change it
                self.digests.clear()
                problem.pack(self.digests, self.sends_whole)
            order.compute.pack(self.digests, self.sends_whole)
        self._send(order, with_problem=problem.times_sent < self.most)
        self._collect(timeout=0)
        while len(self.pending) >= self.most:
            self._collect()

    def finish(self) -> None:
        while self.pending:
            self._collect()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        try:
            if error is None:
                self.finish()
        finally:  # after Ctrl-C: keep what is finished, and start nothing more
            for future, order in self.pending.items():
                has_ended = not future.cancel() and future.done() and not future.exception()
                if has_ended and (measured := future.result()) is not None:
                    order.deliver(measured)
            _held.clear()  # the workers may be threads of this process
            self.own_pools.close()

    def _send(self, order: _Order, with_problem: bool) -> None:
        assert self.executor is not None
        problem = order.problem if with_problem else None
        order.problem.times_sent += with_problem
        try:
            future = self.executor.submit(_work, order.compute, order.problem.name, problem)
        except Exception as error:  # a pool that has lost a worker takes no more
            (future := Future()).set_exception(error)
        self.pending[future] = order

    def _collect(self, timeout: float | None = None) -> None:
        for future in wait(self.pending, timeout, FIRST_COMPLETED).done:
            if future not in self.pending:  # it went down with another, and has been run again
                continue
            error = future.exception()
            if isinstance(error, BrokenExecutor) and type(self.executor) is ProcessPoolExecutor:
                self._recover(error)
                continue
            order = self.pending.pop(future)
            if isinstance(error, OtherCode):
                self._send_whole(order, error)
            elif error is not None:
                order.deliver(_lost(error))
            elif (measured := future.result()) is None:
                self._send(order, with_problem=True)
            else:
                order.deliver(measured)

    def _send_whole(self, order: _Order, error: Exception) -> None:
        refusal = ValueError(
            f"a worker has other code than you ({error}), and yours cannot be sent to it. "
            "If you have edited a module, reload it, and make a new pool or restart the workers"
        )
        if order.is_whole:
            raise refusal from None
        self.sends_whole = order.is_whole = True
        try:
            for payload in order.compute, order.problem:
                payload.pack(self.digests, is_whole=True)
        except Exception:  # pickling may fail in any way
            raise refusal from None
        self._send(order, with_problem=True)

    def _recover(self, error: BaseException) -> None:
        """A worker has died, and its pool with it. To find the row at fault, each runs alone."""
        wait(self.pending)
        lost = [self.pending.pop(x) for x in list(self.pending) if x.exception() is not None]
        old: Any = self.executor
        settings = old._max_workers, old._mp_context, old._initializer, old._initargs
        self.executor = ProcessPoolExecutor(*settings)
        self.own_pools.callback(self.executor.shutdown, wait=False, cancel_futures=True)
        if len(lost) == 1 and lost[0].is_alone:
            lost[0].deliver(_lost(error, "This row killed its worker, also when it ran alone."))
            return
        for order in lost:
            self.finish()
            order.is_alone = True
            self._send(order, with_problem=True)
        self.finish()


def _check_answers(executor: Executor) -> None:
    try:
        executor.submit(os.getpid).result()
    except Exception as error:  # each kind of executor has its own
        if getattr(multiprocessing.current_process(), "_inheriting", False):
            # This is a worker that runs its caller's script as it starts. The caller will say so.
            raise SystemExit(1) from None
        raise ValueError(
            f"the executor runs nothing ({type(error).__name__}: {error}). If it was shut down, "
            "make a new one. A script that makes a pool of processes must do so under the guard "
            '`if __name__ == "__main__":`, since each worker runs the script as it starts'
        ) from None


def _lost(error: BaseException, cause: str = "The worker gave no row.") -> Fields:
    return {"result": failure(error, cause)}


def _size(executor: Any) -> int:
    """The number of its workers. `Executor` has no way to ask, so each kind is asked in its own."""
    with suppress(AttributeError):
        return int(executor._max_workers)  # the standard library's pools
    with suppress(AttributeError):
        return int(executor.num_workers)  # mpi4py's
    with suppress(AttributeError):
        return max(sum(executor._client.nthreads().values()), os.cpu_count() or 1)  # Dask's
    return os.cpu_count() or 1
