"""Computing rows here, or on the workers of any `concurrent.futures.Executor`."""

import io
import multiprocessing
import os
import uuid
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import suppress
from dataclasses import dataclass
from types import FunctionType
from typing import Any, Self

import cloudpickle

from ..._support.kernels import one_core
from .store import Fields

AHEAD = 2  # rows that are under way for each worker, so that none has to wait for the caller


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """On Python 3.14, annotations that only a type checker can evaluate stay behind."""
        try:
            return super().reducer_override(value)
        except NameError:
            parts = value.__code__, value.__globals__, value.__name__, value.__defaults__
            bare = FunctionType(*parts, value.__closure__)
            bare.__kwdefaults__, bare.__dict__ = value.__kwdefaults__, vars(value)
            return super().reducer_override(bare)


def packed(value: Any) -> bytes:
    _Pickler(stream := io.BytesIO()).dump(value)
    return stream.getvalue()


class Payload:
    """A value that travels by cloudpickle, which can send a function from a notebook's cell.

    It is packed once, if the executor pickles it at all, and unpacked only when it is opened.
    """

    def __init__(self, value: Any) -> None:
        self.name, self._value, self._packed = uuid.uuid4().hex, value, b""
        self.times_sent = 0

    def __getstate__(self) -> dict[str, Any]:
        self._packed = self._packed or packed(self._value)
        return {"name": self.name, "_packed": self._packed}

    def open(self) -> Any:
        return self._value if hasattr(self, "_value") else cloudpickle.loads(self._packed)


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


@dataclass(frozen=True)
class _Order:
    compute: Callable[[Any], Fields]
    problem: Payload
    deliver: Callable[[Fields], None]


class Pool:
    """With no executor it is the caller alone, with all its threads."""

    def __init__(self, executor: Executor | None) -> None:
        self.executor = executor
        self.pending: dict[Future[Fields | None], _Order] = {}
        self.most = 0  # rows that may be under way; it is known once a worker has answered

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
        self._send(_Order(compute, problem, deliver), with_problem=problem.times_sent < self.most)
        self._collect(timeout=0)
        while len(self.pending) >= self.most:
            self._collect()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        try:
            while self.pending and error is None:
                self._collect()
        finally:  # after Ctrl-C: keep what is finished, and start nothing more
            for future, order in self.pending.items():
                has_ended = not future.cancel() and future.done() and not future.exception()
                if has_ended and (measured := future.result()) is not None:
                    order.deliver(measured)
            _held.clear()  # the workers may be threads of this process

    def _send(self, order: _Order, with_problem: bool) -> None:
        assert self.executor is not None
        problem = order.problem if with_problem else None
        order.problem.times_sent += with_problem
        try:
            future = self.executor.submit(
                _work, Payload(order.compute), order.problem.name, problem
            )
        except Exception as error:  # a pool that has lost a worker takes no more
            order.deliver(_lost(error))
        else:
            self.pending[future] = order

    def _collect(self, timeout: float | None = None) -> None:
        for future in wait(self.pending, timeout, FIRST_COMPLETED).done:
            order = self.pending.pop(future)
            try:
                measured = future.result()
            except Exception as error:
                measured = _lost(error)
            if measured is None:
                self._send(order, with_problem=True)
            else:
                order.deliver(measured)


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


def _lost(error: BaseException) -> Fields:
    notes = f"The worker gave no row. {type(error).__name__}: {error}"
    return {"result": {"status": "error", "outcome": "error", "notes": notes}}


def _size(executor: Any) -> int:
    """The number of its workers. `Executor` has no way to ask, so each kind is asked in its own."""
    with suppress(AttributeError):
        return int(executor._max_workers)  # the standard library's pools
    with suppress(AttributeError):
        return int(executor.num_workers)  # mpi4py's
    with suppress(AttributeError):
        return max(sum(executor._client.nthreads().values()), os.cpu_count() or 1)  # Dask's
    return os.cpu_count() or 1
