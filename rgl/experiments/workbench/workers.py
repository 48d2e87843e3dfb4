"""Computing rows here, or on the workers of any `concurrent.futures.Executor`."""

import functools
import io
import multiprocessing
import os
import uuid
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from types import FunctionType
from typing import Any, Self

import cloudpickle

from ..._support.kernels import one_core
from . import provenance
from .identity import CACHED, Identity, digest
from .store import Fields

AHEAD = 2  # rows that are under way for each worker, so that none has to wait for the caller

_held: dict[str, Any] = {}  # on a worker: the last problem that it was sent, by its parcel's name
_confirmed: set[str] = set()  # on a worker: digests that it had before its runs changed anything


class OtherCode(ValueError):
    def __str__(self) -> str:
        return (
            f"a worker has other code than you ({self.args[0]}). If you have edited a module, "
            "reload it, and make a new pool or restart the workers. If you have changed one of its "
            "variables, pass that value as an option instead"
        )


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CACHED) and value.__module__ == "__main__":  # pickle would name it
            return _cached, (value.__wrapped__, value.cache_parameters())
        try:
            return super().reducer_override(value)
        except NameError:  # on Python 3.14, annotations that only a type checker knows stay behind
            parts = value.__code__, value.__globals__, value.__name__, value.__defaults__
            bare = FunctionType(*parts, value.__closure__)
            bare.__kwdefaults__, bare.__dict__ = value.__kwdefaults__, vars(value)
            return super().reducer_override(bare)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def packed(value: Any) -> bytes:
    _Pickler(stream := io.BytesIO()).dump(value)
    return stream.getvalue()


class Parcel:
    """A value for another process, with the digests of the user's code that it imports by name."""

    def __init__(self, value: Any) -> None:
        self.name, self.content = uuid.uuid4().hex, packed(value)
        self.expected = packed([(thing, digest(thing)) for thing in Identity(value).imports])

    def open(self) -> Any:
        try:
            for thing, expected in cloudpickle.loads(self.expected):
                if expected not in _confirmed and digest(thing) != expected:
                    raise OtherCode(f"its {thing.__name__} differs")
                _confirmed.add(expected)
            return cloudpickle.loads(self.content)
        except (ImportError, AttributeError) as error:
            raise OtherCode(str(error)) from None


def _work(compute: Any, problem: Any, sources: str = "") -> Fields:
    """Compute a row on a worker. A thread gets the values themselves, and a process parcels."""
    if isinstance(compute, Parcel):
        if provenance.sources().split()[0] != sources.split()[0]:
            raise OtherCode("its rgl differs")
        held = dict(_held)  # other threads of this process may change it
        if problem.name not in held:
            _held.clear()
            held[problem.name] = _held[problem.name] = problem.open()
        compute, problem = compute.open(), held[problem.name]
    with one_core():
        return dict(compute(problem))


def _workers_machine() -> dict[str, Any]:
    with one_core():
        return provenance.hardware()


class Pool:
    """Computes rows on an executor; or with none, in the caller's process on all its threads."""

    def __init__(self, executor: Executor | None) -> None:
        self.executor, self.has_threads = executor, isinstance(executor, ThreadPoolExecutor)
        self.pending: dict[Future[Fields], Callable[[Fields], None]] = {}
        self.machine = provenance.hardware() if executor is None else _ask_machine(executor)
        self.most = AHEAD * _size(executor)
        self.parcel: Parcel | None = None  # of the present problem

    def submit(
        self, compute: Callable[[Any], Fields], problem: Any, deliver: Callable[[Fields], None]
    ) -> None:
        """Start a row. `deliver` gets its result on this thread, now or during a later call."""
        if self.executor is None:
            deliver(compute(problem))
            return
        order: tuple[Any, ...] = compute, problem
        if not self.has_threads:
            self.parcel = self.parcel or Parcel(problem)
            order = Parcel(compute), self.parcel, provenance.sources()
        self.pending[self.executor.submit(_work, *order)] = deliver
        self._collect(most=self.most - 1)

    def end_problem(self) -> None:
        """Release a problem. Threads finish first, since the next may change shared data."""
        self.parcel = None
        if self.has_threads:
            self._collect(most=0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        try:
            if error is None:
                self._collect(most=0)
        finally:  # after Ctrl-C or a dead worker: keep what is finished, and start nothing more
            for future, deliver in self.pending.items():
                if not future.cancel() and future.done() and not future.exception():
                    deliver(future.result())
            _held.clear()  # the workers may be threads of this process

    def _collect(self, most: int) -> None:
        """Deliver finished rows, until no more than `most` are under way."""
        while len(self.pending) > most:
            for future in wait(self.pending, return_when=FIRST_COMPLETED).done:
                deliver, error = self.pending.pop(future), future.exception()
                if isinstance(error, OtherCode):
                    raise error
                if error is not None:
                    raise RuntimeError(
                        f"a worker died, or gave no row ({type(error).__name__}). With a store the "
                        "finished rows are kept, and the same call on a new pool computes the rest"
                    ) from error
                deliver(future.result())


def _ask_machine(executor: Executor) -> dict[str, Any]:
    try:
        return executor.submit(_workers_machine).result()
    except Exception as error:  # each kind of executor has its own
        if getattr(multiprocessing.current_process(), "_inheriting", False):
            # This is a worker that runs its caller's script as it starts. The caller will say so.
            raise SystemExit(1) from None
        raise ValueError(
            f"the executor runs nothing ({type(error).__name__}: {error}). If it was shut down, "
            "make a new one. A script that makes a pool of processes must do so under the guard "
            '`if __name__ == "__main__":`, since each worker runs the script as it starts'
        ) from None


def _size(executor: Any) -> int:
    """The number of its workers. `Executor` has no way to ask, so each kind is asked in its own."""
    with suppress(AttributeError):
        return int(executor._max_workers)  # the standard library's pools
    with suppress(AttributeError):
        return max(int(executor.num_workers), 1)  # mpi4py's
    with suppress(AttributeError):
        return max(sum(executor._client.nthreads().values()), os.cpu_count() or 1)  # Dask's
    return os.cpu_count() or 1
