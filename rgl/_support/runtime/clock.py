"""Stopwatches that stand still while kernels are compiled or loaded."""

import threading
import time
from contextvars import ContextVar
from typing import Self


class Stopwatch:
    """Inside its ``with`` block, `stop` and `resume` act on it, also from the threads that help."""

    def __init__(self) -> None:
        self._origin, self._stopped_at, self._stops = time.perf_counter(), 0.0, 0
        self._lock = threading.Lock()

    @property
    def seconds(self) -> float:
        with self._lock:
            return (self._stopped_at if self._stops else time.perf_counter()) - self._origin

    def __enter__(self) -> Self:
        self._token = _running.set((*_running.get(), self))
        return self

    def __exit__(self, *error: object) -> None:
        _running.reset(self._token)

    def _stop(self) -> None:
        with self._lock:
            if not self._stops:
                self._stopped_at = time.perf_counter()
            self._stops += 1

    def _resume(self) -> None:
        with self._lock:
            self._stops -= 1
            if not self._stops:
                self._origin += time.perf_counter() - self._stopped_at


_running: ContextVar[tuple[Stopwatch, ...]] = ContextVar("running", default=())


def stop() -> None:
    for stopwatch in _running.get():
        stopwatch._stop()


def resume() -> None:
    """They go on once this has been called for each `stop`."""
    for stopwatch in _running.get():
        stopwatch._resume()
