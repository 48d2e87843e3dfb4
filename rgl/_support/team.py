"""The processes that share the columns of B: one, or the ranks of an MPI communicator."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np

from .kernels import column_norms

T = TypeVar("T")


class Communicator(Protocol):
    """What is used of an mpi4py communicator."""

    @property
    def rank(self) -> int: ...
    @property
    def size(self) -> int: ...
    def allreduce(self, value: Any, /) -> Any: ...


@dataclass
class _Failure:
    """Takes the place of a failed rank's term, and absorbs the whole sum."""

    kind: type[Exception]
    text: str

    __array_ufunc__ = None

    def __add__(self, other: Any) -> "_Failure":
        return self

    __radd__ = __add__


class Team:
    """Every exchange is the same collective call, `sum`. So a rank that fails can
    always tell the others, by joining whichever sum they are waiting in."""

    def __init__(self, comm: Communicator | None = None) -> None:
        if comm is not None and not hasattr(comm, "allreduce"):
            raise ValueError(f"comm must be an mpi4py communicator, not {comm!r}")
        self._comm = comm
        self._failure_is_known = False
        self.rank: int = 0 if comm is None else comm.rank
        self.size: int = 1 if comm is None else comm.size

    def sum(self, value: Any) -> Any:
        if self._comm is None:
            return value
        total = self._comm.allreduce(value)
        if isinstance(total, _Failure):
            self._failure_is_known = True
            raise total.kind(total.text)
        return total

    def gather(self, value: T) -> list[T]:
        return list(self.sum([value]))

    def hypot(self, norms: np.ndarray) -> float:
        """The Frobenius norm, from the norms of each rank's columns."""
        return math.hypot(*self.gather(math.hypot(*norms)))

    def norm(self, X: np.ndarray) -> float:
        return self.hypot(column_norms(X))

    def agree(self, **settings: Any) -> None:
        """Refuse settings that differ between ranks."""
        if self.size == 1:
            return
        everyone = self.gather(settings)
        for name in settings:
            if len(set(values := [theirs[name] for theirs in everyone])) > 1:
                raise ValueError(f"{name} must be the same on every rank, but is {values}")

    @contextmanager
    def together(self) -> Iterator[None]:
        """An exception on one rank is raised on all of them."""
        try:
            yield
        except Exception as error:
            if self._comm is not None and not self._failure_is_known:
                kind = next(
                    (k for k in (ValueError, MemoryError) if isinstance(error, k)), RuntimeError
                )
                self._comm.allreduce(_Failure(kind, f"on rank {self.rank}: {error}"))
            raise
        self.sum(0)
